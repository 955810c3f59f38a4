"""A receiver's two messages: sensor_msgs/NavSatFix, and a twist for its velocity."""

import math
import struct
from typing import Any, NamedTuple

from trident_nav.instance import Instance
from trident_nav.messages import cdr
from trident_nav.messages.streams import UNKNOWN, Stream, quickly, xyz

STATUS_UNSET, NO_FIX, HAS_FIX, DIFFERENTIAL, RTK = range(-2, 3)  # of NavSatStatus
_FRAME = "gnss_link"
# m. Logs round heights to 1 cm, and the geoid is nowhere further than 107 m from the ellipsoid.
_LEAST_SEPARATION, _MOST_SEPARATION = 0.015, 120.0
_STATUS = struct.Struct("<b")
_PLACE = struct.Struct("<3d9dB")  # with its covariance, and the type of that
_TWIST, _TWIST_WITH_COVARIANCE = struct.Struct("<3d24x"), struct.Struct("<3d24x36d")


class FixFields(NamedTuple):
    """Degrees, and metres above the ellipsoid. NaN marks a sigma that is unknown."""

    status: int
    lat: float
    lon: float
    alt: float
    sd_e: float
    sd_n: float
    sd_u: float
    frame: str = _FRAME


class VelocityFields(NamedTuple):
    """In the driver's own axes, which `gnss.velocity_frame` names."""

    x: float
    y: float
    z: float
    sd_x: float
    sd_y: float
    sd_z: float


def is_ellipsoidal(sea_level: Any, ellipsoid: Any) -> Any:
    """Whether the second of two heights is what it says, for numbers or arrays.

    A receiver that does not know it gives 0, a huge number, or a copy of the sea-level height.
    """
    separation = abs(ellipsoid - sea_level)
    return (ellipsoid != 0.0) & (separation > _LEAST_SEPARATION) & (separation < _MOST_SEPARATION)


def _sigmas(covariance: Any, size: int) -> tuple[float, float, float]:
    """The first three of a row-major square matrix. A negative first entry marks it absent."""
    if covariance[0] < 0.0:
        return UNKNOWN
    x, y, z, *_ = [math.sqrt(v) if v > 0.0 else math.nan for v in covariance[:: size + 1]]
    return x, y, z


def _decode_fix(message: Any) -> FixFields:
    sd = _sigmas(message.position_covariance, 3) if message.position_covariance_type else UNKNOWN
    place = float(message.latitude), float(message.longitude), float(message.altitude)
    return quickly(FixFields, (message.status.status, *place, *sd, message.header.frame_id))


def _unpack_fix(_kind: str, data: bytes, frame: str, end: int) -> FixFields:
    (status,) = _STATUS.unpack_from(data, end)
    after_service = cdr.aligned(end + _STATUS.size, cdr.SHORT) + cdr.SHORT
    lat, lon, alt, *covariance, known = _PLACE.unpack_from(
        data, cdr.aligned(after_service, cdr.DOUBLE)
    )
    sd = _sigmas(covariance, 3) if known else UNKNOWN
    return quickly(FixFields, (status, lat, lon, alt, *sd, frame))


def _encode_fix(stamp: float, fields: FixFields) -> bytes:
    status, lat, lon, alt, *sd, frame = fields
    return cdr.nav_sat_fix(stamp, frame, status, (lat, lon, alt), [s * s for s in sd])


def _decode_velocity(message: Any) -> VelocityFields:
    twist = message.twist
    if hasattr(twist, "covariance"):
        return VelocityFields(*xyz(twist.twist.linear), *_sigmas(twist.covariance, 6))
    return VelocityFields(*xyz(twist.linear), *UNKNOWN)


def _unpack_velocity(kind: str, data: bytes, _frame: str, end: int) -> VelocityFields:
    layout = _TWIST_WITH_COVARIANCE if kind == VELOCITY.written_type else _TWIST
    x, y, z, *covariance = layout.unpack_from(data, cdr.aligned(end, cdr.DOUBLE))
    return quickly(VelocityFields, (x, y, z, *(_sigmas(covariance, 6) if covariance else UNKNOWN)))


def _encode_velocity(stamp: float, fields: VelocityFields) -> bytes:
    x, y, z, *sd = fields
    return cdr.velocity(stamp, _FRAME, (x, y, z), [s * s for s in sd])


# The raw topics are those of MAVROS and of ublox_gps.
FIX = Stream(
    "gnss_fix",
    "gnss/fix",
    ("sensor_msgs/msg/NavSatFix",),
    FixFields,
    _decode_fix,
    _encode_fix,
    _unpack_fix,
    parameter="gnss.fix_topic",
    needed="GNSS",
    raw_topics="global_position/raw/fix",
    drops_key="gnss",
)
VELOCITY: Stream = Stream(
    "gnss_velocity",
    "gnss/vel",
    ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped"),
    VelocityFields,
    _decode_velocity,
    _encode_velocity,
    _unpack_velocity,
    parameter="gnss.velocity_topic",
    switch="gnss.use_velocity",
    raw_topics="(global_position/raw/gps_vel|fix_velocity)",
)
SECOND = Instance("gnss", 1)
FIX2, VELOCITY2 = FIX.of(SECOND), VELOCITY.of(SECOND)
VELOCITY_OF = {FIX: VELOCITY, FIX2: VELOCITY2}
