"""sensor_msgs/Imu."""

import dataclasses
import functools
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.instance import Instance
from trident_nav.messages import cdr
from trident_nav.messages.streams import UNKNOWN, Record, Stream, quickly, xyz

_ABSENT = -1.0  # as the first entry of a covariance, it says that the vector is not measured
_RATE, _FORCE = 13, 25  # among the message's numbers; each is followed by its covariance
_BODY = struct.Struct(f"<{cdr.DOUBLE * _RATE}x4d{cdr.DOUBLE * (_FORCE - _RATE - 4)}x4d")
_TIME = np.dtype([("sec", "<i4"), ("nanosec", "<u4")])
_STAMP = slice(len(cdr.START), len(cdr.START) + _TIME.itemsize)  # its bytes
READINGS = 6  # rate and force
FRAME = "imu_link"


class ImuFields(NamedTuple):
    """In the IMU's axes and units. NaN marks a vector that is absent."""

    gyro_x: float
    gyro_y: float
    gyro_z: float
    accel_x: float
    accel_y: float
    accel_z: float
    frame: str = FRAME
    clipped: int = 0  # a bit for each of the six, from the lowest, that its driver saw clip


def _decode(message: Any) -> ImuFields:
    rate, force = xyz(message.angular_velocity), xyz(message.linear_acceleration)
    rate = UNKNOWN if message.angular_velocity_covariance[0] == _ABSENT else rate
    force = UNKNOWN if message.linear_acceleration_covariance[0] == _ABSENT else force
    return ImuFields(*rate, *force, message.header.frame_id)


def _unpack(_kind: str, data: bytes, frame: str, end: int, absent: float = _ABSENT) -> ImuFields:
    gx, gy, gz, rate_mark, ax, ay, az, force_mark = _BODY.unpack_from(
        data, cdr.aligned(end, cdr.DOUBLE)
    )
    rate = UNKNOWN if rate_mark == absent else (gx, gy, gz)
    force = UNKNOWN if force_mark == absent else (ax, ay, az)
    return quickly(ImuFields, (*rate, *force, frame, 0))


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
    _unpack,
    parameter="imu.topic",
    needed="IMU",
)
SECOND = Instance("imu", 1)
IMU2 = IMU.of(SECOND)
_UNMARKED = dataclasses.replace(IMU, unpack=functools.partial(_unpack, absent=np.nan))


def read_unmarked(arrival: float, data: bytes) -> Record | None:
    """As `IMU.read_serialised`, but a vector is read even if its covariance marks it absent."""
    record = _UNMARKED.read_serialised(arrival, IMU.written_type, data)
    return record and record._replace(stream=IMU)


def read_alike(
    data: bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]
) -> tuple[Array, Array, str] | None:
    """The stamps, readings and frame of the serialised messages at those places, all at once.

    None unless they are little-endian, and all have one frame.
    """
    first = data[starts[0] : ends[0]]
    if (record := IMU.read_serialised(0.0, IMU.written_type, first)) is None:
        return None
    *_, end = cdr.read_header(first)
    start = cdr.aligned(end, cdr.DOUBLE)
    if (ends - starts).min() < start + _BODY.size:
        return None
    table = sliding_window_view(np.frombuffer(data, np.uint8), start + _BODY.size)[starts]
    shared = np.delete(table[:, :end], _STAMP, axis=1)
    if (shared != shared[0]).any():
        return None
    sec, nanosec = (
        table[:, _STAMP].copy().view(_TIME)[name].ravel() for name in ("sec", "nanosec")
    )
    numbers = table[:, start:].copy().view("<f8")
    vectors = [
        np.where(numbers[:, at + 3, None] == _ABSENT, np.nan, numbers[:, at : at + 3])
        for at in (_RATE, _FORCE)
    ]
    return sec + 1e-9 * nanosec, np.hstack(vectors), record.fields.frame
