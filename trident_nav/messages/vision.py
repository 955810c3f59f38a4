"""An external pose: an Odometry, or a stamped pose or twist with or without its covariance."""

import math
from typing import Any, NamedTuple

import numpy as np

from trident_nav.messages import cdr
from trident_nav.messages.gnss import FIX
from trident_nav.messages.streams import UNKNOWN, Stream, xyz

_SIZE = 6  # of a covariance, which begins with position or linear velocity
_NO_VARIANCES = (0.0, 0.0, 0.0)


class PoseFields(NamedTuple):
    """As the message has them. The velocity is in the sensor's axes, and NaN if there is none."""

    x: float
    y: float
    z: float
    qx: float
    qy: float
    qz: float
    qw: float
    vel_x: float = math.nan
    vel_y: float = math.nan
    vel_z: float = math.nan
    var_x: float = 0.0
    var_y: float = 0.0
    var_z: float = 0.0
    var_vel_x: float = 0.0
    var_vel_y: float = 0.0
    var_vel_z: float = 0.0
    frame: str = ""  # of the sensor; a mere pose does not name it


def _variances(covariance: Any) -> list[float]:
    return list(covariance[:: _SIZE + 1][:3].tolist())


def _decode_twist(message: Any) -> PoseFields:
    stated = hasattr(message.twist, "covariance")
    velocity = xyz((message.twist.twist if stated else message.twist).linear)
    variances = _variances(message.twist.covariance) if stated else _NO_VARIANCES
    no_pose = *UNKNOWN, *UNKNOWN, math.nan
    return PoseFields._make(
        (*no_pose, *velocity, *_NO_VARIANCES, *variances, message.header.frame_id)
    )


def _decode(message: Any) -> PoseFields:
    if not hasattr(message, "pose"):
        return _decode_twist(message)
    stated = hasattr(message.pose, "covariance")
    pose = message.pose.pose if stated else message.pose
    variances = _variances(message.pose.covariance) if stated else _NO_VARIANCES
    velocity, vel_variances, frame = UNKNOWN, list(_NO_VARIANCES), ""
    if hasattr(message, "twist"):
        velocity, frame = xyz(message.twist.twist.linear), message.child_frame_id
        vel_variances = _variances(message.twist.covariance)
    numbers = *xyz(pose.position), *xyz(pose.orientation), float(pose.orientation.w), *velocity
    return PoseFields._make((*numbers, *variances, *vel_variances, frame))


def _encode(stamp: float, f: PoseFields) -> bytes:
    pose = (f.x, f.y, f.z), (f.qx, f.qy, f.qz, f.qw)
    pose_cov = np.diag([f.var_x, f.var_y, f.var_z, *_NO_VARIANCES])
    twist_cov = np.diag([f.var_vel_x, f.var_vel_y, f.var_vel_z, *_NO_VARIANCES])
    twist = f.vel_x, f.vel_y, f.vel_z, 0.0, 0.0, 0.0
    return cdr.odometry(stamp, ("vision", f.frame), pose, pose_cov, twist, twist_cov)


POSE = Stream(
    "vision",
    "vision/pose",
    (
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "geometry_msgs/msg/TwistStamped",
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        "nav_msgs/msg/Odometry",
    ),
    PoseFields,
    _decode,
    _encode,
    parameter="vision.topic",
    switch="vision.enabled",
    by_name_only=True,
    stands_in_for=FIX,
)
