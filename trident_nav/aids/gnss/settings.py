"""The parameters `gnss.*`."""

from dataclasses import dataclass

from trident_nav._schema import parameter
from trident_nav.aids.gnss.velocity_check import FRAMES
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.estimator.imu.mount import MOST_LEVER_ERROR, OFFSETS
from trident_nav.estimator.thresholds import DELAY_SD, LEAST_SD
from trident_nav.messages.gnss import FIX, VELOCITY

DELAYS = (-0.5, 2.0)  # s
_POSITION_SDS, _VELOCITY_SDS = (LEAST_SD, 100.0), (LEAST_SD, 10.0)


@dataclass(frozen=True)
class GnssSettings:
    fix_topic: str = parameter(FIX.topic, "NavSatFix topic.")
    velocity_topic: str = parameter(
        VELOCITY.topic, "TwistStamped or TwistWithCovarianceStamped topic."
    )
    use_velocity: bool = parameter(True, "Fuse the receiver's velocity when it is there.")
    velocity_frame: str = parameter(
        "enu", "What the velocity's x, y and z are.", choices=tuple(FRAMES)
    )
    antenna: Vec = parameter(ZERO, "Where the antenna is in base_link, m.", OFFSETS)
    antenna_sd: float = parameter(
        0.12,
        "Doubt in its place relative to the IMU, m; 0 is not estimated.",
        (0.0, MOST_LEVER_ERROR),
    )
    delay: float = parameter(0.0, "Seconds by which GNSS stamps are late.", DELAYS)
    delay_sd: float = parameter(DELAY_SD, "Doubt in that delay, s; 0 is not estimated.", (0.0, 0.5))
    correlation_time: float = parameter(
        300.0, "How long a position error lasts, s; 0 takes errors as white.", (0.0, 1e4)
    )
    position_sd: float = parameter(
        2.5, "Horizontal sigma where a fix gives none, m.", _POSITION_SDS
    )
    velocity_sd: float = parameter(0.2, "Sigma where a velocity gives none, m/s.", _VELOCITY_SDS)
    min_position_sd: float = parameter(0.05, "Floor on a fix's sigma, m.", _POSITION_SDS)
    min_velocity_sd: float = parameter(0.15, "Floor on a velocity's sigma, m/s.", _VELOCITY_SDS)
    gate: float = parameter(5.5, "Sigmas at which a fix has half its weight.", (2.0, 1e3))
    allow_reset: bool = parameter(True, "False never resets to fixes that the estimate rejects.")
    enabled: bool = parameter(True, "Fuse the receiver. False is the same as an outage.")
