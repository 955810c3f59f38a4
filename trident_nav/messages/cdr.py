"""Standard ROS 2 messages written straight to little-endian CDR, and read from it.

rclpy takes and gives such bytes as they are, which costs a fraction of a message object.
"""

import math
import struct
from collections.abc import Iterable, Sequence

import numpy as np

from trident_nav._jit import Array

Numbers = Sequence[float]
Pose = tuple[Numbers, Numbers]  # position, and quaternion xyzw
SHORT, WORD, DOUBLE = 2, 4, 8  # bytes; CDR aligns each number to its own size
START = b"\x00\x01\x00\x00"  # the header that says "little-endian CDR"
_NO_ORIENTATION = (0.0, 0.0, 0.0, 1.0, -1.0, *[0.0] * 8)  # a covariance of -1 marks it absent
_UNMEASURED = 1e3  # rad², as ublox_gps has it for roll and pitch
_SERVICE_GPS = 1  # of NavSatStatus
_COVARIANCE_UNKNOWN, _COVARIANCE_DIAGONAL, _COVARIANCE_FULL = 0, 2, 3  # of NavSatFix
HEADER = struct.Struct("<2s2xiII")  # encoding, stamp, and the length of the frame with its NUL
LITTLE_ENDIAN = START[:2]


def aligned(offset: int, size: int) -> int:
    """Where the next number of that size begins."""
    return offset + (len(START) - offset) % size


def read_header(data: bytes) -> tuple[float, str, int]:
    """The stamp, the frame and the end of a message's header. Raises ValueError or struct.error."""
    encoding, sec, nanosec, length = HEADER.unpack_from(data)
    if encoding != LITTLE_ENDIAN or not length:
        raise ValueError("not little-endian CDR")
    end = HEADER.size + length
    return sec + 1e-9 * nanosec, data[HEADER.size : end - 1].decode(), end


def _align(out: bytearray, size: int) -> None:
    out += bytes(aligned(len(out), size) - len(out))


def _text(out: bytearray, text: str) -> None:
    data = text.encode()
    _align(out, WORD)
    out += struct.pack("<I", len(data) + 1) + data + b"\x00"


def _doubles(out: bytearray, *values: float) -> None:
    _align(out, DOUBLE)
    out += struct.pack(f"<{len(values)}d", *values)


def _header(out: bytearray, t: float, frame: str) -> bytearray:
    """Stamps are whole microseconds: a float of today's epoch holds nothing finer."""
    sec, microsec = divmod(round(t * 1e6), 1_000_000)
    _align(out, WORD)
    out += struct.pack("<iI", min(max(sec, -(2**31)), 2**31 - 1), 1000 * microsec)
    _text(out, frame)
    return out


def _begin(t: float, frame: str) -> bytearray:
    return _header(bytearray(START), t, frame)


def header(t: float, frame: str) -> bytes:
    """The start of a message, up to the end of its header."""
    return bytes(_begin(t, frame))


def _diagonal(variances: Numbers) -> list[float]:
    """A row-major matrix. Unknown variances become zero, which ROS reads as unknown."""
    size = len(variances)
    matrix = [0.0] * size**2
    matrix[:: size + 1] = [0.0 if math.isnan(v) else v for v in variances]
    return matrix


def odometry(
    t: float, frames: tuple[str, str], pose: Pose, pose_cov: Array, twist: Numbers, twist_cov: Array
) -> bytes:
    (parent, child), (position, xyzw) = frames, pose
    out = _begin(t, parent)
    _text(out, child)
    _doubles(out, *position, *xyzw)
    out += np.asarray(pose_cov, "<f8").tobytes()
    _doubles(out, *twist)
    return bytes(out + np.asarray(twist_cov, "<f8").tobytes())


def transforms(t: float, edges: Iterable[tuple[str, str, Pose]]) -> bytes:
    """A TFMessage of (parent, child, pose) edges."""
    edges = list(edges)
    out = bytearray(START + struct.pack("<I", len(edges)))
    for parent, child, (position, xyzw) in edges:
        _text(_header(out, t, parent), child)
        _doubles(out, *position, *xyzw)
    return bytes(out)


def nav_sat_fix(t: float, frame: str, status: int, place: Numbers, cov: Array | Numbers) -> bytes:
    """`cov` is the 3 x 3 matrix, or its diagonal with NaN for unknown."""
    out = _begin(t, frame)
    out += struct.pack("<b", status)
    _align(out, SHORT)
    out += struct.pack("<H", _SERVICE_GPS)
    if isinstance(cov, np.ndarray):
        matrix, kind = cov.ravel().tolist(), _COVARIANCE_FULL
    else:
        matrix, kind = _diagonal(cov), _COVARIANCE_DIAGONAL if cov[0] > 0.0 else _COVARIANCE_UNKNOWN
    _doubles(out, *place, *matrix)
    out.append(kind)
    return bytes(out)


def imu(
    t: float,
    frame: str,
    rate: Numbers,
    force: Numbers,
    variances: Numbers = (0.0, 0.0),
    orientation: Numbers = _NO_ORIENTATION,
) -> bytes:
    """`variances` are of rate and force; `orientation` is xyzw followed by its covariance."""
    out = _begin(t, frame)
    rate_cov, force_cov = (_diagonal([variance] * 3) for variance in variances)
    _doubles(out, *orientation, *rate, *rate_cov, *force, *force_cov)
    return bytes(out)


def heading(t: float, frame: str, xyzw: Numbers, yaw_variance: float) -> bytes:
    """An Imu that has an orientation alone, of which only the yaw is measured."""
    out, absent = _begin(t, frame), (0.0, 0.0, 0.0, *_diagonal([-1.0, 0.0, 0.0]))
    _doubles(out, *xyzw, *_diagonal([_UNMEASURED, _UNMEASURED, yaw_variance]), *absent, *absent)
    return bytes(out)


def string(text: str) -> bytes:
    out = bytearray(START)
    _text(out, text)
    return bytes(out)


def linear_motion(t: float, frame: str, linear: Numbers, linear_cov: Array) -> bytes:
    """An Accel- or TwistWithCovarianceStamped, which are laid out alike, with no angular part."""
    out, cov = bytearray(twist(t, frame, linear)), np.diag([0.0, 0.0, 0.0, -1.0, 0.0, 0.0])
    cov[: len(linear), : len(linear)] = linear_cov
    return bytes(out + np.asarray(cov, "<f8").tobytes())


def numbers(t: float, frame: str, *values: float) -> bytes:
    """Any message that is a header followed by float64s alone."""
    out = _begin(t, frame)
    _doubles(out, *values)
    return bytes(out)


def twist(t: float, frame: str, linear: Numbers) -> bytes:
    """A TwistStamped with no angular part."""
    return numbers(t, frame, *linear, 0.0, 0.0, 0.0)


def velocity(t: float, frame: str, linear: Numbers, variances: Numbers) -> bytes:
    """A TwistWithCovarianceStamped whose angular part is marked absent."""
    out = bytearray(twist(t, frame, linear))
    _doubles(out, *_diagonal([*variances, -1.0, 0.0, 0.0]))
    return bytes(out)


def vector(t: float, frame: str, values: Numbers, variance: float) -> bytes:
    """A message of three numbers and their covariance."""
    return numbers(t, frame, *values, *_diagonal([variance] * 3))
