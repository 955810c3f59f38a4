"""Host stamps for events that a device times by its own clock."""

import itertools
import math
from collections import deque
from typing import NamedTuple

# These are by judgement.
_BUCKET = 0.25  # s of which only the promptest observation is kept
_LEAST_SPAN = 1.0  # s of observations that give a rate
_WINDOW = 32.0  # s; short enough to follow a chip that is warming up
_LEAST_SLEW = 0.005  # of the time that passes
_LEEWAY = 0.02  # s by which an easing stamp may lie in the future
_LOST, _LOST_FOR = 1.0, 3.0  # s off the line, and for how long, that mean a device was reset
_NARROW = 0.05  # s between the two lines, within which the truth is taken to lie halfway
_EASED = 0.1  # s of change that a stamp eases into; it leaps to a larger one
_LEAST_STEP = 1e-5  # s between two stamps


class _Point(NamedTuple):
    device: float
    host: float


def _slope(a: _Point, b: _Point) -> float:
    return (b.host - a.host) / (b.device - a.device)


def _is_not_below(point: _Point, a: _Point, b: _Point) -> bool:
    """The line from a to b."""
    return (point.host - a.host) * (b.device - a.device) >= (b.host - a.host) * (
        point.device - a.device
    )


def _slope_beneath(points: list[_Point]) -> float:
    """Of the line beneath all points that lies closest to them: the hull edge at their middle."""
    hull: list[_Point] = []
    for point in points:
        while len(hull) > 1 and _is_not_below(hull[-1], hull[-2], point):
            hull.pop()
        hull.append(point)
    middle = 0.5 * (points[0].device + points[-1].device)
    return next(_slope(a, b) for a, b in itertools.pairwise(hull) if b.device >= middle)


class _Envelope:
    """The line beneath (`side` 1) or above (−1) the recent observations."""

    def __init__(self, side: float, rate: float, tolerance: float) -> None:
        self._side, self.rate, self._tolerance = side, rate, tolerance
        self._points: deque[_Point] = deque(maxlen=round(_WINDOW / _BUCKET))
        self._anchor = _Point(math.nan, math.nan)

    def at(self, device: float) -> float:
        return self._anchor.host + self.rate * (device - self._anchor.device)

    def _distance(self, point: _Point) -> float:
        return self._side * (point.host - self.at(point.device))

    def add(self, point: _Point) -> None:
        points = self._points
        if points and point.device // _BUCKET == points[-1].device // _BUCKET:
            points[-1] = min(points[-1], point, key=self._distance)
        else:
            if points and points[-1].device - points[0].device > _LEAST_SPAN:
                slope = self._side * _slope_beneath([_Point(x, self._side * y) for x, y in points])
                self.rate = min(max(slope, 1.0 - self._tolerance), 1.0 + self._tolerance)
                self._anchor = min(points, key=self._distance)
            points.append(point)
        if not self._distance(point) >= 0.0:
            self._anchor = point


class DeviceClock:
    """Host time is a straight line against device time, which is found from two sides.

    An event is seen late, never early, so the line runs beneath all observations. A look that finds
    an event not yet there gives a point that the line runs above.
    """

    def __init__(self, tolerance: float) -> None:
        """`tolerance` is the most by which the device's rate can be off."""
        self._tolerance, self._last_stamp = tolerance, -math.inf
        self.rate = 1.0  # host seconds per device second
        self.restart()

    def restart(self) -> None:
        """The device's count has broken off. Its rate is kept."""
        self._seen, self._unseen = (
            _Envelope(side, self.rate, self._tolerance) for side in (1.0, -1.0)
        )
        self._newest = _Point(-math.inf, math.inf)
        self._last_device = self._in_touch = math.nan

    def observe(self, device: float, host: float) -> None:
        """The event of that device time had happened by that host time."""
        lateness = host - self._seen.at(device)
        # Lateness that a backlog explains passes quickly; a device that was reset stays off.
        if (
            device < self._newest.device
            or lateness < -_LOST
            or (lateness > _LOST and host - self._in_touch > _LOST_FOR)
        ):
            self.restart()
        if not lateness > _LOST or math.isnan(self._in_touch):
            self._in_touch = host
        self._newest = _Point(device, host)
        self._seen.add(self._newest)
        self.rate = self._seen.rate

    def miss(self, device: float, host: float) -> None:
        """The event of that device time had not yet happened at that host time."""
        self._unseen.add(_Point(device, host))

    def stamp(self, device: float) -> float:
        """For events in order, up to the newest observed. Stamps rise, and ease onto a new line."""
        stamp, elapsed = self._seen.at(device), device - self._last_device
        if abs(earliest := self._unseen.at(device) - stamp) < _NARROW:
            stamp += 0.5 * earliest
        steady = self._last_stamp + self.rate * elapsed
        if abs(stamp - steady) < _EASED:
            most = (_LEAST_SLEW + self._tolerance) * elapsed
            stamp = steady + min(max(stamp - steady, -most), most)
        self._last_device = device
        self._last_stamp = max(
            min(stamp, self._newest.host + _LEEWAY), self._last_stamp + _LEAST_STEP
        )
        return self._last_stamp
