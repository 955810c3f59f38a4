"""Lays the source's frame over the filter's: at first, and again after a jump. Plain Python.

A state is given the value that explains the pose in hand, and a sigma so wide that it means
nothing. The next pose then ties it to the vehicle's own errors.
"""

import math

import numpy as np
from transforms3d.euler import quat2euler

from trident_nav._jit import Array
from trident_nav.aids.vision import dispute, fusing, measurements, memory, noise, scale, survey
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import UP, Vec
from trident_nav.estimator import levelling, rigid
from trident_nav.estimator.aiding import inflation, status
from trident_nav.estimator.aiding.aid import Control, LocalOrigin
from trident_nav.estimator.aiding.local import has_company
from trident_nav.estimator.aiding.scene import Scene, lacks_fixes
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import POS, Filter
from trident_nav.estimator.thresholds import (
    KNOWN_YAW_SD,
    MISLED_ACCEL_SD,
    MISLED_GYRO_SD,
    NOTABLE_ANGLE,
    OFF_SITE,
)

_OPEN_SD = 10.0  # m or rad
_OPEN_FACTOR = 1e4  # times the variance of position, so that a new anchor tells nothing of that
# The rest are by judgement.
MOUNT_SD = math.radians(1.5)  # of the sensor on the vehicle, and of a frame that is taken as level
_START_SD = 3.0  # m, until the next pose is fused
_MARKERS_SPAN = 0.5  # m, the most by which swapped markers move a position
_FAILURES = 3  # re-anchorings in a row that show the filter and the source to be at odds
_SHAKEN_TILT, _SHAKEN_SPEED = 0.05, 1.0  # rad and m/s
_AXES = {
    f"{sign}{name}": vec.scale(axis, float(sign + "1"))
    for sign in "+-"
    for name, axis in zip("xyz", vec.AXES, strict=True)
}


def _up_axis(q_vb: Quat, up_b: Vec) -> str:
    """Which of the source's axes is nearest to up."""
    up_v = quat.adjoint(q_vb, up_b)
    return max(_AXES, key=lambda name: vec.dot(_AXES[name], up_v))


def _upright(axis: str) -> Quat:
    """q_lv. A frame that is upside down is turned about x, as NED is to give north, west and up."""
    return (0.0, 1.0, 0.0, 0.0) if axis == "-z" else quat.between(_AXES[axis], vec.AXES[UP])


def _body_in_source(own: Tracker, pose: Pose) -> Quat:
    return quat.product(quat.load(pose.q_vc, 0), quat.conjugate(quat.load(own.q_bc, 0)))


def origin(own: Tracker, scene: Scene, pose: Pose, t: float) -> LocalOrigin:
    """The map is the source's frame, if that is fixed. Else it begins where the vehicle is."""
    force_b, settings = levelling.mean_force(scene.imu, t), own.settings
    scene.local.starter = own.instance
    if not pose.has_pose:
        return LocalOrigin(t, vec.ZERO, quat.between(force_b, vec.AXES[UP]), 0.0, 0.0, False, False)
    q_vb, pos_v = _body_in_source(own, pose), vec.load(pose.pos_v, 0)
    q_lv = _upright(_up_axis(q_vb, force_b))
    q_mb = quat.product(q_lv, q_vb)
    arm_m = quat.adjoint(q_mb, vec.load(own.sensor_b, 0))
    absolute = not settings.drifts
    is_placed = (absolute or settings.surveyed) and vec.norm(pos_v) < OFF_SITE
    origin_v = vec.ZERO if is_placed else vec.sub(pos_v, quat.inverse_adjoint(q_lv, arm_m))
    own.origin_v[:], own.q_lv[:] = origin_v, q_lv
    pos_m = vec.sub(quat.adjoint(q_lv, vec.sub(pos_v, origin_v)), arm_m)
    return LocalOrigin(t, pos_m, q_mb, _START_SD, KNOWN_YAW_SD, absolute, settings.surveyed)


