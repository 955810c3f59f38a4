"""Names an IMU whose units or rate cannot be right."""

import math

import numpy as np

from trident_nav import earth
from trident_nav.config import Imu
from trident_nav.intake import rows
from trident_nav.journal import Journal

_WINDOW = 0.5  # s
_PERSISTENCE = 4  # windows
_RATE_PERSISTENCE = 10  # longer than the tumble of a crash
_SLOWEST = 25.0  # Hz
_FASTEST_MEAN_RATE = 3.0  # rad/s


class ImuCheck:
    """Judges means over short windows, of which several in a row must agree."""

    def __init__(self, settings: Imu, journal: Journal) -> None:
        self._settings, self._journal = settings, journal
        self._forces: list[float] = []
        self._rates: list[float] = []
        self._periods: list[float] = []
        self._samples: list[bytes] = []
        self._start, self._least_force = math.nan, math.inf

    def add(self, t: float, row: bytes) -> None:
        """Take an input row."""
        self._samples.append(row)
        if not 0.0 <= t - self._start < _WINDOW:
            if 0.0 < t - self._start < 4.0 * _WINDOW:
                self._close(t)
            self._start, self._samples = t, []

    def _close(self, t: float) -> None:
        count, settings = len(self._samples), self._settings
        readings = np.clip(rows.as_array(self._samples)[:, 2:8], -1e9, 1e9)
        size = math.hypot(*readings[:, 3:].sum(axis=0)) / count * abs(settings.accel_scale)
        rate = np.sqrt(np.square(readings[:, :3]).sum(axis=1)).sum() / count * settings.gyro_scale
        self._least_force = min(self._least_force, size)
        self._forces = [*self._forces[1 - _PERSISTENCE :], size]
        self._rates = [*self._rates[1 - _RATE_PERSISTENCE :], rate]
        self._periods = [*self._periods[1 - _PERSISTENCE :], (t - self._start) / count]
        if len(self._forces) == _PERSISTENCE:
            self._judge(t)

    def _judge(self, t: float) -> None:
        low, high, note = min(self._forces), max(self._forces), self._journal.note
        mean = sum(self._forces) / _PERSISTENCE
        # Without gravity the force passes through zero now and then; in g it does not.
        if self._least_force > 0.3 and high < 2.5:
            factor = self._settings.accel_scale * earth.STANDARD_GRAVITY
            note(
                t,
                "error",
                "imu_in_g",
                f"specific force averages {mean:.2f}, so the IMU seems to "
                f"report in g, not m/s². Set imu.accel_scale: {factor:g}",
            )
        elif high < 3.0 and "imu_in_g" not in self._journal.counts:
            note(
                t,
                "error",
                "imu_no_gravity",
                f"specific force averages {mean:.2f} m/s², so "
                "gravity has been removed. Set imu.topic to a raw topic that still holds it",
            )
        elif low > 60.0:
            note(
                t,
                "error",
                "imu_force_unit",
                f"specific force averages {mean:.0f}, which cannot "
                "be m/s². Set imu.accel_scale (0.00980665 for milli-g)",
            )
        if len(self._rates) == _RATE_PERSISTENCE and min(self._rates) > _FASTEST_MEAN_RATE:
            note(
                t,
                "error",
                "imu_in_degrees",
                f"the gyro has read over {min(self._rates):.1f} for "
                "five seconds, so it seems to report deg/s, not rad/s. Set imu.gyro_scale: "
                "0.0174533",
            )
        if min(self._periods) > 1.0 / _SLOWEST:
            note(
                t,
                "warning",
                "imu_slow",
                f"the IMU runs at {1.0 / min(self._periods):.0f} Hz; "
                "flight needs 50 Hz or more. With MAVROS, raise the stream rate (docs/stack.md)",
            )
