"""ROS 1 and ROS 2 bags, read with no ROS installed."""

import functools
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from trident_nav.autopilots.adapter import Adapter, UnreadableError
from trident_nav.config import Config
from trident_nav.logs import autopilot_bags, log, storage, topics
from trident_nav.logs.log import Log
from trident_nav.logs.salvage import zstd
from trident_nav.messages import imu, tf
from trident_nav.messages.gnss import FIX, VELOCITY
from trident_nav.messages.heading import HEADING
from trident_nav.messages.streams import Record, Stream

_UNREADABLE = (
    SerdeError,
    struct.error,
    ValueError,
    IndexError,
    AssertionError,
    TypeError,
    zstd.ZstdError,
)


@functools.cache
def typestore(ros1: bool = False) -> Any:
    """The standard definitions. A bag's copies of them are not needed, and may be incomplete."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    if tf.TYPE not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", tf.TYPE))
    return store


def _plain(ros1: bool, stream: Stream, kind: str, arrival: float, data: bytes) -> Record:
    store = typestore(ros1)
    deserialise = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    return stream.read(arrival, deserialise(data, kind))


def _edges(ros1: bool, arrival: float, data: bytes, adapter: Adapter | None) -> list[Record]:
    store = typestore(ros1)
    message = (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(data, tf.TYPE)
    records = tf.edges(arrival, message)
    return adapter.mend_all(records) if adapter else records


def _records(
    files: list[storage.File],
    streams: Mapping[str, Sequence[Stream]],
    warnings: list[str],
    adapter: Adapter | None,
) -> Iterator[Record]:
    """One topic of an autopilot may hold several streams."""
    unreadable: Counter[str] = Counter()
    causes: dict[str, str] = {}
    for file in files:
        ros1 = file.ros1
        quick = None if ros1 or adapter else imu.IMU
        for topic, kind, logged, data in file.entries(streams):
            arrival, record = 1e-9 * logged, None
            try:
                if data.startswith(storage.ZSTD):
                    data = zstd.decompress(data)
                for stream in streams[topic]:
                    if stream is quick and (record := imu.from_serialised(arrival, data)):
                        yield record
                    elif stream is tf.STATIC:
                        yield from _edges(ros1, arrival, data, adapter)
                    elif adapter is None:
                        yield _plain(ros1, stream, kind, arrival, data)
                    else:
                        plain = functools.partial(_plain, ros1, stream, kind)
                        if record := adapter.read(stream, kind, arrival, data, plain):
                            yield record
            except _UNREADABLE as error:
                unreadable[topic] += 1
                if isinstance(error, UnreadableError):
                    causes[topic] = f": {error}"
    found = [
        f"{count} messages on {topic} cannot be decoded{causes.get(topic, '')}"
        for topic, count in unreadable.items()
    ]
    found += [log.CUT_SHORT] if any(file.damaged for file in files) else []
    warnings += [text for text in found if text not in warnings]


def _by_topic(sources: Mapping[Stream, str]) -> dict[str, list[Stream]]:
    return {topic: [s for s in sources if sources[s] == topic] for topic in sources.values()}


def _adapt(
    own: Log,
    files: list[storage.File],
    autopilot: type[Adapter],
    used: Collection[Stream],
    config: Config,
) -> None:
    """Read it as an autopilot's. A first pass finds what its receiver gives, and its place."""

    def note(_level: str, _code: str, text: str) -> None:
        own.warnings += [] if text in own.warnings else [text]

    own.format += f" of {autopilot.NAME}'s topics"
    if FIX in used:
        own.settings["gnss.delay"] = autopilot.DELAY
    adapter = autopilot_bags.reader(autopilot, files, config, note, own.settings.update)
    receiver = {s: topic for s, topic in own.sources.items() if s in (FIX, VELOCITY, HEADING)}
    given = {record.stream for record in _records(files, _by_topic(receiver), [], adapter)}
    for stream in receiver.keys() - given - {FIX}:
        del own.sources[stream]
    streams = _by_topic(own.sources) | _statics(files)
    own.read = lambda: _records(
        files,
        streams,
        own.warnings,
        autopilot_bags.reader(autopilot, files, config, note, lambda _: None),
    )


def _statics(files: list[storage.File]) -> dict[str, list[Stream]]:
    return {t: [tf.STATIC] for file in files for t, _ in file.counts if t.endswith("tf_static")}


def read(path: Path, needed: Iterable[Stream], config: Config, ask: topics.Ask | None) -> Log:
    files = storage.files_of(path)
    counts = sum((file.counts for file in files), Counter())
    types = dict(counts.keys())
    warnings = [log.CUT_SHORT] if any(file.damaged for file in files) else []
    autopilot = None if files[0].ros1 else autopilot_bags.autopilot_of(types, config)
    sources = topics.choose(types, config, ask, warnings, autopilot)
    holds = [f"{topic} ({kind})" for topic, kind in types.items()]
    if warnings and not holds:
        holds = ["nothing, as it is cut short"]
    log.require(needed, sources, path, holds)
    streams = _by_topic(sources) | _statics(files)
    name = "ROS 1 bag" if files[0].ros1 else "ROS 2 bag"
    result = Log(
        path, name, lambda: _records(files, streams, warnings, None), 0, sources, warnings=warnings
    )
    if autopilot and (used := autopilot_bags.used(sources, types, config)):
        _adapt(result, files, autopilot, used, config)
    streams_of = _by_topic(sources) | _statics(files)
    result.count = sum(n * len(streams_of.get(topic, ())) for (topic, _), n in counts.items())
    return result
