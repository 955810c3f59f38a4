"""One timeline for all sensors: the IMU's stamps, mended by arrival times where they fail."""

import math
from collections import deque

from trident_nav.estimator.imu.conditioning import REWIND
from trident_nav.intake.bursts import Bursts
from trident_nav.journal import Journal
from trident_nav.messages.imu import IMU

# These are by judgement. Times are in seconds.
_STEP = 0.25  # by which a stamp must stray from its arrival time to count as a clock step
_SAME_SHIFT, _KNOWN_SHIFTS = 0.1, 4  # how near, and how many, a clock's old offsets may be
_SKEW_TIME = 0.5  # over which the promptest arrival is looked for
_PERIOD_SAMPLES = 100  # over which the IMU's period is averaged
_JITTER, _LEAN = 0.02, 0.1  # of arrivals, and the share of it that the timeline follows
_LEAST_STEP = 1e-4
_LONGEST_BAG = 3600.0
_AHEAD, _BEHIND = 0.3, 1.0  # between a good stamp and the IMU's time when it arrives
_BENEFIT = 3.0  # for which stamps that run on steadily are believed over arrival times
_STEADY = 2.5  # periods between such stamps, which allows for one lost message
_FIRST_PERIOD, _LONGEST_PERIOD = 1.0, 2.0  # of a sensor
_PERIOD_SHARE, _LATENCY_SHARE = 0.3, 0.1  # of each new value in its running mean


class ImuClock:
    """The timeline. It never goes back, except when the data itself starts over."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.rewinds = 0
        self._earliest = math.inf
        self.forget()

    def forget(self) -> None:
        self.t = self._t = math.nan  # of the latest sample, and the same before it was evened out
        self._bursts = Bursts(self._journal)
        self.shift = 0.0  # timeline less stamp
        self._shifts = deque([0.0], maxlen=_KNOWN_SHIFTS)
        self._stamp = self._arrival = math.nan
        self._stamp_arrival = math.nan  # when that stamp first came
        self._has_ticked = False
        self._period, self._count = 0.0, 0
        self._stampless = False
        # Timeline less arrival, for the promptest sample of this half second and of the last.
        self._skew = self._last_skew = -math.inf
        self._skew_until = -math.inf

    @property
    def offset(self) -> float:
        """The latest stamp less its arrival time."""
        return self._stamp - self._arrival

    def now(self, arrival: float) -> float:
        """The time of an IMU sample that arrived without delay at that moment."""
        return arrival + max(self._skew, self._last_skew)

    def time(self, arrival: float, stamp: float) -> float | None:
        """The sample's place on the timeline, or None if it is to be dropped."""
        t: float | None = stamp + self.shift
        self._stampless = False
        if not 0.0 < stamp - self._stamp < _STEP or stamp + self.shift <= self._t:
            t = self._irregular(arrival, stamp)
        if t is not None:
            if stamp != self._stamp:
                self._stamp_arrival, self._has_ticked = arrival, self._count > 0
            # A time that was itself made from arrivals says nothing of the skew from them.
            if not self._stampless:
                if not 0.0 < self._skew_until - arrival < 2.0 * _SKEW_TIME:
                    self._last_skew, self._skew = self._skew, -math.inf
                    self._skew_until = arrival + _SKEW_TIME
                if t - arrival > self._skew:
                    self._skew = t - arrival
            if 0.0 <= (waited := arrival - self._arrival) < _STEP:
                count = self._count if self._count < _PERIOD_SAMPLES else _PERIOD_SAMPLES
                self._period += (waited - self._period) / count
            self._t, self._stamp, self._arrival = t, stamp, arrival
            self._count += 1
            t = self.t = self._bursts.even_out(t)
        return t

    def _by_arrival(self, arrival: float) -> float:
        """Samples are taken evenly but arrive unevenly, so arrivals only nudge the timeline."""
        due, seen = self._t + self._period, self.now(arrival)
        if seen - due > _JITTER + 2.0 * self._period and self._count > 1:
            return seen
        return max(due + _LEAN * (seen - due), self._t + _LEAST_STEP)

    def _irregular(self, arrival: float, stamp: float) -> float | None:
        if self._count and self._is_rewind(arrival, stamp):
            self.rewinds += 1
            self.forget()
        if not self._count:
            self._earliest = min(self._earliest, stamp) if stamp else self._earliest
            return stamp or arrival
        if not stamp or stamp == self._stamp:
            self._stampless = True
            if stamp and arrival - self._stamp_arrival < _STEP:  # a burst, or a coarse clock
                return self._t if self._has_ticked else self._by_arrival(arrival)
            state = "frozen" if stamp else "zero"
            text = (
                f"IMU stamps are {state}; using arrival times, which are less exact. "
                "Mend the IMU's driver"
            )
            self._journal.note(self._t, "warning", "imu_stamps", text)
            return self._by_arrival(arrival)
        t, seen = stamp + self.shift, self.now(arrival)
        if -_STEP < t - self._t <= 0.0:
            self._journal.drop(IMU.name, "out of order")
            return None
        if self._t < t < seen + _STEP:
            return t  # a true gap
        # A clock that leaps often comes back, and then its old offset holds again.
        due = self._by_arrival(arrival)
        fitting = (shift for shift in self._shifts if abs(stamp + shift - due) < _SAME_SHIFT)
        known = next((shift for shift in fitting if stamp + shift > self._t), None)
        self.shift = due - stamp if known is None else known
        if known is None:
            self._shifts.append(self.shift)
        text = f"the IMU's clock stepped by {t - due:+.3f} s; bridged by arrival time"
        self._journal.note(self._t, "warning", "imu_clock_step", text)
        return stamp + self.shift

    def _is_rewind(self, arrival: float, stamp: float) -> bool:
        """The arrivals have gone back too, or the stamps are back where the data began."""
        if arrival < self._arrival - REWIND and (not stamp or stamp < self._stamp):
            return True
        if stamp and stamp < self._stamp - REWIND and abs(stamp - self._earliest) < REWIND:
            return True
        # A node that joined in the middle of a looping bag only now learns where that begins.
        if 0.0 < self._earliest - stamp < _LONGEST_BAG:
            self._earliest = stamp
        return False


