"""Asks an autopilot for the messages that are needed, and sees to it that they come."""

import math
from collections import Counter
from collections.abc import Collection

from trident_nav.aids import baro, mag, rangefinder
from trident_nav.mavlink import sensors
from trident_nav.mavlink.link import Link
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.gnss import FIX, FIX2
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.messages.streams import Stream

ORIGIN = "GPS_GLOBAL_ORIGIN"
NAMES = (*sensors.IMUS, sensors.FIXES, sensors.PRESSURE, sensors.DISTANCE, ORIGIN)
NAMES += (sensors.SECOND_IMU, sensors.SECOND_FIXES)
# Hz. Fixes are asked for faster than receivers give them, so that none is lost or held up.
_FIX_RATE, _AID_RATE, _SLOW_RATE = 20.0, 10.0, 2.0
_HIGHRES_RATE = 50.0  # as PX4 sends it to any companion, so that others on the link lose nothing
_SECOND_IMU_RATE = 50.0  # the least that flight needs, so that it takes little of the link
_HEADROOM = 1.25  # PX4 sends only new samples, and skips some if asked at just their rate
# These are by judgement.
_WINDOW = 2.0  # s over which messages are counted
_ENOUGH = 0.4  # of the IMU's rate; an autopilot rounds a rate down to a fraction of its own


class Streams:
    def __init__(self, link: Link, needed: Collection[Stream], imu_rate: float, feed: str) -> None:
        self._link, self._needed, self._imu_rate, self.feed = link, needed, imu_rate, feed
        self._counts: Counter[str] = Counter()
        self._since, self._is_asked = -math.inf, False
        self._has_origin = self._was_slow = False
        self.awaits_origin = feed == "mavlink"
        self.imu = ""  # the message that serves for it
        self.too_slow = ""  # what to tell the user

    def _rates(self) -> dict[str, float]:
        is_px4, needed = self._link.is_px4, self._needed
        imu = sensors.SCALED if is_px4 else sensors.RAW
        wishes = (  # of two for one message, the later counts
            (self.feed == "mavlink", ORIGIN, _SLOW_RATE),
            (self.feed in ("mavlink", "gps_input"), sensors.FIXES, _SLOW_RATE),  # for sea level
            (FIX in needed, sensors.FIXES, _FIX_RATE),
            (baro.STREAM in needed or AIRSPEED in needed, sensors.PRESSURE, _AID_RATE),
            (rangefinder.STREAM in needed, sensors.DISTANCE, _AID_RATE),
            (mag.STREAM in needed, sensors.compass_in(imu, is_px4=is_px4), _HIGHRES_RATE),
            # With that feed, we are the second receiver.
            (FIX2 in needed and self.feed != "gps_input", sensors.SECOND_FIXES, _FIX_RATE),
            (IMU2 in needed, sensors.SECOND_IMU, _SECOND_IMU_RATE),
            (IMU in needed, imu, self._imu_rate * (_HEADROOM if is_px4 else 1.0)),
        )
        return {name: rate for is_wanted, name, rate in wishes if is_wanted}

    def count(self, name: str) -> None:
        self._counts[name] += 1
        if name == ORIGIN:
            self._has_origin, self.awaits_origin = True, False
        elif not self.imu and name in sensors.IMUS:
            self.imu = name

    def serve(self, feed: str) -> None:
        if feed != self.feed:
            self.feed, self.awaits_origin, self._has_origin = feed, feed == "mavlink", False
            self.ask_again()

    def ask_again(self) -> None:
        """A reboot undoes all requests."""
        self._is_asked = False

    def _ask(self, names: Collection[str]) -> None:
        for name, rate in self._rates().items():
            if name == ORIGIN and name in names and self._link.is_px4:
                self._link.ask_for_stream(name, 0.0)  # only a new stream repeats an old origin
            if name in names:
                self._link.ask_for_stream(name, rate)

    def _judge_imu(self, seconds: float) -> bool:
        """Whether it is too slow. The user hears of it once asking again has not helped."""
        if any(self._counts[name] for name in sensors.IMUS):
            self.imu = sensors.best_imu(self._counts, is_px4=self._link.is_px4)
        rate = self._counts[self.imu] / seconds
        is_slow = IMU in self._needed and rate < _ENOUGH * self._imu_rate
        limit = "MAV_n_RATE" if self._link.is_px4 else "SCHED_LOOP_RATE"
        text = (
            f"the link is too slow: the IMU comes at {rate:.0f} Hz, of {self._imu_rate:g} that "
            f"were asked for. Raise its baud rate or the autopilot's {limit}, or lower "
            "autopilot.imu_rate"
        )
        self.too_slow, self._was_slow = text if is_slow and self._was_slow and rate else "", is_slow
        return is_slow

    def tend(self, now: float) -> None:
        """Call it after each poll. Requests get lost, and a ground station may undo them."""
        if not self._link.is_up:
            self._is_asked, self._was_slow, self.too_slow = False, False, ""
            return
        if not self._is_asked:
            lacking: Collection[str] = NAMES
        elif now - self._since > _WINDOW:
            has_come = {*self._counts, ORIGIN} if self._has_origin else set(self._counts)
            lacking = NAMES if self._judge_imu(now - self._since) else set(NAMES) - has_come
            self.awaits_origin = False
        else:
            return
        self._ask(lacking)
        self._since, self._is_asked = now, True
        self._counts.clear()
