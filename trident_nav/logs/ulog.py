"""PX4 ULog, from v1.8 on."""

import contextlib
import io
import struct
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from pyulog import ULog

from trident_nav._jit import Array
from trident_nav.aids import baro, mag, rangefinder
from trident_nav.autopilots import marks
from trident_nav.autopilots.axes import FACES_DOWN
from trident_nav.autopilots.px4_messages import GAUSS, airspeed_source, is_from_tube
from trident_nav.logs import log, px4_parameters, spool, ulog_gnss, ulog_vision
from trident_nav.logs.log import FRD_TO_FLU, Log, LogError, Reference
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.gnss import FIX, FIX2
from trident_nav.messages.heading import HEADING
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import Rows
from trident_nav.messages.vision import POSE

_TOPICS = (
    *ulog_gnss.TOPICS,
    ulog_gnss.HEADING_TOPIC,
    ulog_vision.TOPIC,
    *("sensor_combined", "vehicle_imu", "vehicle_air_data", "vehicle_magnetometer"),
    *("airspeed", "airspeed_validated", "distance_sensor"),
    *("vehicle_attitude", "vehicle_local_position"),
)
_FASTER_IMU = "Set bit 1 (estimator replay) or bit 4 (high rate) of PX4's SDLOG_PROFILE."
_FILE_HEADER, _MESSAGE_HEADER = 16, 3  # bytes; a message begins with its size, in two


def _parse(path: Path, topics: Iterable[str] | None) -> ULog:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return ULog(str(path), topics and list(topics), disable_str_exceptions=True)
    except Exception as error:  # pyulog raises whatever a damaged header happens to cause
        raise LogError(f"{path} is a ULog whose definitions are cut short or damaged") from error


def _is_whole(path: Path) -> bool:
    """Whether the last message ends with the file. pyulog does not say."""
    position, size = _FILE_HEADER, path.stat().st_size
    with path.open("rb") as file:
        while position + _MESSAGE_HEADER <= size:
            file.seek(position)
            position += _MESSAGE_HEADER + struct.unpack("<H", file.read(2))[0]
    return position == size


def _table(topic: ulog_gnss.Topic, *fields: str) -> Array:
    return np.column_stack([topic["timestamp"] * 1e-6, *(topic[name] for name in fields)])


def _axes(name: str, count: int = 3) -> list[str]:
    return [f"{name}[{i}]" for i in range(count)]


def _samples(combined: ulog_gnss.Topic) -> Iterator[Array]:
    for rows in spool.slices(len(combined["timestamp"])):
        piece = {name: values[rows] for name, values in combined.items()}
        imu = _table(piece, *_axes("gyro_rad"), *_axes("accelerometer_m_s2"))
        yield imu * np.r_[1.0, FRD_TO_FLU, FRD_TO_FLU]


def _second_imu(parsed: ULog, combined: ulog_gnss.Topic) -> Array:
    """`sensor_combined` is a copy of the IMU that is in use, with the stamps of its samples."""
    imus = [
        own.data
        for own in sorted(parsed.data_list, key=lambda d: d.multi_id)
        if own.name == "vehicle_imu"
    ]
    shares = [np.isin(own["timestamp_sample"], combined["timestamp"]).mean() for own in imus]
    if len(imus) < 2:
        return np.empty((0, 1))
    del imus[int(np.argmax(shares))]
    own, *_ = imus
    means = (
        own[axis] / (1e-6 * own[f"{name}_dt"])
        for name in ("delta_angle", "delta_velocity")
        for axis in _axes(name)
    )
    return (
        np.column_stack([1e-6 * own["timestamp_sample"], *means])
        * np.r_[1.0, FRD_TO_FLU, FRD_TO_FLU]
    )


def _second_receiver(parsed: ULog, first: ulog_gnss.Topic) -> ulog_gnss.Topic | None:
    """The receiver that the first stream takes least from, and only while that takes another.

    A blend has no id, and holds both already. One that gives a heading is the rover of a moving
    base, which states the accuracy of their baseline.
    """
    key = next((key for key in first if key.endswith("device_id")), None)
    if key is None or not (devices := first[key]).all():
        return None
    others = [own.data for own in parsed.data_list if own.name in ulog_gnss.RECEIVER_TOPICS]
    own = min(others, key=lambda own: np.isin(devices, own["device_id"]).sum(), default=None)
    if own is None or np.isfinite(own.get("heading", np.nan)).any():
        return None
    in_use = devices[
        np.searchsorted(first["timestamp"], own["timestamp"]).clip(max=len(devices) - 1)
    ]
    is_spare = own["device_id"] != in_use
    return {field: values[is_spare] for field, values in own.items()} if is_spare.any() else None


