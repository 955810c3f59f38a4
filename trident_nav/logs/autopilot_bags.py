"""Tells whether a bag holds an autopilot's own topics, and sets up their reader."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import TypesysError, get_types_from_msg

from trident_nav.autopilots import layout, px4_messages
from trident_nav.autopilots.adapter import VERSION, Adapter, Note, State
from trident_nav.autopilots.ardupilot import Ardupilot
from trident_nav.autopilots.layout import Field, Layout
from trident_nav.autopilots.px4 import Px4
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.logs import storage
from trident_nav.messages.gnss import FIX
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import NO_SENSOR, Stream

_BY_PARAMETER: dict[str, type[Adapter]] = {"px4": Px4, "ardupilot": Ardupilot}
_ARDUPILOT = re.compile(r"(^|/)ap/(v\d+/)?(imu/experimental/data|navsat(/navsat\d)?)$")


def autopilot_of(types: Mapping[str, str], config: Config) -> type[Adapter] | None:
    """Standard sensors come first, if the bag has all that are needed and no parameter differs."""
    if asked := _BY_PARAMETER.get(config.autopilot.sensors):
        return asked
    own: dict[type[Adapter], set[str]] = {
        Px4: {topic for topic, kind in types.items() if kind in px4_messages.KNOWN},
        Ardupilot: set(filter(_ARDUPILOT.search, types)),
    }
    named = {name.lstrip("/"): s for s in roster.STREAMS for name in s.topic_names(config)}
    standard = {types[t] for t in types.keys() - own[Ardupilot] if not NO_SENSOR.search(t)}
    spared = {s.stands_in_for for name, s in named.items() if f"/{name}" in types}
    has_all = all(s in spared or standard.intersection(s.types) for s in roster.NEEDED_STREAMS)
    for autopilot, topics in own.items():
        if (topics and not has_all) or any(topic.lstrip("/") in named for topic in topics):
            return autopilot
    return None


def offers(
    autopilot: type[Adapter],
    stream: Stream,
    types: Mapping[str, str],
    chosen: Mapping[Stream, str],
    root: str,
) -> list[str]:
    """The autopilot's best topics for a stream, given those that are chosen already."""
    channels = autopilot.CHANNELS.get(stream, ())
    if FIX not in (stream, stream.first) and FIX in chosen:
        # What comes with fixes is taken from the same receiver, or not at all.
        with_fixes = autopilot.CHANNELS[FIX]
        if types[chosen[FIX]] in (own.kind for own in channels):
            return [chosen[FIX]]
        channels = tuple(own for own in channels if own not in with_fixes)
    for imu in autopilot.CHANNELS[IMU] if IMU in chosen else ():  # keep to one vehicle
        root = chosen[IMU].rpartition(imu.topic)[0] or root
    below = sorted(t for t in types if f"/{root.strip('/')}/" in f"/{t}" or not root.strip("/"))
    for topic, kind in channels:
        name = re.compile(f"(^|/){topic}{VERSION}$")
        if found := [t for t in below if types[t] == kind and name.search(t)]:
            return found
    foreign = {own.kind for own in channels} - set(stream.types)
    return [topic for topic in below if types[topic] in foreign and "/in/" not in topic]


def used(sources: Mapping[Stream, str], types: Mapping[str, str], config: Config) -> set[Stream]:
    """The streams whose chosen topics are an autopilot's."""
    # ArduPilot's types do not give it away, so under other names the parameter has to.
    told = Ardupilot.CHANNELS if config.autopilot.sensors == "ardupilot" else {}
    return {
        stream
        for stream, topic in sources.items()
        if types[topic] in px4_messages.KNOWN or _ARDUPILOT.search(topic) or stream in told
    }


def _flatten(kind: str, parsed: Mapping[str, Any]) -> Iterator[Field]:
    _constants, members = parsed[kind]
    for name, (node, detail) in members:
        (node, detail), size = detail if node == Nodetype.ARRAY else ((node, detail), 0)
        if node == Nodetype.NAME and not size:
            yield from _flatten(detail, parsed)
        else:
            base, _bound = detail
            yield Field(name, layout.CODES[base], size)


def _defined(files: Iterable[storage.File]) -> dict[str, Layout]:
    """A definition that cannot be used is passed over, as the known layouts may well do."""
    found = {}
    for kind, text in (item for file in files for item in file.definitions.items()):
        if kind in px4_messages.KNOWN:
            try:
                found[kind] = Layout(_flatten(kind, get_types_from_msg(text, kind)))
            except (TypesysError, KeyError, TypeError, ValueError, RecursionError):
                continue
    return found


def reader(
    autopilot: type[Adapter],
    files: Iterable[storage.File],
    config: Config,
    note: Note,
    state: State,
) -> Adapter:
    own = autopilot(config, note, state)
    if isinstance(own, Px4):
        own.defined = _defined(files)
    return own
