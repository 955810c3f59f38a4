"""Keeps the filter from learning what only noise seems to show: yaw, and tilt from bias."""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter

YAW_LIMIT = math.radians(25.0)  # sigma beyond which one linear filter no longer holds
_EXCITATION_TIME = 2.0  # s
_LEAST_ACCELERATION = 0.4  # m/s²
_HOVER_TIME = 5.0  # s for which a false turn builds up


@jitable
def doubt_turning(core: Core, f: Filter, h: float, up_b: Vec) -> None:
    """Turning tells tilt from accelerometer bias. A turn that may be mere gyro bias must not."""
    turn_var = kalman.variance_along(f.cov, at.GYRO_BIAS, up_b)
    prior = core.config.imu.accel_bias_sd**2
    for i in range(3):
        k = at.ACCEL_BIAS + i
        room = max(0.0, prior - f.cov[k, k]) * (1.0 - up_b[i] ** 2)
        f.cov[k, k] += room * min(1.0, turn_var * _HOVER_TIME * h)


@jitable
def _acceleration_variance(f: Filter, axis_b: Vec, up_b: Vec) -> float:
    """Along a level axis. Tilt and bias errors can both be large, and yet cancel."""
    lever = vec.scale(vec.cross(up_b, axis_b), earth.STANDARD_GRAVITY)
    total = kalman.variance_along(f.cov, at.ATT, lever)
    for i in range(3):
        total -= 2.0 * lever[i] * vec.dot(axis_b, vec.load(f.cov[at.ATT + i], at.ACCEL_BIAS))
    return total + kalman.variance_along(f.cov, at.ACCEL_BIAS, axis_b)


@jitable
def watch_excitation(f: Filter, h: float, vel_e: Vec, up_e: Vec, up_b: Vec) -> None:
    """Noise in a hover looks like acceleration, and would pass for information on yaw.

    Either a change of velocity or the acceleration itself must stand four sigma clear.
    """
    slow = vec.blend(vec.load(f.slow_vel_e, 0), vel_e, h / (h + _EXCITATION_TIME))
    accel_e = vec.blend(vec.load(f.slow_accel_e, 0), vec.load(f.accel_e, 0), h / (h + 0.5))
    vec.store(f.slow_vel_e, 0, slow)
    vec.store(f.slow_accel_e, 0, accel_e)
    change = vec.norm(vec.reject(vec.sub(vel_e, slow), up_e))
    excited = change**2 > 0.2**2 + 16.0 * kalman.variance_across(f.cov, at.VEL, up_b)
    level_e = vec.reject(accel_e, up_e)
    size = vec.norm(level_e)
    if not excited and size > _LEAST_ACCELERATION:
        axis_b = quat.inverse_adjoint(quat.load(f.trident, 0), vec.scale(level_e, 1.0 / size))
        excited = size**2 > _LEAST_ACCELERATION**2 + 16.0 * _acceleration_variance(f, axis_b, up_b)
    if excited:
        f.excited_until = f.t + _EXCITATION_TIME


@jitable
def limit_yaw(core: Core, f: Filter, up_b: Vec) -> None:
    """In a bank, the neighbours cover what lies beyond one hypothesis's share of the circle."""
    variance = kalman.variance_along(f.cov, at.ATT, up_b)
    if variance > YAW_LIMIT**2:
        shrink, top = 1.0 - YAW_LIMIT / math.sqrt(variance), core.transition[:3, :3]
        for i in range(3):
            vec.store(top[i], 0, vec.add_scaled(vec.AXES[i], up_b, -shrink * up_b[i]))
        kalman.transform(f.cov, top, core.product[:3])