def _receivers(parsed: ULog) -> dict[int, int]:
    """Each receiver's instance, by its device id."""
    return {
        int(device): own.multi_id
        for own in parsed.data_list
        if own.name in ulog_gnss.RECEIVER_TOPICS
        for device in np.unique(own.data.get("device_id", ()))
    }


def _airspeeds(topics: Mapping[str, ulog_gnss.Topic]) -> tuple[str, Rows]:
    """The tube's own topic, or the validated one where that has more of the tube's readings."""
    offers = [("airspeed", np.empty((0, 2)))]
    if tube := topics.get("airspeed"):
        offers.append(("airspeed", _table(tube, "indicated_airspeed_m_s")))
    if validated := topics.get("airspeed_validated"):
        table = _table(validated, "indicated_airspeed_m_s")
        is_measured = np.broadcast_to(is_from_tube(airspeed_source(validated)), len(table))
        offers.append(("airspeed_validated", table[is_measured]))
    return max(offers, key=lambda offer: len(offer[1]))


def _ranges(parsed: ULog) -> Array | None:
    """Of the first rangefinder that looks down. A quality that is always 0 was not filled in."""
    for own in sorted(parsed.data_list, key=lambda d: d.multi_id):
        if own.name == "distance_sensor" and (down := own.data["orientation"] == FACES_DOWN).any():
            quality = own.data.get("signal_quality", np.zeros(len(down)))
            table = _table(own.data, "current_distance", "min_distance", "max_distance")
            return np.asarray(table[down & ((quality != 0) | ~quality.any())])
    return None


def read(path: Path, needed: Iterable[Stream]) -> Log:
    parsed = _parse(path, _TOPICS)
    topics = {d.name: d.data for d in sorted(parsed.data_list, key=lambda d: -d.multi_id)}
    warnings = [] if _is_whole(path) and not parsed.file_corruption else [log.CUT_SHORT]
    parameters = parsed.initial_parameters
    tables: dict[Stream, tuple[str, Rows]] = {}
    settings: dict[str, object] = {}
    delay = 0.0
    if name := next((name for name in ulog_gnss.TOPICS if name in topics), None):
        fixes = ulog_gnss.read(topics[name], parameters, _receivers(parsed), warnings)
        tables[FIX], delay = (name, fixes.table), fixes.delay
        settings = {"gnss.delay": delay, "gnss.antenna": fixes.antenna}
        tables[HEADING], settings["heading.baseline"] = (name, fixes.headings), fixes.baseline
        if spare := _second_receiver(parsed, topics[name]):
            second = ulog_gnss.read(spare, parameters, _receivers(parsed), [])
            tables[FIX2] = "sensor_gps, second receiver", second.table
            settings |= {"gnss2.delay": second.delay, "gnss2.antenna": second.antenna}
    if headings := topics.get(ulog_gnss.HEADING_TOPIC):
        table, settings["heading.baseline"] = ulog_gnss.read_headings(headings, parameters, delay)
        tables[HEADING] = ulog_gnss.HEADING_TOPIC, table
    if (poses := topics.get(ulog_vision.TOPIC)) and ulog_vision.is_our_feed(poses):
        warnings.append(f"{ulog_vision.TOPIC} {marks.NOT_FUSED}")
    elif poses:
        tables[POSE] = ulog_vision.TOPIC, ulog_vision.read(poses)
        settings |= ulog_vision.settings(parameters)
    if combined := topics.get("sensor_combined"):
        tables[IMU] = "sensor_combined", spool.of_imu(_samples(combined))
        tables[IMU2] = "vehicle_imu", _second_imu(parsed, combined)
    if air := topics.get("vehicle_air_data"):
        tables[baro.STREAM] = "vehicle_air_data", _table(air, "baro_pressure_pa")
    if compass := topics.get("vehicle_magnetometer"):
        field = _table(compass, *_axes("magnetometer_ga")) * np.r_[1.0, GAUSS * FRD_TO_FLU]
        tables[mag.STREAM] = "vehicle_magnetometer", field
    tables[AIRSPEED] = _airspeeds(topics)
    if (ranges := _ranges(parsed)) is not None:
        tables[rangefinder.STREAM] = "distance_sensor", ranges
        settings["range.position"] = log.offset_setting(parameters, "EKF2_RNG_POS_")
    result = log.from_tables(path, "PX4 ULog", tables)
    if log.missing(needed, result.sources):
        log.require(needed, result.sources, path, {d.name for d in _parse(path, None).data_list})

    result.settings = settings | px4_parameters.imu_positions(parameters)
    if "vehicle_attitude" in topics and "vehicle_local_position" in topics:
        attitude = log.attitude_from_ned(*_table(topics["vehicle_attitude"], *_axes("q", 4)).T)
        velocity = _table(topics["vehicle_local_position"], "vy", "vx", "vz") * (1, 1, 1, -1)
        result.reference = Reference(attitude, velocity)
    result.warnings, result.faster_imu = warnings, _FASTER_IMU
    return result
