"""The ring of recent IMU samples, and the carrying of a filter's state through it."""

import bisect
import math

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, width
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import strapdown
from trident_nav.estimator.filter.state import Filter, Totals
from trident_nav.estimator.imu.settings import ImuSettings

LENGTH = 16384  # rows: 4 s of a 4 kHz IMU, which is longer than any fix is waited for
ROOMY = LENGTH * 3 // 4  # of them, which a hypothesis may go back over
_RATE_WINDOW = 0.03  # s either side of a reading, over which its rate is averaged

# The columns of a row. numba 0.55 cannot hold an array of structs inside a struct.
T, RATE, FORCE = 0, 1, 4  # as in an ImuSample, but calibrated and in base_link axes
TOTALS = ANGLE = 7  # the cells of a `Totals`, which begins with the angle
SPEED = ANGLE + 3
SPEED_VAR = SPEED + 2 * 3
TOTALS_WIDTH = width(Totals)
# Variances per axis: of the vibration, and of the trend beneath it.
RATE_VIBRATION, FORCE_VIBRATION, RATE_ACTIVITY, FORCE_ACTIVITY, _WIDTH = range(
    TOTALS + TOTALS_WIDTH, TOTALS + TOTALS_WIDTH + 5
)


class ImuBuffer:
    settings: ImuSettings
    rows: Array = array(LENGTH, _WIDTH)
    count: int  # of all rows so far
    first_t: float


@jitable
def place(index: int) -> int:
    """Where a row lies in `rows`. A kernel cannot return the row itself."""
    return index % LENGTH


@jitable
def time_of(imu: ImuBuffer, index: int) -> float:
    return imu.rows[place(index), T]


@jitable
def newest_time(imu: ImuBuffer) -> float:
    return time_of(imu, imu.count - 1)


@jitable
def index_at(imu: ImuBuffer, t: float, latest: int) -> int:
    """The newest row up to `latest` that is not after t, or else the oldest that there is."""
    index, oldest = latest, max(0, imu.count - LENGTH)
    while index > oldest and time_of(imu, index) > t:
        index -= 1
    return index


def holds(imu: ImuBuffer, t: float) -> bool:
    """Whether the samples since then are all there, with room to spare."""
    return imu.count > 0 and time_of(imu, max(0, imu.count - ROOMY)) <= t


def index_of(imu: ImuBuffer, t: float) -> int:
    """The same for plain Python, which must not walk back through seconds of rows."""
    rows = range(max(0, imu.count - LENGTH), imu.count)
    return rows[max(0, bisect.bisect_right(rows, t, key=lambda index: time_of(imu, index)) - 1)]


@jitable
def total_at(imu: ImuBuffer, index: int, t: float, column: int) -> float:
    """One of the running integrals, at a time that `index_at` has given that index for."""
    early, late = imu.rows[place(index)], imu.rows[place(index + 1)]
    share = (t - early[T]) / (late[T] - early[T]) if early[T] < t < late[T] else 0.0
    return float(early[column] + share * (late[column] - early[column]))


def totals_between(imu: ImuBuffer, moments: Array, first: int) -> Array:
    """`ANGLE` or `SPEED` at any moments, on a new last axis. It is NaN outside the ring."""
    places = np.arange(max(0, imu.count - LENGTH), imu.count) % LENGTH
    places = places[max(0, int(np.searchsorted(imu.rows[places, T], moments.min())) - 1) :]
    t, totals = imu.rows[places, T], imu.rows[places, first : first + 3]
    return np.stack([np.interp(moments, t, axis, math.nan, math.nan) for axis in totals.T], -1)


@jitable
def totals_at(imu: ImuBuffer, f: Filter, out: Totals) -> None:
    """The running integrals at a filter's time."""
    early, late, cells = imu.rows[place(f.index)], imu.rows[place(f.index + 1)], out.cells
    share = (f.t - early[T]) / (late[T] - early[T]) if f.t > early[T] else 0.0
    for i in range(TOTALS_WIDTH):
        cells[i] = early[TOTALS + i] + share * (late[TOTALS + i] - early[TOTALS + i])


@jitable
def mean_rate(imu: ImuBuffer, f: Filter) -> Vec:
    """The corrected rate about a filter's time, with most of the vibration averaged out."""
    first, last = index_at(imu, f.t - _RATE_WINDOW, f.index), f.index
    while last < imu.count - 1 and time_of(imu, last) < f.t + _RATE_WINDOW:
        last += 1
    early, late = imu.rows[place(first)], imu.rows[place(last)]
    rate = vec.load(late, RATE)
    if late[T] > early[T]:
        turn = vec.sub(vec.load(late, ANGLE), vec.load(early, ANGLE))
        rate = vec.scale(turn, 1.0 / (late[T] - early[T]))
    return strapdown.corrected_rate(rate, f.value)


@jitable
def corrected(row: Array, value: Array) -> tuple[Vec, Vec]:
    """A row's rate and specific force, less the errors that a filter's `value` holds."""
    rate, force = vec.load(row, RATE), vec.load(row, FORCE)
    return strapdown.corrected_rate(rate, value), strapdown.corrected_force(force, value)


@jitable
def integrate(imu: ImuBuffer, f: Filter, end: float) -> None:
    """Carry a filter's state, but not its covariance, through the buffer to time `end`."""
    state, t, index, rows, value = trident.load(f.trident), f.t, f.index, imu.rows, f.value
    newest = imu.count - 1
    while t < end and index < newest:
        early, late = rows[place(index)], rows[place(index + 1)]
        rate0, force0 = corrected(early, value)
        rate1, force1 = corrected(late, value)
        if t > early[T]:
            share = (t - early[T]) / (late[T] - early[T])
            rate0, force0 = vec.blend(rate0, rate1, share), vec.blend(force0, force1, share)
        if end < late[T]:
            share = (end - t) / (late[T] - t)
            rate1, force1 = vec.blend(rate0, rate1, share), vec.blend(force0, force1, share)
        else:
            index += 1
        stop = min(end, late[T])
        state = strapdown.step(state, rate0, force0, rate1, force1, stop - t)
        t = stop
    trident.store(f.trident, state)
    f.t, f.index = t, index
