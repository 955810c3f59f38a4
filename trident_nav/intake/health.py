"""Turns the filter's innovations and counters into statistics and notices."""

import math
from dataclasses import dataclass

from trident_nav.estimator import imu_buffer, layout
from trident_nav.estimator.navigator import Engine, Table

_NOTABLE_GAP = 0.2  # s
_REJECTIONS = {
    "gnss_position": "GNSS position rejected: {miss:.1f} m from the estimate (a glitch or a jump)",
    "gnss_velocity": "GNSS velocity rejected: {miss:.1f} m/s from the estimate",
    "baro": "barometer rejected: {miss:.1f} m from the estimate",
    "mag": "compass rejected: the magnetic field is disturbed",
}
_NOTABLE_RUN = {"baro": 10, "mag": 10}


@dataclass
class Statistics:
    """Of one aiding source. The ratio is NIS per degree of freedom: near 1 when all is well."""

    fused: int = 0
    rejected: int = 0
    run: int = 0  # rejections in a row
    total_ratio: float = 0.0
    recent_ratio: float = math.nan


class Health:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._journal = engine, engine.journal
        self.sources = {name: Statistics() for name in layout.SOURCES}
        self.clipped = self._late = 0
        engine.on_innovations.append(self._count)

    def _count(self, table: Table) -> None:
        for t, source, rows, fused, nis, _, x, y, z, *_ in table.tolist():
            name = layout.SOURCES[int(source)]
            own, ratio = self.sources[name], nis / rows
            known = math.isfinite(own.recent_ratio)
            own.recent_ratio = 0.9 * own.recent_ratio + 0.1 * min(ratio, 100.0) if known else ratio
            if fused:
                own.fused, own.run, own.total_ratio = own.fused + 1, 0, own.total_ratio + ratio
                continue
            own.rejected, own.run = own.rejected + 1, own.run + 1
            if name in _REJECTIONS and own.run >= _NOTABLE_RUN.get(name, 2):
                text = _REJECTIONS[name].format(miss=math.hypot(x, y, z))
                self._journal.note(t, "warning", f"{name}_rejected", text)

    def review(self) -> None:
        """Look at the counters. Call it about once a second of data, or less often in replay."""
        self._engine.count_drops()
        imu, note = self._engine.core.imu, self._journal.note
        t = imu_buffer.newest_time(imu)
        if imu.clipped > self.clipped:
            note(
                imu.clipped_t,
                "warning",
                "imu_clipping",
                f"{imu.clipped - self.clipped} IMU "
                "samples clipped, by vibration or an impact. Widen its range, or damp its mount",
            )
        if imu.longest_gap > _NOTABLE_GAP:
            note(
                imu.gap_t,
                "warning",
                "imu_dropout",
                f"bridged a gap of {imu.longest_gap:.2f} s in the IMU's data",
            )
        late = self._journal.drops["gnss"]["too late"] if "gnss" in self._journal.drops else 0
        if late > self._late:
            note(
                t,
                "warning",
                "gnss_late",
                "fixes arrive too late to be fused; waiting longer for them. Check gnss.delay",
            )
        self.clipped, self._late, imu.longest_gap = int(imu.clipped), late, 0.0
