"""The source's attitude, position and velocity. `own.rate_b` must be that of the reading."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec, X, Y, Z
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, LEVER, POS, VEL, Filter
from trident_nav.estimator.imu import mount

Axes = tuple[Vec, Vec, Vec]
_SPEED_ERROR = 0.02  # of a velocity, that is no error of scale; by judgement


@jitable
def from_angles(value: Array, first: int) -> tuple[Quat, Axes]:
    """The rotation of a yaw, a pitch and a roll, and the fixed axis about which each turns it."""
    yaw, pitch, roll = vec.load(value, first)
    yawed = quat.exp(vec.scale(vec.AXES[Z], yaw))
    pitched = quat.product(yawed, quat.exp(vec.scale(vec.AXES[Y], pitch)))
    axes = vec.AXES[Z], quat.adjoint(yawed, vec.AXES[Y]), quat.adjoint(pitched, vec.AXES[X])
    return quat.product(pitched, quat.exp(vec.scale(vec.AXES[X], roll))), axes


@jitable
def frame_of(own: Tracker, f: Filter) -> tuple[Quat, Axes]:
    """q_el, and the axes of its angles in ECEF. Like a tracker's, it follows the vertical."""
    _, _, pos_e = state.navigation(f)
    lat, lon, _ = earth.to_geodetic(pos_e)
    q_en, (q_nl, (a, b, c)) = earth.enu_rotation(lat, lon), from_angles(f.value, own.frame)
    axes_e = quat.adjoint(q_en, a), quat.adjoint(q_en, b), quat.adjoint(q_en, c)
    return quat.product(q_en, q_nl), axes_e


@jitable
def sensor_of(own: Tracker, f: Filter) -> tuple[Quat, Axes]:
    """q_bc, and the axes of its angles in the body."""
    error, axes_b = from_angles(f.value, own.mount)
    given = quat.product(quat.load(own.q_bc, 0), quat.load(own.q_slip, 0))
    return quat.product(error, given), axes_b


@jitable
def arm_of(own: Tracker, scene: Scene, f: Filter) -> Vec:
    """From the IMU to the sensor."""
    return vec.sub(vec.load(own.sensor_b, 0), mount.imu_place(scene.mount, f))


@jitable
def _ahead(own: Tracker, f: Filter, pose: Pose) -> float:
    """Seconds from the filter's time to the reading's moment."""
    return pose.t - f.t - f.value[own.delay]


@jitable
def _put(out: Innovation, index: int, slope: Vec) -> None:
    out.jacobian[X, index], out.jacobian[Y, index], out.jacobian[Z, index] = slope


@jitable
def _put_turn(out: Innovation, index: int, miss: Quat, axis_l: Vec) -> None:
    """The slope for a state that turns the predicted attitude about an axis."""
    w, _, _, _ = miss
    _put(out, index, vec.add_scaled(vec.cross(quat.imaginary(miss), axis_l), axis_l, w))


@jitable
def attitude(own: Tracker, scene: Scene, f: Filter, pose: Pose, out: Innovation) -> None:
    """The residual is a turn in the axes l."""
    (q_el, frame_axes), (q_bc, mount_axes) = frame_of(own, f), sensor_of(own, f)
    rate_b, q_le = vec.load(own.rate_b, 0), quat.conjugate(q_el)
    q_lb = quat.product(q_le, state.attitude(f))
    then_lb = quat.product(q_lb, quat.exp(vec.scale(rate_b, _ahead(own, f, pose))))
    read_lc = quat.product(quat.load(own.q_lv, 0), quat.load(pose.q_vc, 0))
    miss = quat.product(read_lc, quat.conjugate(quat.product(then_lb, q_bc)))
    w, _, _, _ = miss
    miss = quat.scale(miss, math.copysign(1.0, w))
    kalman.clear(out, 3)
    vec.store(out.residual, 0, vec.scale(quat.imaginary(miss), 2.0))
    for i in range(3):
        out.noise[i] = own.noise.attitude.white_var
        _put_turn(out, ATT + i, miss, quat.adjoint(q_lb, vec.AXES[i]))
        _put_turn(out, own.mount + i, miss, quat.adjoint(then_lb, mount_axes[i]))
        _put_turn(out, own.frame + i, miss, quat.adjoint(q_le, vec.scale(frame_axes[i], -1.0)))
    _put_turn(out, own.delay, miss, quat.adjoint(q_lb, vec.scale(rate_b, -1.0)))