def merit(own: Tracker, pose: Pose) -> tuple[bool, ...]:
    """The source that starts the filter gives the map its frame."""
    has_pose = bool(pose.has_pose)
    return has_pose and own.settings.surveyed, has_pose and not own.settings.drifts, has_pose


def _open_anchor(own: Tracker, control: Control) -> None:
    def sensor_e(f: Filter) -> Vec:
        q_eb, _, pos_e = state.navigation(f)
        return vec.add(pos_e, quat.adjoint(q_eb, measurements.arm_of(own, control.scene, f)))

    def variances(f: Filter) -> Array:
        return np.full(3, _OPEN_SD**2 + _OPEN_FACTOR * kalman.total_variance(f.cov, POS))

    inflation.move(control, own.anchor, sensor_e)
    inflation.inflate(control, own.anchor, variances)


def _open_frame(own: Tracker, control: Control, pose: Pose) -> float:
    """Returns the frame's tilt."""

    def angles(f: Filter) -> Array:
        (q_eb, _, pos_e), (q_bc, _) = state.navigation(f), measurements.sensor_of(own, f)
        q_nc = quat.product(quat.conjugate(rigid.enu_at(pos_e)), quat.product(q_eb, q_bc))
        q_lc = quat.product(quat.load(own.q_lv, 0), quat.load(pose.q_vc, 0))
        return np.array(quat2euler(quat.product(q_nc, quat.conjugate(q_lc)), "rzyx"))

    _, pitch, roll = angles(inflation.best_of(control))
    # If it was taken as level at the last try, that may be why the try failed.
    is_tilted = not (math.hypot(pitch, roll) < survey.LEARNABLE_ANGLE and own.failures <= 1)
    tilt_sd = _OPEN_SD if is_tilted else MOUNT_SD
    inflation.move(control, own.frame, lambda f: angles(f) * (1.0, is_tilted, is_tilted))
    inflation.inflate(control, own.frame, np.square([_OPEN_SD, tilt_sd, tilt_sd]))
    return math.hypot(pitch, roll)


def _take_as_map(own: Tracker, scene: Scene, f: Filter) -> None:
    """The frame's origin and yaw are then exact, and it is the vehicle's that are in doubt."""
    own.reference_v[:] = own.origin_v
    inflation.request(f, own.anchor, scene.local.origin_e, vec.ZERO)
    inflation.request(f, own.frame, 0.0, vec.ZERO if own.settings.surveyed else 0.0)


def _name_axis(own: Tracker, control: Control, axis: str, tilt: float) -> None:
    """A wrong mounting gives a wrong axis, so a new one is named at once."""
    number = list(_AXES).index(axis)
    is_new, own.named_axis = number != own.named_axis, number
    if axis != "+z" or tilt > NOTABLE_ANGLE:
        where = f"its {axis} axis up" if axis != "+z" else f"a tilt of {math.degrees(tilt):.0f}°"
        text = (
            f"the external pose's frame seems to have {where}, which is allowed for. If it is "
            "level with z up, then vision.rotation_deg is wrong"
        )
        control.note("warning", "vision_up", text, always=is_new and own.failures <= 1)


def _new_frame(own: Tracker, control: Control, pose: Pose) -> None:
    scene, best = control.scene, inflation.best_of(control)
    axis = _up_axis(_body_in_source(own, pose), state.up_in_body(best))
    own.q_lv[:], own.reference_v[:] = _upright(axis), pose.pos_v
    _open_anchor(own, control)
    if own.scale_sd >= scale.WIDE_SD:  # a camera with no IMU restarts in a new unit
        inflation.inflate(
            control, own.scale, max(own.scale_sd**2 - best.cov[own.scale, own.scale], 0.0)
        )
    _name_axis(own, control, axis, _open_frame(own, control, pose))
    if own.defines_map:
        _take_as_map(own, scene, best)
    own.change, scene.local.anchored[own.instance] = memory.CLEAR_FRAME, True


