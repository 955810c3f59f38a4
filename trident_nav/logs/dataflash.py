"""ArduPilot DataFlash, 3.x and 4.x, binary or as text."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from trident_nav._jit import Array
from trident_nav.aids import baro, mag, rangefinder
from trident_nav.autopilots import marks
from trident_nav.autopilots.ardupilot import USUAL_DELAY
from trident_nav.autopilots.axes import FACES_DOWN, triple_setting
from trident_nav.logs import log, spool
from trident_nav.logs.dataflash_messages import Columns, read_binary, read_text
from trident_nav.logs.log import FRD_TO_FLU, Log, Reference
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.gnss import FIX, FIX2
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import Rows, T

_VELOCITY_SOURCES = ("XKF1", "NKF1", "EKF1")
_FIELDS = {
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    "GPS": ("Status", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ", "HDop"),
    "GPA": ("HAcc", "VAcc", "SAcc", "AEl", "Und", "VDop"),
    "BARO": ("Press",),
    "MAG": ("MagX", "MagY", "MagZ"),
    "ARSP": ("Airspeed", "H", "Health"),
    "RFND": ("Instance", "Dist", "Stat", "Orient", "Dist1", "Stat1", "Orient1"),
    "ATT": ("Yaw", "Pitch", "Roll"),
    **dict.fromkeys(_VELOCITY_SOURCES, ("VE", "VN", "VD")),
}
# Before 4.1, a second instance has a message of its own.
_SECONDS = {name: f"{name}2" for name in ("IMU", "GPS", "GPA")}
_FIELDS |= {second: _FIELDS[name] for name, second in _SECONDS.items()}
# Values of a receiver's type. The rover of a moving base states the accuracy of their baseline.
_ROVER_TYPES = (18, 23)
_RECEIVER_DELAYS = ("GPS1_DELAY_MS", "GPS_DELAY_MS")
_FILTER_DELAYS = {1: "EKF_VEL_DELAY", 2: "EK2_GPS_DELAY"}  # by AHRS_EKF_TYPE, in firmware 3.x
_ALT_IS_ELLIPSOIDAL = 0x10  # bit of GPS_DRV_OPTIONS
_FIX_3D = 3  # the least Status that has a height
_RANGE_GOOD = 4  # the Stat of a reading that is in range
_MILLIGAUSS = 1e-7  # T
_ROUNDING, _SAME_FIX = 1e-3, 0.05  # s by which a GPA may come before its GPS message, and after
# The labels of the time since boot, with its factor to seconds. In old GPS messages TimeMS is the
# time of week, and T is what is wanted.
_TIMES = {"TimeUS": 1e-6, "T": 1e-3, "TimeMS": 1e-3}
_TO_FLU = np.r_[1.0, FRD_TO_FLU, FRD_TO_FLU]  # of time, rate and force
_INSTANCES = ("I", "C")
_FASTER_IMU = (
    "In ArduPilot's LOG_BITMASK, set bit 7 (IMU) and on a copter bit 18 (Fast IMU) too, and leave "
    "LOG_FILE_RATEMAX at 0."
)


def _table(own: Columns, fields: Iterable[str], number: int = 0) -> Array:
    """The time and the fields of one instance of a message."""
    absent = np.full(max(map(len, own.values()), default=0), np.nan)
    t = next((own[label] * factor for label, factor in _TIMES.items() if label in own), absent)
    instance = next((own[label] for label in _INSTANCES if label in own), np.zeros(len(t)))
    first = (instance == number) & np.isfinite(t)
    return np.column_stack([column[first] for column in (t, *(own.get(f, absent) for f in fields))])


def _gnss(gps: Array, gpa: Array | None, options: int, warnings: list[str]) -> Array:
    t, status, lat, lon, alt, speed, course, down, hdop = gps.T
    extra = np.full((len(t), len(_FIELDS["GPA"])), np.nan)
    if gpa is not None:
        beside = gpa[np.minimum(np.searchsorted(gpa[:, T], t - _ROUNDING), len(gpa) - 1)]
        extra = np.where(np.abs(beside[:, :1] - t[:, None]) < _SAME_FIX, beside[:, 1:], np.nan)
    sd_h, sd_v, sd_speed, ellipsoid, undulation, vdop = extra.T
    # Before 4.6 the log has Und, whose sign is the opposite of the geodesists'.
    ellipsoid = np.where(np.isnan(ellipsoid), alt - undulation, ellipsoid)
    if (is_ours := marks.are_our_dilutions(hdop, vdop)).any():
        warnings.append(f"the autopilot's first receiver {marks.NOT_FUSED}")
    valid = (status >= _FIX_3D) & ~is_ours
    height = log.heights(alt, ellipsoid, valid, warnings)
    if options & _ALT_IS_ELLIPSOIDAL:  # the autopilot has already converted it, where it could
        height = alt
    east, north = log.east_and_north(speed, np.radians(course))
    place = np.where(valid, lat, np.nan), lon, height
    return np.column_stack([t, *place, east, north, -down, sd_h, sd_h, sd_v, *[sd_speed] * 3])


def _airspeeds(arsp: Array) -> Array:
    """It is the tube's own indicated speed, whatever the autopilot flies by."""
    t, speed, healthy, healthy_before_4 = arsp.T
    return np.column_stack([t, speed])[(healthy != 0.0) & (healthy_before_4 != 0.0)]


