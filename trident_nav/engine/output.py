"""What is published: base_link at the newest sample, with its covariance and the mode."""

import math

from trident_nav import earth
from trident_nav._jit import Array, inlined, jitable
from trident_nav._structs import STATES, Row, array, copy
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.engine import odom
from trident_nav.engine.odom import Odom
from trident_nav.engine.trail import Trail
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import air, fixes, local, terrain
from trident_nav.estimator.aiding.local import Local
from trident_nav.estimator.aiding.scene import Scene, imu_of
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import (
    ACCEL_BIAS,
    ATT,
    GYRO_BIAS,
    INERTIAL,
    LEVER,
    NAV,
    PAPER,
    POS,
    VEL,
    Filter,
)
from trident_nav.estimator.imu import buffer, mount
from trident_nav.estimator.integrity import protection
from trident_nav.estimator.thresholds import AXES_SD, KNOWN_YAW_SD
from trident_nav.samples import Mode
from trident_nav.trajectory import TrajectoryRow

YAW_LOST = math.radians(15.0)  # beyond the sigma at which it is found, so that it does not flicker
_ALIGNING, _NAVIGATING = int(Mode.ALIGNING), int(Mode.NAVIGATING)
_DEAD_RECKONING, _LOST = int(Mode.DEAD_RECKONING), int(Mode.LOST)
_LOCAL, _ON_DATUM, _BRIDGING = int(Mode.LOCAL), int(Mode.ON_DATUM), int(Mode.BRIDGING)
UNKNOWN_YAW_VAR = math.pi**2 / 3.0  # of an even spread round the circle
_NOWHERE = (math.nan, math.nan, math.nan)
_NO_TURN = (math.nan, math.nan, math.nan, math.nan)


class Snapshot(Row):
    """The numbers of an `Estimate`, under the names that it has for them."""

    row: TrajectoryRow
    pos_ecef: Array = array(3)
    quat_ecef: Array = array(4)
    quat_odom: Array = array(4)
    vel_body: Array = array(3)
    rate_body: Array = array(3)
    force_body: Array = array(3)
    rate_variance: float
    force_variance: float


class Output:
    cov_enu: Array = array(NAV, NAV)
    cov_local: Array = array(NAV, NAV)  # the same, unless north is unknown
    sd: Array = array(PAPER)  # in the order of the states, with the first NAV in ENU
    mode: int
    odom: Odom
    trail: Trail
    snapshot: Snapshot
    to_enu: Array = array(NAV, INERTIAL)  # the slope of base_link's errors in those of the state
    scratch: Array = array(NAV, STATES)


@jitable
def base_link(scene: Scene, f: Filter) -> tuple[Quat, Vec, Vec, Vec]:
    """Attitude, velocity and position of base_link in ECEF, and its rate relative to the Earth."""
    q_eb, vel_e, pos_e = state.navigation(f)
    rate_b, _ = buffer.corrected(imu_of(scene, f).rows[buffer.place(f.index)], f.value)
    rate_b = vec.sub(rate_b, quat.inverse_adjoint(q_eb, earth.RATE_E))
    imu_b = mount.imu_place(scene.mount, f)
    vel_e = vec.sub(vel_e, quat.adjoint(q_eb, vec.cross(rate_b, imu_b)))
    return q_eb, vel_e, vec.sub(pos_e, quat.adjoint(q_eb, imu_b)), rate_b


@jitable
def _add_shaking(scene: Scene, f: Filter, imu_n: Vec, cov_enu: Array) -> None:
    """One sample of the gyro takes velocity from the IMU to base_link, with all its vibration."""
    rate_var = imu_of(scene, f).rows[buffer.place(f.index), buffer.RATE_VIBRATION]
    for i in range(3):
        for j in range(3):
            across = vec.dot(vec.cross(vec.AXES[i], imu_n), vec.cross(vec.AXES[j], imu_n))
            cov_enu[VEL + i, VEL + j] += rate_var * across


