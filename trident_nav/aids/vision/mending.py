"""Mends how the source is read: its delay, mounting or unit. Plain Python."""

import math

import numpy as np
from transforms3d.euler import mat2euler
from transforms3d.quaternions import mat2quat

from trident_nav.aids.vision import (
    anchoring,
    course,
    noise,
    scale,
    survey,
    yardstick,
)
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import inflation, local, status
from trident_nav.estimator.aiding.aid import Control
from trident_nav.estimator.aiding.scene import Scene, imu_of
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import GYRO_BIAS, block
from trident_nav.estimator.integrity import remedies

# These are by judgement.
_DELAY_SD = 0.03  # s; the survey finds a larger error
_ASTRAY = 1.5  # times a misread motion, by which it may be wrong


def give_priors(own: Tracker, control: Control) -> None:
    """Only once the source is heard, as states that are frozen cost next to nothing."""
    inflation.inflate(control, own.delay, _DELAY_SD**2)
    inflation.inflate(control, own.scale, own.scale_sd**2)
    inflation.inflate(control, own.mount, np.full(3, anchoring.MOUNT_SD**2))
    own.needs_priors, own.scale_check.variance = False, math.inf


def let_go(own: Tracker, scene: Scene) -> None:
    """The next pose anchors the frame anew."""
    for source in (own.attitude, own.position):
        status.stop(source)
    own.changed_t, own.defines_map, scene.local.anchored[own.instance] = math.nan, False, False


def _read_afresh(own: Tracker, control: Control, pose: Pose, went_astray: bool) -> None:
    """The source has been misread so far. With `went_astray`, so has the track.

    Where another source agrees with the estimate, only this one's own states are in doubt.
    """
    scene, best = control.scene, inflation.best_of(control)
    if own.defines_map and not own.settings.drifts and scene.local.is_fresh:
        control.restart_locally(anchoring.origin(own, scene, pose, best.t))
        return
    let_go(own, scene)
    control.trust_again()
    for first in (own.frame, own.anchor):
        inflation.move(control, first, vec.ZERO)
        inflation.inflate(control, first, vec.ZERO)
    noise.forget(own.noise)
    course.drop(own.course)
    _, vel_e, pos_e = state.navigation(best)
    travelled = vec.norm(vec.sub(pos_e, vec.load(own.placed_e, 0)))
    if not local.has_company(scene.local, own.instance, best.t):
        anchoring.shake(control, _ASTRAY * vec.norm(vel_e), _ASTRAY * travelled * went_astray)
    inflation.set_to(control, own.delay, own.known_delay)
    inflation.set_to(control, own.mount, vec.ZERO)
    give_priors(own, control)


def open_scale(own: Tracker, control: Control, pose: Pose, measured: float | None = None) -> None:
    own.scale_sd = max(own.scale_sd, scale.WIDE_SD)
    own.known_delay = control.bank[control.scene.ranking.best].value[own.delay]
    _read_afresh(own, control, pose, True)
    own.scale_check.is_open = own.given_scale_sd < scale.WIDE_SD
    if measured is not None:
        inflation.set_to(control, own.scale, measured)


def pardon(own: Tracker, control: Control, pose: Pose) -> None:
    text = "the fixes disagreed with the external pose and then ended, so the pose is believed"
    control.note("info", "vision_believed", text)
    _read_afresh(own, control, pose, True)


def take_new_frame(own: Tracker, control: Control, pose: Pose) -> None:
    text = "the external pose's fixed frame has moved and turned, and is taken up anew"
    control.note("warning", "vision_reset", f"{text} (odom does not move)", always=False)
    own.q_slip[:] = quat.IDENTITY
    _read_afresh(own, control, pose, False)


def _blames_gyro(own: Tracker, control: Control) -> bool:
    scene = control.scene
    rotations = (quat.matrix(quat.load(q, 0)) for q in (own.given_bc, scene.mount.q_bi))
    if mend := survey.find_gyro_fault(own.survey, *rotations):
        control.raise_alarm()
        told = remedies.describe_gains(scene.imu.settings, mend, "the external pose")
        control.note("error", *told, always=False)
    return mend is not None


def _adopt(own: Tracker, control: Control, pose: Pose, found: survey.Finding) -> None:
    if found.delay is not None:
        own.known_delay = found.delay
        text = "the external pose's stamps are late, which is now allowed for. Set vision.delay: "
        # Or else it is the filter that had gone wrong, to explain another fault.
        if abs(found.delay - own.settings.delay) > survey.NOTABLE_DELAY:
            control.note("warning", "vision_delay", f"{text}{found.delay:.2f}")
    if found.to_body is not None:
        own.q_bc[:], own.q_slip[:] = mat2quat(found.to_body), quat.IDENTITY
        angles = ", ".join(f"{round(math.degrees(a)):.1f}" for a in mat2euler(found.to_body))
        text = (
            "the external pose turns about other axes than the gyro does, which is now allowed "
            f"for. Set vision.rotation_deg: [{angles}]"
        )
        control.note("warning", "vision_mounting", text)
    _read_afresh(own, control, pose, found.to_body is not None)


def _review_turns(own: Tracker, control: Control, pose: Pose) -> bool:
    """True if something was amiss."""
    survey.add_batch(own.survey, imu_of(control.scene, inflation.best_of(control)))
    if not survey.has_evidence(own.survey):
        return False
    if _blames_gyro(own, control):
        return True
    found = survey.examine(own.survey, own.known_delay, quat.matrix(quat.load(own.q_bc, 0)))
    if is_amiss := found.delay is not None or found.to_body is not None:
        _adopt(own, control, pose, found)
    return is_amiss


def _review_axes(own: Tracker, control: Control, pose: Pose, swings: yardstick.Swings) -> None:
    """A twist gives no turns by which its mounting could be found, so it is only left out."""
    scene, was_misread = control.scene, own.yardstick.is_misread
    yardstick.judge_axes(own.yardstick, swings)
    if not own.yardstick.is_misread:
        return
    text = (
        "the external velocity is not the motion that the IMU feels, so it is left out. Check "
        "vision.rotation_deg and the IMU's axes, and that the twist is in its child frame"
    )
    control.note("error", "vision_axes", text, always=False)
    if was_misread:
        return
    # The filter has made up a delay, a scale and a heading to explain it.
    own.known_delay, scene.local.accepted_t[own.instance] = own.settings.delay, -math.inf
    scene.local.fused_t = scene.local.accepted_t.max()
    _read_afresh(own, control, pose, True)
    inflation.set_to(control, own.scale, 0.0)
    if scene.local.tied and not scene.ranking.yaw_given:
        control.solve_yaw_again()


def _review_motion(own: Tracker, control: Control, pose: Pose) -> None:
    scene = control.scene
    best, to_body = control.bank[scene.ranking.best], quat.matrix(quat.load(own.q_bc, 0))
    gyro_bias = best.value[block(GYRO_BIAS)]
    if not (
        swings := yardstick.compare(
            own.yardstick, imu_of(scene, best), own.known_delay, to_body, gyro_bias
        )
    ):
        return
    if not pose.has_pose:
        _review_axes(own, control, pose, swings)
    measured = yardstick.find_scale(swings, best.value[own.scale])
    if measured is not None and own.settings.drifts and own.given_scale_sd:
        open_scale(own, control, pose, measured)


def review(own: Tracker, control: Control, pose: Pose) -> None:
    """Hold the latest readings against the IMU alone. Wrong turns would spoil the second check."""
    own.known_delay, own.unreviewed = control.bank[control.scene.ranking.best].value[own.delay], 0
    if not _review_turns(own, control, pose):
        _review_motion(own, control, pose)
