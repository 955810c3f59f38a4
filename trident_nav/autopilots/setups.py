"""The autopilot's parameters that each feed needs. `doctor` checks them, and the docs list them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from trident_nav.config import Autopilot
from trident_nav.estimator.integrity.protection import LOST_SD

# m/s that an autopilot is to allow our velocity. Its errors last for seconds, and taken for white
# at 50 Hz they would outweigh our position.
VELOCITY_NOISE = 0.5
_EXTERNAL, _BAROMETER, _COMPASS, _RECEIVER = 6, 1, 1, 3  # ArduPilot's sources
_RECEIVER_YAW, _RECEIVER_OR_COMPASS, _MAVLINK_RECEIVER = 2, 3, 14
_POSITION, _HEIGHT, _VELOCITY, _YAW = 1, 2, 4, 8  # bits of EKF2_EV_CTRL
_LOOP_SHARE = 0.8  # ArduPilot sends no message faster than this share of its main loop


class Need(NamedTuple):
    names: tuple[str, ...]  # the first is ArduPilot 4.5's, and the second that of later releases
    value: float
    why: str
    allows: Callable[[float], bool] | None = None  # other values that serve

    def is_met(self, value: float) -> bool:
        is_same = math.isclose(value, self.value, rel_tol=1e-6)
        return is_same or bool(self.allows and self.allows(value))


def _need(
    names: str, value: float, why: str, allows: Callable[[float], bool] | None = None
) -> Need:
    return Need(tuple(names.split()), value, why, allows)


_EKF3 = _need("AHRS_EKF_TYPE", 3, "the other sources are those of EKF3")
_HEIGHT_SOURCE = _need("EK3_SRC1_POSZ", _BAROMETER, "height must hold when the feed stops")
_GPS_INPUT = (
    _need(
        "GPS_TYPE GPS1_TYPE",
        1,
        "its own receiver must be the first, as that one alone is sent to us",
        lambda kind: kind not in (0, _MAVLINK_RECEIVER),
    ),
    _need("GPS_TYPE2 GPS2_TYPE", _MAVLINK_RECEIVER, "we are the second receiver"),
    _need("GPS_PRIMARY", 1, "it is to fly on the second receiver"),
    _need("GPS_AUTO_SWITCH", 4, "it is to use its own receiver just while we have no fix"),
    _need(
        "GPS_DELAY_MS2 GPS2_DELAY_MS",
        10,
        "our estimate is late only by the link, and 0 stands for 200 ms",
        lambda delay: 0 < delay <= 50,
    ),
    _EKF3,
    *(
        _need(f"EK3_SRC1_{part}", _RECEIVER, "it is to navigate on a receiver")
        for part in ("POSXY", "VELXY")
    ),
    _HEIGHT_SOURCE,
    _need(
        "EK3_SRC1_YAW",
        _COMPASS,
        "heading must hold when the feed stops",
        lambda source: source == _RECEIVER_OR_COMPASS,
    ),
)


def _ardupilot_odometry(*, has_north: bool) -> tuple[Need, ...]:
    yaw = _need("EK3_SRC1_YAW", _EXTERNAL, "the frame's heading is arbitrary")
    if has_north:
        others = _RECEIVER_YAW, _RECEIVER_OR_COMPASS, _EXTERNAL
        yaw = _need("EK3_SRC1_YAW", _COMPASS, "it needs a true heading", others.__contains__)
    return (
        _need("VISO_TYPE", 1, "the other types shift the frame at each reset"),
        _need(
            "VISO_VEL_M_NSE",
            VELOCITY_NOISE,
            "it ignores the variance of our velocity, and goes by this",
            lambda noise: noise > VELOCITY_NOISE,
        ),
        _need("VISO_SCALE", 1, "our metres are true"),
        _EKF3,
        *(
            _need(f"EK3_SRC1_{part}", _EXTERNAL, "it is to navigate on the feed")
            for part in ("POSXY", "VELXY", "VELZ")
        ),
        _HEIGHT_SOURCE,
        yaw,
    )


_PX4 = (
    _need(
        "EKF2_EV_CTRL",
        _POSITION | _VELOCITY | _YAW,
        "it is to fuse our position, velocity and yaw",
        lambda bits: int(bits) | _HEIGHT | _YAW == _POSITION | _HEIGHT | _VELOCITY | _YAW,
    ),
    _need("EKF2_EV_NOISE_MD", 0, "it is to go by our variances"),
    _need("EKF2_EV_QMIN", 0, "we state no quality"),
    _need("EKF2_EV_DELAY", 0, "our estimate is late only by the link", lambda delay: delay <= 30),
    _need("EKF2_BARO_CTRL", 1, "height must hold when the feed stops"),
    _need("EKF2_HGT_REF", 1, "the zero of our height moves at a restart", lambda own: own != 3),
    _need(
        "EKF2_GPS_CTRL",
        7,
        "its own receiver gives the origin, and stands in when the feed stops",
        bool,
    ),
)
_PX4_BY_MAVROS = _need(
    "EKF2_EVV_NOISE",
    VELOCITY_NOISE,
    "with less, it follows this feed's velocity away from our position",
    lambda noise: noise > VELOCITY_NOISE,
)


def _px4(lost_sd: float) -> tuple[Need, ...]:
    why = (
        "a smaller limit than `integrity.lost_sd` lands it in an outage that we would have bridged"
    )
    return *_PX4, _need("COM_POS_FS_EPH", lost_sd, why, lambda own: own > lost_sd or own < 0.0)


def needs(settings: Autopilot, *, is_px4: bool, lost_sd: float = LOST_SD) -> tuple[Need, ...]:
    """For flight outdoors. Raises ValueError if that autopilot cannot take the feed."""
    feed, has_north = settings.feed, settings.feed != "mavros" or settings.feed_frame == "map"
    if feed == ("gps_input" if is_px4 else "px4"):
        name, best = ("PX4", "mavlink") if is_px4 else ("ArduPilot", "gps_input")
        raise ValueError(f"{name} cannot take the feed {feed}. Use {best}")
    found: tuple[Need, ...] = ()
    if feed == "gps_input":
        found = _GPS_INPUT
    elif is_px4 and feed != "none":
        found = _px4(lost_sd) + (_PX4_BY_MAVROS,) * (feed == "mavros")
    elif feed != "none":
        found = _ardupilot_odometry(has_north=has_north)
    if settings.sensors == "mavlink" and not is_px4:
        least = settings.imu_rate / _LOOP_SHARE
        why = "it sends the IMU no faster than most of its main loop's rate"
        found += (_need("SCHED_LOOP_RATE", max(400, least), why, lambda rate: rate >= least),)
    return found
