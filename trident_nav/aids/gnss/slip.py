"""Slip: how far a receiver's positions have moved beyond what its velocity says."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec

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
    east_e, north_e, up_e = earth.enu_axes(vec.load(fix.antenna_e, 0))
    level_e = vec.add_scaled(vec.scale(east_e, fix.vel_n[EAST]), north_e, fix.vel_n[NORTH])
    return level_e if math.isnan(fix.vel_n[UP]) else vec.add_scaled(level_e, up_e, fix.vel_n[UP])


@jitable
def between(previous: Fix, fix: Fix) -> Vec:
    """It is zero on an axis whose velocity is not measured."""
    h, antenna_e = fix.t - previous.t, vec.load(fix.antenna_e, 0)
    if not (h < LONGEST_STEP and has_velocity(previous) and has_velocity(fix)):
        return vec.ZERO
    # In ECEF, since near a pole north turns from one fix to the next.
    moved_e = vec.sub(antenna_e, vec.load(previous.antenna_e, 0))
    slip_e = vec.add_scaled(moved_e, vec.add(_velocity_e(previous), _velocity_e(fix)), -0.5 * h)
    east_e, north_e, up_e = earth.enu_axes(antenna_e)
    up = 0.0 if math.isnan(previous.vel_n[UP] + fix.vel_n[UP]) else vec.dot(up_e, slip_e)
    return vec.dot(east_e, slip_e), vec.dot(north_e, slip_e), up


@jitable
def carry(own: Slip, previous: Fix, fix: Fix) -> None:
    """Turn the sum into the axes at a new fix, as near a pole they differ much."""
    east_e, north_e, up_e = earth.enu_axes(vec.load(previous.antenna_e, 0))
    sum_e = vec.add_scaled(vec.scale(east_e, own.sum_n[EAST]), north_e, own.sum_n[NORTH])
    sum_e = vec.add_scaled(sum_e, up_e, own.sum_n[UP])
    axes_e = earth.enu_axes(vec.load(fix.antenna_e, 0))
    for i in range(3):
        own.sum_n[i] = vec.dot(axes_e[i], sum_e)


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
