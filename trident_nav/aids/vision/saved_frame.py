"""Carries the source's frame over a restart of the estimator, through which the source runs on."""

import math
from collections.abc import Sequence

import numpy as np

from trident_nav.aids.vision import measurements
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import local
from trident_nav.estimator.aiding.aid import EarthPose
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter.state import Filter

# Where each part lies among the saved numbers.
_Q_EV, _Q_BC, _REFERENCE_V, _ANCHOR_E, _LAST_V, _SCALE = 0, 4, 8, 11, 14, 17


def of(own: Tracker, scene: Scene, f: Filter) -> Sequence[float]:
    if not (
        scene.local.anchored[own.instance] and local.carries(scene.local, f.t - local.LATENESS)
    ):
        return ()
    (q_el, _), (q_bc, _) = measurements.frame_of(own, f), measurements.sensor_of(own, f)
    q_ev, anchor_e = quat.product(q_el, quat.load(own.q_lv, 0)), vec.load(f.value, own.anchor)
    return *q_ev, *q_bc, *own.reference_v, *anchor_e, *own.latest.pos_v, f.value[own.scale]


def pose_in(own: Tracker, frame: Sequence[float], pose: Pose) -> EarthPose | None:
    if not (frame and pose.has_pose):
        return None
    numbers, pos_v = np.array(frame), vec.load(pose.pos_v, 0)
    q_ev, q_bc = quat.load(numbers, _Q_EV), quat.load(numbers, _Q_BC)
    q_eb = quat.product(quat.product(q_ev, quat.load(pose.q_vc, 0)), quat.conjugate(q_bc))
    moved_e = quat.adjoint(q_ev, vec.sub(pos_v, vec.load(numbers, _REFERENCE_V)))
    sensor_e = vec.add_scaled(vec.load(numbers, _ANCHOR_E), moved_e, math.exp(-numbers[_SCALE]))
    # An odometry that starts over begins at its origin.
    is_near_origin = vec.norm(pos_v) < vec.norm(vec.sub(pos_v, vec.load(numbers, _LAST_V)))
    pos_e = vec.sub(sensor_e, quat.adjoint(q_eb, vec.load(own.sensor_b, 0)))
    return EarthPose(pos_e, quat.normalise(q_eb), bool(own.settings.drifts) and is_near_origin)
