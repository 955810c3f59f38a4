"""PX4 ULog, from v1.8 on."""

import contextlib
import io
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from pyulog import ULog

from trident_nav._jit import Array
from trident_nav.intake import records
from trident_nav.logs import log
from trident_nav.logs.log import FRD_TO_FLU, Log, LogError, Reference

_Topic = Mapping[str, Array]
_GNSS_TOPICS = ("vehicle_gps_position", "vehicle_gnss", "sensor_gps", "sensor_gnss")
_TOPICS = (
    *_GNSS_TOPICS,
    *("sensor_combined", "vehicle_air_data", "vehicle_magnetometer"),
    *("vehicle_attitude", "vehicle_local_position"),
)
# The names that each column has had, with their factor to degrees or metres.
_ELLIPSOID = (("altitude_ellipsoid_m", 1.0), ("altitude_ellipsoid", 1.0), ("alt_ellipsoid", 1e-3))
_SEA_LEVEL = (("altitude_msl_m", 1.0), ("altitude_msl", 1.0), ("alt", 1e-3))
_GNSS_COLUMNS = (
    (("latitude_deg", 1.0), ("latitude", 1.0), ("lat", 1e-7)),
    (("longitude_deg", 1.0), ("longitude", 1.0), ("lon", 1e-7)),
    _ELLIPSOID,
    (("vel_e_m_s", 1.0), ("vel_east", 1.0)),
    (("vel_n_m_s", 1.0), ("vel_north", 1.0)),
    (("vel_d_m_s", -1.0), ("vel_down", -1.0)),
    *[(("eph", 1.0),)] * 2,
    (("epv", 1.0),),
    *[(("s_variance_m_s", 1.0), ("speed_accuracy", 1.0))] * 3,
)


def _parse(path: Path, topics: Iterable[str] | None) -> ULog:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return ULog(str(path), topics and list(topics), disable_str_exceptions=True)
    except Exception as error:  # pyulog raises whatever a damaged header happens to cause
        raise LogError(f"{path} is a ULog whose definitions are cut short or damaged") from error


def _is_whole(path: Path) -> bool:
    """Whether the last message ends with the file. pyulog does not say."""
    position, size = 16, path.stat().st_size
    with path.open("rb") as file:
        while position + 3 <= size:
            file.seek(position)
            position += 3 + struct.unpack("<H", file.read(2))[0]
    return position == size


def _table(topic: _Topic, *fields: str) -> Array:
    return np.column_stack([topic["timestamp"] * 1e-6, *(topic[name] for name in fields)])


def _axes(name: str, count: int = 3) -> list[str]:
    return [f"{name}[{i}]" for i in range(count)]


def _gnss(raw: _Topic, warnings: list[str]) -> Array:
    topic = {name.removeprefix("receiver."): values for name, values in raw.items()}
    topic["timestamp"] = raw["timestamp"]

    def column(names: Iterable[tuple[str, float]]) -> Array:
        found = (topic[name].astype(float) * factor for name, factor in names if name in topic)
        return next(found, np.full(len(topic["timestamp"]), np.nan))

    table = np.column_stack([_table(topic), *map(column, _GNSS_COLUMNS)])
    if not np.any(np.abs(table[:, 3]) > 0.0):
        table[:, 3] = column(_SEA_LEVEL)
        warnings.append("the log has no ellipsoidal height, so altitudes are above sea level")
    table[topic["fix_type"] < 3, 1] = np.nan
    table[column([("vel_ned_valid", 1.0)]) == 0, 4] = np.nan
    return table


def read(path: Path, needed: Iterable[str]) -> Log:
    parsed = _parse(path, _TOPICS)
    topics = {d.name: d.data for d in sorted(parsed.data_list, key=lambda d: -d.multi_id)}
    warnings = [] if _is_whole(path) and not parsed.file_corruption else [log.CUT_SHORT]
    tables = {}
    if name := next((name for name in _GNSS_TOPICS if name in topics), None):
        tables[records.FIX] = name, _gnss(topics[name], warnings)
    if combined := topics.get("sensor_combined"):
        imu = _table(combined, *_axes("gyro_rad"), *_axes("accelerometer_m_s2"))
        tables[records.IMU] = "sensor_combined", imu * np.r_[1.0, FRD_TO_FLU, FRD_TO_FLU]
    if air := topics.get("vehicle_air_data"):
        tables[records.BARO] = "vehicle_air_data", _table(air, "baro_pressure_pa")
    if compass := topics.get("vehicle_magnetometer"):
        field = _table(compass, *_axes("magnetometer_ga")) * np.r_[1.0, 1e-4 * FRD_TO_FLU]
        tables[records.MAG] = "vehicle_magnetometer", field
    result = log.from_tables(path, "PX4 ULog", tables)
    if not set(needed) <= set(result.sources):
        log.require(needed, result.sources, path, {d.name for d in _parse(path, None).data_list})

    parameters = parsed.initial_parameters
    delays = (parameters.get(n) for n in ("EKF2_GPS_DELAY", "SENS_GPS0_DELAY", "SENS_GNSS0_DELAY"))
    result.settings = {
        "gnss.delay": 1e-3 * next((delay for delay in delays if delay is not None), 110.0),
        "gnss.antenna": log.offset_setting(
            parameters, "EKF2_GPS_POS_", "SENS_GPS0_OFF", "SENS_GNSS0_OFF"
        ),
        "imu.position": log.offset_setting(parameters, "EKF2_IMU_POS_"),
    }
    if "vehicle_attitude" in topics and "vehicle_local_position" in topics:
        attitude = log.attitude_from_ned(*_table(topics["vehicle_attitude"], *_axes("q", 4)).T)
        velocity = _table(topics["vehicle_local_position"], "vy", "vx", "vz") * (1, 1, 1, -1)
        result.reference = Reference(attitude, velocity)
    result.warnings = warnings
    return result
