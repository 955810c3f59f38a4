"""Starts the bank from a fix and the IMU alone, and spreads it round the circle of yaw."""

import math

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, Records, clear
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.config import Config
from trident_nav.estimator import bias_doubt, error_model, hypotheses, imu_buffer
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import gnss, gnss_noise, mag, vehicle
from trident_nav.estimator.layout import Core, Filter

LEAST_HISTORY = 0.25  # s of IMU data before the first fix that is used
_LEVELLING_TIME = 0.5  # s
_TILT_SD = 0.2  # rad: the vehicle may be accelerating
_SHARE_SD = math.radians(20.0)  # of each hypothesis
_UNKNOWN_SPEED_SD = (15.0, 15.0, 3.0)  # m/s
_WRONG_YAW_SD = math.radians(60.0)
_SHAKEN_SD = (0.1, 1.0, 2.0, 0.01)  # by a wrong yaw: attitude, velocity, position and gyro bias
_COMPASS_DOUBT = -9.0  # log weight left to the headings that a compass rules out


def row_at(core: Core, t: float) -> int:
    """The newest buffered row that is not after t, or the oldest there is."""
    index = core.imu.count - 1
    while index > max(0, core.imu.count - at.BUFFER) and core.imu.rows[index % at.BUFFER, 0] > t:
        index -= 1
    return index


def mean_force(core: Core, index: int) -> Vec:
    """Specific force over the moments up to a row, in the body axes of that row."""
    rows = core.imu.rows
    total, turn, end = vec.load(rows[index % at.BUFFER], at.FORCE), quat.IDENTITY, index
    first = row_at(core, rows[index % at.BUFFER, 0] - _LEVELLING_TIME)
    for i in range(end - 1, first - 1, -1):
        row = rows[i % at.BUFFER]
        h = rows[(i + 1) % at.BUFFER, 0] - row[0]
        turn = quat.product(turn, quat.exp(vec.scale(vec.load(row, at.RATE), -h)))
        total = vec.add(total, quat.adjoint(turn, vec.load(row, at.FORCE)))
    return vec.scale(total, 1.0 / (end - first + 1))


def _prior_sd(config: Config) -> Array:
    """Of the states that a first fix says nothing about."""
    sd, imu = np.zeros(at.STATES), config.imu
    sd[at.ATT : at.VEL] = _TILT_SD
    sensor_sd = imu.gyro_bias_sd, imu.accel_bias_sd, imu.gyro_scale_sd, config.gnss.antenna_sd
    sd[at.GYRO_BIAS : at.GNSS_ERROR] = np.repeat(sensor_sd, 3)
    sd[at.DELAY] = sd[at.POSITION_LEAD] = config.gnss.delay_sd
    return sd


def start(core: Core, bank: Records, fix: Array, t: float, q_eb: Quat | None = None) -> None:
    """Begin at a fix taken at time t. Without a guess of attitude, begin at every yaw."""
    config, index, antenna_e = core.config, row_at(core, t), vec.load(fix, at.FIX_POS)
    q_en = earth.enu_rotation(*earth.to_geodetic(antenna_e)[:2])
    core.yaw_given = q_eb is not None
    guess = q_eb or q_en
    up_e = quat.adjoint(q_en, vec.AXES[2])
    q_eb = quat.product(quat.between(quat.adjoint(guess, mean_force(core, index)), up_e), guess)
    vel_n = fix[at.FIX_VEL : at.FIX_VEL + 3]
    known = ~np.isnan(vel_n) & gnss.has_velocity(fix)
    vel_e = quat.adjoint(q_en, vec.load(np.where(known, vel_n, 0.0), 0))
    lever_b = vec.load(core.lever_b, 0)
    pos_e = vec.sub(antenna_e, quat.adjoint(q_eb, lever_b))

    delay = bank[core.best].value[at.DELAY]
    bank[:1].view(np.uint8)[:] = 0
    f: Filter = bank[0]
    f.t, f.index, f.excited_until = t, index, -math.inf
    trident.store(f.trident, trident.compose(q_eb, vel_e, pos_e))
    f.value[at.DELAY], f.slow_vel_e[:] = delay, vel_e
    imu_buffer.totals_at(core.imu, index, t, core.motion_totals)
    error_model.set_anchor(f, core.motion_totals)

    f.cov[:] = np.diag(_prior_sd(config) ** 2)
    to_body, to_ecef = quat.matrix(quat.product(quat.conjugate(q_eb), q_en)), quat.matrix(q_en)
    vel_var = np.where(known, fix[at.FIX_VEL_VAR :], np.square(_UNKNOWN_SPEED_SD))
    pos_var = fix[at.FIX_POS_VAR : at.FIX_VEL_VAR]
    wander = pos_var * (config.gnss.correlation_time > 0.0)
    blur = vec.dot(lever_b, lever_b) + vec.dot(vel_e, vel_e) * config.gnss.delay_sd**2
    vel, pos, lever, error = (slice(i, i + 3) for i in (at.VEL, at.POS, at.LEVER, at.GNSS_ERROR))
    f.cov[vel, vel] = to_body * vel_var @ to_body.T
    f.cov[pos, pos] = to_body * (pos_var + wander + blur) @ to_body.T
    f.cov[error, error] = to_ecef * wander @ to_ecef.T
    f.cov[pos, error] = -to_body * wander @ to_ecef.T
    f.cov[error, pos] = f.cov[pos, error].T
    f.cov[pos, pos] += f.cov[lever, lever]
    f.cov[pos, lever] = f.cov[lever, pos] = -f.cov[lever, lever]
    f.cov[:] = 0.5 * (f.cov + f.cov.T)

    _forget_sensors(core, fix, t, wander)
    core.started, core.hypotheses, core.best, core.stale = True, 1, 0, True
    core.output.yaw_spread = core.output.vel_spread = core.output.pos_spread = 0.0
    if not core.yaw_given:
        spread(core, bank, math.inf)


