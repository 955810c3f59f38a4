"""ArduPilot DataFlash, 3.x and 4.x."""

import contextlib
import io
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader
from scipy.spatial.transform import Rotation

from trident_nav._jit import Array
from trident_nav.aids import baro, mag
from trident_nav.autopilots.ardupilot import USUAL_DELAY
from trident_nav.autopilots.axes import triple_setting
from trident_nav.logs import log
from trident_nav.logs.log import FRD_TO_FLU, Log, LogError, Reference
from trident_nav.messages.gnss import FIX
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import T

_VELOCITY_SOURCES = ("XKF1", "NKF1", "EKF1")
_FIELDS = {
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    "GPS": ("Status", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ"),
    "GPA": ("HAcc", "VAcc", "SAcc", "AEl", "Und"),
    "BARO": ("Press",),
    "MAG": ("MagX", "MagY", "MagZ"),
    "ATT": ("Yaw", "Pitch", "Roll"),
    **dict.fromkeys(_VELOCITY_SOURCES, ("VE", "VN", "VD")),
}
_RECEIVER_DELAYS = ("GPS1_DELAY_MS", "GPS_DELAY_MS")
_FILTER_DELAYS = {1: "EKF_VEL_DELAY", 2: "EK2_GPS_DELAY"}  # by AHRS_EKF_TYPE, in firmware 3.x
_ALT_IS_ELLIPSOIDAL = 0x10  # bit of GPS_DRV_OPTIONS
_FIX_3D = 3  # the least Status that has a height
_MILLIGAUSS = 1e-7  # T
_ROUNDING, _SAME_FIX = 1e-3, 0.05  # s by which a GPA may come before its GPS message, and after
_STDERR = 2


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """pymavlink prints a line for each damaged byte, from C as well as from Python."""
    saved = os.dup(_STDERR)
    with open(os.devnull, "w") as null, contextlib.redirect_stdout(io.StringIO()):
        os.dup2(null.fileno(), _STDERR)
        try:
            with contextlib.redirect_stderr(null):
                yield
        finally:
            os.dup2(saved, _STDERR)
            os.close(saved)


def _time(fields: dict[str, Any]) -> float:
    """Seconds since boot. In old GPS messages TimeMS is time of week, and T is what is wanted."""
    if "TimeUS" in fields:
        return float(fields["TimeUS"] * 1e-6)
    return float(fields.get("T", fields.get("TimeMS", math.nan)) * 1e-3)


def _parse(path: Path) -> tuple[dict[str, Array], dict[str, float], list[str], bool]:
    """Tables of the first instance of each message, parameters, all names, and wholeness."""
    rows: defaultdict[str, list[list[float]]] = defaultdict(list)
    parameters: dict[str, float] = {}
    try:
        reader = DFReader.DFReader_binary(str(path), zero_time_base=True)
    except Exception as error:  # pymavlink raises whatever the damage happens to cause
        raise LogError(f"{path} is a DataFlash log that is cut short or damaged") from error
    names = [form.name for kind, form in reader.formats.items() if reader.counts[kind]]
    kinds = [kind for kind in reader.formats if reader.offsets[kind]]
    ends = (reader.offsets[kind][-1] + reader.formats[kind].len for kind in kinds)
    whole = max(ends, default=0) == reader.data_len
    try:
        while message := reader.recv_match(type={*_FIELDS, "PARM"}):
            name, fields = message.get_type(), message.to_dict()
            if name == "PARM":
                parameters.setdefault(fields["Name"], fields["Value"])
            elif not fields.get("I", fields.get("C", 0)):
                rows[name].append(
                    [_time(fields), *(fields.get(f, math.nan) for f in _FIELDS[name])]
                )
    except Exception:
        whole = False
    reader.close()
    return {name: np.array(table, float) for name, table in rows.items()}, parameters, names, whole


def _gnss(gps: Array, gpa: Array | None, options: int, warnings: list[str]) -> Array:
    t, status, lat, lon, alt, speed, course, down = gps.T
    extra = np.full((len(t), len(_FIELDS["GPA"])), np.nan)
    if gpa is not None:
        beside = gpa[np.minimum(np.searchsorted(gpa[:, T], t - _ROUNDING), len(gpa) - 1)]
        extra = np.where(np.abs(beside[:, :1] - t[:, None]) < _SAME_FIX, beside[:, 1:], np.nan)
    sd_h, sd_v, sd_speed, ellipsoid, undulation = extra.T
    # Before 4.6 the log has Und, whose sign is the opposite of the geodesists'.
    ellipsoid = np.where(np.isnan(ellipsoid), alt - undulation, ellipsoid)
    valid = status >= _FIX_3D
    height = log.heights(alt, ellipsoid, valid, warnings)
    if options & _ALT_IS_ELLIPSOIDAL:  # the autopilot has already converted it, where it could
        height = alt
    east, north = speed * np.sin(np.radians(course)), speed * np.cos(np.radians(course))
    place = np.where(valid, lat, np.nan), lon, height
    return np.column_stack([t, *place, east, north, -down, sd_h, sd_h, sd_v, *[sd_speed] * 3])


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


def read(path: Path, needed: Iterable[Stream]) -> Log:
    with _quietly():
        found, parameters, names, whole = _parse(path)
    warnings, tables = [] if whole else [log.CUT_SHORT], {}
    factors = {
        (IMU, "IMU"): np.r_[1.0, FRD_TO_FLU, FRD_TO_FLU],
        (baro.STREAM, "BARO"): np.ones(2),
        (mag.STREAM, "MAG"): np.r_[1.0, _MILLIGAUSS * FRD_TO_FLU],
    }
    for (stream, name), factor in factors.items():
        if name in found:
            tables[stream] = name, found[name] * factor
    if "GPS" in found:
        options = int(parameters.get("GPS_DRV_OPTIONS", 0))
        tables[FIX] = "GPS", _gnss(found["GPS"], found.get("GPA"), options, warnings)
    result = log.from_tables(path, "ArduPilot DataFlash", tables)
    log.require(needed, result.sources, path, names)

    result.settings = {
        "gnss.delay": _delay(parameters),
        "gnss.antenna": log.offset_setting(parameters, "GPS1_POS_", "GPS_POS1_"),
        "imu.position": log.offset_setting(parameters, "INS_POS1_"),
        "imu.rotation_deg": _trim(parameters),
    }
    velocity = next((found[name] for name in _VELOCITY_SOURCES if name in found), None)
    if "ATT" in found and velocity is not None:
        angles = np.nan_to_num(found["ATT"][:, 1:])
        x, y, z, w = Rotation.from_euler("ZYX", angles, degrees=True).as_quat().T
        attitude = log.attitude_from_ned(found["ATT"][:, T], w, x, y, z)
        result.reference = Reference(attitude, velocity * (1, 1, 1, -1))
    result.warnings = warnings
    return result
