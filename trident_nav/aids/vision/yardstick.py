"""Measures the source's unit against the accelerometer, with no help from the filter.

A camera with no IMU counts in any unit, and in a new one after each restart. Turned by the source's
attitude, specific force adds up to its velocity in metres, but for a trend that gravity makes.
"""

import math

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ImuBuffer

_KEPT = 60  # poses
_STAMP, _POSITION, _ATTITUDE, _WIDTH = 0, 1, 4, 8  # the columns of one
# The rest are by judgement.
_SPAN, _LEAST_SPAN, _LONGEST_STEP = 6.0, 4.0, 0.5  # s
_LEAST_SWING = 0.25  # m/s, RMS about the trend; vibration alone comes near it
_BIAS_SD, _SIGMAS = 0.3, 3.0  # m/s², with what a mounting that is a little off makes of gravity
_GROSS = math.log(1.5)  # less is left to the filter
_ALIKE = 0.95  # the correlation of the two velocities, below which more than a unit is amiss


class Yardstick:
    poses: Array = array(_KEPT, _WIDTH)  # a ring
    count: int


@jitable
def keep(own: Yardstick, pose: Pose) -> None:
    row, own.count = own.poses[own.count % _KEPT], own.count + 1
    row[_STAMP] = pose.t
    vec.store(row, _POSITION, vec.load(pose.pos_v, 0))
    quat.store(row, _ATTITUDE, quat.load(pose.q_vc, 0))


def correct(
    own: Yardstick, imu: ImuBuffer, delay: float, to_body: Array, scale: float
) -> float | None:
    """The logarithm of the unit's count in a metre, if the latest motion rules `scale` out."""
    poses = own.poses[np.arange(max(0, own.count - _KEPT), own.count) % _KEPT]
    poses = poses[poses[:, _STAMP] > poses[-1, _STAMP] - _SPAN]
    t = poses[:, _STAMP] - delay
    spans = np.diff(t)
    if not (np.ptp(t) > _LEAST_SPAN and np.all((spans > 0.0) & (spans < _LONGEST_STEP))):
        return None
    pushes_c = np.diff(buffer.totals_between(imu, t, buffer.SPEED), axis=0) @ to_body
    to_source = np.array([quat.matrix(quat.load(row, _ATTITUDE)) for row in poses])
    to_source = 0.5 * (to_source[:-1] + to_source[1:])
    pushes_v = np.einsum("nij,nj->ni", to_source, pushes_c)
    # Both are means over each step.
    felt_v = np.cumsum(pushes_v, axis=0) - 0.5 * pushes_v
    seen_v = np.diff(poses[:, _POSITION:_ATTITUDE], axis=0) / spans[:, None]
    trend, _ = np.linalg.qr(np.vander(np.cumsum(spans) - 0.5 * spans, 2))
    felt_v, seen_v = (vel_v - trend @ (trend.T @ vel_v) for vel_v in (felt_v, seen_v))
    felt, seen = float(np.linalg.norm(felt_v)), float(np.linalg.norm(seen_v))
    swings = felt > _LEAST_SWING * math.sqrt(len(spans))
    if not (swings and np.sum(felt_v * seen_v) > _ALIKE * felt * seen):
        return None
    # In a steady turn, a bias is felt just as the turn is.
    by_bias = np.einsum("ni,nij->j", felt_v, np.cumsum(to_source * spans[:, None, None], axis=0))
    measured, sd = math.log(seen / felt), _BIAS_SD * float(np.linalg.norm(by_bias)) / felt**2
    return measured if abs(measured - scale) > max(_GROSS, _SIGMAS * sd) else None
