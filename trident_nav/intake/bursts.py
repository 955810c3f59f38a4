"""Evens out the times of IMU samples that were stamped in bursts.

A driver that reads its port now and then, and stamps what it finds, gives nearly one time to
samples that were taken evenly. The last of each burst is the one whose stamp is about right.
"""

import math

from trident_nav._jit import jitable
from trident_nav._structs import Row
from trident_nav.estimator.thresholds import LEAST_IMU_SPACING, OVERDUE, QUICK_SHARE, SLOW_SHARE

# These are by judgement.
_CROWDED = 0.4  # periods, within which a sample belongs to the burst of the one before
_BURSTY, _EVEN = 0.25, 0.1  # shares of crowded samples, at which it switches on and off
_PERIOD_TIME = 2.0  # s over which the period is averaged
_LONGEST_WAIT = 0.5  # s between two bursts
_LEAST_STEP, _LEAST_SHARE = 2.0 * LEAST_IMU_SPACING, 0.1  # s, and periods


class Bursts(Row):
    stamp: float
    t: float
    count: float
    crowding: float
    active: float  # 1 while it evens out
    mean_period: float
    period: float  # the mean, as it was when the burst began
    before_wait: float  # the mean, before the last wait
    after_gap: float  # 1 or 0
    wait: float
    pace: float  # the burst's step, in periods
    news: float  # the wait before a burst of which the user has yet to hear; else NaN


def forget(own: Bursts) -> None:
    own.cells[:] = 0.0
    own.stamp = own.t = own.news = math.nan
    own.wait, own.pace = _LONGEST_WAIT, 1.0


@jitable
def _begin_burst(own: Bursts, h: float, lag: float) -> None:
    """`lag` is how much further behind its stamp the last burst ended than was due."""
    own.active = own.crowding > (_EVEN if own.active else _BURSTY)
    if lag > OVERDUE * own.period:  # only lost samples explain that
        own.t += lag
    elif h:
        own.pace += (lag if lag < -own.period else QUICK_SHARE * lag) / h
    if own.active and h < _LONGEST_WAIT:
        own.news = h


@jitable
def _place(own: Bursts, stamp: float, h: float) -> float:
    t = own.t + own.pace * own.period
    if h and (t > stamp or h > _LONGEST_WAIT or not own.active):
        t = stamp  # no sample is taken after it is stamped
    return max(t, own.t + max(_LEAST_STEP, _LEAST_SHARE * own.period))


@jitable
def even_out(own: Bursts, stamp: float) -> float:
    """Stamps must not go back. Times are always later than the last."""
    h, lag, own.stamp = stamp - own.stamp, own.stamp - own.t, stamp
    if not own.count:
        own.count, own.t = 1.0, stamp
        return stamp
    mean, share = own.mean_period, own.period / _PERIOD_TIME
    crowded = h < _CROWDED * mean
    if own.count * share < 1.0:
        share = 1.0 / own.count
    if not crowded:
        own.after_gap = h > OVERDUE * own.wait + mean
        own.before_wait = own.before_wait if own.after_gap else mean
    # A gap cuts into the bursts at both its ends, so they say nothing of the period.
    own.mean_period = own.before_wait if own.after_gap else mean + share * (h - mean)
    own.count += 1.0
    own.crowding += SLOW_SHARE * (crowded - own.crowding)
    if not crowded:
        own.pace = 1.0
        own.period = own.period if own.after_gap else 0.5 * (mean + own.mean_period)
        own.wait += QUICK_SHARE * (own.wait if own.after_gap else h - own.wait)
    if own.active or own.crowding > _BURSTY or lag < 0.0 or not h:
        if not crowded:
            _begin_burst(own, h, lag - 0.5 * own.period)
        stamp = _place(own, stamp, h)
    own.t = stamp
    return stamp