@jitable
def _doubt_north(own: Local, vel_e: Vec, pos_e: Vec, cov_enu: Array) -> None:
    """A track that is laid on the Earth at an unknown heading may lie anywhere on a circle."""
    cov_enu[ATT + UP, ATT + UP] += UNKNOWN_YAW_VAR
    if own.has_place:
        reach = vec.level_norm(earth.in_enu(pos_e, vec.sub(pos_e, vec.load(own.pivot_e, 0))))
        for i in (EAST, NORTH):
            cov_enu[VEL + i, VEL + i] += vec.level_norm(earth.in_enu(pos_e, vel_e)) ** 2
            cov_enu[POS + i, POS + i] += reach**2


@jitable
def _mode(scene: Scene, f: Filter, level_var: float) -> int:
    # A fix belongs to a moment that is past by the delay when it comes.
    grace, own = fixes.GRACE_FOR_MODE + max(f.value[scene.fixes.delay], 0.0), scene.local
    if f.t < scene.protection.alarm_until:
        return _LOST
    has_fixes = not fixes.are_out(scene.fixes, f.t, grace)
    if not has_fixes and local.carries(own, f.t - local.LATENESS):
        return _BRIDGING if own.tied else _ON_DATUM if own.has_place else _LOCAL
    if level_var > scene.protection.lost_sd**2:
        return _LOST
    return (_NAVIGATING if scene.ranking.yaw_valid else _ALIGNING) if has_fixes else _DEAD_RECKONING


@jitable
def refresh_covariance(out: Output, scene: Scene, f: Filter) -> None:
    """Turn the covariance, which must be up to the state, into base_link's in ENU; set the mode."""
    to_enu, cov_enu, sd, ranking = out.to_enu, out.cov_enu, out.sd, scene.ranking
    q_eb, vel_e, pos_e, rate_b = base_link(scene, f)
    axes_e, imu_b = earth.enu_axes(pos_e), mount.imu_place(scene.mount, f)
    for i in range(3):
        axis_b = quat.inverse_adjoint(q_eb, axes_e[i])
        for first in (ATT, VEL, POS):
            vec.store(to_enu[first + i], first, axis_b)
        vec.store(to_enu[VEL + i], ATT, vec.cross(axis_b, vec.cross(rate_b, imu_b)))
        vec.store(to_enu[POS + i], ATT, vec.cross(axis_b, imu_b))
        vec.store(to_enu[VEL + i], LEVER, vec.cross(axis_b, rate_b))
        vec.store(to_enu[POS + i], LEVER, axis_b)
    kalman.multiply(to_enu, f.cov, out.scratch)
    kalman.sandwich(out.scratch, to_enu, INERTIAL, cov_enu)
    _add_shaking(scene, f, earth.in_enu(pos_e, quat.adjoint(q_eb, imu_b)), cov_enu)
    cov_enu[ATT + UP, ATT + UP] += ranking.yaw_spread
    vel_spread, pos_spread = hypotheses.spread_ahead(ranking, f)
    for i in (EAST, NORTH):
        cov_enu[ATT + i, ATT + i] += ranking.tilt_spread
        cov_enu[VEL + i, VEL + i] += vel_spread
        cov_enu[POS + i, POS + i] += pos_spread
    protection.inflate(scene.protection, f.t, cov_enu)
    level_var = cov_enu[POS + EAST, POS + EAST] + cov_enu[POS + NORTH, POS + NORTH]
    # Turns, or an external attitude, take the filter's sigma below how truly the IMU is built.
    for i in range(3 * (local.leader(scene.local, f.t) >= 0 or scene.imu.settings.adaptive_noise)):
        cov_enu[ATT + i, ATT + i] += AXES_SD**2
    for i in range(NAV):
        copy(cov_enu[i], out.cov_local[i], NAV)
    if not scene.local.has_north:
        _doubt_north(scene.local, vel_e, pos_e, cov_enu)
    for i in range(PAPER):
        sd[i] = math.sqrt(cov_enu[i, i] if i < NAV else f.cov[i, i])

    ranking.yaw_valid = sd[ATT + UP] < (YAW_LOST if ranking.yaw_valid else KNOWN_YAW_SD)
    out.mode = _mode(scene, f, level_var)


