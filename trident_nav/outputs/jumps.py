"""Tells the vehicle's motion, between two published poses, from a step of the estimate."""

import math
from typing import NamedTuple

from trident_nav import earth
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.outputs.navigation import from_xyzw, local_covariance
from trident_nav.samples import POSITION, VELOCITY, Estimate, Mode

_LONGEST_STEP = 0.2  # s; EKF2 takes a longer one as a break
# The rest are by judgement. A reset makes an autopilot move its setpoint along, so that the vehicle
# does not lurch, but it also leaves the error in place. These corrections never call for one:
_MOST_SHIFT, _MOST_KICK, _MOST_TURN = 0.5, 0.5, math.radians(3.0)  # m, m/s and rad
_EXPLAINED_SIGMAS = 3.0
_UNSEEN_ACCEL = 2.0  # m/s² that the vehicle may have kept up through a break


class Sent(NamedTuple):
    t: float
    pos: Vec
    vel: Vec
    q_odom: Quat  # of odom in the frame; odom takes up each correction of attitude, so it shows all
    most_accel: float
    pos_sd: float
    vel_sd: float
    is_coasting: bool


def sent(estimate: Estimate, pos: Vec, q: Quat) -> Sent:
    """`pos` and `q` are the pose of base_link in the feed's frame."""
    variances = local_covariance(estimate).diagonal().tolist()
    return Sent(
        estimate.t,
        pos,
        quat.adjoint(q, estimate.vel_body),
        quat.product(q, quat.conjugate(from_xyzw(estimate.quat_odom))),
        vec.norm(estimate.force_body) + earth.STANDARD_GRAVITY,
        math.sqrt(sum(variances[POSITION])),
        math.sqrt(sum(variances[VELOCITY])),
        estimate.mode == Mode.DEAD_RECKONING,
    )


def shift(last: Sent, now: Sent) -> Vec:
    """The change of position that the velocities do not explain."""
    expected = vec.add_scaled(last.pos, vec.add(last.vel, now.vel), 0.5 * (now.t - last.t))
    return vec.sub(now.pos, expected)


def is_gap(last: Sent, now: Sent) -> bool:
    return not 0.0 <= now.t - last.t < _LONGEST_STEP


def has_turned(last: Sent, now: Sent) -> bool:
    return abs(quat.dot(last.q_odom, now.q_odom)) < math.cos(0.5 * _MOST_TURN)


def is_step(last: Sent, now: Sent) -> bool:
    """Whether a correction is too large for the autopilot simply to fuse.

    In an outage, the aids move the estimate by metres, but within the sigmas that it is sent.
    """
    accelerated = (now.t - last.t) * max(last.most_accel, now.most_accel)
    kick = vec.norm(vec.sub(now.vel, last.vel)) - accelerated
    is_shift = vec.norm(shift(last, now)) > max(_MOST_SHIFT, now.is_coasting * now.pos_sd)
    return is_shift or kick > max(_MOST_KICK, now.is_coasting * now.vel_sd)


def is_leap(last: Sent, now: Sent, sigma: float) -> bool:
    """Whether a shift is far beyond that sigma. It may span a break."""
    unseen = 0.5 * _UNSEEN_ACCEL * (now.t - last.t) ** 2
    return vec.norm(shift(last, now)) > _MOST_SHIFT + unseen + _EXPLAINED_SIGMAS * sigma
