"""sensor_msgs/Imu."""

import struct
from typing import Any, NamedTuple

from trident_nav.messages import cdr
from trident_nav.messages.streams import UNKNOWN, Record, Stream, quickly, xyz

_ABSENT = -1.0  # as the first entry of a covariance, it says that the vector is not measured
_LITTLE_ENDIAN = 0x0100
_HEADER = struct.Struct("<H2xiII")  # encoding, stamp, and the length of the frame with its NUL
_BODY = struct.Struct("<104x4d64x4d")  # each vector, and the first entry of its covariance
_FRAME = _HEADER.size  # where its name begins
_ALIGNED_FROM = 4  # CDR counts alignment from the end of its own header


class ImuFields(NamedTuple):
    """In the IMU's axes and units. NaN marks a vector that is absent."""

    gyro_x: float
    gyro_y: float
    gyro_z: float
    accel_x: float
    accel_y: float
    accel_z: float
    frame: str = "imu_link"
    clipped: int = 0  # a bit for each of the six, from the lowest, that its driver saw clip


def _decode(message: Any) -> ImuFields:
    rate, force = xyz(message.angular_velocity), xyz(message.linear_acceleration)
    rate = UNKNOWN if message.angular_velocity_covariance[0] == _ABSENT else rate
    force = UNKNOWN if message.linear_acceleration_covariance[0] == _ABSENT else force
    return ImuFields(*rate, *force, message.header.frame_id)


def _encode(stamp: float, fields: ImuFields) -> bytes:
    gx, gy, gz, ax, ay, az, frame, _ = fields
    return cdr.imu(stamp, frame, (gx, gy, gz), (ax, ay, az))


IMU = Stream(
    "imu",
    "imu/data_raw",
    ("sensor_msgs/msg/Imu",),
    ImuFields,
    _decode,
    _encode,
    parameter="imu.topic",
    needed="IMU",
)


def from_serialised(arrival: float, data: bytes, *, heed_marks: bool = True) -> Record | None:
    """An Imu straight from little-endian CDR, ten times faster than through a message object.

    None for anything else, which the caller then deserialises in the ordinary way. Without
    `heed_marks`, a vector is read even if its covariance marks it absent.
    """
    try:
        encoding, sec, nanosec, length = _HEADER.unpack_from(data)
        end = _FRAME + length
        body = end + (_ALIGNED_FROM - end) % cdr.DOUBLE
        gx, gy, gz, rate_mark, ax, ay, az, force_mark = _BODY.unpack_from(data, body)
        frame = data[_FRAME : end - 1].decode()
    except (struct.error, UnicodeDecodeError):
        return None
    if encoding != _LITTLE_ENDIAN or (heed_marks and _ABSENT in (rate_mark, force_mark)):
        return None
    fields = quickly(ImuFields, (gx, gy, gz, ax, ay, az, frame, 0))
    return quickly(Record, (IMU, arrival, sec + 1e-9 * nanosec, fields))
