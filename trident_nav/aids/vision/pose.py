"""An external pose: as users give it, and as the filter takes it."""

import math
from typing import NamedTuple

from trident_nav._jit import Array, jitable
from trident_nav._structs import Row, array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.thresholds import FASTEST, FURTHEST

_NAN = math.nan
_LEAST_NORM, _MOST_NORM = 0.5, 2.0  # of a quaternion that is merely not normalised


class VisionSample(NamedTuple):
    """A pose in the source's own frame. NaN marks what is unknown.

    The velocity is in the sensor's axes, and is fused only where there is no pose.
    """

    t: float
    x: float
    y: float
    z: float
    qx: float
    qy: float
    qz: float
    qw: float
    vel_x: float = _NAN
    vel_y: float = _NAN
    vel_z: float = _NAN
    sd: float = _NAN
    sd_vel: float = _NAN


class Vision2Sample(VisionSample):
    """The same, of a second source."""


class Vision3Sample(VisionSample):
    """And of a third."""


class Pose(Row):
    """v is the source's frame, and c the axes of its sensor."""

    t: float  # its stamp, which is late by the delay
    has_pose: float
    pos_v: Array = array(3)
    q_vc: Array = array(4)
    vel_c: Array = array(3)
    measured: Array = array(3)  # 1 on each axis of the velocity that is given
    stated_var: float  # of position or else of velocity; 0 if unknown


@jitable
def is_pose(pos: vec.Vec, q: quat.Quat) -> bool:
    """The order of the quaternion's parts does not matter."""
    x, y, z = pos
    w, i, j, k = q
    return (
        abs(x) + abs(y) + abs(z) < FURTHEST
        and _LEAST_NORM**2 < w * w + i * i + j * j + k * k < _MOST_NORM**2
    )


@jitable
def convert(sample: VisionSample, pose: Pose) -> bool:
    """False if it holds neither a pose nor a velocity."""
    pos_v, q_vc = (sample.x, sample.y, sample.z), (sample.qw, sample.qx, sample.qy, sample.qz)
    usable, vel_c = is_pose(pos_v, q_vc), (sample.vel_x, sample.vel_y, sample.vel_z)
    pose.has_pose, sd = usable, sample.sd if usable else sample.sd_vel
    vec.store(pose.pos_v, 0, pos_v if usable else vec.ZERO)
    quat.store(pose.q_vc, 0, quat.normalise(q_vc) if usable else quat.IDENTITY)
    for i in range(3):
        pose.measured[i] = abs(vel_c[i]) < FASTEST
        pose.vel_c[i] = vel_c[i] if pose.measured[i] else 0.0
    pose.stated_var = sd * sd if 0.0 < sd < FURTHEST else 0.0
    return usable or max(vec.load(pose.measured, 0)) > 0.0
