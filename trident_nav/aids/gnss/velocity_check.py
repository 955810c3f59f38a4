"""Checks a GNSS velocity's axes against the motion of the fixes."""

import math
from collections import deque

from trident_nav import earth
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec, X, Y, Z
from trident_nav.estimator.thresholds import GATE, LONGEST_WAIT
from trident_nav.journal import Journal
from trident_nav.messages.gnss import FixFields

# For each convention: which component, and with what sign, is east, north and up.
FRAMES = {
    "enu": ((X, 1), (Y, 1), (Z, 1)),
    "ned": ((Y, 1), (X, 1), (Z, -1)),
    "neu": ((Y, 1), (X, 1), (Z, 1)),
    "end": ((X, 1), (Y, 1), (Z, -1)),
    "nwu": ((Y, -1), (X, 1), (Z, 1)),
}
# These are by judgement.
_VOTES, _MAJORITY = 4, 3
_SHORTEST_LEG, _LONGEST_LEG = 1.9, 10.0  # s; a glitch must not win a majority
_LEAST_LENGTH = 3.0  # m, of a leg
_ALIKE, _FITS, _FAILS = 0.2, 0.4, 0.7  # misfits, as shares of a leg's length


def to_enu(frame: str, xyz: Vec) -> Vec:
    east, north, up = (sign * xyz[index] for index, sign in FRAMES[frame])
    return east, north, up


class VelocityCheck:
    """Each leg of the path that is long enough to tell votes for the conventions that fit it."""

    def __init__(self, frame: str, usual_sd: float, journal: Journal) -> None:
        """A fix is taken to be no worse than `usual_sd`, whatever it states."""
        self._frame, self._usual_sd, self._journal = frame, usual_sd, journal
        self._votes: deque[dict[str, float]] = deque(maxlen=_VOTES)
        self._shapes: deque[bool] = deque(maxlen=_VOTES)  # right in its length or its direction
        self._t = self._start_t = -math.inf
        self._start_e = self._velocity = self._integral = vec.ZERO
        self._has_fitted = False
        self.trusted = True

    def add(self, t: float, fix: FixFields, velocity: Vec) -> None:
        """Take a fix and the velocity as it is published; z is NaN if it is not measured."""
        height = fix.alt
        if math.isnan(velocity[Z] + height):
            velocity, height = (velocity[X], velocity[Y], 0.0), 0.0
        pos_e = earth.to_ecef(math.radians(fix.lat), math.radians(fix.lon), height)
        h, previous, self._t, self._velocity = t - self._t, self._velocity, t, velocity
        if 0.0 < h < LONGEST_WAIT and t - self._start_t < _LONGEST_LEG:
            self._integral = vec.add_scaled(self._integral, vec.add(previous, velocity), 0.5 * h)
            sd = min(fix.sd_e, self._usual_sd) if fix.sd_e > 0.0 else self._usual_sd
            is_short = vec.norm(self._integral) < max(_LEAST_LENGTH, GATE * sd)
            if is_short or t - self._start_t < _SHORTEST_LEG:
                return
            self._vote(t, pos_e)
        self._start_t, self._start_e, self._integral = t, pos_e, vec.ZERO

    def _vote(self, t: float, pos_e: Vec) -> None:
        moved_e, length = vec.sub(pos_e, self._start_e), vec.norm(self._integral)
        moved_n, said_n = earth.in_enu(pos_e, moved_e), to_enu(self._frame, self._integral)
        misses = {f: vec.sub(moved_n, to_enu(f, self._integral)) for f in FRAMES}
        self._votes.append({frame: vec.norm(miss) / length for frame, miss in misses.items()})
        turned = abs(vec.norm(moved_n) - length) < _ALIKE * length
        scaled = vec.norm(vec.cross(moved_n, said_n)) < _ALIKE * length * vec.norm(moved_n)
        self._shapes.append(turned or scaled)
        failures = sum(vote[self._frame] > _FAILS for vote in self._votes)
        if not failures:
            self.trusted = True
            self._has_fitted |= all(vote[self._frame] < _FITS for vote in self._votes)
        elif failures >= _MAJORITY and (remedy := self._remedy()):
            self.trusted = False
            text = "GNSS velocity is ignored: its axes disagree with the motion of the fixes."
            self._journal.note(t, "error", "velocity_axes", f"{text} {remedy}")

    def _remedy(self) -> str:
        best = min(FRAMES, key=lambda frame: sum(vote[frame] for vote in self._votes))
        if sum(vote[best] < _FITS for vote in self._votes) >= _MAJORITY:
            return f"They fit {best.upper()}: set gnss.velocity_frame: {best}"
        if self._has_fitted or sum(self._shapes) < _MAJORITY:
            return ""  # the positions may be what is wrong, and only the filter can tell
        return (
            "No gnss.velocity_frame fits, so it may be in body axes or another unit: mend the "
            "driver, or set gnss.use_velocity: false"
        )
