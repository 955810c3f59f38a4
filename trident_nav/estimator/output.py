"""What is published: base_link at the newest sample, its covariance, the mode, and odom."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import kalman, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter
from trident_nav.samples import Mode

COLUMNS = (
    *("t", "lat", "lon", "alt", "vel_e", "vel_n", "vel_u", "qx", "qy", "qz", "qw"),
    *(f"sd_{part}{axis}" for part in ("", "vel_", "att_") for axis in "enu"),
    *("yaw_valid", "mode"),
    *(f"{part}_bias_{axis}" for part in ("gyro", "accel", "sd_gyro", "sd_accel") for axis in "xyz"),
    *("gnss_delay", "odom_x", "odom_y", "odom_z", "gyro_vibration", "accel_vibration"),
)
LOST_SD = 25.0  # m, horizontal

_WIDTH = len(COLUMNS)
_YAW_FOUND, _YAW_LOST = math.radians(10.0), math.radians(15.0)
_LEVELLING_TIME = 1.0  # s in which odom follows a tilt correction
_ALIGNING, _NAVIGATING = int(Mode.ALIGNING), int(Mode.NAVIGATING)
_DEAD_RECKONING, _LOST = int(Mode.DEAD_RECKONING), int(Mode.LOST)


@jitable
def _imu_place(core: Core, f: Filter) -> Vec:
    """In base_link. The fixes say where the antenna is, so a wrong lever is put down to the IMU."""
    return vec.sub(vec.load(core.imu_b, 0), vec.load(f.value, at.LEVER))


@jitable
def _base_link(core: Core, f: Filter) -> tuple[Quat, Vec, Vec, Vec]:
    """Attitude, velocity and position of base_link in ECEF, and its rate relative to the Earth."""
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    rate_b = strapdown.current_readings(core.imu, f)[0]
    rate_b = vec.sub(rate_b, quat.inverse_adjoint(q_eb, earth.RATE_E))
    imu_b = _imu_place(core, f)
    vel_e = vec.sub(vel_e, quat.adjoint(q_eb, vec.cross(rate_b, imu_b)))
    return q_eb, vel_e, vec.sub(pos_e, quat.adjoint(q_eb, imu_b)), rate_b


@jitable
def refresh_covariance(core: Core, f: Filter) -> None:
    """Turn the covariance, which must be up to the state, into base_link's in ENU."""
    out, change, imu_b = core.output, core.frame_change, _imu_place(core, f)
    q_eb, _, pos_e, rate_b = _base_link(core, f)
    axes = earth.enu_axes(pos_e)
    for i in range(3):
        axis_b = quat.inverse_adjoint(q_eb, axes[i])
        for block in (at.ATT, at.VEL, at.POS):
            vec.store(change[block + i], block, axis_b)
        vec.store(change[at.VEL + i], at.ATT, vec.cross(axis_b, vec.cross(rate_b, imu_b)))
        vec.store(change[at.POS + i], at.ATT, vec.cross(axis_b, imu_b))
        vec.store(change[at.VEL + i], at.LEVER, vec.cross(axis_b, rate_b))
        vec.store(change[at.POS + i], at.LEVER, axis_b)
    kalman.multiply(change, f.cov, core.product)
    kalman.sandwich(core.product, change, out.cov_enu)
    out.cov_enu[2, 2] += out.yaw_spread
    for i in range(2):
        out.cov_enu[at.VEL + i, at.VEL + i] += out.vel_spread
        out.cov_enu[at.POS + i, at.POS + i] += out.pos_spread
    for i in range(at.NAV):
        out.sd[i] = math.sqrt(out.cov_enu[at.POS - i // 3 * 3 + i % 3, at.POS - i // 3 * 3 + i % 3])
    for i in range(at.NAV, 15):
        out.sd[i] = math.sqrt(f.cov[i, i])
    out.yaw_valid = out.sd[8] < (_YAW_LOST if out.yaw_valid else _YAW_FOUND)
    silent = f.t - core.gnss.fused_t - max(f.value[at.DELAY], 0.0)
    if silent > 1.5 + 1.5 * core.gnss.period:
        out.mode = _LOST if math.hypot(out.sd[0], out.sd[1]) > LOST_SD else _DEAD_RECKONING
    else:
        out.mode = _NAVIGATING if out.yaw_valid else _ALIGNING


@jitable
def step_odom(core: Core, f: Filter, vel_before_e: Vec, h: float) -> None:
    """Odom integrates velocity alone, and is eased, never stepped, back to level."""
    out = core.output
    vel_e = trident.recover(trident.load(f.trident))[1]
    q_oe = quat.load(out.q_oe, 0)
    moved = quat.adjoint(q_oe, vec.scale(vec.add(vel_before_e, vel_e), 0.5 * h))
    vec.store(out.pos_odom, 0, vec.add(vec.load(out.pos_odom, 0), moved))
    tilt = vec.cross(quat.adjoint(q_oe, vec.load(out.up_e, 0)), vec.AXES[2])
    if vec.dot(tilt, tilt) > 1e-14:
        ease = quat.exp(vec.scale(tilt, h / (h + _LEVELLING_TIME)))
        quat.store(out.q_oe, 0, quat.product(ease, q_oe))


@jitable
def keep_odom(core: Core, q_before: Quat, f: Filter) -> None:
    """After a correction, turn the odom frame so that the vehicle has not moved in it."""
    out = core.output
    q_eb, _, pos_e = trident.recover(trident.load(f.trident))
    vec.store(out.up_e, 0, earth.enu_axes(pos_e)[2])
    imu_b = _imu_place(core, f)
    if out.odom_started:
        q_ob = quat.product(quat.load(out.q_oe, 0), q_before)
        quat.store(out.q_oe, 0, quat.normalise(quat.product(q_ob, quat.conjugate(q_eb))))
        moved = quat.adjoint(q_ob, vec.sub(imu_b, vec.load(out.imu_b, 0)))
        vec.store(out.pos_odom, 0, vec.add(vec.load(out.pos_odom, 0), moved))
    else:
        lat, lon, _ = earth.to_geodetic(pos_e)
        q_oe = quat.conjugate(earth.enu_rotation(lat, lon))
        quat.store(out.q_oe, 0, q_oe)
        vec.store(out.pos_odom, 0, quat.adjoint(quat.product(q_oe, q_eb), imu_b))
        out.odom_started = True
    vec.store(out.imu_b, 0, imu_b)


@jitable
def write_row(core: Core, f: Filter, row: Array) -> None:
    """One row of COLUMNS."""
    out, value = core.output, f.value
    q_eb, vel_e, pos_e, _ = _base_link(core, f)
    lat, lon, alt = earth.to_geodetic(pos_e)
    q_ne = quat.conjugate(earth.enu_rotation(lat, lon))
    w, x, y, z = quat.product(q_ne, q_eb)
    row[0], row[1], row[2], row[3] = f.t, math.degrees(lat), math.degrees(lon), alt
    vec.store(row, 4, quat.adjoint(q_ne, vel_e))
    quat.store(row, 7, quat.scale((x, y, z, w), math.copysign(1.0, w)))
    for i in range(9):
        row[11 + i] = out.sd[i]
    row[20], row[21] = out.yaw_valid, out.mode
    for i in range(6):
        row[22 + i], row[28 + i] = value[at.GYRO_BIAS + i], out.sd[9 + i]
    row[34] = value[at.DELAY]
    imu_o = quat.adjoint(quat.load(out.q_oe, 0), quat.adjoint(q_eb, vec.load(out.imu_b, 0)))
    vec.store(row, 35, vec.sub(vec.load(out.pos_odom, 0), imu_o))
    sample = core.imu.rows[f.index % at.BUFFER]
    row[38], row[39] = math.sqrt(sample[at.VIBRATION]), math.sqrt(sample[at.VIBRATION + 1])


@jitable
def snapshot(core: Core, f: Filter, row: Array) -> None:
    """A row of COLUMNS, then ECEF pose, odom attitude, and body velocity, rate and force."""
    write_row(core, f, row)
    q_eb, vel_e, pos_e, rate_b = _base_link(core, f)
    q_ob = quat.product(quat.load(core.output.q_oe, 0), q_eb)
    vec.store(row, _WIDTH, pos_e)
    quat.store(row, _WIDTH + 3, (q_eb[1], q_eb[2], q_eb[3], q_eb[0]))
    quat.store(row, _WIDTH + 7, (q_ob[1], q_ob[2], q_ob[3], q_ob[0]))
    vec.store(row, _WIDTH + 11, quat.inverse_adjoint(q_eb, vel_e))
    vec.store(row, _WIDTH + 14, rate_b)
    vec.store(row, _WIDTH + 17, strapdown.current_readings(core.imu, f)[1])
