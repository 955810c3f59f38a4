"""Slip: how far a receiver's positions have moved beyond what its velocity says."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, UP, Vec

LEVEL, HEIGHT = (EAST, UP), (UP, UP + 1)  # the parts of a position, as ranges of axes
# These are by judgement.
LONGEST_STEP = 2.5  # s between two fixes that are compared
SIGMAS, LEAST = 4.0, 1.0  # a bound is so many of the stated sigmas, and so many metres
_DRIFT = 0.05  # m/s by which a sound velocity may be off for good,
_LASTING = 0.25  # and s for which its noise lasts
_TIMING = 0.25  # s by which position and velocity may differ in their delay


class Slip:
    """A fading sum in ENU, and what is needed to say how large it may be."""

    time: float  # s over which it fades
    sum_n: Array = array(3)
    mean_vel_n: Array = array(3)
    pos_var: Array = array(3)  # the largest of late


@jitable
def _velocity_e(fix: Fix) -> Vec:
    east, north, up = vec.load(fix.vel_n, 0)
    return earth.from_enu(vec.load(fix.antenna_e, 0), (east, north, 0.0 if math.isnan(up) else up))


@jitable
def unexplained(previous: Fix, fix: Fix) -> Vec:
    """The step from one fix to the next in ENU, less what their velocities say if both have one."""
    # In ECEF, since near a pole north turns from one fix to the next.
    h, antenna_e = fix.t - previous.t, vec.load(fix.antenna_e, 0)
    step_e = vec.sub(antenna_e, vec.load(previous.antenna_e, 0))
    if has_velocity(previous) and has_velocity(fix):
        step_e = vec.add_scaled(step_e, vec.add(_velocity_e(previous), _velocity_e(fix)), -0.5 * h)
    return earth.in_enu(antenna_e, step_e)


@jitable
def between(previous: Fix, fix: Fix) -> Vec:
    """It is zero on an axis whose velocity is not measured."""
    if not (fix.t - previous.t < LONGEST_STEP and has_velocity(previous) and has_velocity(fix)):
        return vec.ZERO
    east, north, up = unexplained(previous, fix)
    return east, north, 0.0 if math.isnan(previous.vel_n[UP] + fix.vel_n[UP]) else up


@jitable
def carry(own: Slip, previous: Fix, fix: Fix) -> None:
    """Turn the sum into the axes at a new fix, as near a pole they differ much."""
    sum_e = earth.from_enu(vec.load(previous.antenna_e, 0), vec.load(own.sum_n, 0))
    vec.store(own.sum_n, 0, earth.in_enu(vec.load(fix.antenna_e, 0), sum_e))


@jitable
def add(own: Slip, step_n: Vec, fix: Fix, h: float, fading: bool) -> None:
    keep = math.exp(-h / own.time)
    for i in range(3):
        own.sum_n[i] = (keep if fading else 1.0) * own.sum_n[i] + step_n[i]
        own.pos_var[i] = max(keep * own.pos_var[i], fix.pos_var[i])
        if not math.isnan(fix.vel_n[i]):
            own.mean_vel_n[i] += (1.0 - keep) * (fix.vel_n[i] - own.mean_vel_n[i])


@jitable
def length(vector_n: Array, part: tuple[int, int]) -> float:
    first, end = part
    square = 0.0
    for i in range(first, end):
        square += vector_n[i] ** 2
    return math.sqrt(square)


@jitable
def is_excessive(own: Slip, fix: Fix, share: float, part: tuple[int, int]) -> bool:
    """`share` of a position's stated variance can change within the slip's time."""
    (first, end), swing = part, 0.0
    for i in range(first, end):
        swing += 0.0 if math.isnan(fix.vel_n[i]) else (fix.vel_n[i] - own.mean_vel_n[i]) ** 2
    variance = share * own.pos_var[first] + _LASTING * own.time * fix.vel_var[first]
    bound = LEAST + SIGMAS * math.sqrt(variance) + _DRIFT * own.time + _TIMING * math.sqrt(swing)
    return length(own.sum_n, part) > bound
