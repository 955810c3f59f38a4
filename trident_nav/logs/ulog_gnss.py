"""A ULog's fixes, with the delay and the antenna of the receiver that gave them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array
from trident_nav.autopilots import px4_messages as px4
from trident_nav.autopilots.axes import triple_setting
from trident_nav.logs import log

Topic = Mapping[str, Array]
RECEIVER_TOPICS = ("sensor_gps", "sensor_gnss")  # with an instance for each receiver
TOPICS = ("vehicle_gps_position", "vehicle_gnss", *RECEIVER_TOPICS)  # the best first
_SLOTS = (("SENS_GPS0_", "SENS_GPS1_"), ("SENS_GNSS0_", "SENS_GNSS1_"))  # older and newer names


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
    usable = (sample > 0.0) & (logged > 0.0) & (logged < px4.MOST_LATENCY)
    if usable.any() and np.median(logged[usable]) >= px4.LEAST_LATENCY:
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
    return table, triple_setting([np.cos(angle), np.sin(angle), 0.0])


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
    shared = parameters.get("EKF2_GPS_DELAY", 1e3 * px4.USUAL_DELAY)
    stated = [1e-3 * slots[own].get("DELAY", shared) for own in devices]
    latencies = _latencies(topic, np.array(stated))
    # Every stamp is made late by the same amount, so that one gnss.delay serves for them all.
    delay = float(np.median(latencies))
    t = 1e-6 * topic["timestamp"] + (delay - latencies)

    valid = px4.is_fix(topic["fix_type"])
    place = (
        np.where(valid, column(px4.LAT), np.nan),
        column(px4.LON),
        log.heights(column(px4.SEA_LEVEL), column(px4.ELLIPSOID), valid, warnings),
    )
    east = np.where(column([("vel_ned_valid", 1.0)]) == 0, np.nan, column(px4.EAST))
    eph, epv, speed_sd = column([("eph", 1.0)]), column([("epv", 1.0)]), column(px4.SPEED_SD)
    table = np.column_stack(
        [t, *place, east, column(px4.NORTH), column(px4.UP), eph, eph, epv, *[speed_sd] * 3]
    )
    [(main_device, _)] = Counter(devices).most_common(1)
    antenna = log.offset_setting({**parameters, **slots[main_device]}, "OFF", "EKF2_GPS_POS_")
    return Fixes(table, delay, antenna, *_headings(topic, t, parameters))
