"""Holds the source's motion against the accelerometer's, with no help from the filter.

Turned by the gyro, specific force adds up to the source's velocity, but for a trend that gravity
makes. What is left of each is its swing. The swings show the unit of a camera with no IMU, and a
twist that is in other axes than it claims: a filter would put either down to the IMU's errors.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ImuBuffer
from trident_nav.estimator.thresholds import MISLED_ACCEL_SD, MISLED_GYRO_SD

_KEPT = 60  # readings
_STAMP, _VELOCITY, _WIDTH = 0, 1, 4  # the columns of one
_TREND = 2  # terms of a polynomial
# The rest are by judgement.
_DEGREE = 9  # of the polynomial; what is quicker is mostly noise
_SPAN, _LEAST_SPAN, _LONGEST_STEP = 6.0, 4.0, 0.5  # s
_LEAST_SWING = 0.25  # m/s, RMS; vibration alone comes near it
_CLEAR = 2.0  # times what the source's own noise gives its swing
_SIGMAS = 3.0  # of what the IMU's biases may feign
_GROSS = math.log(1.5)  # less is left to the filter
_ALIKE = 0.95  # the correlation of the swings, below which more than a unit is amiss
# Each shortfall of the correlation adds to a doubt, and each excess takes from it.
_UNLIKE, _MISREAD, _MOST_DOUBT = 0.5, 1.0, 8.0


class Yardstick:
    readings: Array = array(_KEPT, _WIDTH)  # a ring of velocities in the sensor's axes
    count: int
    doubt: float
    is_misread: bool  # the source's motion is not the one that the IMU feels


class Swings(NamedTuple):
    """Their RMS sizes, and how they agree."""

    felt: float  # m/s
    seen: float  # in the source's unit
    correlation: float
    feigned: float  # the sigma of what the IMU's biases add to the felt


@jitable
def keep(own: Yardstick, before: Pose, pose: Pose) -> None:
    t, h, vel_c = pose.t, pose.t - before.t, vec.load(pose.vel_c, 0)
    if pose.has_pose:
        if not (before.has_pose and h > 0.0):
            return
        half_v = vec.scale(vec.sub(vec.load(pose.pos_v, 0), vec.load(before.pos_v, 0)), 0.5 / h)
        t, vel_c = t - 0.5 * h, quat.inverse_adjoint(quat.load(before.q_vc, 0), half_v)
        vel_c = vec.add(vel_c, quat.inverse_adjoint(quat.load(pose.q_vc, 0), half_v))
    row, own.count = own.readings[own.count % _KEPT], own.count + 1
    row[_STAMP] = t
    vec.store(row, _VELOCITY, vel_c)


def _attitudes(imu: ImuBuffer, t: Array, gyro_bias: Array) -> Array:
    """Matrices that take the body's axes at each time to those at the first."""
    angles = buffer.totals_between(imu, t, buffer.ANGLE) - np.outer(t - t[0], gyro_bias)
    turns = map(quat.exp, np.diff(angles, axis=0).tolist())
    attitudes = itertools.accumulate(turns, quat.product, initial=quat.IDENTITY)
    return np.array([quat.matrix(q) for q in attitudes])


def _sum_up(steps: Array) -> Array:
    return np.concatenate([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)])


def compare(
    own: Yardstick, imu: ImuBuffer, delay: float, to_body: Array, gyro_bias: Array
) -> Swings | None:
    """Over the last seconds, if the readings have no gap in them and both have swung."""
    readings = own.readings[np.arange(max(0, own.count - _KEPT), own.count) % _KEPT]
    readings = readings[readings[:, _STAMP] > readings[:, _STAMP].max(initial=-math.inf) - _SPAN]
    t = readings[:, _STAMP] - delay
    spans = np.diff(t)
    if not (spans.sum() > _LEAST_SPAN and np.all((spans > 0.0) & (spans < _LONGEST_STEP))):
        return None
    pushes_b = np.diff(buffer.totals_between(imu, t, buffer.SPEED), axis=0)
    if not np.isfinite(pushes_b).all():
        return None
    # From here on, vectors are in the axes that the body had at first.
    to_first = _attitudes(imu, t, gyro_bias)
    midway = 0.5 * (to_first[:-1] + to_first[1:])
    pushes = np.einsum("nij,nj->ni", midway, pushes_b)
    velocity = np.einsum("nij,nj->ni", to_first, readings[:, _VELOCITY:] @ to_body.T)
    terms, _ = np.linalg.qr(legendre.legvander(2.0 * (t - t[0]) / spans.sum() - 1.0, _DEGREE))
    swing = terms[:, _TREND:].T / math.sqrt(len(t))
    felt, seen = swing @ _sum_up(pushes), swing @ velocity
    felt_size, seen_size = float(np.linalg.norm(felt)), float(np.linalg.norm(seen))
    rest = velocity - terms @ (terms.T @ velocity)
    noise_size = np.linalg.norm(rest) * math.sqrt(len(swing) / len(t) / max(len(t) - _DEGREE, 1))
    if not (felt_size > _LEAST_SWING and seen_size > _CLEAR * noise_size):
        return None
    # In a steady turn, a bias is felt just as the turn is.
    by_accel = _sum_up(midway * spans[:, None, None])
    by_gyro = _sum_up(np.cross(by_accel[1:], pushes[:, :, None], axis=1))
    by_gyro -= np.cross(by_accel, felt_size / seen_size * velocity[:, :, None], axis=1)
    slopes = np.concatenate([MISLED_ACCEL_SD * by_accel, MISLED_GYRO_SD * by_gyro], axis=-1)
    feigned = float(np.linalg.norm(np.einsum("ni,nij->j", swing.T @ felt, slopes))) / felt_size
    return Swings(felt_size, seen_size, float(np.vdot(felt, seen)) / felt_size / seen_size, feigned)


def find_scale(swings: Swings, scale: float) -> float | None:
    """The logarithm of the unit's count in a metre, if the swings rule `scale` out."""
    measured, sd = math.log(swings.seen / swings.felt), swings.feigned / swings.felt
    is_clear = swings.correlation > _ALIKE and abs(measured - scale) > max(_GROSS, _SIGMAS * sd)
    return measured if is_clear else None


def judge_axes(own: Yardstick, swings: Swings) -> None:
    """Errors of the IMU can be of any size, so a source that hardly moves is not accused."""
    if swings.seen > _LEAST_SWING:
        own.doubt = min(max(own.doubt + _UNLIKE - swings.correlation, 0.0), _MOST_DOUBT)
        own.is_misread = own.doubt > (0.0 if own.is_misread else _MISREAD)