def _forget_sensors(core: Core, fix: Array, t: float, wander: Array) -> None:
    state = core.gnss
    state.previous[:], state.error_var[:] = fix, wander
    state.fused_t, state.agreeing = t, 0
    state.period = state.period or 0.5
    state.position_rejected_t = state.velocity_rejected_t = math.nan
    clear(core.window)
    clear(core.yaw_check)
    gnss_noise.forget(core)
    bias_doubt.forget(core)
    vehicle.start(core)
    core.baro.started = core.mag.started = core.standstill.active = False
    core.baro.variance = core.mag.variance = 0.0
    core.standstill.moved_t = core.motion_t = core.mag.retry_t = t
    core.standstill.gnss_vel[:] = np.nan_to_num(fix[at.FIX_VEL : at.FIX_VEL + 3])


def _turn(core: Core, f: Filter, angle: float) -> None:
    """Turn a filter about the vertical through the antenna. Its body-axis errors go along."""
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    turn = quat.exp(vec.scale(earth.enu_axes(pos_e)[2], angle))
    lever_e = quat.adjoint(q_eb, gnss.lever(core, f))
    pos_e = vec.add(pos_e, vec.sub(lever_e, quat.adjoint(turn, lever_e)))
    trident.store(f.trident, trident.compose(quat.product(turn, q_eb), vel_e, pos_e))
    f.anchor[:] = f.trident
    f.value[at.MAG_OFFSET] -= angle * core.mag.started
    change = np.eye(at.STATES)
    change[at.GNSS_ERROR : at.DELAY, at.GNSS_ERROR : at.DELAY] = quat.matrix(turn)
    _change_covariance(f, change)


def _change_covariance(f: Filter, change: Array) -> None:
    cov = change @ f.cov @ change.T
    f.cov[:] = 0.5 * (cov + cov.T)


def spread(core: Core, bank: Records, sd: float, turn: float = 0.0) -> None:
    """Replace the bank by copies of its best filter, turned, all round the circle.

    They are weighted as a normal distribution of sigma `sd` about the first.
    """
    bank[0] = bank[core.best]
    first: Filter = bank[0]
    up_b, change = np.array(error_model.up_in_body(first)), np.eye(at.STATES)
    change[:3, :3] -= np.outer(up_b, up_b)
    change[at.VEHICLE :] = 0.0
    vehicle.forget(core)
    _change_covariance(first, change)
    first.cov[:3, :3] += _SHARE_SD**2 * np.outer(up_b, up_b)
    first.extra_noise[at.MAG_OFFSET] = 0.5**2 * core.mag.started
    _turn(core, first, turn)
    first.log_weight = 0.0
    for i in range(1, at.HYPOTHESES):
        angle = mag.wrap(2.0 * math.pi * i / at.HYPOTHESES)
        bank[i] = bank[0]
        _turn(core, bank[i], angle)
        bank[i].log_weight = max(-0.5 * (angle / sd) ** 2, _COMPASS_DOUBT)
    core.hypotheses, core.best, core.stale = at.HYPOTHESES, 0, True
    hypotheses.measure_spread(core, bank)


def solve_yaw_again(core: Core, bank: Records) -> None:
    """Spread the bank, and unlearn what the filter made up to explain a wrong yaw."""
    best, prior_sd = bank[core.best], _prior_sd(core.config)
    made_up = np.r_[at.ACCEL_BIAS : at.GNSS_ERROR, at.DELAY, at.POSITION_LEAD]
    best.cov[made_up] = best.cov[:, made_up] = 0.0
    best.cov[made_up, made_up] = prior_sd[made_up] ** 2
    best.value[at.ACCEL_BIAS : at.GNSS_ERROR] = 0.0
    best.extra_noise[: at.ACCEL_BIAS] += np.repeat(_SHAKEN_SD, 3) ** 2
    gnss_noise.forget(core)
    spread(core, bank, _WRONG_YAW_SD)


def adopt_compass(core: Core, bank: Records, sample: Array) -> None:
    """Start the compass. It picks the heading, unless motion has done so already."""
    best, seen = bank[core.best], core.innovation
    field = mag.field_enu(best, sample)
    core.mag.usual_norm, core.mag.usual_dip = vec.norm(field), mag.dip(field)
    core.mag.disturbed_t = math.nan
    best.value[at.MAG_OFFSET] = 0.0
    mag.heading(core, best, sample, seen)
    yaw_var = hypotheses.yaw_variance(best) + core.output.yaw_spread
    leads = yaw_var > _SHARE_SD**2 and not core.yaw_given
    if leads:
        spread(core, bank, 1e-3, seen.residual[0])
    for f in bank[: core.hypotheses]:
        f.value[at.MAG_OFFSET] = 0.0
        mag.heading(core, f, sample, seen)
        f.value[at.MAG_OFFSET] = seen.residual[0]
        f.extra_noise[at.MAG_OFFSET] = mag.OFFSET_SD**2 if leads else 0.5**2
    core.mag.started = True
