"""Picks a bag's topic for each stream: by type, and by name where several share a type."""

import itertools
import re
from collections.abc import Callable, Mapping

from trident_nav.config import Config
from trident_nav.intake import records
from trident_nav.logs.log import LogError

Ask = Callable[[str, list[str]], str]
# What MAVROS and ublox_gps call their raw topics, beside topics that hold estimates.
_USUAL = {
    records.FIX: "global_position/raw/fix",
    records.VELOCITY: "(global_position/raw/gps_vel|fix_velocity)",
    records.BARO: "imu/static_pressure",
}


def _named(topics: list[str], pattern: str) -> list[str]:
    return [topic for topic in topics if re.search(f"(^|/){pattern}$", topic)]


def _matching(topics: list[str], names: list[str]) -> list[str]:
    """Of the first name that is there in full, or failing that, in some namespace."""
    exact = ([topic for topic in topics if topic.lstrip("/") == name] for name in names)
    nested = (_named(topics, re.escape(name)) for name in names)
    return next(filter(None, itertools.chain(exact, nested)), [])


def choose(
    types: Mapping[str, str], config: Config, ask: Ask | None, warnings: list[str]
) -> dict[str, str]:
    """The topic of each stream that the bag has. `types` gives each topic's type."""
    chosen: dict[str, str] = {}
    for stream, parameter in records.TOPIC_PARAMETERS.items():
        wanted, [default] = (records.topic_names(c, stream) for c in (config, Config()))
        typed = sorted(topic for topic, kind in types.items() if kind in records.TYPES[stream])
        found = _matching(typed, [name.lstrip("/") for name in wanted])
        needed = stream in (records.IMU, records.FIX)
        if wanted != [default] and not found:
            text = (
                f"{parameter} is {' or '.join(wanted)}, but the bag has no such topic of type "
                f"{records.TYPES[stream][0]}. Of that type it has: {', '.join(typed) or 'none'}"
            )
            if needed:
                raise LogError(text)
            warnings.append(text)
            continue
        sensors = [topic for topic in typed if not records.NO_SENSOR.search(topic)]
        found = found or _named(sensors, _USUAL.get(stream, re.escape(default))) or sensors
        if len(found) > 1 and records.IMU in chosen:  # keep to one vehicle
            vehicle = "/".join(chosen[records.IMU].split("/")[:2]) + "/"
            found = [topic for topic in found if topic.startswith(vehicle)] or found
        if len(found) > 1 and ask:
            found = [ask(stream, found)]
        text = f"several {stream} topics: {', '.join(found)}. Choose with --set {parameter}=TOPIC"
        if len(found) > 1 and needed:
            raise LogError(text)
        if len(found) > 1:
            warnings.append(f"none is used of {text}")
        elif found:
            chosen[stream] = found[0]
    return chosen
