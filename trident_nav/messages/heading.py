"""A dual-antenna receiver's heading: sensor_msgs/Imu or geometry_msgs/QuaternionStamped."""

import math
from typing import Any, NamedTuple

from trident_nav.messages import cdr
from trident_nav.messages.streams import Stream

_LEAST_SQUARE, _MOST_SQUARE = 0.25, 4.0  # of a quaternion that is merely not normalised
INVALID_VARIANCE = 1e3  # ublox_gps marks an invalid heading so
_YAW = 8  # the place of its variance in a covariance


class HeadingFields(NamedTuple):
    """The yaw of the message's quaternion, in radians. NaN marks what is invalid or unknown."""

    angle: float
    sd: float = math.nan


def yaw_in(q: Any) -> float | None:
    """Of a message's quaternion. None if it is no rotation, such as all zeros."""
    w, x, y, z = float(q.w), float(q.x), float(q.y), float(q.z)
    if not _LEAST_SQUARE < w * w + x * x + y * y + z * z < _MOST_SQUARE:
        return None
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _decode(message: Any) -> HeadingFields:
    is_imu = hasattr(message, "orientation")
    yaw = yaw_in(message.orientation if is_imu else message.quaternion)
    variance = float(message.orientation_covariance[_YAW]) if is_imu else 0.0
    # A first entry of -1 marks the orientation absent, but some drivers mean only its roll.
    absent = is_imu and message.orientation_covariance[0] < 0.0 and not variance > 0.0
    if absent or variance >= INVALID_VARIANCE or yaw is None:
        return HeadingFields(math.nan)
    return HeadingFields(yaw, math.sqrt(variance) if variance > 0.0 else math.nan)


def serialise(stamp: float, fields: HeadingFields, frame: str = "gnss_link") -> bytes:
    angle, sd = fields
    valid, variance = math.isfinite(angle), sd * sd if sd > 0.0 else 0.0
    half = 0.5 * angle if valid else 0.0
    return cdr.heading(
        stamp,
        frame,
        (0.0, 0.0, math.sin(half), math.cos(half)),
        variance if valid else INVALID_VARIANCE,
    )


HEADING = Stream(
    "heading",
    "gnss/heading",
    ("geometry_msgs/msg/QuaternionStamped", "sensor_msgs/msg/Imu"),
    HeadingFields,
    _decode,
    serialise,
    parameter="heading.topic",
    switch="heading.enabled",
    by_name_only=True,
    offered_idle=True,
)
