"""summary.json, and the plain verdicts that open the report."""

import math
from typing import Any

import numpy as np

from trident_nav import _schema
from trident_nav.estimator import layout
from trident_nav.intake import records
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.log import Log
from trident_nav.results.recording import Recording

FORMAT_VERSION = 1
SIGNATURE = '"generator": "trident_nav"'
Summary = dict[str, Any]
_SHAKY = 4.0  # m/s² of vibration, per axis


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def summarise(log: Log, pipeline: Pipeline, recording: Recording) -> Summary:
    rows = recording.trajectory.rows
    comparison = None
    if log.reference:
        from trident_nav.results.metrics import Comparison  # scipy takes half a second to import

        comparison = Comparison.of(rows, log.reference)
    summary = {
        "generator": "trident_nav",
        "format_version": FORMAT_VERSION,
        "log": {"name": log.path.resolve().name, "format": log.format, "sources": log.sources},
        "warnings": log.warnings,
        "received": dict(pipeline.received),
        "dropped": {name: dict(reasons) for name, reasons in pipeline.journal.drops.items()},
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
        "gnss_delay_sd": math.sqrt(
            abs(pipeline.engine.bank[layout.HEAD].cov[layout.DELAY, layout.DELAY])
        ),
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
    found.append(
        "Yaw was never found: that takes a clear change of horizontal velocity, or a compass."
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
    found, given, learned = [], summary["parameters"]["gnss.delay"], summary["gnss_delay"]
    if abs(learned - given) > 0.03 and summary["gnss_delay_sd"] < 0.02:
        found.append(f"Set gnss.delay to about {learned:.2f} s; it is {given:.2f} s.")
    if summary["vibration"]["accel"] > _SHAKY:
        found.append(
            f"Vibration is {summary['vibration']['accel']:.1f} m/s²: balance the "
            "propellers, or damp the IMU's mount."
        )
    if records.VELOCITY not in summary["log"]["sources"]:
        found.append(
            "Record the receiver's velocity too: it makes yaw and tilt several times better."
        )
    for name, own in summary["aiding"].items():
        if name.startswith("gnss") and (own["mean_nis_per_dof"] or 0.0) > 3.0:
            found.append(
                f"Innovations of {name} are far larger than expected: run trident-nav tune."
            )
    return found or ["No change of settings is called for."]
