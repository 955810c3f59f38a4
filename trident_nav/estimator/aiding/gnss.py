"""GNSS position and velocity at the antenna, and what the innovations say of their noise."""

import math

from trident_nav import earth
from trident_nav._jit import Array, Records, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.estimator import kalman, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation

ABSURD_SD = (1e-4, 1e4)  # m or m/s; drivers write figures beyond these to mean "unknown"
_STAMP_JITTER = 0.01  # s
_LEAST_WHITE_SHARE = 1e-3
_LEAST_VELOCITY_SCALE, _MOST_SCALE = 0.05, 100.0  # of variance
_RATE = 0.05  # per fix, of the logarithm of a noise scale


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
def expect(core: Core, bank: Records, fix: Array) -> None:
    """A marked change of stated accuracy, as when RTK locks or is lost, brings a new error."""
    old, keep, marked = core.gnss.error_var, 1.0, False
    if core.config.gnss.correlation_time == 0.0:
        return
    for i in range(3):
        ratio = fix[at.FIX_POS_VAR + i] / old[i]
        keep, marked = min(keep, ratio), marked or not 0.5 < ratio < 2.0
    if marked:
        for i in range(3):
            for k in range(core.hypotheses):
                bank[k].error_lost = 1.0 - keep
                bank[k].error_fresh[i] = fix[at.FIX_POS_VAR + i] - keep * keep * old[i]
            old[i] = fix[at.FIX_POS_VAR + i]


@jitable
def _lateness(f: Filter, fix: Array) -> float:
    """How far the filter is past the moment of the fix, by its own estimate of the delay."""
    return float(f.t - (fix[0] - f.value[at.DELAY]))


@jitable
def position(core: Core, f: Filter, fix: Array, out: Innovation) -> None:
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    lever_b = vec.load(core.lever_b, 0)
    miss_e = vec.sub(vec.sub(vec.load(fix, at.FIX_POS), pos_e), quat.adjoint(q_eb, lever_b))
    miss_e = vec.sub(miss_e, vec.load(f.value, at.GNSS_ERROR))
    late = _lateness(f, fix) - f.value[at.POSITION_LEAD]
    then_e = vec.add_scaled(vel_e, vec.load(f.accel_e, 0), -late)
    miss_e = vec.add_scaled(miss_e, vec.add(vel_e, then_e), 0.5 * late)
    jitter = _STAMP_JITTER if core.config.imu.adaptive_noise else 0.0
    axes = earth.enu_axes(vec.load(fix, at.FIX_POS))
    kalman.clear(out, 3)
    for i in range(3):
        axis_b, row = quat.inverse_adjoint(q_eb, axes[i]), out.jacobian[i]
        speed = vec.dot(axes[i], then_e)
        out.residual[i] = vec.dot(axes[i], miss_e)
        out.noise[i] = fix[at.FIX_POS_VAR + i] * core.gnss.white_share + (jitter * speed) ** 2
        vec.store(row, at.ATT, vec.cross(lever_b, axis_b))
        vec.store(row, at.VEL, vec.scale(axis_b, -late))
        vec.store(row, at.POS, axis_b)
        vec.store(row, at.GNSS_ERROR, axes[i])
        row[at.DELAY], row[at.POSITION_LEAD] = -speed, speed if has_velocity(fix) else 0.0


