"""The left error of the trident: its growth over a step, and how a correction is applied."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import bias_doubt, imu_buffer, kalman, observability
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import gnss, vehicle_models
from trident_nav.estimator.layout import Core, Filter

STEP = 0.125  # s, the longest covariance step
_ACCEL_TIME = 0.08  # s over which acceleration is averaged
_SWAY_TIME = 1.0  # s for which a level acceleration keeps its direction
# √s: noise density for each m/s² of manoeuvre. It stands for errors of scale, axes and timing.
_MANOEUVRE_NOISE = 0.03
_DELAY_WALK = 0.002  # s/√s; the car's delay falls by 0.09 s in nine minutes
_MAG_WALK = math.radians(0.1)  # rad/√s
_MAG_PER_TURN = 0.25  # rad/√rad: iron errors change with attitude


@jitable
def up_in_body(f: Filter) -> Vec:
    q_eb, _, pos_e = trident.recover(trident.load(f.trident))
    return quat.inverse_adjoint(q_eb, earth.enu_axes(pos_e)[2])


@jitable
def _set_column(out: Array, column: int, q_eb: Quat, att: Vec, vel: Vec, pos: Vec) -> None:
    for block, error_e in ((at.ATT, att), (at.VEL, vel), (at.POS, pos)):
        error_b = quat.inverse_adjoint(q_eb, error_e)
        out[block, column], out[block + 1, column], out[block + 2, column] = error_b


@jitable
def transition(f: Filter, totals: Array, yaw_coupled: bool, out: Array) -> None:
    """The first nine rows of Φ from the anchor to the state, whose IMU totals are given.

    It is built from the step's end points, so it holds however the body turned in between.
    Without `yaw_coupled`, a yaw error is taken to cause no velocity error.
    """
    h = f.t - f.anchor_t
    q0, vel0, pos0 = trident.recover(trident.load(f.anchor))
    q1, vel1, pos1 = trident.recover(trident.load(f.trident))
    middle = quat.normalise(quat.add(q0, q1))
    pull = vec.sub(earth.gravity(pos0), vec.cross(earth.RATE_E, vec.add(vel0, vel1)))
    speed = vec.add_scaled(vec.sub(vel1, vel0), pull, -h)  # specific force, integrated once
    reach = vec.add_scaled(vec.add_scaled(vec.sub(pos1, pos0), vel0, -h), pull, -0.5 * h * h)
    up = earth.enu_axes(pos0)[2]
    for j in range(3):
        axis = quat.adjoint(q0, vec.AXES[j])
        spin = vec.scale(vec.cross(earth.RATE_E, axis), -h)
        tip = vec.add_scaled(axis if yaw_coupled else vec.reject(axis, up), spin, 0.5)
        turned = vec.add(axis, spin)
        _set_column(out, at.ATT + j, q1, turned, vec.cross(tip, speed), vec.cross(tip, reach))
        coriolis = vec.add_scaled(axis, spin, 2.0)
        _set_column(out, at.VEL + j, q1, vec.ZERO, coriolis, vec.scale(turned, h))
        tidal = vec.scale(earth.gravity_change(pos0, axis), h)
        _set_column(out, at.POS + j, q1, vec.ZERO, tidal, vec.add_scaled(axis, tidal, 0.5 * h))

        lost = vec.scale(quat.adjoint(middle, vec.AXES[j]), -h)
        tipped = vec.cross(lost if yaw_coupled else vec.reject(lost, up), speed)
        _set_column(
            out, at.GYRO_BIAS + j, q1, lost, vec.scale(tipped, 0.5), vec.scale(tipped, h / 6.0)
        )
        _set_column(out, at.ACCEL_BIAS + j, q1, vec.ZERO, lost, vec.scale(lost, 0.5 * h))
        # A turn that may be mere vibration would teach a scale error that is not there.
        angle = totals[at.ANGLE + j] - f.anchor_totals[at.ANGLE + j]
        noise = totals[at.ANGLE_VAR + j] - f.anchor_totals[at.ANGLE_VAR + j]
        mean = angle / h if angle * angle > 16.0 * noise else 0.0
        for i in range(at.NAV):
            out[i, at.GYRO_SCALE + j] = out[i, at.GYRO_BIAS + j] * mean


@jitable
def gnss_error_decay(core: Core, f: Filter, h: float) -> float:
    """A receiver whose fixes show next to no white noise smooths them, so they wander slower."""
    lasting = core.config.gnss.correlation_time / min(1.0, 100.0 * core.gnss.white_share)
    return (1.0 - f.error_lost) * math.exp(-h / lasting) if lasting > 0.0 else 1.0


@jitable
def add_enu_variance(cov: Array, start: int, pos_e: Vec, variance: Vec) -> None:
    """Add to an ECEF block a covariance that is diagonal in ENU."""
    axes = earth.enu_axes(pos_e)
    for k in range(3):
        for i in range(3):
            for j in range(3):
                cov[start + i, start + j] += variance[k] * (axes[k][i] * axes[k][j])


@jitable
def _fade(core: Core, f: Filter, state: int, decay: float) -> None:
    f.value[state] *= decay
    kalman.scale_state(f.cov, state, decay)
    core.decay[state] = decay


@jitable
def _add_imu_noise(core: Core, f: Filter, h: float, unmodelled: float) -> None:
    cov, imu, totals, since = f.cov, core.config.imu, core.totals, f.anchor_totals
    activity = core.imu.rows[f.index % at.BUFFER, at.ACTIVITY + 1] if imu.adaptive_noise else 0.0
    force_var = imu.accel_noise**2 + _MANOEUVRE_NOISE**2 * activity
    for i in range(3):
        angle = imu.gyro_noise**2 * h + totals[at.ANGLE_VAR + i] - since[at.ANGLE_VAR + i]
        speed = force_var * h + totals[at.SPEED_VAR + i] - since[at.SPEED_VAR + i]
        angle, speed = angle * core.noise_scale, speed * core.noise_scale + unmodelled * h
        cov[at.ATT + i, at.ATT + i] += angle
        cov[at.VEL + i, at.VEL + i] += speed
        cov[at.VEL + i, at.POS + i] += 0.5 * h * speed
        cov[at.POS + i, at.VEL + i] += 0.5 * h * speed
        cov[at.POS + i, at.POS + i] += h * h * speed / 3.0


@jitable
def _age_aids(core: Core, f: Filter, h: float, pos_e: Vec) -> None:
    cov, decay = f.cov, gnss_error_decay(core, f, h)
    core.decay[:] = 1.0
    if decay < 1.0:
        for i in range(at.GNSS_ERROR, at.GNSS_ERROR + 3):
            _fade(core, f, i, decay)
        fresh = vec.scale(vec.load(core.gnss.error_var, 0), 1.0 - decay * decay)
        if f.error_fresh[0] > 0.0:
            fresh = vec.load(f.error_fresh, 0)
        add_enu_variance(cov, at.GNSS_ERROR, pos_e, fresh)
        f.error_lost = f.error_fresh[0] = 0.0
    if core.config.gnss.delay_sd > 0.0:
        cov[at.DELAY, at.DELAY] += _DELAY_WALK**2 * h
    if core.baro.started:
        cov[at.BARO_OFFSET, at.BARO_OFFSET] += core.config.baro.drift**2 * h
    if core.mag.started:
        turn = vec.sub(vec.load(core.totals, at.ANGLE), vec.load(f.anchor_totals, at.ANGLE))
        turn = vec.add_scaled(turn, vec.load(f.value, at.GYRO_BIAS), -h)
        wander = _MAG_WALK**2 * h + _MAG_PER_TURN**2 * max(0.0, vec.norm(turn) - 0.1 * h)
        cov[at.MAG_OFFSET, at.MAG_OFFSET] += wander
    for i in range(at.VEHICLE, at.STATES):
        if f.release:
            _fade(core, f, i, 0.0)
        elif core.vehicle.engaged != at.NO_MODEL:
            cov[i, i] += vehicle_models.WALK[core.vehicle.engaged][i - at.VEHICLE] ** 2 * h
    f.release = False
    for i in range(at.STATES):
        cov[i, i] += f.extra_noise[i]
        f.value[i] += f.extra_value[i]
        f.extra_noise[i] = f.extra_value[i] = 0.0


@jitable
def set_anchor(f: Filter, totals: Array) -> None:
    f.anchor_t = f.t
    for i in range(12):
        f.anchor[i], f.anchor_totals[i] = f.trident[i], totals[i]


@jitable
def propagate(core: Core, f: Filter) -> None:
    """Bring the covariance from the anchor up to the state. Φ is left in `core.transition`."""
    h = f.t - f.anchor_t
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    up_e = earth.enu_axes(pos_e)[2]
    up_b = quat.inverse_adjoint(q_eb, up_e)
    accel_e = vec.scale(vec.sub(vel_e, trident.recover(trident.load(f.anchor))[1]), 1.0 / h)
    vec.store(f.accel_e, 0, vec.blend(vec.load(f.accel_e, 0), accel_e, min(1.0, h / _ACCEL_TIME)))
    imu_buffer.totals_at(core.imu, f.index, f.t, core.totals)
    coasting = f.t - core.gnss.fused_t > 1.5 * core.gnss.period + 0.5
    coupled = coasting or f.t < f.excited_until
    transition(f, core.totals, coupled, core.transition)
    kalman.transform(f.cov, core.transition, core.product)
    # What Φ leaves out of a yaw error's effect counts as noise: its square, or else all of it.
    yaw_var = min(kalman.variance_along(f.cov, at.ATT, up_b), 1.0)
    level_e = vec.reject(vec.load(f.slow_accel_e, 0), up_e)
    left_out = vec.dot(level_e, level_e) * (0.75 * yaw_var**2 if coupled else yaw_var)
    _add_imu_noise(core, f, h, left_out * _SWAY_TIME)
    bias_doubt.add_walks(core, f, h, up_b)
    _age_aids(core, f, h, pos_e)
    observability.doubt_turning(core, f, h, up_b)
    observability.watch_excitation(f, h, vel_e, up_e, up_b)
    if core.hypotheses > 1:
        observability.limit_yaw(core, f, up_b)
    set_anchor(f, core.totals)


@jitable
def retract(f: Filter, error: Array) -> None:
    """Move the state by an error: state · exp(0, δv, δp) · exp(δσ, 0, 0)."""
    shift = trident.exp((vec.ZERO, vec.load(error, at.VEL), vec.load(error, at.POS)))
    turn = trident.exp((vec.load(error, at.ATT), vec.ZERO, vec.ZERO))
    moved = trident.product(trident.load(f.trident), trident.product(shift, turn))
    trident.store(f.trident, trident.normalise(moved))
    value = f.value
    for i in range(at.NAV, at.STATES):
        value[i] += error[i]


@jitable
def difference(f: Filter, other: Filter, out: Array) -> None:
    """The error that `retract` would need to move a filter to another's state."""
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    q, vel, pos = trident.recover(trident.load(other.trident))
    vec.store(out, at.ATT, quat.log(quat.product(quat.conjugate(q_eb), q)))
    vec.store(out, at.VEL, quat.inverse_adjoint(q_eb, vec.sub(vel, vel_e)))
    vec.store(out, at.POS, quat.inverse_adjoint(q_eb, vec.sub(pos, pos_e)))
    value, other_value = f.value, other.value
    for i in range(at.NAV, at.STATES):
        out[i] = other_value[i] - value[i]