class SensorClock:
    """Uses a sensor's stamps while they fit the timeline, and its arrival times otherwise."""

    def __init__(self, name: str, imu: ImuClock, journal: Journal) -> None:
        self._name, self._imu, self._journal = name, imu, journal
        self.offset = 0.0  # stamp less the IMU's stamp, on arrival
        self.forget()

    def forget(self) -> None:
        self._shift = self._latency = 0.0
        self._stamp = self._arrival = math.nan
        self._fitted = -math.inf  # the arrival of the last stamp that fitted the timeline
        self._period = _FIRST_PERIOD

    def time(self, arrival: float, stamp: float) -> float:
        now, step, waited = self._imu.now(arrival), stamp - self._stamp, arrival - self._arrival
        self.offset = stamp + self._imu.shift - now
        self._stamp, self._arrival = stamp, arrival
        steady = 0.0 < step < _STEADY * self._period
        if step > 0.0:
            self._period += _PERIOD_SHARE * (min(step, _LONGEST_PERIOD) - self._period)
        if stamp and step != 0.0:
            for shift in (self._shift, self._imu.shift, 0.0):
                # The arrival clock may jump, so a stamp near the IMU's latest is good as well.
                for latency in (now - stamp - shift, self._imu.t - stamp - shift):
                    if -_AHEAD < latency < _BEHIND:
                        self._shift, self._fitted = shift, arrival
                        self._latency += _LATENCY_SHARE * (latency - self._latency)
                        return stamp + shift
            # A stall, or a pause in playback, moves arrivals but leaves the stamps in step.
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
        text = (
            f"{self._name} stamps are {fault}; using arrival times. "
            "Stamp all sensors from one clock"
        )
        self._journal.note(now, "warning", f"{self._name}_clock", text)
        return now - max(self._latency, 0.0)
