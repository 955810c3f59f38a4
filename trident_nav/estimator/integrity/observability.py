"""Keeps the filter from learning what only noise seems to show: yaw, and tilt from bias."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ACCEL_BIAS, ATT, GYRO_BIAS, VEL, Filter
from trident_nav.estimator.thresholds import GATE

# The sigma of yaw beyond which one linear filter no longer holds: its cosine is then a tenth off.
YAW_LIMIT = math.radians(25.0)
# The rest are by judgement.
_JERK_SIGMAS = 2.0  # at which a change of acceleration counts for a half
_SLOW_CHANGE = 0.004  # m/s² for each m/s, under which such a change says nothing of a delay
_ACCEL_TIME, _SLOW_ACCEL_TIME = 0.08, 0.5  # s over which the two accelerations are averaged
_EXCITATION_TIME = 2.0  # s for which a manoeuvre is remembered
_SHOWN_TIME = 10.0  # s after it, for which the yaw that it has shown outweighs a sensor of heading
_LEAST_CHANGE, _LEAST_ACCELERATION = 0.1, 0.4  # m/s and m/s²; a hover sways by less
_SWAY_TIME = 1.0  # s for which a level acceleration keeps its direction
_HOVER_TIME = 5.0  # s for which a false turn builds up


@jitable
def is_excited(f: Filter) -> bool:
    """Whether the vehicle is truly accelerating, or has just been."""
    return f.t < f.excited_until


@jitable
def has_manoeuvred(f: Filter) -> bool:
    """Whether it has done so lately enough for motion to be the best witness of yaw."""
    return f.t < f.excited_until + _SHOWN_TIME


@jitable
def note_excitation(f: Filter) -> None:
    f.excited_until = f.t + _EXCITATION_TIME


@jitable
def noise_share(f: Filter, noise_var: float) -> float:
    """Of the changes of acceleration, if noise gives each axis of that this variance.

    The faster a vehicle is, the slower are its manoeuvres. A delay then alters them by no more than
    the IMU's errors of scale and axes do, which would be learned in its place. So they count too.
    """
    change = vec.norm(vec.sub(vec.load(f.slow_accel_e, 0), vec.load(f.slower_accel_e, 0)))
    speed = vec.norm(vec.load(f.slow_vel_e, 0))
    doubt_var = _JERK_SIGMAS**2 * noise_var + (_SLOW_CHANGE * speed) ** 2
    return 1.0 / (1.0 + (change**2 / doubt_var) ** 2)


@jitable
def unmodelled_yaw_noise(f: Filter, yaw_coupled: bool, up_e: Vec, up_b: Vec) -> float:
    """The variance per second that a yaw error adds to velocity, beyond what Φ holds.

    With yaw coupled that is the second-order term, ½ δψ², whose mean square is ¾ σ⁴.
    """
    yaw_var = min(kalman.variance_along(f.cov, ATT, up_b), 1.0)
    level_e = vec.reject(vec.load(f.slow_accel_e, 0), up_e)
    return vec.dot(level_e, level_e) * (0.75 * yaw_var**2 if yaw_coupled else yaw_var) * _SWAY_TIME


@jitable
def doubt_turning(f: Filter, h: float, up_b: Vec, accel_bias_sd: float) -> None:
    """A turn tells tilt from accelerometer bias, but what seems a turn may be the gyro's bias.

    So the more that bias is in doubt, the sooner the accelerometer's regains its first sigma.
    """
    turn_var = kalman.variance_along(f.cov, GYRO_BIAS, up_b)
    for i in range(3):
        k = ACCEL_BIAS + i
        room = max(0.0, accel_bias_sd**2 - f.cov[k, k]) * (1.0 - up_b[i] ** 2)
        f.cov[k, k] += room * min(1.0, turn_var * _HOVER_TIME * h)


@jitable
def _acceleration_variance(f: Filter, axis_b: Vec, up_b: Vec) -> float:
    """Along a level axis. Tilt and bias errors can both be large, and yet cancel."""
    lever = vec.scale(vec.cross(up_b, axis_b), earth.STANDARD_GRAVITY)
    total = kalman.variance_along(f.cov, ATT, lever)
    for i in range(3):
        total -= 2.0 * lever[i] * vec.dot(axis_b, vec.load(f.cov[ATT + i], ACCEL_BIAS))
    return total + kalman.variance_along(f.cov, ACCEL_BIAS, axis_b)


@jitable
def watch_excitation(f: Filter, h: float, vel_e: Vec, up_e: Vec, up_b: Vec) -> None:
    """Noise in a hover looks like acceleration, and would pass for information on yaw.

    So either a change of velocity, or the acceleration itself, must stand clear of its error.
    Call this at the end of a step, before the anchor is moved.
    """
    _, anchor_vel_e, _ = trident.recover(trident.load(f.anchor))
    step_accel_e = vec.scale(vec.sub(vel_e, anchor_vel_e), 1.0 / h)
    accel_e = vec.blend(vec.load(f.accel_e, 0), step_accel_e, min(1.0, h / _ACCEL_TIME))
    slow_accel_e = vec.blend(vec.load(f.slow_accel_e, 0), accel_e, h / (h + _SLOW_ACCEL_TIME))
    slow_vel_e = vec.blend(vec.load(f.slow_vel_e, 0), vel_e, h / (h + _EXCITATION_TIME))
    vec.store(f.accel_e, 0, accel_e)
    vec.store(f.slow_accel_e, 0, slow_accel_e)
    vec.store(f.slow_vel_e, 0, slow_vel_e)
    slower_e = vec.blend(vec.load(f.slower_accel_e, 0), accel_e, h / (h + _EXCITATION_TIME))
    vec.store(f.slower_accel_e, 0, slower_e)

    change = vec.norm(vec.reject(vec.sub(vel_e, slow_vel_e), up_e))
    excited = change**2 > _LEAST_CHANGE**2 + GATE**2 * kalman.variance_across(f.cov, VEL, up_b)
    level_e = vec.reject(slow_accel_e, up_e)
    size = vec.norm(level_e)
    if not excited and size > _LEAST_ACCELERATION:
        axis_b = quat.inverse_adjoint(state.attitude(f), vec.scale(level_e, 1.0 / size))
        variance = _acceleration_variance(f, axis_b, up_b)
        excited = size**2 > _LEAST_ACCELERATION**2 + GATE**2 * variance
    if excited:
        note_excitation(f)


@jitable
def limit_yaw(f: Filter, up_b: Vec, change: Array, scratch: Array) -> None:
    """Hold yaw's sigma to the limit. In a bank, the neighbours cover what lies beyond it.

    `change` and `scratch` are overwritten. Each has NAV rows.
    """
    variance = kalman.variance_along(f.cov, ATT, up_b)
    if variance > YAW_LIMIT**2:
        shrink = 1.0 - YAW_LIMIT / math.sqrt(variance)
        for i in range(3):
            vec.store(change[i], ATT, vec.add_scaled(vec.AXES[i], up_b, -shrink * up_b[i]))
        kalman.transform(f.cov, change[:VEL, :VEL], scratch[:VEL])
