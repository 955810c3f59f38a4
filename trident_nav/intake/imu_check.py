"""Names an IMU whose units or rate cannot be right."""

import math
from collections import deque

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, jitable, kernel
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.engine import inputs
from trident_nav.estimator.imu.buffer import FORCE, RATE
from trident_nav.estimator.imu.settings import ImuSettings
from trident_nav.estimator.thresholds import HUGE, STAMP_STEP, TINY
from trident_nav.journal import Journal

# These are by judgement.
_WINDOW, _LONGEST_WINDOW = 0.5, 2.0  # s; a longer one holds a gap
_PERSISTENCE = 4  # windows
_TUMBLE_PERSISTENCE = 10  # longer than a crash or a flip
_TUMBLING, _ACROSS = 3.0, 0.7  # rad/s across the force, and their share of the whole rate
_SLOWEST = 25.0  # Hz
_BEYOND_RANGE = 2.5  # times `imu.gyro_range`; by default more than the widest gyros, of 4000 deg/s
_GRAVITY = (7.0, 12.0)  # m/s²
_IN_G = (0.3, 2.5)  # what a flying vehicle feels, in g
_WEIGHTLESS, _CRUSHING = 3.0, 60.0  # m/s² that no vehicle keeps up


@jitable
def _clipped(row: Array, first: int) -> Vec:
    x, y, z = vec.load(row, inputs.SAMPLE + first)
    low, high = -HUGE, HUGE
    return min(max(x, low), high), min(max(y, low), high), min(max(z, low), high)


@kernel
def _means(rows: Array) -> tuple[float, float, float, float]:
    """Of a window's input rows: the force, the busiest axis's rate, the whole rate, and that part
    of it which is across the force.
    """
    force, busy, whole, across = vec.ZERO, vec.ZERO, 0.0, 0.0
    share = 1.0 / max(len(rows), 1)
    for row in rows:
        force = vec.add_scaled(force, _clipped(row, FORCE), share)
    for row in rows:
        x, y, z = rate = _clipped(row, RATE)
        busy = vec.add_scaled(busy, (abs(x), abs(y), abs(z)), share)
        whole += share * vec.norm(rate)
        across += share * vec.norm(vec.cross(rate, force)) / max(vec.norm(force), TINY)
    return vec.norm(force), max(busy), whole, across


class ImuCheck:
    """Judges means over short windows, of which several in a row must agree."""

    def __init__(self, settings: ImuSettings, journal: Journal) -> None:
        self._settings, self._journal = settings, journal
        self._forces: deque[float] = deque(maxlen=_PERSISTENCE)
        self._periods: deque[float] = deque(maxlen=_PERSISTENCE)
        self._rows: list[bytes] = []
        self._start, self._least_force = math.nan, math.inf
        self._tumbling = 0  # windows in a row in which the gyro turns, and gravity does not
        self._has_felt_gravity = False  # then a fall or a launch is no reason to doubt its unit
        _means(np.empty((0, inputs.WIDTH)))  # compile, or load the cache, before data comes

    @property
    def until(self) -> float:
        """A time before which the window does not end."""
        return self._start + _WINDOW - STAMP_STEP  # more than a float loses of any time

    def add(self, t: float, rows: bytes) -> None:
        """Take input rows, of which the last is of time t and the others are not past `until`."""
        self._rows.append(rows)
        if not 0.0 <= t - self._start < _WINDOW:
            if 0.0 < t - self._start < _LONGEST_WINDOW:
                self._close(t)
            self._start, self._rows = t, []

    def _close(self, t: float) -> None:
        rows, settings = inputs.as_array(self._rows), self._settings
        force, rate, whole, across = _means(rows)
        force, rate = force * abs(settings.accel_scale), rate * settings.gyro_scale
        self._least_force = min(self._least_force, force)
        self._forces.append(force)
        is_gravity = min(_GRAVITY) < force < max(_GRAVITY)
        self._has_felt_gravity |= is_gravity
        tumbles = is_gravity and across > max(_TUMBLING / settings.gyro_scale, _ACROSS * whole)
        self._tumbling = self._tumbling + 1 if tumbles else 0
        self._periods.append((t - self._start) / len(rows))
        if len(self._forces) == _PERSISTENCE:
            if not self._has_felt_gravity:
                self._judge_force(t)
            self._judge_rates(t, rate)

    def _judge_force(self, t: float) -> None:
        low, high, note = min(self._forces), max(self._forces), self._journal.note
        mean, (least_g, most_g) = sum(self._forces) / _PERSISTENCE, _IN_G
        # Without gravity the force passes through zero now and then; in g it does not.
        if self._least_force > least_g and high < most_g:
            text = (
                f"specific force averages {mean:.2f}, so the IMU seems to report in g, not m/s². "
                f"Set imu.accel_scale: {self._settings.accel_scale * earth.STANDARD_GRAVITY:g}"
            )
            note(t, "error", "imu_in_g", text)
        elif high < _WEIGHTLESS and "imu_in_g" not in self._journal.counts:
            text = (
                f"specific force averages {mean:.2f} m/s², so gravity has been removed. "
                "Set imu.topic to a raw topic that still holds it"
            )
            note(t, "error", "imu_no_gravity", text)
        elif low > _CRUSHING:
            text = (
                f"specific force averages {mean:.0f}, which cannot be m/s². "
                "Set imu.accel_scale (0.00980665 for milli-g)"
            )
            note(t, "error", "imu_force_unit", text)

    def _judge_rates(self, t: float, rate: float) -> None:
        """A spin about the force may be true, however fast, so the fixes must judge that."""
        beyond = rate > _BEYOND_RANGE * self._settings.gyro_range
        if beyond or self._tumbling >= _TUMBLE_PERSISTENCE:
            why = "far beyond imu.gyro_range" if beyond else "while gravity does not turn"
            text = (
                f"the gyro reads {rate:.1f}, {why}, so it seems to report deg/s, not rad/s. "
                "Set imu.gyro_scale: 0.0174533"
            )
            self._journal.note(t, "error", "imu_in_degrees", text)
        if min(self._periods) > 1.0 / _SLOWEST:
            text = (
                f"the IMU runs at {1.0 / min(self._periods):.0f} Hz; flight needs 50 Hz or more. "
                "With MAVROS, raise the stream rate (docs/stack.md)"
            )
            self._journal.note(t, "warning", "imu_slow", text)
