"""One timeline for all sensors: the IMU's stamps, mended by arrival times where they fail."""

import math
from collections import deque
from typing import Any, cast

import numpy as np

from trident_nav._jit import Array
from trident_nav._structs import places, records
from trident_nav.engine import inputs
from trident_nav.estimator.imu.conditioning import REWIND
from trident_nav.estimator.thresholds import (
    CLOCK_STEP,
    IMU_JITTER,
    LEAST_IMU_SPACING,
    MEDIUM_SHARE,
    OVERDUE,
    QUICK_SHARE,
)
from trident_nav.intake import timeline
from trident_nav.intake.timeline import Timeline
from trident_nav.journal import Journal
from trident_nav.messages import batches
from trident_nav.messages.imu import IMU

# These are by judgement. Times are in seconds.
_SAME_SHIFT, _KNOWN_SHIFTS = 0.1, 4  # how near, and how many, a clock's old offsets may be
_LONGEST_BAG = 3600.0
_AHEAD = 0.3  # by which a good stamp may lead the IMU's time when it arrives,
_BEHIND = 1.0  # and lag it
_FIRST_LAG = 2.5  # that the first fixes may have instead; two clocks are seldom so near by chance
_BENEFIT = 3.0  # for which stamps that run on steadily are believed over arrival times
_STEADY = OVERDUE + 1.0  # periods between such stamps, which allows for one lost message
_FIRST_PERIOD, _LONGEST_PERIOD = 1.0, 2.0  # of a sensor
_DRIFT_SHARE = 1e-3  # of each new value, in the mean offset between two IMUs' clocks
_NAMES = ("even_t", "shift", "skew", "last_skew", "news", "samples", "last_arrival")
_T, _SHIFT, _SKEW, _LAST_SKEW, _NEWS, _SAMPLES, _ARRIVAL = (
    cast(int, places(Timeline)[name]) for name in _NAMES
)


