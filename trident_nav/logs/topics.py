"""Picks a bag's topic for each stream: by type, and by name where several share a type."""

import itertools
import re
from collections.abc import Callable, Mapping

from trident_nav.autopilots.adapter import Adapter
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.logs.autopilot_bags import offers
from trident_nav.logs.log import LogError
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import NO_SENSOR, Stream

Ask = Callable[[str, list[str]], str]


def _named(topics: list[str], pattern: str) -> list[str]:
    return [topic for topic in topics if re.search(f"(^|/){pattern}$", topic)]


def _matching(topics: list[str], names: list[str]) -> list[str]:
    """Of the first name that is there in full, or failing that, in some namespace."""
    exact = ([topic for topic in topics if topic.lstrip("/") == name] for name in names)
    nested = (_named(topics, re.escape(name)) for name in names)
    return next(filter(None, itertools.chain(exact, nested)), [])


def choose(
    types: Mapping[str, str],
    config: Config,
    ask: Ask | None,
    warnings: list[str],
    autopilot: type[Adapter] | None,
) -> dict[Stream, str]:
    """The topic of each stream that the bag has. `types` gives each topic's type.

    Raises LogError, which has all that is in doubt, if a needed one is.
    """
    chosen: dict[Stream, str] = {}
    doubts: dict[Stream, list[str]] = {}
    further = {
        topic
        for stream in roster.STREAMS
        if stream.first or stream.by_name_only
        for topic in _matching(
            list(types), [name.lstrip("/") for name in stream.topic_names(config)]
        )
    }
    for stream in roster.STREAMS:
        wanted, parameter = stream.topic_names(config), stream.parameter
        channels = autopilot.CHANNELS.get(stream, ()) if autopilot else ()
        kinds = {*stream.types, *(channel.kind for channel in channels)}
        typed = sorted(topic for topic, kind in types.items() if kind in kinds)
        found = _matching(typed, [name.lstrip("/") for name in wanted])
        if wanted != [stream.topic] and not found:
            text = (
                f"{parameter} is {' or '.join(wanted)}, but the bag has no such topic of type "
                f"{stream.types[0]}. Of that type it has: {', '.join(typed) or 'none'}"
            )
            if stream.needed:
                raise LogError(text)
            warnings.append(text)
            continue
        if stream.first:
            found = [topic for topic in found if topic != chosen.get(stream.first)]
        is_asked_for = config.autopilot.sensors not in ("none", "mavlink")
        if autopilot and wanted == [stream.topic] and (is_asked_for or not found):
            found = offers(autopilot, stream, types, chosen, config.autopilot.root) or found
        standard = [topic for topic in typed if types[topic] in stream.types]
        sensors = [t for t in standard if not (stream.by_name_only or NO_SENSOR.search(t))]
        spare = [topic for topic in sensors if topic not in further]
        sensors = spare or sensors * bool(stream.needed)
        found = found or _named(sensors, stream.raw_topics or re.escape(stream.topic)) or sensors
        if len(found) > 1 and IMU in chosen:  # keep to one vehicle
            vehicle = "/".join(chosen[IMU].split("/")[:2]) + "/"
            found = [topic for topic in found if topic.startswith(vehicle)] or found
        found = sorted(
            found, key=lambda topic: (topic.count("/"), len(topic))
        )  # the plainest first
        if len(found) > 1 and ask:
            found = [ask(stream.name, found)]
        if len(found) > 1:
            doubts[stream] = found
        if len(found) == 1 or (found and stream.needed):  # the first stands in, to guide the rest
            chosen[stream] = found[0]
    texts = [
        f"several {stream} topics: {', '.join(found)}. Choose with --set {stream.parameter}=TOPIC"
        for stream, found in doubts.items()
    ]
    if any(stream.needed for stream in doubts):
        firsts = (f"{stream.parameter}={found[0]}" for stream, found in doubts.items())
        options = [word for setting in firsts for word in ("--set", setting)]
        raise LogError("\n".join(texts), options=options)
    warnings += [f"none is used of {text}" for text in texts]
    return chosen
