"""Checks a GNSS velocity's axes against the motion of the fixes."""

import math
from collections import deque

from trident_nav import earth
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.journal import Journal

# For each convention: which component, and with what sign, is east, north and up.
FRAMES = {
    "enu": ((0, 1), (1, 1), (2, 1)),
    "ned": ((1, 1), (0, 1), (2, -1)),
    "neu": ((1, 1), (0, 1), (2, 1)),
    "end": ((0, 1), (1, 1), (2, -1)),
    "nwu": ((1, -1), (0, 1), (2, 1)),
}
_VOTES, _MAJORITY = 4, 3
_SHORTEST_LEG, _LONGEST_LEG = 1.9, 10.0  # s; a glitch must not win a majority


def to_enu(frame: str, xyz: Vec) -> Vec:
    east, north, up = (sign * xyz[index] for index, sign in FRAMES[frame])
    return east, north, up


class VelocityCheck:
    """Each leg of the path that is long enough to tell votes for the conventions that fit it."""

    def __init__(self, frame: str, journal: Journal) -> None:
        self._frame, self._journal = frame, journal
        self._votes: deque[dict[str, float]] = deque(maxlen=_VOTES)
        self._t = self._start_t = -math.inf
        self._start_e = self._velocity = self._integral = vec.ZERO
        self.trusted = True

    def add(self, t: float, place: Vec, sd: float, velocity: Vec) -> None:
        """Take a fix in degrees and the velocity as published; z is NaN if it is not measured."""
        flat = math.isnan(velocity[2] + place[2])
        pos_e = earth.to_ecef(
            math.radians(place[0]), math.radians(place[1]), 0.0 if flat else place[2]
        )
        velocity = (velocity[0], velocity[1], 0.0 if flat else velocity[2])
        h, previous, self._t, self._velocity = t - self._t, self._velocity, t, velocity
        if 0.0 < h < 2.5 and t - self._start_t < _LONGEST_LEG:
            self._integral = vec.add_scaled(self._integral, vec.add(previous, velocity), 0.5 * h)
            east, north, up = (
                vec.dot(a, vec.sub(pos_e, self._start_e)) for a in earth.enu_axes(pos_e)
            )
            length = vec.norm(self._integral)
            if length < max(3.0, 5.0 * min(sd, 2.5)) or t - self._start_t < _SHORTEST_LEG:
                return
            moved = (east, north, up)
            self._vote(
                t, {f: vec.norm(vec.sub(moved, to_enu(f, self._integral))) / length for f in FRAMES}
            )
        self._start_t, self._start_e, self._integral = t, pos_e, vec.ZERO

    def _vote(self, t: float, misfits: dict[str, float]) -> None:
        self._votes.append(misfits)
        failures = sum(vote[self._frame] > 0.7 for vote in self._votes)
        if failures >= _MAJORITY:
            self.trusted = False
            best = min(FRAMES, key=lambda frame: sum(vote[frame] for vote in self._votes))
            if sum(vote[best] < 0.4 for vote in self._votes) >= _MAJORITY:
                remedy = f"They fit {best.upper()}: set gnss.velocity_frame: {best}"
            else:
                remedy = (
                    "No gnss.velocity_frame fits, so it may be in body axes or another "
                    "unit: mend the driver, or set gnss.use_velocity: false"
                )
            self._journal.note(
                t,
                "error",
                "velocity_axes",
                "GNSS velocity is ignored: its axes "
                f"disagree with the motion of the fixes. {remedy}",
            )
        elif not failures:
            self.trusted = True
