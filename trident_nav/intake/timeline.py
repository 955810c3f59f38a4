"""What the IMU's clock does for every sample. `clocks` sees to those with irregular stamps."""

import math

from trident_nav._jit import Array, Records, jitable, kernel
from trident_nav._structs import Row, fill
from trident_nav.engine import inputs
from trident_nav.engine.roster import IMU_KIND
from trident_nav.estimator.thresholds import CLOCK_STEP, SLOW_SHARE
from trident_nav.intake import bursts
from trident_nav.intake.bursts import Bursts
from trident_nav.messages.batches import ARRIVAL, READINGS, STAMP, WIDTH

# These are by judgement. Times are in seconds.
_SKEW_TIME = 0.5  # over which the promptest arrival is looked for


class Timeline(Row):
    even_t: float  # of the latest sample
    raw_t: float  # the same, before it was evened out
    shift: float  # timeline less stamp
    last_stamp: float
    last_arrival: float
    stamp_arrival: float  # when that stamp first came
    has_ticked: float  # 1 once the stamps have moved
    sample_period: float
    samples: float
    # Timeline less arrival, for the promptest sample of this half second and of the last.
    skew: float
    last_skew: float
    skew_until: float
    bursts: Bursts


def forget(own: Timeline) -> None:
    own.cells[:] = 0.0
    own.even_t = own.raw_t = own.last_stamp = own.last_arrival = own.stamp_arrival = math.nan
    own.skew = own.last_skew = own.skew_until = -math.inf
    bursts.forget(own.bursts)


@jitable
def _is_regular(own: Timeline, stamp: float) -> bool:
    return 0.0 < stamp - own.last_stamp < CLOCK_STEP and stamp + own.shift > own.raw_t


@jitable
def _advance(own: Timeline, arrival: float, stamp: float, t: float, by_stamp: bool) -> float:
    if stamp != own.last_stamp:
        own.stamp_arrival, own.has_ticked = arrival, own.samples > 0.0
    if by_stamp:  # a time that was itself made from arrivals says nothing of the skew from them
        if not 0.0 < own.skew_until - arrival < 2.0 * _SKEW_TIME:
            own.last_skew, own.skew, own.skew_until = own.skew, -math.inf, arrival + _SKEW_TIME
        own.skew = max(own.skew, t - arrival)
    waited = arrival - own.last_arrival
    if 0.0 <= waited < CLOCK_STEP:
        own.sample_period += (waited - own.sample_period) * max(1.0 / own.samples, SLOW_SHARE)
    own.raw_t, own.last_stamp, own.last_arrival = t, stamp, arrival
    own.samples += 1.0
    own.even_t = bursts.even_out(own.bursts, t)
    return own.even_t


@kernel
def take(timelines: Records, arrival: float, stamp: float, t: float, by_stamp: bool) -> float:
    """Put a sample at t, and return its time once evened out.

    If t is NaN, a regular stamp gives it. An irregular one is left, and the answer is NaN.
    """
    own = timelines[0]
    if math.isnan(t):
        if not _is_regular(own, stamp):
            return math.nan
        t = stamp + own.shift
    return _advance(own, arrival, stamp, t, by_stamp)


@kernel
def take_many(
    timelines: Records, given: Array, first: int, end: int, until: float, rows: Array
) -> int:
    """Likewise for a batch's samples from `first` on, each of which fills the input row beside it.

    It stops at `end`, before a sample that is irregular or not finite, and after one that is later
    than `until` or brings news. Returns the first that it has not taken.
    """
    own = timelines[0]
    for i in range(first, end):
        sample, row, total = given[i], rows[i], 0.0
        fill(row, 0.0)
        for j in range(WIDTH - READINGS):
            row[inputs.T + 1 + j] = sample[READINGS + j]
            total += sample[READINGS + j]
        stamp = sample[STAMP]
        if not (math.isfinite(total) and _is_regular(own, stamp)):
            return i
        t = _advance(own, sample[ARRIVAL], stamp, stamp + own.shift, True)
        row[inputs.KIND], row[inputs.T] = IMU_KIND, t
        if t > until or not math.isnan(own.bursts.news):
            return i + 1
    return end
