"""The navigator's /diagnostics."""

import math
import time
from collections import deque
from collections.abc import Sequence

from trident_nav.algebra.vector import UP
from trident_nav.engine import roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.ros.inputs import Source
from trident_nav.ros.runtime import Status
from trident_nav.samples import ATTITUDE, POSITION, Estimate, Mode

LOG_ENDED = "the log has ended"
SILENT = 2.0  # s; twice the period of the slowest usual sensor
_FRESH = 12.0  # s for which a notice colours the status; a lasting fault is repeated sooner
_RATE_TIME = 2.0  # s over which a rate is measured
_MODES = {
    Mode.WAITING: ("warning", "waiting for IMU data and a valid fix or pose"),
    Mode.ALIGNING: ("warning", "aligning: yaw is unknown until the vehicle accelerates sideways"),
    Mode.NAVIGATING: ("info", "navigating"),
    Mode.DEAD_RECKONING: ("warning", "dead reckoning: no fix has been accepted lately"),
    Mode.LOCAL: ("info", "local: on the external pose, with no latitude, longitude or heading"),
    Mode.ON_DATUM: ("info", "on datum: on the external pose, placed by the datum and by no fix"),
    Mode.BRIDGING: ("info", "bridging: on the external pose, as no fix has been accepted lately"),
    Mode.LOST: ("error", "lost: the estimate has drifted too far, or the sensors contradict it"),
}


def describe(mode: Mode) -> tuple[str, str]:
    return _MODES[mode]


class Monitor:
    def __init__(self, pipeline: Pipeline, inputs: Sequence[Source]) -> None:
        self._pipeline, self._inputs = pipeline, inputs
        self._imu = next(own for own in inputs if own.stream is IMU)
        self.log_ended = False  # as of the latest `statuses`
        self.rates: dict[str, float] = {}  # likewise, in Hz by stream
        self._counts = deque([(time.monotonic() - 1e-3, dict[str, int]())])

    def _input(self, own: Source) -> Status:
        pipeline, age = self._pipeline, time.monotonic() - own.heard
        values: dict[str, object] = {
            "topic": own.topic,
            "received": own.count,
            "rate_hz": self.rates[own.stream.name],
            "age_s": age,
        }
        if own.stream in (IMU, IMU2):
            values["clock_offset_s"] = (
                pipeline.clock2 if own.stream.first else pipeline.clock
            ).offset
            values["clipped"] = pipeline.health.clipped[own.stream]
        else:
            values["clock_offset_s"] = pipeline.clocks[own.stream].offset
        sources = [
            pipeline.health.sources[s.name] for s in roster.SOURCES if s.stream is own.stream
        ]
        if sources:
            seen = max(sources, key=lambda source: source.fused + source.rejected)
            values |= {
                "innovation_ratio": seen.recent_ratio,
                "fused": seen.fused,
                "rejected": seen.rejected,
            }
        for reason, count in pipeline.journal.drops.get(own.stream.name, {}).items():
            values[f"dropped: {reason}"] = count
        values = {k: v for k, v in values.items() if not isinstance(v, float) or math.isfinite(v)}
        off = roster.switched_off(pipeline.config)
        if roster.OWNERS.get(own.stream) in off or (
            own.stream is IMU2 and not IMU2.is_wanted(pipeline.config)
        ):
            return "info", "switched off", values
        covered = any(
            other.count
            and other.stream.stands_in_for is own.stream
            and other.stream.is_wanted(pipeline.config)
            for other in self._inputs
        )
        needed = own.stream.needed and not covered
        if not (needed or own.count or (own.has_publisher and not own.stream.offered_idle)):
            return "info", "absent, and optional", values
        if self.log_ended and (own.from_log or not own.has_publisher):
            return "info", LOG_ENDED, values
        if self._imu.from_log and not any(other.count for other in self._inputs):
            return "info", "the log has not begun", values  # a player may be paused, or wait for us
        if age > SILENT:
            played = own.from_log or (self._imu.from_log and not own.has_publisher)
            why = f"the log has nothing for {own.topic} here" if played else own.why_silent()
            return "error" if needed else "warning", f"silent: {why}", values
        return "info", "ok" if own.count else "starting", values

    def _filter(self, estimate: Estimate | None) -> Status:
        mode = estimate.mode if estimate else Mode.WAITING
        values: dict[str, object] = {
            "mode": mode.label,
            "yaw_valid": bool(estimate and estimate.yaw_valid),
        }
        if estimate:
            variances = estimate.cov_enu.diagonal()
            east_var, north_var, _ = variances[POSITION]
            values["sd_horizontal_m"] = math.sqrt(east_var + north_var)
            values["sd_yaw_deg"] = math.degrees(math.sqrt(variances[ATTITUDE][UP]))
            values["gnss_delay_s"] = estimate.gnss_delay
            values["vehicle_model"] = estimate.vehicle_model
            values["imu_in_use"] = self._pipeline.engine.imu_in_use
        return *describe(mode), values

    def _notices(self) -> Status:
        journal = self._pipeline.journal
        fresh = journal.warnings_within(_FRESH, self._pipeline.clock.t)
        level = (
            "error" if any(n.level == "error" for n in fresh) else "warning" if fresh else "info"
        )
        return level, "; ".join(n.text for n in fresh) or "none lately", dict(journal.counts)

    def _measure_rates(self) -> None:
        now, counts = time.monotonic(), {own.stream.name: own.count for own in self._inputs}
        self._counts.append((now, counts))
        while now - self._counts[1][0] > _RATE_TIME:
            self._counts.popleft()
        then, before = self._counts[0]
        self.rates = {name: (n - before.get(name, 0)) / (now - then) for name, n in counts.items()}

    def statuses(self, estimate: Estimate | None) -> dict[str, Status]:
        self._measure_rates()
        self.log_ended = self._imu.from_log and not self._imu.has_publisher
        found = {"mode": self._filter(estimate), "notices": self._notices()}
        return found | {own.stream.name: self._input(own) for own in self._inputs}
