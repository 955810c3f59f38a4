"""What the whole estimator knows of the fixes, which are the measurements that give position.

The aids that give them keep this up to date, and the others only read it. Where there are two
receivers, both are fused, and one of them is *followed*: it sets the pace, teaches the IMU's noise,
and is what the filter would be reset to.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, oldest_first
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.thresholds import OVERDUE, QUICK_SHARE, SILENCE

# Seconds of grace for `are_out`, by judgement. They grow with the cost of a false alarm.
GRACE_FOR_MODELS = 0.1  # the vehicle's model takes over, and nothing more is learned of biases
GRACE_FOR_YAW = 0.5  # a yaw error is taken to grow into velocity, even in a hover
GRACE_FOR_MODE = SILENCE  # the user is told
_GRACE_FOR_END = 0.5  # a local source that they have disputed is believed again
FIRST_PERIOD = 0.5  # s, until the fixes have shown theirs
_MEAN_TIME = 2.0  # s over which velocity is averaged; by judgement
ERROR_STATES = 4
KEPT = 512  # fixes: twenty seconds at 25 Hz
STAMP, POS_E, VEL_N, RECEIVER = 0, 1, 4, 7  # the columns of their history
RECEIVERS = 2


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
    followed: int  # the receiver of which all the above speak, but for `fused_t` and the delay
    # By receiver.
    given_lags: Array = array(RECEIVERS)  # its delay less the first's, by the parameters
    stamps: Array = array(RECEIVERS)
    periods: Array = array(RECEIVERS)
    accepted_t: Array = array(RECEIVERS)
    agrees: Array = array(RECEIVERS)  # all of its last fix was accepted
    has_joined: Array = array(RECEIVERS)  # its fixes have come since the filter started
    errors: Array = array(RECEIVERS)  # as `error`,
    error_vars: Array = array(RECEIVERS, 3)  # with its variances in ENU,
    gained_vars: Array = array(RECEIVERS, 3)  # and what those have gained in the step in hand
    apart_sd: float  # m, of where one antenna lies from the other


class Track:
    """The latest fixes as they came, which no hypothesis has judged."""

    history: Array = array(KEPT, RECEIVER + 1)  # a ring
    count: int


@jitable
def keep(track: Track, receiver: int, stamp: float, pos_e: Vec, vel_n: Vec) -> None:
    row = track.history[track.count % KEPT]
    row[STAMP], row[RECEIVER], track.count = stamp, receiver, track.count + 1
    vec.store(row, POS_E, pos_e)
    vec.store(row, VEL_N, vel_n)


def history(track: Track, fixes: Fixes) -> Array:
    """The followed receiver's rows, the oldest first, as if it had the first one's delay."""
    rows = oldest_first(track.history, track.count)
    rows[:, STAMP] -= fixes.given_lags[fixes.followed]
    return rows[rows[:, RECEIVER] == fixes.followed, :RECEIVER]


@jitable
def other(receiver: int) -> int:
    return RECEIVERS - 1 - receiver


@jitable
def _is_overdue(fixes: Fixes, receiver: int, seconds: float, grace: float) -> bool:
    return bool(seconds > OVERDUE * fixes.periods[receiver] + grace)


@jitable
def is_sound(fixes: Fixes, receiver: int, t: float) -> bool:
    """Whether its positions are being accepted."""
    return not _is_overdue(fixes, receiver, t - fixes.accepted_t[receiver], GRACE_FOR_YAW)


@jitable
def hear(fixes: Fixes, receiver: int, stamp: float, t: float) -> float:
    """Take a fix, whose receiver is followed from now on if it is all that is left.

    Returns the seconds since the last fix of any. An outage counts for two periods at the most.
    """
    stamps, periods, followed = fixes.stamps, fixes.periods, fixes.followed
    wait, period = stamp - max(stamps[receiver], stamps[other(receiver)]), periods[receiver]
    periods[receiver] += QUICK_SHARE * (min(stamp - stamps[receiver], 2.0 * period) - period)
    stamps[receiver] = stamp
    has_ended = _is_overdue(fixes, followed, stamp - stamps[followed], _GRACE_FOR_END)
    if has_ended or (is_sound(fixes, receiver, t) and not is_sound(fixes, followed, t)):
        fixes.followed = receiver
    if fixes.followed == receiver:
        fixes.stamp, fixes.period = stamp, periods[receiver]
    return float(wait)


def forget_time(fixes: Fixes) -> None:
    fixes.stamp = fixes.stamps[:] = fixes.accepted_t[:] = -math.inf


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
    return age(fixes, t) > OVERDUE * fixes.period + grace


@jitable
def have_ended(fixes: Fixes, t: float) -> bool:
    """Whether they are out because none comes, and not because they are rejected."""
    return t - fixes.stamp > OVERDUE * fixes.period + _GRACE_FOR_END


@jitable
def average_velocity(fixes: Fixes, vel_n: Vec, variance: float) -> None:
    """Take a measured velocity. NaN marks an axis that is not measured."""
    share, mean_n = min(1.0, fixes.period / _MEAN_TIME), fixes.mean_vel_n
    for i in range(3):
        if not math.isnan(vel_n[i]):
            mean_n[i] += share * (vel_n[i] - mean_n[i])
    fixes.mean_vel_var = variance * share / (2.0 - share)
