"""Tells the poses of a backlog, which an autopilot would take for the present, from fresh ones."""

import math

# Seconds, by judgement.
_STALE = 0.06  # three of a feed's usual periods
_SETTLED = 0.25  # for which a longer lag must hold, to be the sensor's own and no backlog


class Backlog:
    """The IMU's clock may be any, so it goes by how the lag behind that clock changes."""

    def __init__(self) -> None:
        self._usual = math.inf  # the lag of the last fresh pose
        self._held, self._held_since = math.inf, 0.0

    def is_stale(self, t: float, arrival: float, now: float) -> bool:
        """Of each pose in turn. Its sample's `arrival` is on the same clock as `now`."""
        lag = now - t
        if lag > self._usual + _STALE:
            if abs(lag - self._held) > _STALE:  # it is still being worked off
                self._held, self._held_since = lag, now
            if now - self._held_since < _SETTLED:
                return True
        if now - arrival > _STALE:
            return True
        self._usual, self._held = lag, math.inf
        return False
