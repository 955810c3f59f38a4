"""Host stamps for events that a device times by its own clock."""

import math
from collections import deque

_BUCKET = 0.25  # s of which only the promptest observation is kept
_WINDOW = 24.0  # s; short enough to follow a chip that is warming up
_SLEW = 0.03  # of the time that passes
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


class DeviceClock:
    """An event is seen late, never early, so the true line runs beneath all observations."""

    def __init__(self, tolerance: float) -> None:
        """`tolerance` is the most by which the device's rate can be off."""
        self._tolerance = tolerance
        self.rate = 1.0  # host seconds per device second
        self._last_stamp = -math.inf
        self.restart()

    def restart(self) -> None:
        """The device's count has broken off. Its rate is kept."""
        self._points: deque[_Point] = deque(maxlen=round(_WINDOW / _BUCKET))
        self._anchor = self._newest = (-math.inf, math.inf)
        self._last_device = self._in_touch = math.nan

    def _line(self, device: float) -> float:
        return self._anchor[1] + self.rate * (device - self._anchor[0])

    def _lateness(self, point: _Point) -> float:
        return point[1] - self._line(point[0])

    def observe(self, device: float, host: float) -> None:
        """The event of that device time had happened by that host time."""
        point, points = (device, host), self._points
        if points and abs(self._lateness(point)) < _LOST:
            self._in_touch = host
        # Lateness that a backlog explains passes quickly; a device that was reset stays off.
        if points and (
            device < self._newest[0]
            or self._lateness(point) < -_LOST
            or host - self._in_touch > 3.0
        ):
            self.restart()
            points = self._points
        self._newest = point
        if not points:
            self._anchor, self._in_touch = point, host
        if points and device // _BUCKET == points[-1][0] // _BUCKET:
            points[-1] = min(points[-1], point, key=self._lateness)
        else:
            if points and points[-1][0] - points[0][0] > (1.0 if self.rate == 1.0 else 2.0):
                self.rate = min(
                    max(_slope_beneath(list(points)), 1.0 - self._tolerance), 1.0 + self._tolerance
                )
                self._anchor = min(points, key=self._lateness)
            points.append(point)
        self._anchor = min(self._anchor, point, key=self._lateness)

    def stamp(self, device: float) -> float:
        """For events in order, up to the newest observed. Stamps rise, and ease onto a new line."""
        stamp, elapsed = self._line(device), device - self._last_device
        steady = self._last_stamp + self.rate * elapsed
        if abs(stamp - steady) < 0.1:
            stamp = steady + min(max(stamp - steady, -_SLEW * elapsed), _SLEW * elapsed)
        self._last_device = device
        self._last_stamp = max(min(stamp, self._newest[1]), self._last_stamp + 1e-5)
        return self._last_stamp
