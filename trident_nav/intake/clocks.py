"""One timeline for all sensors: the IMU's stamps, mended by arrival times where they fail."""

import math
from collections import deque

from trident_nav.journal import Journal

_STEP = 0.25  # s by which a stamp must stray from its arrival time to count as a clock step
_AHEAD, _BEHIND = 0.3, 1.0  # s between a good stamp and the IMU's time when it arrives
_BENEFIT = 3.0  # s for which stamps that run on steadily are believed over arrival times


class ImuClock:
    """The timeline. It never goes back, except when the data itself starts over."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.rewinds = 0
        self._earliest = math.inf
        self.forget()

    def forget(self) -> None:
        self.t = math.nan  # of the latest sample
        self.shift = 0.0  # timeline less stamp
        self._shifts = deque([0.0], maxlen=4)
        self._stamp = self._arrival = math.nan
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
        if not 0.0 < stamp - self._stamp < _STEP or stamp + self.shift <= self.t:
            t = self._irregular(arrival, stamp)
        if t is not None:
            if not self._stampless:  # or the offset from arrival times would feed on itself
                if not 0.0 < self._skew_until - arrival < 1.0:
                    self._last_skew, self._skew = self._skew, -math.inf
                    self._skew_until = arrival + 0.5
                if t - arrival > self._skew:
                    self._skew = t - arrival
            if 0.0 <= (waited := arrival - self._arrival) < _STEP:
                self._period += (waited - self._period) / (
                    100 if self._count > 100 else self._count
                )
            self.t, self._stamp, self._arrival = t, stamp, arrival
            self._count += 1
        return t

    def _by_arrival(self, arrival: float) -> float:
        """Samples come evenly though messages do not, so the timeline only leans on arrivals."""
        due, seen = self.t + self._period, self.now(arrival)
        if seen - due > 0.02 + 2.0 * self._period and self._count > 1:
            return seen
        return max(due + 0.1 * (seen - due), self.t + 1e-4)

    def _irregular(self, arrival: float, stamp: float) -> float | None:
        if self._count and self._is_rewind(arrival, stamp):
            self.rewinds += 1
            self.forget()
        if not self._count:
            self._earliest = min(self._earliest, stamp) if stamp else self._earliest
            return stamp or arrival
        if not stamp or stamp == self._stamp:
            state = "frozen" if stamp else "zero"
            self._journal.note(
                self.t,
                "warning",
                "imu_stamps",
                f"IMU stamps are {state}; using "
                "arrival times, which are less exact. Mend the IMU's driver",
            )
            self._stampless = True
            return self._by_arrival(arrival)
        t, seen = stamp + self.shift, self.now(arrival)
        if -_STEP < t - self.t <= 0.0:
            self._journal.drop("imu", "out of order")
            return None
        if self.t < t < seen + _STEP:
            return t  # a true gap
        # A clock that leaps often comes back, and then its old offset holds again.
        due = self._by_arrival(arrival)
        known = [s for s in self._shifts if stamp + s > self.t and abs(stamp + s - due) < 0.1]
        step, self.shift = t - due, known[0] if known else due - stamp
        if not known:
            self._shifts.append(self.shift)
        self._journal.note(
            self.t,
            "warning",
            "imu_clock_step",
            f"the IMU's clock stepped by {step:+.3f} s; bridged by arrival time",
        )
        return stamp + self.shift

    def _is_rewind(self, arrival: float, stamp: float) -> bool:
        if arrival < self._arrival - 1.0 and (not stamp or stamp < self._stamp):
            return True
        if stamp and stamp < self._stamp - 1.0 and abs(stamp - self._earliest) < 1.0:
            return True
        if 0.0 < self._earliest - stamp < 3600.0:  # joined in mid-bag: know the start next time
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
        self._fitted = -math.inf
        self._period = 1.0

    def time(self, arrival: float, stamp: float) -> float:
        now, step, waited = self._imu.now(arrival), stamp - self._stamp, arrival - self._arrival
        self.offset = stamp + self._imu.shift - now
        self._stamp, self._arrival = stamp, arrival
        steady = 0.0 < step < 2.5 * self._period
        if step > 0.0:
            self._period += 0.3 * (min(step, 2.0) - self._period)
        if stamp and step != 0.0:
            for shift in (self._shift, self._imu.shift, 0.0):
                # The IMU's latest sample vouches for a stamp too, should the arrival clock jump.
                for latency in (now - stamp - shift, self._imu.t - stamp - shift):
                    if -_AHEAD < latency < _BEHIND:
                        self._shift, self._fitted = shift, arrival
                        self._latency += 0.1 * (latency - self._latency)
                        return stamp + shift
            # A stall, or a pause in playback, moves arrivals but leaves the stamps in step.
            if steady and (arrival - self._fitted < _BENEFIT or arrival - waited == self._fitted):
                return stamp + self._shift
            # So does a reordered message, which the filter then drops.
            if arrival - waited == self._fitted and -2.5 * self._period < step < 0.0:
                return stamp + self._shift
        was_fit, self._fitted = self._fitted > -math.inf, -math.inf
        if was_fit:  # perhaps only the first to show a step that the IMU is about to take too
            return now - max(self._latency, 0.0)
        if not stamp or step == 0.0:
            fault = "frozen" if stamp else "zero"
        else:
            fault = f"{self.offset:+.3f} s off the IMU's clock"
        self._journal.note(
            now,
            "warning",
            f"{self._name}_clock",
            f"{self._name} stamps are "
            f"{fault}; using arrival times. Stamp all sensors from one clock",
        )
        return now - max(self._latency, 0.0)
