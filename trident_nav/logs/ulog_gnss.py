"""A ULog's fixes, with the delay and the antenna of the receiver that gave them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array
from trident_nav.logs import log

Topic = Mapping[str, Array]
RECEIVER_TOPICS = ("sensor_gps", "sensor_gnss")  # with an instance for each receiver
TOPICS = ("vehicle_gps_position", "vehicle_gnss", *RECEIVER_TOPICS)  # the best first
# The names that each column has had, with their factor to degrees or metres.
_LAT = (("latitude_deg", 1.0), ("latitude", 1.0), ("lat", 1e-7))
_LON = (("longitude_deg", 1.0), ("longitude", 1.0), ("lon", 1e-7))
_ELLIPSOID = (("altitude_ellipsoid_m", 1.0), ("altitude_ellipsoid", 1.0), ("alt_ellipsoid", 1e-3))
_SEA_LEVEL = (("altitude_msl_m", 1.0), ("altitude_msl", 1.0), ("alt", 1e-3))
_EAST = (("vel_e_m_s", 1.0), ("vel_east", 1.0))
_NORTH = (("vel_n_m_s", 1.0), ("vel_north", 1.0))
_UP = (("vel_d_m_s", -1.0), ("vel_down", -1.0))
_SPEED_SD = (("s_variance_m_s", 1.0), ("speed_accuracy", 1.0))
_FIX_3D, _EXTRAPOLATED = 3, 8  # values of fix_type
_SLOTS = (("SENS_GPS0_", "SENS_GPS1_"), ("SENS_GNSS0_", "SENS_GNSS1_"))  # older and newer names
_DEFAULT_DELAY_MS = 110.0  # PX4's
# s. Some drivers put the time of arrival in timestamp_sample, which is no receiver's latency.
_LEAST_LATENCY, _MOST_LATENCY = 0.02, 2.0


class Fixes(NamedTuple):
    table: Array
    delay: float
    antenna: tuple[float, ...] | None
    headings: Array  # of the baseline, anticlockwise from east
    baseline: tuple[float, ...] | None


def _slot(parameters: Mapping[str, float], device: int, instance: int) -> dict[str, float]:
    """A receiver's own parameters, less their prefix. PX4 goes by instance if no slot has an id."""
    for prefixes in _SLOTS:
        slots = [
            {name.removeprefix(own): v for name, v in parameters.items() if name.startswith(own)}
            for own in prefixes
        ]
        ids = [slot.get("ID", 0) for slot in slots]
        if any(ids):
            return slots[ids.index(device)] if device and device in ids else {}
        if any(slots):
            return slots[instance] if instance < len(slots) else {}
    return {}


def _latencies(topic: Topic, stated: Array) -> Array:
    """Seconds from each measurement to its `timestamp`: logged if possible, or else as stated."""
    sample = topic.get("timestamp_sample", np.zeros(len(stated))).astype(float)
    logged = 1e-6 * (topic["timestamp"] - sample)
    usable = (sample > 0.0) & (logged > 0.0) & (logged < _MOST_LATENCY)
    if usable.any() and np.median(logged[usable]) >= _LEAST_LATENCY:
        return np.where(usable, logged, stated)
    return stated


def _headings(
    topic: Topic, t: Array, parameters: Mapping[str, float]
) -> tuple[Array, tuple[float, ...] | None]:
    """A driver that gives the baseline's offset has taken it off the heading already."""
    heading, offset, sd = (
        topic.get(name, np.full(len(t), np.nan)).astype(float)
        for name in ("heading", "heading_offset", "heading_accuracy")
    )
    known = np.isfinite(heading)
    table = np.column_stack([t, 0.5 * np.pi - heading - np.nan_to_num(offset), sd])[known]
    if not len(table):
        return table, None
    angle = offset[known][0]
    angle = angle if np.isfinite(angle) else np.radians(parameters.get("EKF2_GPS_YAW_OFF", 0.0))
    return table, log.triple_setting([np.cos(angle), np.sin(angle), 0.0])


def read(
    raw: Topic, parameters: Mapping[str, float], instances: Mapping[int, int], warnings: list[str]
) -> Fixes:
    """`instances` gives each receiver's instance, by its device id."""
    topic = {name.removeprefix("receiver."): values for name, values in raw.items()} | dict(raw)
    count = len(topic["timestamp"])

    def column(names: Iterable[tuple[str, float]]) -> Array:
        found = (topic[name].astype(float) * factor for name, factor in names if name in topic)
        return next(found, np.full(count, np.nan))

    devices = topic.get("device_id", np.zeros(count, int)).tolist()
    slots = {own: _slot(parameters, own, instances.get(own, 0)) for own in set(devices)}
    shared = parameters.get("EKF2_GPS_DELAY", _DEFAULT_DELAY_MS)
    stated = [1e-3 * slots[own].get("DELAY", shared) for own in devices]
    latencies = _latencies(topic, np.array(stated))
    # Every stamp is made late by the same amount, so that one gnss.delay serves for them all.
    delay = float(np.median(latencies))
    t = 1e-6 * topic["timestamp"] + (delay - latencies)

    valid = (topic["fix_type"] >= _FIX_3D) & (topic["fix_type"] != _EXTRAPOLATED)
    place = (
        np.where(valid, column(_LAT), np.nan),
        column(_LON),
        log.heights(column(_SEA_LEVEL), column(_ELLIPSOID), valid, warnings),
    )
    east = np.where(column([("vel_ned_valid", 1.0)]) == 0, np.nan, column(_EAST))
    eph, epv, speed_sd = column([("eph", 1.0)]), column([("epv", 1.0)]), column(_SPEED_SD)
    table = np.column_stack(
        [t, *place, east, column(_NORTH), column(_UP), eph, eph, epv, *[speed_sd] * 3]
    )
    [(main_device, _)] = Counter(devices).most_common(1)
    antenna = log.offset_setting({**parameters, **slots[main_device]}, "OFF", "EKF2_GPS_POS_")
    return Fixes(table, delay, antenna, *_headings(topic, t, parameters))
