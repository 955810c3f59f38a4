"""An external pose or velocity: from vision, motion capture, optical flow or wheels.

It is the local source, so the filter can start from it where there are no fixes. `memory` declares
its states and sources, and `fusing` is what happens at each reading.
"""

import math
from typing import Any

import numpy as np
from transforms3d.euler import euler2quat, mat2euler
from transforms3d.quaternions import mat2quat

from trident_nav._jit import jitable
from trident_nav._structs import clear
from trident_nav.aids.vision import (
    anchoring,
    course,
    drift,
    fusing,
    measurements,
    memory,
    noise,
    scale,
    survey,
)
from trident_nav.aids.vision.intake import PoseOrTwist
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose, VisionSample, convert
from trident_nav.aids.vision.settings import VisionSettings
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding import life, local
from trident_nav.estimator.aiding.aid import Aid, Control, Feed, Locating
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter, block
from trident_nav.messages.vision import POSE

# These are by judgement.
_DELAY_SD = 0.03  # s; the survey finds a larger error
_FIXED_SCALE_SD = 1e-3  # at the most, as a fixed frame has been calibrated
_ASTRAY = 1.5  # times a misread motion, by which it may be wrong
_SAME_TURN = 1.0 - 1e-8  # the dot product of two quaternions that are 0.016° apart


@jitable
def _prepare(own: Tracker, scene: Scene, sample: VisionSample, pose: Pose) -> bool:
    return convert(sample, pose)


def _configure(own: Tracker, scene: Scene, config: Any) -> None:
    scene.local.anchor, scene.local.yaw = own.anchor, own.frame
    own.scale_sd = min(own.settings.scale_sd, math.inf if own.settings.drifts else _FIXED_SCALE_SD)
    own.given_scale_sd = own.scale_sd
    own.known_delay, own.velocity.held.finding = own.settings.delay, fusing.FROZEN


def _mounting(settings: VisionSettings) -> tuple[str, Quat, Vec]:
    w, x, y, z = euler2quat(*np.radians(settings.rotation_deg))
    return settings.frame, (w, x, y, z), settings.position


def _mount(own: Tracker, q_bc: Quat, sensor_b: Vec) -> None:
    """A mounting that is given again as it was must not undo what the survey has found."""
    own.sensor_b[:] = sensor_b
    if abs(float(np.dot(own.given_bc, q_bc))) < _SAME_TURN:
        own.given_bc[:] = own.q_bc[:] = q_bc


def _start(own: Tracker, scene: Scene, f: Filter) -> None:
    noise.forget(own.noise)
    survey.forget(own.survey)
    clear(own.latest)
    own.q_slip[:], own.changed_t, own.failures = quat.IDENTITY, math.nan, 0
    own.needs_priors, own.has_moved = True, False
    own.defines_map = scene.local.is_fresh
    f.value[own.delay], own.sound_t = own.known_delay, f.t
    clear(own.scale_check)
    course.drop(own.course)
    _, _, own.scale_check.placed_e[:] = state.navigation(f)


def _give_priors(own: Tracker, control: Control) -> None:
    """Only once the source is heard, as states that are frozen cost next to nothing."""
    for f in control.bank[: control.scene.ranking.count]:
        f.extra_noise[own.delay], f.extra_noise[own.scale] = _DELAY_SD**2, own.scale_sd**2
        f.extra_noise[block(own.mount)] = anchoring.MOUNT_SD**2
    own.needs_priors, own.scale_check.variance = False, math.inf


def _let_go(own: Tracker, scene: Scene, bank: Any) -> None:
    """The next pose anchors the frame anew."""
    for source in (own.attitude, own.position):
        life.stop(source)
    for f in bank:
        for first in (own.frame, own.anchor):
            f.extra_value[block(first)] = f.extra_noise[block(first)] = 0.0
    own.changed_t, own.defines_map, scene.local.anchored = math.nan, False, False


def _spread(own: Tracker, scene: Scene, f: Filter) -> None:
    """The frame turns with each hypothesis only if the source is holding the filter at present."""
    is_changing = f.anchor_t == own.changed_t and own.change != memory.FOLLOW
    if own.position.started and (is_changing or not local.carries(scene.local, f.t)):
        _let_go(own, scene, [f])


