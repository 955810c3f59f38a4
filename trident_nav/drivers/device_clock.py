"""Host stamps for events that a device times by its own clock."""

import math
from collections import deque

_BUCKET = 0.25  # s of which only the promptest observation is kept
_LEAST_SPAN = 1.0  # s of observations that give a rate
_WINDOW = 32.0  # s; short enough to follow a chip that is warming up
_LEAST_SLEW = 0.005  # of the time that passes
_LEEWAY = 0.02  # s by which an easing stamp may lie in the future
_LOST = 1.0  # s

_Point = tuple[float, float]


def _slope_beneath(points: list[_Point]) -> float:
    """Of the line beneath all points that lies closest to them: the hull edge at their middle."""
    hull: list[_Point] = []
    for x, y in points:
        while len(hull) > 1 and (
            (hull[-1][1] - hull[-2][1]) * (x - hull[-2][0])
            >= (y - hull[-2][1]) * (hull[-1][0] - hull[-2][0])
        ):
            hull.pop()
        hull.append((x, y))
    middle = 0.5 * (points[0][0] + points[-1][0])
    end = next(i for i in range(1, len(hull)) if hull[i][0] >= middle)
    return (hull[end][1] - hull[end - 1][1]) / (hull[end][0] - hull[end - 1][0])


class _Envelope:
    """The line beneath (`side` 1) or above (−1) the recent observations."""

    def __init__(self, side: float, rate: float, tolerance: float) -> None:
        self._side, self.rate, self._tolerance = side, rate, tolerance
        self._points: deque[_Point] = deque(maxlen=round(_WINDOW / _BUCKET))
        self._anchor = (math.nan, math.nan)

    def at(self, device: float) -> float:
        return self._anchor[1] + self.rate * (device - self._anchor[0])

    def _distance(self, point: _Point) -> float:
        return self._side * (point[1] - self.at(point[0]))

    def add(self, point: _Point) -> None:
        points = self._points
        if points and point[0] // _BUCKET == points[-1][0] // _BUCKET:
            points[-1] = min(points[-1], point, key=self._distance)
        else:
            if points and points[-1][0] - points[0][0] > _LEAST_SPAN:
                slope = self._side * _slope_beneath([(x, self._side * y) for x, y in points])
                self.rate = min(max(slope, 1.0 - self._tolerance), 1.0 + self._tolerance)
                self._anchor = min(points, key=self._distance)
            points.append(point)
        if not self._distance(point) >= 0.0:
            self._anchor = point


class DeviceClock:
    """An event is seen late, never early, so the true line runs beneath all observations.

    Where a look also shows that the next event has not come yet, the line runs above those.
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
        self._newest = (-math.inf, math.inf)
        self._last_device = self._in_touch = math.nan

    def observe(self, device: float, host: float) -> None:
        """The event of that device time had happened by that host time."""
        lateness = host - self._seen.at(device)
        # Lateness that a backlog explains passes quickly; a device that was reset stays off.
        if (
            device < self._newest[0]
            or lateness < -_LOST
            or (lateness > _LOST and host - self._in_touch > 3.0)
        ):
            self.restart()
        if not lateness > _LOST or math.isnan(self._in_touch):
            self._in_touch = host
        self._newest = device, host
        self._seen.add(self._newest)
        self.rate = self._seen.rate

    def miss(self, device: float, host: float) -> None:
        """The event of that device time had not yet happened at that host time."""
        self._unseen.add((device, host))

    def stamp(self, device: float) -> float:
        """For events in order, up to the newest observed. Stamps rise, and ease onto a new line."""
        stamp, elapsed = self._seen.at(device), device - self._last_device
        if abs(earliest := self._unseen.at(device) - stamp) < 0.05:
            stamp += 0.5 * earliest
        steady = self._last_stamp + self.rate * elapsed
        if abs(stamp - steady) < 0.1:
            most = (_LEAST_SLEW + self._tolerance) * elapsed
            stamp = steady + min(max(stamp - steady, -most), most)
        self._last_device = device
        self._last_stamp = max(min(stamp, self._newest[1] + _LEEWAY), self._last_stamp + 1e-5)
        return self._last_stamp
