"""GNSS position and velocity at the antenna."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.estimator import kalman, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import gnss_window
from trident_nav.estimator.layout import Core, Filter, Innovation

ABSURD_SD = (1e-4, 1e4)  # m or m/s; drivers write figures beyond these to mean "unknown"
_STAMP_JITTER = 0.01  # s
# s². Nobody knows just how a receiver smooths, and what that leaves grows with the jerk.
_SMOOTHING_DOUBT = 0.005


@jitable
def _variance(sd: float, default: float, floor: float) -> float:
    return max(sd, floor) ** 2 if ABSURD_SD[0] < sd < ABSURD_SD[1] else default**2


@jitable
def prepare(core: Core, sample: Array, fix: Array) -> bool:
    """Turn a GnssSample into a queue row. False if it is no fix."""
    settings = core.config.gnss
    lat, lon, alt = vec.load(sample, 1)
    if not (abs(lat) <= 90.0 and abs(lon) <= 360.0) or (lat == 0.0 and lon == 0.0):
        return False
    if not (-2e3 < alt < 1e5 or math.isnan(alt)):
        return False
    height = core.gnss.height if math.isnan(alt) else alt
    core.gnss.height = height
    fix[0] = sample[0]
    vec.store(fix, at.FIX_POS, earth.to_ecef(math.radians(lat), math.radians(lon), height))
    for i in range(3):
        known = settings.use_velocity and abs(sample[4 + i]) < 1e3
        default = settings.position_sd * (2.0 if i == 2 else 1.0)
        fix[at.FIX_VEL + i] = sample[4 + i] if known else math.nan
        fix[at.FIX_POS_VAR + i] = _variance(sample[7 + i], default, settings.min_position_sd)
        fix[at.FIX_VEL_VAR + i] = _variance(
            sample[10 + i], settings.velocity_sd, settings.min_velocity_sd
        )
    if math.isnan(alt):  # hold the last height loosely, or the vertical channel runs away
        fix[at.FIX_POS_VAR + 2] = 100.0**2
    return True


@jitable
def has_velocity(fix: Array) -> bool:
    return not math.isnan(fix[at.FIX_VEL] + fix[at.FIX_VEL + 1])


@jitable
def lever(core: Core, f: Filter) -> vec.Vec:
    """From the IMU to the antenna, in body axes."""
    return vec.add(vec.load(core.lever_b, 0), vec.load(f.value, at.LEVER))


@jitable
def position(core: Core, f: Filter, fix: Array, out: Innovation) -> None:
    """The state is carried to the fix's own moment. `core.window` must be this fix's."""
    q_eb, _, pos_e = trident.recover(trident.load(f.trident))
    moment = fix[0] - f.value[at.DELAY] + f.value[at.POSITION_LEAD]
    ahead, lever_b, rate_b = moment - f.t, lever(core, f), vec.load(core.window.rate_b, 0)
    then_e, accel_e, _ = gnss_window.motion_at(core, f, moment)
    arm_b = vec.add_scaled(lever_b, vec.cross(rate_b, lever_b), ahead)
    antenna_e = vec.add_scaled(pos_e, vec.add_scaled(then_e, accel_e, -0.5 * ahead), ahead)
    antenna_e = vec.add(antenna_e, quat.adjoint(q_eb, arm_b))
    miss_e = vec.sub(vec.load(fix, at.FIX_POS), antenna_e)
    miss_e = vec.sub(miss_e, vec.load(f.value, at.GNSS_ERROR))
    then_e = vec.add(then_e, quat.adjoint(q_eb, vec.cross(rate_b, lever_b)))
    jitter = _STAMP_JITTER if core.config.imu.adaptive_noise else 0.0
    axes = earth.enu_axes(vec.load(fix, at.FIX_POS))
    kalman.clear(out, 3)
    for i in range(3):
        axis_b, row = quat.inverse_adjoint(q_eb, axes[i]), out.jacobian[i]
        speed = vec.dot(axes[i], then_e)
        out.residual[i] = vec.dot(axes[i], miss_e)
        out.noise[i] = fix[at.FIX_POS_VAR + i] * core.gnss.white_share + (jitter * speed) ** 2
        vec.store(row, at.ATT, vec.cross(arm_b, axis_b))
        vec.store(row, at.VEL, vec.scale(axis_b, ahead))
        vec.store(row, at.POS, axis_b)
        vec.store(row, at.LEVER, vec.add_scaled(axis_b, vec.cross(axis_b, rate_b), ahead))
        vec.store(row, at.GNSS_ERROR, axes[i])
        row[at.DELAY], row[at.POSITION_LEAD] = -speed, speed if has_velocity(fix) else 0.0


@jitable
def velocity(core: Core, f: Filter, fix: Array, out: Innovation) -> None:
    """Against the antenna's mean velocity over `core.window`."""
    q_eb, moment = quat.load(f.trident, 0), fix[0] - f.value[at.DELAY]
    vel_e, accel_e, gained_b = gnss_window.motion_at(core, f, moment)
    lever_b, reading = lever(core, f), vec.load(core.window.rate_b, 0)
    rate_b = strapdown.corrected_rate(reading, f.value)
    rate_b = vec.sub(rate_b, quat.inverse_adjoint(q_eb, earth.RATE_E))
    swing_b = vec.cross(rate_b, lever_b)
    vel_e = vec.add(vel_e, quat.adjoint(q_eb, swing_b))
    # Outside manoeuvres the velocity gained is mere noise, which must not pass for a sign of yaw.
    turning_b = vec.add(swing_b, gained_b) if f.t < f.excited_until else swing_b
    blur = _SMOOTHING_DOUBT * core.window.jerk if core.config.imu.adaptive_noise else 0.0
    axes = earth.enu_axes(vec.load(fix, at.FIX_POS))
    kalman.clear(out, 2 if math.isnan(fix[at.FIX_VEL + 2]) else 3)
    for i in range(out.rows):
        axis_b, row = quat.inverse_adjoint(q_eb, axes[i]), out.jacobian[i]
        by_rate = vec.cross(axis_b, lever_b)
        out.residual[i] = fix[at.FIX_VEL + i] - vec.dot(axes[i], vel_e)
        out.noise[i] = fix[at.FIX_VEL_VAR + i] * core.gnss.velocity_scale + blur**2
        vec.store(row, at.ATT, vec.cross(turning_b, axis_b))
        vec.store(row, at.VEL, axis_b)
        vec.store(row, at.GYRO_BIAS, by_rate)
        vec.store(row, at.ACCEL_BIAS, vec.scale(axis_b, f.t - moment))
        for j in range(3):
            row[at.GYRO_SCALE + j] = by_rate[j] * reading[j]
        vec.store(row, at.LEVER, vec.cross(axis_b, rate_b))
        row[at.DELAY] = -vec.dot(axes[i], accel_e)


@jitable
def restrict(f: Filter, out: Innovation) -> None:
    """Outside manoeuvres the acceleration is mostly error, which would pass for a delay."""
    if f.t >= f.excited_until:
        kalman.freeze(out, at.DELAY, at.POSITION_LEAD + 1)