class ImuClock:
    """The timeline. It never goes back, except when the data itself starts over."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.rewinds = 0
        self._earliest = math.inf
        self._timelines = records(Timeline, 1)
        self._own: Timeline = self._timelines[0]
        self._cells: Any = self._own.cells.data  # far quicker to read than a record's attributes
        self._forget()
        # Compile, or load the cache, before data comes. Neither call takes a sample.
        timeline.take(self._timelines, 0.0, 0.0, math.nan, True)
        self.time_many(np.empty((0, batches.WIDTH)), 0, 0, 0.0, np.empty((0, inputs.WIDTH)))

    def _forget(self) -> None:
        timeline.forget(self._own)
        self._shifts = deque([0.0], maxlen=_KNOWN_SHIFTS)
        # How far a second IMU has carried the timeline, and after how many of our samples.
        self._carried_t = self._carried_after = math.nan

    @property
    def t(self) -> float:
        """Of the latest sample, or of the second IMU's while the first is silent."""
        cells = self._cells
        return self._carried_t if cells[_SAMPLES] == self._carried_after else cells[_T]

    def silence(self, arrival: float) -> float:
        """Seconds since the latest sample arrived; NaN before the first."""
        return float(arrival - self._cells[_ARRIVAL])

    def carry_on(self, t: float, skew: float) -> None:
        """By the second IMU, whose skew from arrivals serves if this one has never been heard."""
        self._carried_t, self._carried_after = t, self._cells[_SAMPLES]
        if not self._carried_after:
            self._own.last_skew = skew

    @property
    def shift(self) -> float:
        """Timeline less stamp."""
        return self._cells[_SHIFT]

    @property
    def offset(self) -> float:
        """The latest stamp less its arrival time."""
        return float(self._own.last_stamp - self._own.last_arrival)

    def now(self, arrival: float) -> float:
        """The time of an IMU sample that arrived without delay at that moment."""
        return arrival + max(self._cells[_SKEW], self._cells[_LAST_SKEW])

    def time(self, arrival: float, stamp: float) -> float | None:
        """The sample's place on the timeline, or None if it is to be dropped."""
        arrival, stamp = float(arrival), float(stamp)  # any other type would be compiled for anew
        if math.isnan(timeline.take(self._timelines, arrival, stamp, math.nan, True)):
            if self._own.samples and self._is_rewind(arrival, stamp):
                self.rewinds += 1
                self._forget()
            is_stampless = self._own.samples > 0.0 and stamp in (0.0, self._own.last_stamp)
            t = self._stampless(arrival, stamp) if is_stampless else self._stepped(arrival, stamp)
            if t is None:
                return None
            timeline.take(self._timelines, arrival, stamp, float(t), not is_stampless)
        self._tell()
        return self.t

    def time_many(self, given: Array, first: int, end: int, until: float, rows: Array) -> int:
        """As `timeline.take_many`."""
        taken = timeline.take_many(self._timelines, given, first, end, float(until), rows)
        self._tell()
        return taken

    def _tell(self) -> None:
        if not math.isnan(wait := self._cells[_NEWS]):
            text = f"IMU samples are stamped in bursts, {1e3 * wait:.0f} ms apart; evening them out"
            self._journal.note(self.t, "info", "imu_bursts", text)
            self._own.bursts.news = math.nan

    def _by_arrival(self, arrival: float) -> float:
        """Samples are taken evenly but arrive unevenly, so arrivals only nudge the timeline."""
        last, period, seen = self._own.raw_t, self._own.sample_period, self.now(arrival)
        due = last + period
        if seen - due > IMU_JITTER + 2.0 * period and self._own.samples > 1.0:
            return seen
        return max(due + MEDIUM_SHARE * (seen - due), last + 2.0 * LEAST_IMU_SPACING)

    def _stampless(self, arrival: float, stamp: float) -> float:
        own = self._own
        if stamp and arrival - own.stamp_arrival < CLOCK_STEP:  # a burst, or a coarse clock
            return own.raw_t if own.has_ticked else self._by_arrival(arrival)
        state = "frozen" if stamp else "zero"
        text = (
            f"IMU stamps are {state}; using arrival times, which are less exact. "
            "Mend the IMU's driver"
        )
        self._journal.note(own.raw_t, "warning", "imu_stamps", text)
        return self._by_arrival(arrival)

    def _stepped(self, arrival: float, stamp: float) -> float | None:
        """For the first stamp, and any that is far from the last or behind it."""
        if not self._own.samples:
            self._earliest = min(self._earliest, stamp) if stamp else self._earliest
            return stamp or arrival
        t, last, seen = stamp + self.shift, self._own.raw_t, self.now(arrival)
        if -CLOCK_STEP < t - last <= 0.0:
            self._journal.drop(IMU.name, "out of order")
            return None
        if last < t < seen + CLOCK_STEP:
            return t  # a true gap
        # A clock that leaps often comes back, and then its old offset holds again.
        due = self._by_arrival(arrival)
        fitting = (shift for shift in self._shifts if abs(stamp + shift - due) < _SAME_SHIFT)
        known = next((shift for shift in fitting if stamp + shift > last), None)
        self._own.shift = due - stamp if known is None else known
        if known is None:
            self._shifts.append(self.shift)
        text = f"the IMU's clock stepped by {t - due:+.3f} s; bridged by arrival time"
        self._journal.note(last, "warning", "imu_clock_step", text)
        return stamp + self.shift

    def _is_rewind(self, arrival: float, stamp: float) -> bool:
        """The arrivals have gone back too, or the stamps are back where the data began."""
        last = self._own.last_stamp
        if arrival < self._own.last_arrival - REWIND and (not stamp or stamp < last):
            return True
        if stamp and stamp < last - REWIND and abs(stamp - self._earliest) < REWIND:
            return True
        # A node that joined in the middle of a looping bag only now learns where that begins.
        if 0.0 < self._earliest - stamp < _LONGEST_BAG:
            self._earliest = stamp
        return False