@jitable
def shift(core: Core, f: Filter) -> None:
    """Apply `core.correction`, and turn the covariance into the new body axes.

    The attitude error follows only the tilt of the correction. That keeps yaw about the vertical,
    and keeps a tilt error lined up with the accelerometer bias that hides it. The antenna's
    error is kept as it was, or a correction would pass for a turn that shows the lever arm.
    """
    up_before_b, top = up_in_body(f), core.rotation
    retract(f, core.correction)
    trident.store(f.anchor, trident.load(f.trident))
    turn = quat.exp(vec.load(core.correction, at.ATT))
    lever_change_b = vec.load(core.correction, at.LEVER)
    tip = quat.exp(vec.cross(quat.inverse_adjoint(turn, up_before_b), up_before_b))
    for i in range(3):
        row = quat.adjoint(turn, vec.AXES[i])
        vec.store(top[at.ATT + i], at.ATT, quat.adjoint(tip, vec.AXES[i]))
        vec.store(top[at.VEL + i], at.VEL, row)
        vec.store(top[at.POS + i], at.POS, row)
        vec.store(top[at.POS + i], at.LEVER, vec.sub(row, vec.AXES[i]))
        vec.store(top[at.POS + i], at.ATT, vec.cross(vec.AXES[i], lever_change_b))
    kalman.transform(f.cov, top, core.product)


