"""summary.json: the figures of a replay, and the verdicts that are drawn from them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from trident_nav import _schema
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.log import Log
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.results import outages, posture, verdicts
from trident_nav.results.recording import Recording, is_wind_known
from trident_nav.trajectory import Table

FORMAT_VERSION = 1
SIGNATURE = '"generator": "trident_nav"'
Summary = dict[str, Any]


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _by_name(values: Mapping[Stream, Any]) -> dict[str, Any]:
    return {stream.name: value for stream, value in values.items()}


def _posture(pipeline: Pipeline, rows: Table) -> dict[str, Any] | None:
    mounting = pipeline.mounting
    q_bi, _ = mounting.resolve()[IMU.name]
    found, from_tf = posture.misfit(rows, q_bi), mounting.find(mounting.frames[IMU.name])
    return found and found._asdict() | {"from_tf": from_tf is not None}


def _vehicle_model(recording: Recording) -> str:
    """The one that was in use for longest, if any was."""
    used = (name for name, _ in recording.model_seconds.most_common() if name != "none")
    return next(used, "none")


def _wind(rows: Table) -> dict[str, float] | None:
    """The medians, while it was known."""
    known = rows[is_wind_known(rows)]
    names = {"east": "wind_e", "north": "wind_n", "sd_east": "sd_wind_e", "sd_north": "sd_wind_n"}
    return {k: float(np.median(known[v])) for k, v in names.items()} if len(known) else None


def summarise(
    log: Log, pipeline: Pipeline, recording: Recording, trials: Iterable[outages.Trial]
) -> Summary:
    rows, imu = recording.trajectory.rows, recording.imu
    comparison = None
    if log.reference:
        from trident_nav.results.metrics import Comparison  # scipy takes half a second to import

        comparison = Comparison.of(recording.unbroken_rows(), log.reference)
    summary = {
        "generator": "trident_nav",
        "format_version": FORMAT_VERSION,
        "log": {
            "name": log.path.resolve().name,
            "format": log.format,
            "sources": _by_name(log.sources),
        },
        "warnings": log.warnings,
        "received": _by_name(pipeline.received),
        "dropped": pipeline.engine.drops(),
        "rows": recording.trajectory.count,
        "start": recording.first_t,
        "end": recording.last_t,
        "datum": dict(zip(("lat", "lon", "alt"), pipeline.engine.datum or (), strict=False)),
        "yaw_valid_after": _known(recording.yaw_valid_t - recording.first_t),
        "seconds_in_mode": {k: round(float(v), 3) for k, v in recording.mode_seconds.items()},
        "vehicle_model": _vehicle_model(recording),
        "seconds_in_model": {k: round(float(v), 3) for k, v in recording.model_seconds.items()},
        "wind": _wind(rows),
        "median_sd_horizontal": float(np.median(np.hypot(rows["sd_e"], rows["sd_n"]))),
        "vibration": {
            k: float(np.percentile(rows[f"{k}_vibration"], 75)) for k in ("gyro", "accel")
        },
        "gnss_delay": float(rows["gnss_delay"][-1]),
        "gnss_delay_sd": pipeline.engine.delay_sd,
        "learned": pipeline.engine.learned(),
        "aiding": {
            name: {
                "fused": own.fused,
                "rejected": own.rejected,
                "mean_nis_per_dof": own.total_ratio / own.fused if own.fused else None,
            }
            for name, own in pipeline.health.sources.items()
            if own.fused + own.rejected
        },
        "reference": comparison and comparison.figures(),
        "compared": recording.unbroken(),
        "drift": outages.drift(trials, (impact.t for impact in imu.impacts)),
        "imu": {
            "rate": _known(imu.rate),
            "missing": imu.missing,
            "impacts": [impact._asdict() for impact in imu.impacts],
        },
        "posture": _posture(pipeline, rows),
        "spells": recording.spells,
        "notices": [notice._asdict() for notice in recording.notices],
        "parameters": {name: value for name, _, value in _schema.walk(pipeline.config)},
    }
    ranked = verdicts.judge(summary, log.faster_imu)
    return summary | {
        "headline": verdicts.headline(ranked),
        "ranked": [own._asdict() | {"rank": own.rank.name.lower()} for own in ranked],
        "verdicts": verdicts.by_subject(ranked),
    }
