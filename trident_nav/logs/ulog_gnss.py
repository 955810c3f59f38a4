"""A ULog's fixes, with the delay and the antenna of the receiver that gave them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array
from trident_nav.autopilots import px4_messages as px4
from trident_nav.autopilots.axes import triple_setting
from trident_nav.logs import log, px4_parameters
from trident_nav.messages import interference

Topic = Mapping[str, Array]
RECEIVER_TOPICS = ("sensor_gps", "sensor_gnss")  # with an instance for each receiver
TOPICS = ("vehicle_gps_position", "vehicle_gnss", *RECEIVER_TOPICS)  # the best first
HEADING_TOPIC = "vehicle_gnss_heading"  # after v1.18


class Fixes(NamedTuple):
    table: Array
    delay: float
    antenna: tuple[float, ...] | None
    headings: Array  # of the baseline, anticlockwise from east
    baseline: tuple[float, ...] | None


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


def read_headings(
    topic: Topic, parameters: Mapping[str, float], delay: float
) -> tuple[Array, tuple[float, ...] | None]:
    """From their own topic, with the baseline. They are made as late as the fixes are."""
    latencies = _latencies(topic, np.full(len(topic["timestamp"]), delay))
    return _headings(topic, 1e-6 * topic["timestamp"] + (delay - latencies), parameters)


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
    stated = {d: px4_parameters.receiver(parameters, d, instances.get(d, 0)) for d in set(devices)}
    latencies = _latencies(topic, np.array([stated[own].delay for own in devices]))
    # Every stamp is made late by the same amount, so that one gnss.delay serves for them all.
    delay = float(np.median(latencies))
    t = 1e-6 * topic["timestamp"] + (delay - latencies)

    spoofing, jamming = (
        topic.get(f"{it}_state", np.zeros(count)) for it in ("spoofing", "jamming")
    )
    warnings += [text for _, text in interference.notices(spoofing.max(), jamming.max())]
    valid = px4.is_fix(topic["fix_type"]) & ~interference.voids_fix(spoofing)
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
    return Fixes(table, delay, stated[main_device].antenna, *_headings(topic, t, parameters))