def _survey(own: Tracker, control: Control, pose: Pose) -> None:
    scene, bank = control.scene, control.bank[: control.scene.ranking.count]
    best = bank[scene.ranking.best]
    own.known_delay, to_body = best.value[own.delay], quat.matrix(quat.load(own.q_bc, 0))
    found = survey.examine(own.survey, scene.imu, own.known_delay, to_body)
    if found.delay is None and found.to_body is None:
        return
    if found.delay is not None:
        own.known_delay = found.delay
        text = "the external pose's stamps are late, which is now allowed for. Set vision.delay: "
        text += f"{found.delay:.2f}"
        control.note("warning", "vision_delay", text)
    if found.to_body is not None:
        own.q_bc[:], own.q_slip[:] = mat2quat(found.to_body), quat.IDENTITY
        angles = ", ".join(f"{round(math.degrees(a)):.1f}" for a in mat2euler(found.to_body))
        text = (
            "the external pose turns about other axes than the gyro does, which is now allowed "
            f"for. Set vision.rotation_deg: [{angles}]"
        )
        control.note("warning", "vision_mounting", text)
    _read_afresh(own, control, pose, found.to_body is not None)


def _read_afresh(own: Tracker, control: Control, pose: Pose, went_astray: bool) -> None:
    """The source has been misread so far. With `went_astray`, so has the track."""
    scene, bank = control.scene, control.bank[: control.scene.ranking.count]
    best = bank[scene.ranking.best]
    if own.defines_map and not own.settings.drifts and not scene.local.tied:
        control.restart_locally(anchoring.origin(own, scene, pose, best.t))
        return
    _let_go(own, scene, bank)
    noise.forget(own.noise)
    course.drop(own.course)
    _, vel_e, pos_e = state.navigation(best)
    travelled = vec.norm(vec.sub(pos_e, vec.load(own.scale_check.placed_e, 0)))
    anchoring.shake(bank, _ASTRAY * vec.norm(vel_e), _ASTRAY * travelled * went_astray)
    for f in bank:
        f.extra_value[own.delay] = own.known_delay - f.value[own.delay]
        f.extra_value[block(own.mount)] = -f.value[block(own.mount)]
    _give_priors(own, control)


def _open_scale(own: Tracker, control: Control, pose: Pose) -> None:
    own.scale_sd = max(own.scale_sd, scale.WIDE_SD)
    own.known_delay = control.bank[control.scene.ranking.best].value[own.delay]
    _read_afresh(own, control, pose, True)
    own.scale_check.is_open = True


def _take_new_frame(own: Tracker, control: Control, pose: Pose) -> None:
    text = "the external pose's fixed frame has moved and turned, and is taken up anew"
    control.note("warning", "vision_reset", f"{text} (odom does not move)", always=False)
    own.q_slip[:] = quat.IDENTITY
    _read_afresh(own, control, pose, False)


def _attend(own: Tracker, control: Control, pose: Pose) -> None:
    if own.needs_priors:
        _give_priors(own, control)
    elif own.wants == memory.SURVEY:
        _survey(own, control, pose)
    elif own.wants == memory.OPEN_SCALE:
        _open_scale(own, control, pose)
    elif own.wants == memory.GIVE_WAY:
        anchoring.give_way(own, control)
    elif anchoring.has_turned(own):
        _take_new_frame(own, control, pose)
    else:
        anchoring.anchor(own, control, pose)


AID = Aid(
    name="vision",
    settings=VisionSettings,
    memory=Tracker,
    measurements=(measurements.attitude, measurements.position, measurements.velocity),
    feed=Feed(
        streams=(POSE,),
        intake=PoseOrTwist,
        sample=VisionSample,
        reading=Pose,
        prepare=_prepare,
        fuse=fusing.fuse,
        delay=lambda own, scene: own.delay,
        tolerated=0.05,  # s, about as far as its measurements can carry the state back
        late="external poses arrive too late to be fused. Check the tracker's load and its stamps",
    ),
    locating=Locating(origin=anchoring.origin, mounting=_mounting, mount=_mount),
    grow=drift.grow,
    configure=_configure,
    start=_start,
    spread=_spread,
    attend=_attend,
)
