"""A record is what one message says, in plain numbers: (stream, arrival, stamp, fields).

These functions take any object with the ROS field names, from rclpy or from a bag.
"""

import math
import operator
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from trident_nav._jit import Array
from trident_nav.config import Config

# Fields by stream:
IMU = "imu"  # rate xyz, specific force xyz, frame
FIX = "gnss_fix"  # status, lat, lon, alt, sigma enu, frame
VELOCITY = "gnss_velocity"  # xyz, sigma xyz
BARO = "baro"  # pressure
MAG = "mag"  # xyz
STATIC = "tf_static"  # parent, child, translation xyz, quaternion xyzw
SENSORS = (IMU, FIX, VELOCITY, BARO, MAG)

Fields = tuple[Any, ...]
Record = tuple[str, float, float, Fields]

TYPES = {
    IMU: ("sensor_msgs/msg/Imu",),
    FIX: ("sensor_msgs/msg/NavSatFix",),
    VELOCITY: ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped"),
    BARO: ("sensor_msgs/msg/FluidPressure",),
    MAG: ("sensor_msgs/msg/MagneticField",),
}
TOPIC_PARAMETERS = {
    IMU: "imu.topic",
    FIX: "gnss.fix_topic",
    VELOCITY: "gnss.velocity_topic",
    BARO: "baro.topic",
    MAG: "mag.topic",
}
# Commands, and estimates (ours too), have the types of measurements.
NO_SENSOR = re.compile(
    r"cmd|command|setpoint|local_position|diff_pressure|"
    r"/(fix/filtered|datum|imu/corrected|imu/bias)$"
)
UNKNOWN = (math.nan,) * 3

_LITTLE_ENDIAN = 0x0100
_CDR_HEADER = struct.Struct("<H2xiII")
_IMU_BODY = struct.Struct("<104x4d64x4d")  # each vector, and the first entry of its covariance


def topic_names(config: Config, stream: str) -> list[str]:
    """A topic parameter may list alternatives, the best first."""
    given: str = operator.attrgetter(TOPIC_PARAMETERS[stream])(config)
    return [name.strip() for name in given.split(",")]


def _xyz(vector: Any) -> tuple[float, float, float]:
    return float(vector.x), float(vector.y), float(vector.z)


def _sigmas(covariance: Any, stride: int) -> tuple[float, ...]:
    if covariance[0] < 0.0:
        return UNKNOWN
    diagonal = covariance[: 3 * stride : stride].tolist()
    return tuple([math.sqrt(v) if v > 0.0 else math.nan for v in diagonal])


def seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def from_message(stream: str, arrival: float, message: Any) -> Record:
    fields: Fields
    if stream == IMU:
        rate, force = _xyz(message.angular_velocity), _xyz(message.linear_acceleration)
        rate = UNKNOWN if message.angular_velocity_covariance[0] == -1.0 else rate
        force = UNKNOWN if message.linear_acceleration_covariance[0] == -1.0 else force
        fields = (*rate, *force, message.header.frame_id)
    elif stream == FIX:
        sd = (
            _sigmas(message.position_covariance, 4) if message.position_covariance_type else UNKNOWN
        )
        place = float(message.latitude), float(message.longitude), float(message.altitude)
        fields = (message.status.status, *place, *sd, message.header.frame_id)
    elif stream == VELOCITY:
        twist = message.twist
        if hasattr(twist, "covariance"):
            fields = (*_xyz(twist.twist.linear), *_sigmas(twist.covariance, 7))
        else:
            fields = (*_xyz(twist.linear), *UNKNOWN)
    elif stream == BARO:
        fields = (float(message.fluid_pressure),)
    else:
        fields = _xyz(message.magnetic_field)
    return stream, arrival, seconds(message.header.stamp), fields


def from_transforms(arrival: float, message: Any) -> list[Record]:
    """The records of a TFMessage."""
    found: list[Record] = []
    for edge in message.transforms:
        q = edge.transform.rotation
        pose = (*_xyz(edge.transform.translation), q.x, q.y, q.z, q.w)
        fields = (edge.header.frame_id, edge.child_frame_id, *pose)
        found.append((STATIC, arrival, seconds(edge.header.stamp), fields))
    return found


def from_serialised_imu(arrival: float, data: bytes) -> Record | None:
    """An Imu straight from little-endian CDR, ten times faster than through a message object.

    None for anything else, which the caller then deserialises in the ordinary way.
    """
    try:
        encoding, sec, nanosec, length = _CDR_HEADER.unpack_from(data)
        gx, gy, gz, has_rate, ax, ay, az, has_force = _IMU_BODY.unpack_from(
            data, 4 + (19 + length & ~7)
        )
        frame = data[16 : 15 + length].decode()
    except (struct.error, UnicodeDecodeError):
        return None
    if encoding != _LITTLE_ENDIAN or has_rate == -1.0 or has_force == -1.0:
        return None
    return IMU, arrival, sec + 1e-9 * nanosec, (gx, gy, gz, ax, ay, az, frame)


def from_tables(imu: Array, gnss: Array, baro: Array, mag: Array) -> Iterator[Record]:
    """Tables with the fields of the samples as columns, each row arriving at its stamp.

    A fix whose latitude is NaN stands for "no fix".
    """
    tables = (imu, gnss, baro, mag)
    kinds = np.concatenate([np.full(len(table), i) for i, table in enumerate(tables)])
    indices = np.concatenate([np.arange(len(table)) for table in tables])
    order = np.argsort(np.concatenate([table[:, 0] for table in tables]), kind="stable")
    for kind, index in zip(kinds[order], indices[order], strict=True):
        t, *row = tables[kind][index].tolist()
        if kind == 0:
            yield IMU, t, t, (*row, "imu_link")
        elif kind == 1:
            yield FIX, t, t, (-1 if math.isnan(row[0]) else 0, *row[:3], *row[6:9], "gnss_link")
            if not math.isnan(row[0] + row[3]):
                yield VELOCITY, t, t, (*row[3:6], *row[9:])
        else:
            yield BARO if kind == 2 else MAG, t, t, tuple(row)
