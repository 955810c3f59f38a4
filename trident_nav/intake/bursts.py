"""Evens out the times of IMU samples that were stamped in bursts.

A driver that reads its port now and then, and stamps what it finds, gives nearly one time to
samples that were taken evenly. The last of each burst is the one whose stamp is about right.
"""

import math

from trident_nav.journal import Journal

# These are by judgement.
_CROWDED = 0.4  # periods, within which a sample belongs to the burst of the one before
_SHARE, _BURSTY, _EVEN = 0.02, 0.25, 0.1  # of crowded samples: its rate, and where it switches
_PERIOD_TIME = 2.0  # s over which the period is averaged
_WAIT_SHARE, _GAP = 0.2, 1.5  # the usual wait is a mean of five, and so many of it are a gap
_LONGEST_WAIT = 0.5  # s between two bursts
_LOST = 1.5  # periods of lag that only lost samples explain
_LEAN = 0.2  # the share of an ordinary lag that each burst takes out
_LEAST_STEP, _LEAST_SHARE = 2e-5, 0.1  # s, and periods


class Bursts:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._stamp = self._t = math.nan
        self._count, self._crowding, self._active = 0, 0.0, False
        self._mean = self._period = 0.0  # the second is the first as it was when the burst began
        self._before_wait, self._after_gap = 0.0, False  # the mean, before the last wait
        self._wait, self._pace = _LONGEST_WAIT, 1.0  # the pace is the burst's step, in periods

    def even_out(self, stamp: float) -> float:
        """Stamps must not go back. Times are always later than the last."""
        h, lag, self._stamp = stamp - self._stamp, self._stamp - self._t, stamp
        if not self._count:
            self._count, self._t = 1, stamp
            return stamp
        crowded, mean, share = h < _CROWDED * self._mean, self._mean, self._period / _PERIOD_TIME
        if self._count * share < 1.0:
            share = 1.0 / self._count
        if not crowded:
            self._after_gap = h > _GAP * self._wait + mean
            self._before_wait = self._before_wait if self._after_gap else mean
        # A gap cuts into the bursts at both its ends, so they say nothing of the period.
        self._mean = self._before_wait if self._after_gap else mean + share * (h - mean)
        self._count += 1
        self._crowding += _SHARE * (crowded - self._crowding)
        if not crowded:
            self._pace = 1.0
            self._period = self._period if self._after_gap else 0.5 * (mean + self._mean)
            self._wait += _WAIT_SHARE * (self._wait if self._after_gap else h - self._wait)
        if self._active or self._crowding > _BURSTY or lag < 0.0 or not h:
            if not crowded:
                self._begin_burst(h, lag - 0.5 * self._period)
            stamp = self._place(stamp, h)
        self._t = stamp
        return stamp

    def _begin_burst(self, h: float, lag: float) -> None:
        """`lag` is how much further behind its stamp the last burst ended than was due."""
        self._active = self._crowding > (_EVEN if self._active else _BURSTY)
        if lag > _LOST * self._period:
            self._t += lag
        elif h:
            self._pace += (lag if lag < -self._period else _LEAN * lag) / h
        if self._active and h < _LONGEST_WAIT:
            text = f"IMU samples are stamped in bursts, {1e3 * h:.0f} ms apart; evening them out"
            self._journal.note(self._t, "info", "imu_bursts", text)

    def _place(self, stamp: float, h: float) -> float:
        t = self._t + self._pace * self._period
        if h and (t > stamp or h > _LONGEST_WAIT or not self._active):
            t = stamp  # no sample is taken after it is stamped
        return max(t, self._t + max(_LEAST_STEP, _LEAST_SHARE * self._period))
