"""ArduPilot DataFlash, 3.x and 4.x."""

import contextlib
import io
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader
from scipy.spatial.transform import Rotation

from trident_nav._jit import Array
from trident_nav.intake import records
from trident_nav.logs import log
from trident_nav.logs.log import FRD_TO_FLU, Log, LogError, Reference

_VELOCITY_SOURCES = ("XKF1", "NKF1", "EKF1")
_FIELDS = {
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    "GPS": ("Status", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ"),
    "GPA": ("HAcc", "VAcc", "SAcc", "AEl"),
    "BARO": ("Press",),
    "MAG": ("MagX", "MagY", "MagZ"),
    "ATT": ("Yaw", "Pitch", "Roll"),
    **dict.fromkeys(_VELOCITY_SOURCES, ("VE", "VN", "VD")),
}
_USUAL_DELAY = 0.15  # s; a parameter of 0 leaves it to the receiver's driver


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """pymavlink prints a line for each damaged byte, from C as well as from Python."""
    saved = os.dup(2)
    with open(os.devnull, "w") as null, contextlib.redirect_stdout(io.StringIO()):
        os.dup2(null.fileno(), 2)
        try:
            with contextlib.redirect_stderr(null):
                yield
        finally:
            os.dup2(saved, 2)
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


def _gnss(gps: Array, accuracy: Array | None, warnings: list[str]) -> Array:
    t, status, lat, lon, alt, speed, course, down = gps.T
    extra = np.full((len(t), 4), np.nan)
    if accuracy is not None:
        beside = accuracy[np.minimum(np.searchsorted(accuracy[:, 0], t - 1e-3), len(accuracy) - 1)]
        extra = np.where(np.abs(beside[:, :1] - t[:, None]) < 0.05, beside[:, 1:], np.nan)
    known = (np.abs(extra[:, 3]) > 0.0) & (status >= 3)
    if known.any():
        alt = alt + np.median((extra[:, 3] - alt)[known])
    else:
        warnings.append("the log has no ellipsoidal height, so altitudes are above sea level")
    east, north = speed * np.sin(np.radians(course)), speed * np.cos(np.radians(course))
    place = np.where(status >= 3, lat, np.nan), lon, alt
    return np.column_stack([t, *place, east, north, -down, extra[:, [0, 0, 1, 2, 2, 2]]])


def read(path: Path, needed: Iterable[str]) -> Log:
    with _quietly():
        found, parameters, names, whole = _parse(path)
    warnings, tables = [] if whole else [log.CUT_SHORT], {}
    factors = {
        (records.IMU, "IMU"): np.r_[1.0, FRD_TO_FLU, FRD_TO_FLU],
        (records.BARO, "BARO"): np.ones(2),
        (records.MAG, "MAG"): np.r_[1.0, 1e-7 * FRD_TO_FLU],
    }
    for (stream, name), factor in factors.items():
        if name in found:
            tables[stream] = name, found[name] * factor
    if "GPS" in found:
        tables[records.FIX] = "GPS", _gnss(found["GPS"], found.get("GPA"), warnings)
    result = log.from_tables(path, "ArduPilot DataFlash", tables)
    log.require(needed, result.sources, path, names)

    delays = (parameters.get(name) for name in ("GPS1_DELAY_MS", "GPS_DELAY_MS", "EKF_VEL_DELAY"))
    result.settings = {
        "gnss.delay": next((1e-3 * delay for delay in delays if delay), _USUAL_DELAY),
        "gnss.antenna": log.offset_setting(parameters, "GPS1_POS_", "GPS_POS1_"),
        "imu.position": log.offset_setting(parameters, "INS_POS1_"),
    }
    velocity = next((found[name] for name in _VELOCITY_SOURCES if name in found), None)
    if "ATT" in found and velocity is not None:
        angles = np.nan_to_num(found["ATT"][:, 1:])
        x, y, z, w = Rotation.from_euler("ZYX", angles, degrees=True).as_quat().T
        attitude = log.attitude_from_ned(found["ATT"][:, 0], w, x, y, z)
        result.reference = Reference(attitude, velocity * (1, 1, 1, -1))
    result.warnings = warnings
    return result
