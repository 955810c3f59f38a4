"""Turns the filter's innovations and counters into statistics and notices."""

import math
from collections import Counter
from dataclasses import dataclass

from trident_nav.engine import queues, roster
from trident_nav.engine.engine import Engine
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.conditioning import SURPRISE_TIME, Conditioning
from trident_nav.estimator.thresholds import QUICK_SHARE
from trident_nav.journal import Journal
from trident_nav.messages.imu import IMU, IMU2, SECOND
from trident_nav.messages.streams import Stream
from trident_nav.trajectory import Table

_NOTABLE_LATENESS = 1.0  # s, of the arrival after the stamp
_MOST_RATIO = 100.0  # so that no outlier holds the recent mean up for long
_TOO_LATE = queues.DROP_REASONS[queues.LATE]


@dataclass
class Statistics:
    """Of one aiding source. The ratio is NIS per degree of freedom: near 1 when all is well."""

    fused: int = 0
    rejected: int = 0
    run: int = 0  # rejections in a row
    total_ratio: float = 0.0
    recent_ratio: float = math.nan

    def add(self, ratio: float, fused: bool) -> None:
        recent = self.recent_ratio
        blended = recent + QUICK_SHARE * (min(ratio, _MOST_RATIO) - recent)
        self.recent_ratio = blended if math.isfinite(recent) else ratio
        if fused:
            self.fused, self.run, self.total_ratio = self.fused + 1, 0, self.total_ratio + ratio
        else:
            self.rejected, self.run = self.rejected + 1, self.run + 1


class Health:
    def __init__(self, engine: Engine) -> None:
        self._journal = engine.journal
        self.sources = {source.name: Statistics() for source in roster.SOURCES}
        self._late: Counter[str] = Counter()
        self.watch(engine)
        engine.on_innovations.append(self._count)

    def watch(self, engine: Engine) -> None:
        """A later one has taken over the listeners of the first."""
        self._engine, self.clipped = engine, {IMU: 0, IMU2: 0}

    def _count(self, table: Table) -> None:
        for _, number, rows, fused, nis, *_ in table.tolist():
            self.sources[roster.SOURCES[int(number)].name].add(nis / rows, fused)

    def review(self) -> None:
        """Look at the counters. Call it about once a second of data, or less often in replay."""
        self._engine.count_drops()
        inertial = self._engine.core.inertial
        self._review_imu(IMU, inertial.first, self._journal)
        self._review_imu(IMU2, inertial.second, SECOND.journal(self._journal))
        t = buffer.newest_time(self._engine.core.scene.imu)
        for aid, feed in roster.FEEDS.items():
            if not feed.late:
                continue
            stream = roster.MAIN_STREAMS[roster.KINDS[aid]]
            late = self._journal.drops.get(stream.name, Counter())[_TOO_LATE]
            seconds = self._engine.core.queues.lateness[roster.KINDS[aid]]
            if late > self._late[aid.name]:
                self._journal.note(t, "warning", f"{aid.name}_late", feed.late)
            elif seconds > _NOTABLE_LATENESS:
                text = (
                    f"{stream.name} messages arrive {seconds:.1f} s behind the IMU's. They are "
                    "fused at their stamps, and the IMU carries the estimate on. Check that their "
                    "driver keeps up, and stamps them from the IMU's clock"
                )
                self._journal.note(t, "warning", f"{aid.name}_late", text)
            self._late[aid.name] = late

    def _review_imu(self, stream: Stream, imu: Conditioning, journal: Journal) -> None:
        if imu.clipped > self.clipped[stream]:
            text = (
                f"{imu.clipped - self.clipped[stream]} IMU samples clipped, by vibration or an "
                "impact. Widen its range, or damp its mount"
            )
            journal.note(imu.clipped_t, "warning", "imu_clipping", text)
        if imu.longest_gap > SURPRISE_TIME:  # a shorter one hardly shows in the estimate
            text = f"bridged a gap of {imu.longest_gap:.2f} s in the IMU's data"
            journal.note(imu.gap_t, "warning", "imu_dropout", text)
        self.clipped[stream], imu.longest_gap = int(imu.clipped), 0.0
