"""An external pose or velocity: from vision, motion capture, optical flow or wheels.

It is a local source, so the filter can start from it where there are no fixes. `memory` declares
its states and sources, and `fusing` is what happens at each reading.
"""

import math
from typing import Any

import numpy as np
from transforms3d.euler import euler2quat

from trident_nav._jit import jitable
from trident_nav._structs import clear
from trident_nav.aids.vision import (
    anchoring,
    course,
    drift,
    fusing,
    measurements,
    memory,
    mending,
    modes,
    noise,
    saved_frame,
    survey,
)
from trident_nav.aids.vision.intake import PoseOrTwist
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose, Vision2Sample, Vision3Sample, VisionSample, convert
from trident_nav.aids.vision.settings import VisionSettings
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding import inflation, instances, local
from trident_nav.estimator.aiding.aid import Aid, Control, Feed, Locating, Mounted
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.imu.mount import SAME_TURN
from trident_nav.estimator.thresholds import SILENCE
from trident_nav.messages.vision import POSE

# These are by judgement.
_FIXED_SCALE_SD = 1e-3  # at the most, as a fixed frame has been calibrated


@jitable
def _prepare(own: Tracker, scene: Scene, sample: VisionSample, pose: Pose) -> bool:
    return convert(sample, pose)


def _configure(own: Tracker, scene: Scene, config: Any) -> None:
    shared, number = scene.local, own.instance
    shared.anchor[number], shared.yaw[number] = own.anchor, own.frame
    shared.is_fixed[number] = not own.settings.drifts
    own.scale_sd = min(own.settings.scale_sd, math.inf if own.settings.drifts else _FIXED_SCALE_SD)
    own.given_scale_sd, own.latest.t = own.scale_sd, -math.inf
    own.known_delay, own.velocity.held.finding = own.settings.delay, fusing.FROZEN


def _mounting(settings: VisionSettings) -> tuple[str, Quat, Vec]:
    w, x, y, z = euler2quat(*np.radians(settings.rotation_deg))
    return settings.frame, (w, x, y, z), settings.position


def _mount(own: Tracker, scene: Scene, q_bc: Quat, sensor_b: Vec) -> None:
    """A mounting that is given again as it was must not undo what the survey has found."""
    own.sensor_b[:] = sensor_b
    if abs(float(np.dot(own.given_bc, q_bc))) < SAME_TURN:
        own.given_bc[:] = own.q_bc[:] = q_bc


def _start(own: Tracker, scene: Scene, f: Filter) -> None:
    noise.forget(own.noise)
    # Only after a break, or else restarts could keep their cause from being found.
    if abs(f.t - own.latest.t) > SILENCE:
        survey.forget(own.survey)
        own.yardstick.count = 0
    clear(own.latest)
    own.q_slip[:], own.changed_t, own.failures = quat.IDENTITY, math.nan, 0
    own.needs_priors, own.has_moved = True, False
    own.defines_map = scene.local.is_fresh and scene.local.starter == own.instance
    f.value[own.delay], own.sound_t = own.known_delay, f.t
    clear(own.scale_check)
    course.drop(own.course)
    _, _, own.placed_e[:] = state.navigation(f)


def _spread(own: Tracker, scene: Scene, f: Filter) -> None:
    """The frame turns with each hypothesis only if the source is holding the filter at present."""
    is_changing = f.anchor_t == own.changed_t and own.change != memory.FOLLOW
    if own.position.started and (is_changing or not local.carries(scene.local, f.t)):
        mending.let_go(own, scene)
        for first in (own.frame, own.anchor):
            inflation.request(f, first, vec.ZERO, vec.ZERO)


def _attend(own: Tracker, control: Control, pose: Pose) -> None:
    if own.needs_priors:
        mending.give_priors(own, control)
    elif own.wants == memory.REVIEW:
        mending.review(own, control, pose)
    elif own.wants == memory.OPEN_SCALE:
        mending.open_scale(own, control, pose)
    elif own.wants == memory.PARDON:
        mending.pardon(own, control, pose)
    elif own.wants == memory.GIVE_WAY:
        anchoring.give_way(own, control)
    elif anchoring.has_turned(own):
        mending.take_new_frame(own, control, pose)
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
    locating=Locating(origin=anchoring.origin, merit=anchoring.merit, pose_in=saved_frame.pose_in),
    mounted=Mounted(_mounting, _mount),
    faults=modes.MODES,
    grow=drift.grow,
    configure=_configure,
    start=_start,
    spread=_spread,
    attend=_attend,
    save=saved_frame.of,
)
SECOND, THIRD = instances.another(AID, 1, Vision2Sample), instances.another(AID, 2, Vision3Sample)