@jitable
def velocity(core: Core, f: Filter, fix: Array, out: Innovation) -> None:
    q_eb, vel_e, _ = trident.recover(trident.load(f.trident))
    lever_b, accel_e = vec.load(core.lever_b, 0), vec.load(f.accel_e, 0)
    sample = core.imu.rows[f.index % at.BUFFER]
    reading = vec.load(sample, at.RATE)
    rate_b = strapdown.corrected_rate(reading, f.value)
    swing_b = vec.cross(vec.sub(rate_b, quat.inverse_adjoint(q_eb, earth.RATE_E)), lever_b)
    vel_e = vec.add_scaled(vec.add(vel_e, quat.adjoint(q_eb, swing_b)), accel_e, -_lateness(f, fix))
    jitter = _STAMP_JITTER if core.config.imu.adaptive_noise else 0.0
    axes = earth.enu_axes(vec.load(fix, at.FIX_POS))
    kalman.clear(out, 2 if math.isnan(fix[at.FIX_VEL + 2]) else 3)
    for i in range(out.rows):
        axis_b, row = quat.inverse_adjoint(q_eb, axes[i]), out.jacobian[i]
        accel, by_rate = vec.dot(axes[i], accel_e), vec.cross(axis_b, lever_b)
        out.residual[i] = fix[at.FIX_VEL + i] - vec.dot(axes[i], vel_e)
        out.noise[i] = fix[at.FIX_VEL_VAR + i] * core.gnss.velocity_scale + (jitter * accel) ** 2
        vec.store(row, at.ATT, vec.cross(swing_b, axis_b))
        vec.store(row, at.VEL, axis_b)
        vec.store(row, at.GYRO_BIAS, by_rate)
        for j in range(3):
            row[at.GYRO_SCALE + j] = by_rate[j] * reading[j]
        out.noise[i] += vec.dot(by_rate, by_rate) * sample[at.VIBRATION]
        row[at.DELAY] = -accel


@jitable
def restrict(f: Filter, out: Innovation) -> None:
    """Learn the delay only from a change of acceleration that stands clear of the IMU's noise.

    That noise is in both residual and Jacobian, and the two together would pass for a delay.
    """
    change = vec.sub(vec.load(f.accel_e, 0), vec.load(f.slow_accel_e, 0))
    if f.t >= f.excited_until:
        kalman.freeze(out, at.DELAY, at.POSITION_LEAD + 1)
    elif vec.dot(change, change) < 16.0 * f.accel_var:
        kalman.freeze(out, at.DELAY, at.DELAY + 1)


@jitable
def _blame(core: Core, seen: Innovation) -> float:
    """Large innovations that persist from fix to fix blame the IMU; others blame the receiver.

    Adapts the IMU's noise, and returns the factor for the receiver's.
    """
    now = (
        seen.residual[0] / math.sqrt(seen.spread[0, 0]),
        seen.residual[1] / math.sqrt(seen.spread[1, 1]),
        seen.residual[2] / math.sqrt(seen.spread[2, 2]),
    )
    persistence = vec.dot(now, vec.load(core.gnss.last_residual, 0)) / seen.rows
    persistence, excess = min(max(persistence, -3.0), 3.0), _excess(seen)
    vec.store(core.gnss.last_residual, 0, now)
    scale = core.noise_scale * math.exp(_RATE * (excess + 2.0 * persistence))
    core.noise_scale = min(max(scale, 1.0), _MOST_SCALE)
    return math.exp(_RATE * (excess - 2.0 * persistence))


@jitable
def _excess(seen: Innovation) -> float:
    return min(seen.nis / seen.rows, 5.0) - 1.0


@jitable
def learn_position_noise(core: Core, fix: Array, seen: Innovation) -> None:
    """Split the reported variance into a white part and a part that wanders.

    A receiver's sigma is mostly wander, and its steps from fix to fix are far smaller.
    """
    state, factor = core.gnss, math.exp(2.0 * _RATE * _excess(seen))
    if core.config.imu.adaptive_noise and not has_velocity(fix):
        factor = _blame(core, seen) ** 2
    if core.config.gnss.correlation_time > 0.0:
        state.white_share = min(max(state.white_share * factor, _LEAST_WHITE_SHARE), 4.0)


@jitable
def learn_velocity_noise(core: Core, seen: Innovation) -> None:
    if core.config.imu.adaptive_noise:
        scale = core.gnss.velocity_scale * _blame(core, seen)
        core.gnss.velocity_scale = min(max(scale, _LEAST_VELOCITY_SCALE), _MOST_SCALE)