@jitable
def _keep_timing_unseen(core: Core, f: Filter) -> None:
    """On a steady course, a delay cannot be told from a shift along it.

    A correction changes that course. Unless the covariance follows, the two courses together seem
    to show the delay, and it ends up wrong and sure of itself.
    """
    change = core.correction
    accel_b = vec.cross(vec.load(change, at.ATT), vec.load(core.window.force_b, 0))
    accel_b = vec.sub(accel_b, vec.load(change, at.ACCEL_BIAS))
    for i in range(3):
        kalman.shear(f.cov, at.VEL + i, at.DELAY, accel_b[i])
        kalman.shear(f.cov, at.POS + i, at.DELAY, change[at.VEL + i])
        kalman.shear(f.cov, at.POS + i, at.POSITION_LEAD, -change[at.VEL + i])


@jitable
def _apply(core: Core, f: Filter) -> None:
    shift(core, f)
    # Without Doppler the new course comes from the very fixes that would show the delay.
    if f.cov[at.DELAY, at.DELAY] > 0.0 and gnss.has_velocity(core.gnss.previous):
        _keep_timing_unseen(core, f)


@jitable
def correct(core: Core, f: Filter) -> None:
    """Fuse an aid's weighed innovation. Its errors last, so it says nothing of a bias's trend."""
    kalman.update(f.cov, core.innovation, core.correction)
    _apply(core, f)


@jitable
def correct_as_witness(core: Core, f: Filter, doubt: float) -> None:
    """Fuse a fix or a standstill. `doubt` times the square of the move stays as variance."""
    variances_before = core.totals
    for i in range(at.BIASES):
        variances_before[i] = f.cov[at.GYRO_BIAS + i, at.GYRO_BIAS + i]
    kalman.update(f.cov, core.innovation, core.correction)
    bias_doubt.note_correction(f, variances_before, core.correction)
    kalman.widen(f.cov, core.correction[: at.GYRO_SCALE], doubt)  # the rest are constants
    _apply(core, f)