@jitable
def position(own: Tracker, scene: Scene, f: Filter, pose: Pose, out: Innovation) -> None:
    """From the reference, in the axes l and in the source's own unit."""
    (q_eb, vel_e, pos_e), (q_el, frame_axes) = state.navigation(f), frame_of(own, f)
    rate_b, lever_b, ahead = vec.load(own.rate_b, 0), arm_of(own, scene, f), _ahead(own, f, pose)
    swing_b, unit = vec.cross(rate_b, lever_b), math.exp(f.value[own.scale])
    arm_b = vec.add_scaled(lever_b, swing_b, ahead)
    moved_e = vec.add_scaled(vec.sub(pos_e, vec.load(f.value, own.anchor)), vel_e, ahead)
    moved_e = vec.add(moved_e, quat.adjoint(q_eb, arm_b))
    q_le = quat.conjugate(q_el)
    q_lb = quat.product(q_le, q_eb)
    moved_l = quat.adjoint(q_le, moved_e)
    read_v = vec.sub(vec.load(pose.pos_v, 0), vec.load(own.reference_v, 0))
    kalman.clear(out, 3)
    vec.store(
        out.residual,
        0,
        vec.add_scaled(quat.adjoint(quat.load(own.q_lv, 0), read_v), moved_l, -unit),
    )
    for i in range(3):
        axis = vec.scale(vec.AXES[i], unit)
        out.noise[i] = own.noise.position.white_var * unit * unit
        _put(out, ATT + i, quat.adjoint(q_lb, vec.cross(axis, arm_b)))
        _put(out, VEL + i, quat.adjoint(q_lb, vec.scale(axis, ahead)))
        _put(out, POS + i, quat.adjoint(q_lb, axis))
        _put(
            out, LEVER + i, quat.adjoint(q_lb, vec.add_scaled(axis, vec.cross(rate_b, axis), ahead))
        )
        _put(out, own.anchor + i, quat.adjoint(q_le, vec.scale(axis, -1.0)))
        _put(
            out,
            own.frame + i,
            quat.adjoint(q_le, vec.cross(moved_e, vec.scale(frame_axes[i], unit))),
        )
    speed_l = vec.add(quat.adjoint(q_le, vel_e), quat.adjoint(q_lb, swing_b))
    _put(out, own.scale, vec.scale(moved_l, unit))
    _put(out, own.delay, vec.scale(speed_l, -unit))


@jitable
def velocity(own: Tracker, scene: Scene, f: Filter, pose: Pose, out: Innovation) -> None:
    """In the sensor's axes. Each axis that is measured gives a row."""
    (q_eb, vel_e, _), (q_bc, mount_axes) = state.navigation(f), sensor_of(own, f)
    rate_b, accel_b = vec.load(own.rate_b, 0), vec.load(own.accel_b, 0)
    imu_b, unit = quat.inverse_adjoint(q_eb, vel_e), math.exp(f.value[own.scale])
    vel_b = vec.add(imu_b, vec.cross(rate_b, arm_of(own, scene, f)))
    vel_b = vec.add_scaled(vel_b, accel_b, _ahead(own, f, pose))
    variance = max(own.noise.velocity_var, pose.stated_var) + (_SPEED_ERROR * vec.norm(vel_b)) ** 2
    kalman.clear(out, 0)
    for i in range(3):
        if pose.measured[i]:
            axis_b, row = quat.adjoint(q_bc, vec.scale(vec.AXES[i], unit)), out.jacobian[out.rows]
            out.residual[out.rows] = pose.vel_c[i] - vec.dot(axis_b, vel_b)
            out.noise[out.rows] = variance * own.noise.distrust
            vec.store(row, ATT, vec.cross(axis_b, imu_b))
            vec.store(row, VEL, axis_b)
            vec.store(row, LEVER, vec.cross(axis_b, rate_b))
            for j in range(3):
                row[own.mount + j] = vec.dot(vec.cross(mount_axes[j], axis_b), vel_b)
            row[own.scale], row[own.delay] = vec.dot(axis_b, vel_b), -vec.dot(axis_b, accel_b)
            out.rows += 1
