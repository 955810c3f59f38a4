"""A ULog's external pose: what the autopilot was given, never what it made of it."""

import math
from collections.abc import Mapping

import numpy as np

from trident_nav._jit import Array
from trident_nav.autopilots import marks
from trident_nav.logs import log
from trident_nav.logs.log import FRD_TO_FLU
from trident_nav.logs.ulog_gnss import Topic

TOPIC = "vehicle_visual_odometry"
_BODY_FRD = 3  # of velocity_frame, in both layouts
_MOST_LATENCY = 2.0  # s


def _vectors(topic: Topic, name: str, older: tuple[str, ...]) -> Array:
    """Before v1.14 each axis had a name of its own."""
    names = [f"{name}[{i}]" for i in range(len(older))] if f"{name}[0]" in topic else older
    unknown = np.full(len(topic["timestamp"]), math.nan)
    return np.column_stack([topic.get(own, unknown).astype(float) for own in names])


def is_our_feed(topic: Topic) -> bool:
    """The variance of height has had two names."""
    names = ("position_variance[2]", "pose_covariance[11]")
    return any(marks.is_marked(topic[name]).mean() > 0.5 for name in names if name in topic)


def read(topic: Topic) -> Array:
    """Time, position, quaternion and body velocity. Both frames are turned over to have z up."""
    stamps, sampled = (
        1e-6 * topic["timestamp"],
        1e-6 * topic.get("timestamp_sample", topic["timestamp"]),
    )
    t = np.where(abs(stamps - sampled) < _MOST_LATENCY, sampled, stamps)
    w, *xyz = _vectors(topic, "q", ("w", "x", "y", "z")).T
    velocity = _vectors(topic, "velocity", ("vx", "vy", "vz"))
    velocity[topic.get("velocity_frame", np.zeros(len(t))) != _BODY_FRD] = math.nan
    vectors = _vectors(topic, "position", ("x", "y", "z")), np.column_stack(xyz), velocity
    position, axis, velocity = (vector * FRD_TO_FLU for vector in vectors)
    return np.column_stack([t, position, axis, w, velocity])


def settings(parameters: Mapping[str, float]) -> dict[str, object]:
    delay = parameters.get("EKF2_EV_DELAY")
    return {
        "vision.delay": None if delay is None else 1e-3 * delay,
        "vision.position": log.offset_setting(parameters, "EKF2_EV_POS_"),
    }
