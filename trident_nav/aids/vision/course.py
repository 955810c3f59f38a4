"""Keeps the position on the source's own track, while there are no fixes.

The IMU shows the source's quick errors, and says nothing of its slow ones: the source may well
have used the same IMU. Yet each small correction stays in the position, and they add up to a
drift of our own. So vehicle and anchor are eased back together, which no measurement can see.
Where the two part by more than the source may have drifted, the filter has real evidence, as of a
restart or a tilted frame, and the track is taken up afresh from there.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.thresholds import SMALL_ANGLE

# These are by judgement.
_EASING_TIME = 1.5  # s
_SIGMAS, _LEAST_PARTING = 3.0, 0.1  # m


class Course:
    is_set: bool
    # One point of the source's frame, with its place, and the frame's attitude and unit then.
    point_v: Array = array(3)
    point_e: Array = array(3)
    q_ev: Array = array(4)
    metres: float
    # Since then:
    drift_var: float  # of the source, in all three axes
    eased_e: Array = array(3)
    most_square: float  # of that
    # For the next step.
    shift_e: Array = array(3)
    turn: float  # about the vertical
    variance: float


@jitable
def drop(own: Course) -> None:
    own.is_set, own.turn, own.variance = False, 0.0, 0.0
    vec.store(own.shift_e, 0, vec.ZERO)


@jitable
def follow(
    own: Course, pos_v: Vec, pos_e: Vec, q_ev: Quat, metres: float, walk_var: float, h: float
) -> None:
    """Take a pose, where and how the filter lays it, and the variance of a walk since the last."""
    moved_v = vec.scale(vec.sub(pos_v, vec.load(own.point_v, 0)), own.metres)
    track_e = vec.add(vec.load(own.point_e, 0), quat.adjoint(quat.load(own.q_ev, 0), moved_v))
    gap_e, eased_e = vec.sub(track_e, pos_e), vec.load(own.eased_e, 0)
    own.drift_var += 3.0 * walk_var
    allowed = _LEAST_PARTING + _SIGMAS * math.sqrt(own.drift_var)
    turn_e = quat.log(quat.product(quat.load(own.q_ev, 0), quat.conjugate(q_ev)))
    if not (
        own.is_set
        and vec.norm(vec.add(eased_e, gap_e)) < allowed
        and vec.norm(turn_e) < SMALL_ANGLE
    ):
        drop(own)
        own.is_set, own.metres, own.drift_var, own.most_square = True, metres, 0.0, 0.0
        vec.store(own.point_v, 0, pos_v)
        vec.store(own.point_e, 0, pos_e)
        quat.store(own.q_ev, 0, q_ev)
        vec.store(own.eased_e, 0, vec.ZERO)
        return
    share = h / (h + _EASING_TIME)
    vec.store(own.shift_e, 0, vec.scale(gap_e, share))
    own.turn = share * vec.dot(turn_e, earth.up(pos_e))
    eased_e = vec.add(eased_e, vec.load(own.shift_e, 0))
    vec.store(own.eased_e, 0, eased_e)
    # The filter may have been right, so the sigma allows for all that it has been moved by.
    growth = max(0.0, vec.dot(eased_e, eased_e) - own.most_square)
    own.most_square, own.variance = own.most_square + growth, growth / 3.0
