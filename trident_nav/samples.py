"""The IMU's sample, and what comes out of the estimator. An aid declares its own sample.

Frames and units are in docs/conventions.md.
"""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

from trident_nav._jit import Array

_Vec = tuple[float, float, float]
_Xyzw = tuple[float, float, float, float]
# The blocks of `Estimate.cov_enu`.
ATTITUDE, VELOCITY, POSITION = slice(0, 3), slice(3, 6), slice(6, 9)
VEHICLE_MODELS = ("none", "wheels", "rotor", "wing")  # by their numbers in the trajectory


class ImuSample(NamedTuple):
    """Rate (rad/s) and specific force (m/s²) in the IMU's axes, at time t (s)."""

    t: float
    gyro_x: float
    gyro_y: float
    gyro_z: float
    accel_x: float
    accel_y: float
    accel_z: float


class Imu2Sample(ImuSample):
    """The same, of a second IMU."""


class Mode(enum.IntEnum):
    """What the estimate can be trusted for."""

    WAITING = 0  # no estimate yet
    ALIGNING = 1  # position, velocity and tilt are good; yaw is not known
    NAVIGATING = 2
    DEAD_RECKONING = 3  # no fix was accepted lately, and no external pose
    LOST = 4  # dead reckoning has drifted too far to fly on, or the sensors contradict the estimate
    # In these three an external pose holds the estimate, and no fix was accepted lately.
    LOCAL = 5  # there has been none: latitude, longitude and heading are unknown
    ON_DATUM = 6  # there has been none, so the place rests on the datum
    BRIDGING = 7  # earlier fixes gave the place

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Estimate:
    """The state of base_link at the newest IMU sample."""

    t: float
    mode: Mode
    yaw_valid: bool
    lat: float
    lon: float
    alt: float
    vel_enu: _Vec
    quat_enu: _Xyzw  # base_link to ENU at the vehicle
    pos_ecef: _Vec
    quat_ecef: _Xyzw
    pos_odom: _Vec
    quat_odom: _Xyzw
    vel_body: _Vec
    rate_body: _Vec  # bias removed
    force_body: _Vec  # bias removed
    gyro_bias: _Vec  # what is subtracted from a reading, in base_link axes
    accel_bias: _Vec
    gnss_delay: float
    cov_enu: Array  # 9 x 9: attitude (about fixed axes), velocity and position, in ENU
    rate_variance: float
    pos_map: _Vec = (0.0, 0.0, 0.0)  # it is known even where `lat`, `lon` and `alt` are NaN
    cov_local: Array | None = None  # as `cov_enu`, less the doubt of a heading that nothing gives
    force_variance: float = 0.0
    wind_enu: tuple[float, float] = (0.0, 0.0)  # east and north, the way that the air moves
    sd_wind: tuple[float, float] = (math.inf, math.inf)
    wind_cov_en: float = 0.0
    agl: float = 0.0  # height above the ground; without a rangefinder its sigma is 1000 m
    sd_agl: float = math.inf
    vehicle_model: str = "none"  # the one in use, of `VEHICLE_MODELS`


class Notice(NamedTuple):
    """Something the user should know. `code` is stable; `text` names cause and remedy."""

    t: float
    level: str  # info, warning or error
    code: str
    text: str