class SecondImuClock:
    """Puts a second IMU on the timeline. Its stamps are mended as the first's are.

    If they are of another clock, the offset between the two comes from their promptest arrivals.
    """

    def __init__(self, first: ImuClock, journal: Journal) -> None:
        self._first, self._journal, self._own = first, journal, ImuClock(journal)
        self.offset = 0.0  # its clock less the first's
        self._since = math.nan  # the first arrival
        self._fitted = -math.inf  # the last one at which the offset fitted
        self._lead = math.nan  # the timeline less its own

    def _follow(self, arrival: float) -> None:
        first, own = self._first, self._own
        lead, if_same = first.now(arrival) - own.now(arrival), first.shift - own.shift
        is_same = abs(lead - if_same) < CLOCK_STEP
        if abs(lead - self._lead) < CLOCK_STEP:
            self._fitted = arrival
            eased = self._lead + _DRIFT_SHARE * (lead - self._lead)
            self._lead = if_same if is_same else eased
        elif (
            abs(arrival - self._fitted) > _BEHIND
        ):  # a pause in playback reaches one before the other
            self._lead = if_same if is_same else lead
        self.offset = if_same - self._lead
        if abs(self.offset) > CLOCK_STEP:
            text = f"its stamps are {self.offset:+.3f} s off the first IMU's, which is allowed for"
            self._journal.note(first.t, "info", "imu_clock", text)

    def time(self, arrival: float, stamp: float) -> float | None:
        """None if the sample is to be dropped. The first IMU has some seconds to appear."""
        first, t = self._first, self._own.time(arrival, stamp)
        silence, self._since = first.silence(arrival), min(arrival, self._since)
        if silence < CLOCK_STEP:
            self._follow(arrival)
        elif math.isnan(self._lead) and (silence > 0.0 or arrival - self._since > _BENEFIT):
            self._lead = first.now(arrival) - self._own.now(arrival) if silence > 0.0 else 0.0
        if t is None or math.isnan(self._lead):
            return None
        t += self._lead
        if not silence < IMU_JITTER and not t <= first.t:
            first.carry_on(t, self._own.now(0.0))
        return t


class SensorClock:
    """Uses a sensor's stamps while they fit the timeline, and its arrival times otherwise."""

    def __init__(
        self, name: str, imu: ImuClock, journal: Journal, *, may_lag: bool = False
    ) -> None:
        """With `may_lag` the filter waits for this sensor, so a late one keeps its stamps."""
        self._name, self._imu, self._journal, self._may_lag = name, imu, journal, may_lag
        self.offset = 0.0  # stamp less the IMU's stamp, on arrival
        self.is_relayed = False  # by an autopilot, whose stamps the user cannot mend
        self.forget()

    def forget(self) -> None:
        self._shift = self._latency = 0.0
        self._stamp = self._arrival = math.nan
        self._fitted = -math.inf  # the arrival of the last stamp that fitted the timeline
        self._period = _FIRST_PERIOD
        self._first_lag = _FIRST_LAG

    def time(self, arrival: float, stamp: float) -> float:
        now, step, waited = self._imu.now(arrival), stamp - self._stamp, arrival - self._arrival
        self.offset = stamp + self._imu.shift - now
        self._stamp, self._arrival = stamp, arrival
        steady = 0.0 < step < _STEADY * self._period
        if step > 0.0:
            self._period += QUICK_SHARE * (min(step, _LONGEST_PERIOD) - self._period)
        if step < 0.0:  # its clock has leapt back, so a lag is no latency
            self._first_lag = 0.0
        behind = max(self._first_lag, self._latency + _BEHIND) if self._may_lag else _BEHIND
        if stamp and step != 0.0:
            for shift in (self._shift, self._imu.shift, 0.0):
                # The arrival clock may jump, so a stamp near the IMU's latest is good as well.
                for latency in (now - stamp - shift, self._imu.t - stamp - shift):
                    if -_AHEAD < latency < behind:
                        self._shift, self._fitted = shift, arrival
                        self._latency += QUICK_SHARE * (latency - self._latency)
                        return stamp + shift
            # A queue that grows moves arrivals, but leaves the stamps in step.
            lags = self._may_lag and now > stamp + self._shift
            if lags and steady and arrival - waited == self._fitted:
                self._fitted, self._latency = arrival, now - stamp - self._shift
                return stamp + self._shift
            # So does a stall, or a pause in playback.
            if steady and (arrival - self._fitted < _BENEFIT or arrival - waited == self._fitted):
                return stamp + self._shift
            # A message that is merely out of order keeps its stamp, and the filter drops it.
            if arrival - waited == self._fitted and -_STEADY * self._period < step < 0.0:
                return stamp + self._shift
        was_fit, self._fitted = self._fitted > -math.inf, -math.inf
        # Say nothing yet: all clocks may have stepped, and this is the first to show it.
        if was_fit:
            return now - max(self._latency, 0.0)
        if not stamp or step == 0.0:
            fault = "frozen" if stamp else "zero"
        else:
            fault = f"{self.offset:+.3f} s off the IMU's clock"
        text = f"{self._name} stamps are {fault}; using arrival times"
        if self.is_relayed:
            self._journal.note(
                now, "info", f"{self._name}_clock", f"{text}, as autopilots often need"
            )
        else:
            advice = "Stamp all sensors from one clock"
            self._journal.note(now, "warning", f"{self._name}_clock", f"{text}. {advice}")
        return now - max(self._latency, 0.0)