def _new_position(own: Tracker, control: Control, pose: Pose) -> None:
    if own.defines_map:
        variance = _OPEN_SD**2 + np.sum(own.position.miss**2)
        inflation.inflate(control, POS, np.full(3, variance), anew=False)
        own.change = memory.OPEN_POSITION
        return
    own.reference_v[:], own.change = pose.pos_v, memory.CLEAR_ANCHOR
    _open_anchor(own, control)


def _new_attitude(own: Tracker, control: Control, pose: Pose) -> None:
    """A fixed frame has not turned, so its markers have been taken for each other."""
    best = inflation.best_of(control)
    q_el, _ = measurements.frame_of(own, best)
    q_ec = quat.product(q_el, quat.product(quat.load(own.q_lv, 0), quat.load(pose.q_vc, 0)))
    q_bc = quat.product(quat.conjugate(state.attitude(best)), q_ec)
    own.q_slip[:] = quat.product(quat.conjugate(quat.load(own.q_bc, 0)), q_bc)
    inflation.move(control, own.mount, vec.ZERO)
    inflation.inflate(control, own.mount, np.full(3, _OPEN_SD**2))
    own.change = memory.CLEAR_MOUNT


def give_way(own: Tracker, control: Control) -> None:
    """With nothing else to judge between them, the filter must in the end yield to the source."""
    scene = control.scene
    own.sound_t, miss = scene.motion.t, min(own.miss, levelling.ANY_SPEED_SD)
    if lacks_fixes(scene, own.sound_t) and not has_company(scene.local, own.instance, own.sound_t):
        control.raise_alarm()
        own.noise.distrust = min(
            max(own.noise.distrust, (miss / dispute.SOUND_MISS) ** 2), noise.MOST_DISTRUST
        )
        shake(control, miss, miss * fusing.DISPUTE_TIMEOUT.seconds)


def shake(control: Control, speed: float, distance: float) -> None:
    """Doubt all that a misread source may have taught the filters."""
    sd = _SHAKEN_TILT, max(speed, _SHAKEN_SPEED), distance, MISLED_GYRO_SD, MISLED_ACCEL_SD
    inflation.inflate(control, state.ATT, np.repeat(sd, 3) ** 2, anew=False)


def _tell(own: Tracker, control: Control, t: float) -> None:
    if own.failures >= _FAILURES:
        text = (
            "the external pose keeps contradicting the estimate. Check its tracking, and "
            "vision.rotation_deg, vision.position, vision.delay and vision.scale_sd"
        )
        control.note("warning", "vision_rejected", text, always=False)
        if t - own.sound_t > fusing.DISPUTE_TIMEOUT.seconds:
            give_way(own, control)
    elif not own.failures:
        text = (
            "the external pose has jumped or restarted, or was away for long, and is anchored anew "
            "(odom does not move)"
        )
        control.note("warning", "vision_reset", text, always=False)


def has_turned(own: Tracker) -> bool:
    """Whether a fixed frame has been set up anew: attitude has leapt, and no markers explain it."""
    has_leapt = own.attitude.rejections > 0 or quat.load(own.q_slip, 0) != quat.IDENTITY
    is_far = own.miss * fusing.FIXED_TIMEOUT.seconds > _MARKERS_SPAN
    return own.wants == memory.NEW_POSITION and has_leapt and (is_far or own.failures > 0)


def anchor(own: Tracker, control: Control, pose: Pose) -> None:
    """Do what `own.wants`."""
    scene = control.scene
    best = control.bank[scene.ranking.best]
    if not scene.local.is_fresh or (own.settings.drifts and own.position.started):
        own.defines_map = False
    if own.position.started:
        _tell(own, control, best.t)
        own.failures += 1
    control.trust_again()
    mend = {memory.NEW_POSITION: _new_position, memory.NEW_ATTITUDE: _new_attitude}
    mend.get(own.wants, _new_frame)(own, control, pose)
    if own.failures <= 1:  # it is given the benefit of the doubt
        scene.local.fused_t = best.t
    own.changed_t, own.anchored_t, own.accepted_t = best.anchor_t, best.t, best.t
    status.begin(own.attitude)
    status.begin(own.position)
