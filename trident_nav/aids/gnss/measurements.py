"""Position and velocity at the antenna. `own.window` must be that of the fix."""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.aids.gnss import window
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.receiver import Receiver
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, UP, Vec
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman, state, strapdown
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import (
    ACCEL_BIAS,
    ATT,
    GYRO_BIAS,
    GYRO_SCALE,
    LEVER,
    POS,
    VEL,
    Filter,
)
from trident_nav.estimator.imu import mount
from trident_nav.estimator.integrity import observability
from trident_nav.estimator.thresholds import GATE

# These are by judgement.
# A step within the receiver's own accuracy, as when a satellite sets, is no outlier.
_SMALL_STEP = 3.0  # m
# s². Nobody knows just how a receiver smooths, and what that leaves grows with the jerk.
_SMOOTHING_DOUBT = 0.005


@jitable
def moment_of(own: Receiver, f: Filter, fix: Fix) -> float:
    """Of its velocity."""
    return float(fix.t - f.value[own.delay] - (own.given_lag + f.value[own.lag]))


@jitable
def _lever(own: Receiver, scene: Scene, f: Filter) -> Vec:
    apart_b = vec.add(vec.load(own.apart_b, 0), vec.load(f.value, own.arm))
    return vec.add(mount.lever(scene.mount, f), apart_b)


@jitable
def position(own: Receiver, scene: Scene, f: Filter, fix: Fix, out: Innovation) -> None:
    """The state is carried to the fix's own moment."""
    q_eb, _, pos_e = state.navigation(f)
    moment = moment_of(own, f, fix) + f.value[own.lead] + f.value[own.more_lead]
    ahead, rate_b = moment - f.t, vec.load(own.window.rate_b, 0)
    lever_b = _lever(own, scene, f)
    then_e, accel_e, gained_b = window.motion_at(own.window, f, moment)
    force_b = strapdown.corrected_force(vec.load(own.window.force_b, 0), f.value)
    pushed_b = vec.scale(vec.add_scaled(gained_b, force_b, -0.5 * ahead), ahead)
    arm_b = vec.add_scaled(lever_b, vec.cross(rate_b, lever_b), ahead)
    antenna_e = vec.add_scaled(pos_e, vec.add_scaled(then_e, accel_e, -0.5 * ahead), ahead)
    antenna_e = vec.add(antenna_e, quat.adjoint(q_eb, arm_b))
    miss_e = vec.sub(vec.sub(vec.load(fix.antenna_e, 0), antenna_e), vec.load(f.value, own.error))
    then_e = vec.add(then_e, quat.adjoint(q_eb, vec.cross(rate_b, lever_b)))
    jitter = window.STAMP_JITTER if scene.imu.settings.adaptive_noise else 0.0
    axes_e = earth.enu_axes(vec.load(fix.antenna_e, 0))
    kalman.clear(out, 3)
    out.tolerance = min(_SMALL_STEP, GATE * math.sqrt(fix.pos_var[EAST]))
    for i in range(out.rows):
        axis_b, row = quat.inverse_adjoint(q_eb, axes_e[i]), out.jacobian[i]
        speed = vec.dot(axes_e[i], then_e)
        out.residual[i] = vec.dot(axes_e[i], miss_e) - f.value[own.datum + i]
        out.accuracy[i] = math.sqrt(fix.pos_var[i])
        white_var = fix.pos_var[i] * own.noise.white_share + fix.step_var[i]
        out.noise[i] = white_var + (jitter * speed) ** 2
        vec.store(row, ATT, vec.cross(vec.add(arm_b, pushed_b), axis_b))
        vec.store(row, ACCEL_BIAS, vec.scale(axis_b, -0.5 * ahead * ahead))
        vec.store(row, VEL, vec.scale(axis_b, ahead))
        vec.store(row, POS, axis_b)
        vec.store(row, LEVER, vec.add_scaled(axis_b, vec.cross(axis_b, rate_b), ahead))
        vec.store(row, own.error, axes_e[i])
        row[own.delay], row[own.lead] = -speed, speed if has_velocity(fix) else 0.0
        row[own.lag], row[own.more_lead], row[own.datum + i] = row[own.delay], row[own.lead], 1.0
        vec.store(row, own.arm, vec.load(row, LEVER))
    out.residual[UP] -= f.value[own.swell]
    out.jacobian[UP, own.swell] = 1.0
    if not fix.has_height:  # the height that stands in is no measurement, so it is never wrong
        out.noise[UP] += out.residual[UP] ** 2


@jitable
def velocity(own: Receiver, scene: Scene, f: Filter, fix: Fix, out: Innovation) -> None:
    """Against the antenna's mean velocity over the window."""
    q_eb, moment = state.attitude(f), moment_of(own, f, fix)
    vel_e, accel_e, gained_b = window.motion_at(own.window, f, moment)
    lever_b, read_b = _lever(own, scene, f), vec.load(own.window.rate_b, 0)
    unbiased_b = vec.sub(read_b, vec.load(f.value, GYRO_BIAS))
    rate_b = strapdown.corrected_rate(read_b, f.value)
    rate_b = vec.sub(rate_b, quat.inverse_adjoint(q_eb, earth.RATE_E))
    swing_b = vec.cross(rate_b, lever_b)
    vel_e = vec.add(vel_e, quat.adjoint(q_eb, swing_b))
    # Outside manoeuvres the velocity gained is mere noise, which must not pass for a sign of yaw.
    turning_b = vec.add(swing_b, gained_b) if observability.is_excited(f) else swing_b
    blur = _SMOOTHING_DOUBT * own.window.jerk if scene.imu.settings.adaptive_noise else 0.0
    axes_e = earth.enu_axes(vec.load(fix.antenna_e, 0))
    kalman.clear(out, 2 if math.isnan(fix.vel_n[UP]) else 3)
    for i in range(out.rows):
        axis_b, row = quat.inverse_adjoint(q_eb, axes_e[i]), out.jacobian[i]
        by_rate = vec.cross(axis_b, lever_b)
        out.residual[i] = fix.vel_n[i] - vec.dot(axes_e[i], vel_e)
        out.accuracy[i] = math.sqrt(fix.vel_var[i])
        out.noise[i] = fix.vel_var[i] * own.noise.velocity_scale + blur**2
        vec.store(row, ATT, vec.cross(turning_b, axis_b))
        vec.store(row, VEL, axis_b)
        by_bias = vec.sub(by_rate, vec.multiply(by_rate, vec.load(f.value, GYRO_SCALE)))
        vec.store(row, GYRO_BIAS, by_bias)
        vec.store(row, ACCEL_BIAS, vec.scale(axis_b, f.t - moment))
        vec.store(row, GYRO_SCALE, vec.multiply(by_rate, unbiased_b))
        vec.store(row, LEVER, vec.cross(axis_b, rate_b))
        vec.store(row, own.arm, vec.load(row, LEVER))
        row[own.delay] = row[own.lag] = -vec.dot(axes_e[i], accel_e)
