"""summary.json, and the plain verdicts that open the report."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trident_nav import _schema
from trident_nav.aids import AIDS
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.log import Log
from trident_nav.messages.streams import Stream
from trident_nav.results.recording import Recording
from trident_nav.samples import Mode

FORMAT_VERSION = 1
SIGNATURE = '"generator": "trident_nav"'
Summary = dict[str, Any]
_SHAKY = 4.0  # m/s² of vibration, per axis; by judgement


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _by_name(values: Mapping[Stream, Any]) -> dict[str, Any]:
    return {stream.name: value for stream, value in values.items()}


def summarise(log: Log, pipeline: Pipeline, recording: Recording) -> Summary:
    rows = recording.trajectory.rows
    comparison = None
    if log.reference:
        from trident_nav.results.metrics import Comparison  # scipy takes half a second to import

        comparison = Comparison.of(rows, log.reference)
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
        "median_sd_horizontal": float(np.median(np.hypot(rows["sd_e"], rows["sd_n"]))),
        "vibration": {
            k: float(np.percentile(rows[f"{k}_vibration"], 75)) for k in ("gyro", "accel")
        },
        "gnss_delay": float(rows["gnss_delay"][-1]),
        "gnss_delay_sd": pipeline.engine.delay_sd,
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
        "notices": [notice._asdict() for notice in recording.notices],
        "parameters": {name: value for name, _, value in _schema.walk(pipeline.config)},
    }
    return summary | {
        "verdicts": {
            "navigation": _navigation(summary),
            "data": _data(summary),
            "advice": _advice(summary),
        }
    }


def _navigation(summary: Summary) -> list[str]:
    modes = summary["seconds_in_mode"]
    total = sum(modes.values()) or 1.0
    shares = ", ".join(f"{100 * seconds / total:.0f} % {mode}" for mode, seconds in modes.items())
    found = [
        f"{total:.0f} s: {shares}. Horizontal sigma was typically "
        f"{summary['median_sd_horizontal']:.2f} m."
    ]
    after = summary["yaw_valid_after"]
    others = "".join(f", or {aid.heading_from}" for aid in AIDS if aid.heading_from)
    if not summary["datum"] or Mode.LOCAL.label in modes:
        found.append(
            "While it was local, there was neither a fix nor a datum, so it has no latitude, "
            "longitude or heading. Its position is in map_x, map_y and map_z."
        )
    found.append(
        f"Yaw was never found. Beside fixes, that takes a clear change of level velocity{others}."
        if after is None
        else f"Yaw was found after {after:.1f} s."
    )
    if peer := summary["reference"]:
        found.append(
            f"It agrees with the autopilot to {peer['tilt_deg']:.2f}° in tilt, "
            f"{peer['yaw_deg']:.2f}° in yaw and {peer['vel_h']:.2f} m/s (RMS)."
        )
        found.append(
            "The constant misalignment from the autopilot's axes is {:+.2f}°, {:+.2f}° and "
            "{:+.2f}° about x, y and z.".format(*peer["misalignment_deg"])
        )
    return found


def _data(summary: Summary) -> list[str]:
    found = list(summary["warnings"])
    first: dict[str, dict[str, Any]] = {}
    for notice in summary["notices"]:
        if notice["level"] != "info":
            first.setdefault(notice["code"], notice)
    for notice in sorted(first.values(), key=lambda notice: notice["level"] != "error"):
        t = notice["t"] - summary["start"]
        found.append(f"{f'At {t:.1f} s' if t >= 0.0 else 'Before the start'}: {notice['text']}")
    if coasted := sum(summary["seconds_in_mode"].get(m, 0.0) for m in ("dead reckoning", "lost")):
        found.append(f"For {coasted:.0f} s in all, fixes were missing or rejected.")
    for name, reasons in summary["dropped"].items():
        found += [f"{count} {name} samples dropped: {reason}" for reason, count in reasons.items()]
    return found or ["Nothing was found wrong with the data."]


def _advice(summary: Summary) -> list[str]:
    found = [advice for aid in AIDS if aid.advise for advice in aid.advise(summary)]
    if summary["vibration"]["accel"] > _SHAKY:
        found.append(
            f"Vibration is {summary['vibration']['accel']:.1f} m/s²: balance the "
            "propellers, or damp the IMU's mount."
        )
    return found or ["No change of settings is called for."]
