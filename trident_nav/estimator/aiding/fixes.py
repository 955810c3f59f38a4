"""What the whole estimator knows of the fixes, which are the measurements that give position.

The aid that gives them keeps this up to date, and the others only read it.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec

_OVERDUE = 1.5  # periods: halfway between the next fix and the one after it
# Seconds of grace for `are_out`, by judgement. They grow with the cost of a false alarm.
GRACE_FOR_MODELS = 0.1  # the vehicle's model takes over, and nothing more is learned of biases
GRACE_FOR_YAW = 0.5  # a yaw error is taken to grow into velocity, even in a hover
GRACE_FOR_MODE = 1.5  # the user is told
_GRACE_FOR_END = 0.5  # a local source that they have disputed is believed again
_MEAN_TIME = 2.0  # s over which velocity is averaged; by judgement
_PERIOD_SHARE = 0.2  # the period is a mean over some five fixes
ERROR_STATES = 4
KEPT = 512  # fixes: twenty seconds at 25 Hz
STAMP, POS_E, VEL_N, _WIDTH = 0, 1, 4, 7  # the columns of their history


class Fixes:
    # Indices of the states that belong to the fixes.
    error: int  # the wandering part of their error, in ECEF, and then a quicker part in height
    delay: int  # by which their stamps are late
    lead: int  # of position over velocity
    allows_reset: bool  # to fixes that the estimate rejects
    given_delay: float  # s, by the parameters
    wait: float  # s of IMU data that is needed beyond a fix's moment
    fused_t: float  # when a position was last accepted
    period: float
    has_velocity: bool  # the latest one
    guessed_until: float  # until then they may show that a start in motion has guessed wrongly
    force_b: Array = array(3)  # the mean specific force about its moment
    mean_vel_n: Array = array(3)  # shows a slow drift that one fix would hide
    mean_vel_var: float
    stamp: float  # of the latest


class Track:
    """The latest fixes as they came, which no hypothesis has judged."""

    history: Array = array(KEPT, _WIDTH)  # a ring
    count: int


@jitable
def keep(track: Track, stamp: float, pos_e: Vec, vel_n: Vec) -> None:
    row = track.history[track.count % KEPT]
    row[STAMP], track.count = stamp, track.count + 1
    vec.store(row, POS_E, pos_e)
    vec.store(row, VEL_N, vel_n)


@jitable
def hear(fixes: Fixes, stamp: float) -> None:
    """An outage counts for two periods at the most."""
    fixes.period += _PERIOD_SHARE * (min(stamp - fixes.stamp, 2.0 * fixes.period) - fixes.period)
    fixes.stamp = stamp


def part_of(miss_n: Array) -> str:
    """What to call a miss of position in a notice."""
    east, north, up = miss_n
    return "height" if abs(up) > math.hypot(east, north) else "position"


@jitable
def age(fixes: Fixes, t: float) -> float:
    """Seconds since a position was last accepted."""
    return t - fixes.fused_t


@jitable
def are_out(fixes: Fixes, t: float, grace: float) -> bool:
    """The one definition of an outage: the next accepted fix is overdue by more than a grace."""
    return age(fixes, t) > _OVERDUE * fixes.period + grace


@jitable
def have_ended(fixes: Fixes, t: float) -> bool:
    """Whether they are out because none comes, and not because they are rejected."""
    return t - fixes.stamp > _OVERDUE * fixes.period + _GRACE_FOR_END


@jitable
def average_velocity(fixes: Fixes, vel_n: Vec, variance: float) -> None:
    """Take a measured velocity. NaN marks an axis that is not measured."""
    share, mean_n = min(1.0, fixes.period / _MEAN_TIME), fixes.mean_vel_n
    for i in range(3):
        if not math.isnan(vel_n[i]):
            mean_n[i] += share * (vel_n[i] - mean_n[i])
    fixes.mean_vel_var = variance * share / (2.0 - share)