@jitable
def _xyzw(q: Quat) -> Quat:
    w, x, y, z = q
    return x, y, z, w


@jitable
def write_row(out: Output, scene: Scene, f: Filter, row: TrajectoryRow) -> None:
    sd, value, sample = out.sd, f.value, imu_of(scene, f).rows[buffer.place(f.index)]
    q_eb, vel_e, pos_e, _ = base_link(scene, f)
    lat, lon, alt = earth.to_geodetic(pos_e)
    q_ne = quat.conjugate(earth.enu_rotation(lat, lon))
    w, x, y, z = quat.product(q_ne, q_eb)
    row.t, row.lat, row.lon, row.alt = f.t, math.degrees(lat), math.degrees(lon), alt
    own = scene.local
    if not own.has_place:
        row.lat, row.lon, row.alt = _NOWHERE
    offset_e = vec.sub(pos_e, vec.load(own.origin_e, 0))
    vec.store(row.pos_map, 0, quat.inverse_adjoint(quat.load(own.q_em, 0), offset_e))
    vec.store(row.vel_enu, 0, quat.adjoint(q_ne, vel_e))
    quat.store(row.quat_enu, 0, quat.scale((x, y, z, w), math.copysign(1.0, w)))
    vec.store(row.sd_pos, 0, vec.load(sd, POS))
    vec.store(row.sd_vel, 0, vec.load(sd, VEL))
    vec.store(row.sd_att, 0, vec.load(sd, ATT))
    row.yaw_valid, row.mode = scene.ranking.yaw_valid, out.mode
    vec.store(row.gyro_bias, 0, vec.load(value, GYRO_BIAS))
    vec.store(row.accel_bias, 0, vec.load(value, ACCEL_BIAS))
    vec.store(row.sd_gyro_bias, 0, vec.load(sd, GYRO_BIAS))
    vec.store(row.sd_accel_bias, 0, vec.load(sd, ACCEL_BIAS))
    row.gnss_delay = value[scene.fixes.delay]
    vec.store(row.pos_odom, 0, odom.base_link(out.odom, q_eb))
    row.gyro_vibration = math.sqrt(sample[buffer.RATE_VIBRATION])
    row.accel_vibration = math.sqrt(sample[buffer.FORCE_VIBRATION])
    wind, row.vehicle_model = scene.air.wind, scene.motion.model
    for i in (EAST, NORTH):
        row.wind_enu[i], row.sd_wind[i] = value[wind + i], air.wind_sd(scene.air, f, i)
    row.wind_cov_en = f.cov[wind + EAST, wind + NORTH]
    row.agl, row.sd_agl = terrain.height(scene.terrain, f, q_eb, vec.load(scene.mount.imu_b, 0))


@inlined
def take_snapshot(out: Output, scene: Scene, f: Filter) -> None:
    snapshot = out.snapshot
    write_row(out, scene, f, snapshot.row)
    q_eb, vel_e, pos_e, rate_b = base_link(scene, f)
    _, force_b = buffer.corrected(imu_of(scene, f).rows[buffer.place(f.index)], f.value)
    vec.store(snapshot.pos_ecef, 0, pos_e if scene.local.has_place else _NOWHERE)
    quat.store(snapshot.quat_ecef, 0, _xyzw(q_eb) if scene.local.has_place else _NO_TURN)
    quat.store(snapshot.quat_odom, 0, _xyzw(quat.product(quat.load(out.odom.q_oe, 0), q_eb)))
    vec.store(snapshot.vel_body, 0, quat.inverse_adjoint(q_eb, vel_e))
    vec.store(snapshot.rate_body, 0, rate_b)
    vec.store(snapshot.force_body, 0, force_b)
    sd_x, sd_y, sd_z = vec.load(out.sd, GYRO_BIAS)
    snapshot.rate_variance = snapshot.row.gyro_vibration**2 + max(sd_x, sd_y, sd_z) ** 2
    sd_x, sd_y, sd_z = vec.load(out.sd, ACCEL_BIAS)
    snapshot.force_variance = snapshot.row.accel_vibration**2 + max(sd_x, sd_y, sd_z) ** 2