def _ranges(rfnd: Array) -> tuple[Array, int]:
    """Of the first rangefinder that looks down, and its instance. In 3.x a label ends in 1."""
    t, instance, *fields = rfnd.T
    distance, state, facing = np.fmax(*np.split(np.array(fields), 2))
    instance, looks_down = np.nan_to_num(instance), np.isnan(facing) | (facing == FACES_DOWN)
    first = int(min(instance[looks_down], default=0))
    distance = np.where(np.isnan(state) | (state == _RANGE_GOOD), distance, np.inf)
    return np.column_stack([t, distance])[looks_down & (instance == first)], first


def _delay(parameters: Mapping[str, float]) -> float:
    """The one that the autopilot's own filter used. EKF3 has none of its own."""
    in_use = parameters.get("AHRS_EKF_TYPE")
    own = [name for kind, name in _FILTER_DELAYS.items() if in_use in (kind, None)]
    names = (*_RECEIVER_DELAYS, *own) if in_use is None else (*own, *_RECEIVER_DELAYS)
    return next((1e-3 * parameters[name] for name in names if parameters.get(name)), USUAL_DELAY)


def _trim(parameters: Mapping[str, float]) -> tuple[float, ...]:
    """Roll, pitch and yaw of the autopilot in base_link, in degrees. IMU and MAG are untrimmed."""
    frd = [parameters.get(f"AHRS_TRIM_{axis}", 0.0) for axis in "XYZ"]
    return triple_setting(np.degrees(frd).tolist())


def settings(parameters: Mapping[str, float]) -> dict[str, object]:
    return {
        "gnss.delay": _delay(parameters),
        "gnss.antenna": log.offset_setting(parameters, "GPS1_POS_", "GPS_POS1_"),
        "imu.position": log.offset_setting(parameters, "INS_POS1_"),
        "imu.rotation_deg": _trim(parameters),
        "imu2.position": log.offset_setting(parameters, "INS_POS2_"),
        "imu2.rotation_deg": _trim(parameters),
        "gnss2.antenna": log.offset_setting(parameters, "GPS2_POS_", "GPS_POS2_"),
        "gnss2.delay": 1e-3 * parameters.get("GPS2_DELAY_MS", parameters.get("GPS_DELAY_MS2", 0.0))
        or None,
    }


def read(path: Path, needed: Iterable[Stream], *, is_text: bool = False) -> Log:
    wanted = {name: {*fields, *_TIMES, *_INSTANCES} for name, fields in _FIELDS.items()}
    messages = (read_text if is_text else read_binary)(path, wanted)
    seconds: dict[str, list[Array]] = {name: [] for name in _SECONDS.values()}

    def firsts(name: str) -> Iterator[Array]:
        for own in messages.tables.get(name, ()):
            if name in _SECONDS:
                seconds[_SECONDS[name]].append(_table(own, _FIELDS[name], 1))
            yield _table(own, _FIELDS[name])

    imu = spool.of_imu(own * _TO_FLU for own in firsts("IMU"))
    whole = {name: list(firsts(name)) for name in _FIELDS if name != "IMU"}
    whole |= {name: whole[name] + own for name, own in seconds.items()}
    found = {name: np.vstack(whole.pop(name)) for name in [*whole] if any(map(len, whole[name]))}
    parameters, warnings = messages.parameters, [log.CUT_SHORT] * messages.damaged
    tables: dict[Stream, tuple[str, Rows]] = {IMU: ("IMU", imu)}
    if "BARO" in found:
        tables[baro.STREAM] = "BARO", found["BARO"]
    if "MAG" in found:
        tables[mag.STREAM] = "MAG", found["MAG"] * np.r_[1.0, _MILLIGAUSS * FRD_TO_FLU]
    if "ARSP" in found:
        tables[AIRSPEED] = "ARSP", _airspeeds(found["ARSP"])
    stated = settings(parameters)
    if "RFND" in found:
        ranges, instance = _ranges(found["RFND"])
        tables[rangefinder.STREAM] = "RFND", ranges
        stated["range.position"] = log.offset_setting(
            parameters, f"RNGFND{instance + 1}_POS_", "RNGFND_POS_"
        )
    if "IMU2" in found and parameters.get("INS_USE2", 1.0):
        tables[IMU2] = "IMU, second instance", found["IMU2"] * _TO_FLU
    options = int(parameters.get("GPS_DRV_OPTIONS", 0))
    if (
        "GPS2" in found
        and parameters.get("GPS2_TYPE", parameters.get("GPS_TYPE2")) not in _ROVER_TYPES
    ):
        tables[FIX2] = "GPS, second instance", _gnss(found["GPS2"], found.get("GPA2"), options, [])
    if "GPS" in found:
        tables[FIX] = "GPS", _gnss(found["GPS"], found.get("GPA"), options, warnings)
    result = log.from_tables(path, f"ArduPilot {'text log' if is_text else 'DataFlash'}", tables)
    log.require(needed, result.sources, path, messages.names)

    velocity = next((found[name] for name in _VELOCITY_SOURCES if name in found), None)
    if "ATT" in found and velocity is not None:
        attitude = log.attitude_from_euler(found["ATT"][:, T], np.radians(found["ATT"][:, T + 1 :]))
        result.reference = Reference(attitude, velocity * (1, 1, 1, -1))
    result.settings = stated
    result.warnings, result.faster_imu = warnings, _FASTER_IMU
    return result
