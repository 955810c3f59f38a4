"""What an autopilot's messages say of its sensors.

A message is its fields by name: numbers on the link, and whole columns in a telemetry log.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from trident_nav import earth
from trident_nav.autopilots import marks
from trident_nav.autopilots import px4_messages as px4
from trident_nav.autopilots.axes import FACES_DOWN
from trident_nav.messages.airspeed import indicated

HIGHRES, SCALED, RAW = "HIGHRES_IMU", "SCALED_IMU", "RAW_IMU"
FIXES, PRESSURE, DISTANCE = "GPS_RAW_INT", "SCALED_PRESSURE", "DISTANCE_SENSOR"
SECOND_IMU, SECOND_FIXES = "SCALED_IMU2", "GPS2_RAW"
SAME_CLOCK = 3.0  # s from the IMU's time, within which a stamp is taken to be on its clock
HECTOPASCAL = 100.0
# The IMU's message holds the latest readings of others. One that stays the same is taken again at
# this rate, so that it is not taken for silence.
HELD_RATE = 10.0  # Hz
FIELD_BIT, PRESSURE_BIT, PITOT_BIT = 1 << 6, 1 << 9, 1 << 10  # of `fields_updated`
_MILLI = (1e-3, 1e-3 * earth.STANDARD_GRAVITY, 1e-3 * px4.GAUSS)
# The factors of each message's rate, force and field to SI.
IMUS = {HIGHRES: (1.0, 1.0, px4.GAUSS), SCALED: _MILLI, RAW: _MILLI}
_AS_OFTEN = 0.8  # the share of the commonest IMU message's count at which a better one is taken
_NO_SIGNAL = 1  # as a distance's signal_quality; 0 says that it is not known
_UNKNOWN = 0xFFFF  # of a speed or a course


def best_imu(counts: Mapping[str, int], *, is_px4: bool) -> str:
    """Among the messages that were counted.

    PX4 takes its own estimate of the biases off HIGHRES_IMU, and a feed would close that loop.
    """
    order = (SCALED, HIGHRES, RAW) if is_px4 else (HIGHRES, RAW, SCALED)
    most = max(counts.get(name, 0) for name in order)
    return next(name for name in order if counts.get(name, 0) >= _AS_OFTEN * most)


def compass_in(imu: str, *, is_px4: bool) -> str:
    """The message with the field. PX4's SCALED_IMU has it uncalibrated, in the chip's own axes."""
    return HIGHRES if is_px4 else imu


def stamp(name: str, message: Any) -> Any:
    if name in (SCALED, SECOND_IMU, PRESSURE, DISTANCE, "ATTITUDE", "GLOBAL_POSITION_INT"):
        return 1e-3 * message["time_boot_ms"]
    return 1e-6 * message["time_usec"]


def motion(name: str, message: Any) -> tuple[Any, ...]:
    """Rate and force, in FLU."""
    rate, force, _ = IMUS.get(name, _MILLI)
    return (
        *(rate * message["xgyro"], -rate * message["ygyro"], -rate * message["zgyro"]),
        *(force * message["xacc"], -force * message["yacc"], -force * message["zacc"]),
    )


def has_second_imu(message: Any) -> Any:
    """ArduPilot sends that message for a second compass too, and then with no force."""
    return (message["xacc"] != 0) | (message["yacc"] != 0) | (message["zacc"] != 0)


def is_rover(message: Any) -> Any:
    """A second receiver that gives a heading states the accuracy of its baseline, not its place."""
    return message["yaw"] != 0


def field(name: str, message: Any) -> tuple[Any, ...]:
    """In FLU. Zeros say that there is no compass."""
    *_, factor = IMUS[name]
    return factor * message["xmag"], -factor * message["ymag"], -factor * message["zmag"]


def is_updated(name: str, message: Any, bit: int) -> Any:
    """Only HIGHRES_IMU can deny it, and some senders leave all its flags at zero."""
    flags = message["fields_updated"] if name == HIGHRES else 0
    return (flags == 0) | (flags & bit != 0)


def airspeed(name: str, message: Any) -> Any:
    """Zero says that there is no tube. VFR_HUD is not read, as it may hold an estimate instead."""
    return indicated(HECTOPASCAL * message["press_diff" if name == PRESSURE else "diff_pressure"])


def looks_down(message: Any) -> Any:
    return message["orientation"] == FACES_DOWN


def distance(message: Any) -> tuple[Any, ...]:
    """With the sensor's limits, in metres."""
    own, least, most = (1e-2 * message[f"{it}_distance"] for it in ("current", "min", "max"))
    return np.where(message["signal_quality"] == _NO_SIGNAL, np.inf, own), least, most


class Fix(NamedTuple):
    """Degrees and SI, with NaN for what is unknown. The message has no vertical velocity."""

    is_valid: Any
    is_ours: Any
    lat: Any
    lon: Any
    sea_level: Any
    ellipsoid: Any
    east: Any
    north: Any
    level_sd: Any
    height_sd: Any
    speed_sd: Any


def fix(message: Any) -> Fix:
    is_known = (message["vel"] != _UNKNOWN) & (message["cog"] != _UNKNOWN)
    speed = np.where(is_known, 1e-2 * message["vel"], np.nan)
    course = np.radians(1e-2 * message["cog"])
    sigmas = (1e-3 * message[name] for name in ("h_acc", "v_acc", "vel_acc"))
    return Fix(
        px4.is_fix(message["fix_type"]),
        marks.are_our_dilutions(1e-2 * message["eph"], 1e-2 * message["epv"]),
        *(1e-7 * message["lat"], 1e-7 * message["lon"]),
        *(1e-3 * message["alt"], 1e-3 * message["alt_ellipsoid"]),
        *(speed * np.sin(course), speed * np.cos(course)),
        *(np.where(sd > 0.0, sd, np.nan) for sd in sigmas),
    )
