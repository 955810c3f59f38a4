"""ROS 1 and ROS 2 bags, read with no ROS installed."""

import functools
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from trident_nav.autopilots.adapter import Adapter, UnreadableError
from trident_nav.config import Config
from trident_nav.logs import archives, autopilot_bags, chunks, log, storage, topics
from trident_nav.logs.chunks import CHANNEL, END, LOGGED, START, Block, Entry, zstd
from trident_nav.logs.log import Log
from trident_nav.messages import batches, imu, tf
from trident_nav.messages.batches import Batch
from trident_nav.messages.gnss import FIX, FIX2, VELOCITY
from trident_nav.messages.heading import HEADING
from trident_nav.messages.imu import IMU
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


def message(ros1: bool, kind: str, data: bytes) -> Any:
    store = typestore(ros1)
    return (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(data, kind)


def plain(ros1: bool, stream: Stream, kind: str, arrival: float, data: bytes) -> Record:
    record = None if ros1 else stream.read_serialised(arrival, kind, data)
    return record or stream.read(arrival, message(ros1, kind, data))


class _Decoder:
    """One pass over a bag. One topic of an autopilot may hold several streams."""

    def __init__(self, streams: Mapping[str, Sequence[Stream]], adapter: Adapter | None) -> None:
        self._streams, self._adapter = streams, adapter
        self._unreadable: Counter[str] = Counter()
        self._causes: dict[str, str] = {}

    def _records(self, ros1: bool, entry: Entry) -> Iterator[Record]:
        (topic, kind, logged, data), adapter = entry, self._adapter
        arrival = 1e-9 * logged
        try:
            if data.startswith(archives.ZSTD):
                data = chunks.inflate(b"zstd", data)
            for stream in self._streams[topic]:
                if stream is tf.STATIC:
                    edges = tf.edges(arrival, message(ros1, tf.TYPE, data))
                    yield from adapter.mend_all(edges) if adapter else edges
                elif adapter is None:
                    yield plain(ros1, stream, kind, arrival, data)
                else:
                    standard = functools.partial(plain, ros1, stream, kind)
                    if record := adapter.read(stream, kind, arrival, data, standard):
                        yield record
        except _UNREADABLE as error:
            self._unreadable[topic] += 1
            if isinstance(error, UnreadableError):
                self._causes[topic] = f": {error}"

    def _batch(self, ros1: bool, block: Block) -> Batch:
        """The IMU's messages are decoded all at once, if they are standard and alike."""
        data, index, channels = block
        own = [number for number, (topic, _) in channels.items() if IMU in self._streams[topic]]
        in_bulk = np.isin(index[:, CHANNEL], [] if ros1 or self._adapter else own)
        samples, frame, bulk = np.empty((0, batches.WIDTH)), "", index[in_bulk]
        if len(bulk) and (alike := imu.read_alike(data, bulk[:, START], bulk[:, END])):
            stamps, readings, frame = alike
            samples = np.ascontiguousarray(np.c_[1e-9 * bulk[:, LOGGED], stamps, readings])
        else:
            in_bulk[:] = False
        rest = np.c_[np.cumsum(in_bulk), index][~in_bulk].tolist()
        others = [
            (place, record)
            for place, channel, logged, start, end in rest
            for record in self._records(ros1, (*channels[channel], logged, data[start:end]))
        ]
        return Batch(samples, frame, others)

    def read(self, files: list[storage.File], warnings: list[str]) -> Iterator[Batch]:
        for file in files:
            for block in file.blocks(self._streams):
                for first in range(0, len(block.table), batches.SIZE):
                    part = block.table[first : first + batches.SIZE]
                    yield self._batch(file.ros1, block._replace(table=part))
        found = [
            f"{count} messages on {topic} cannot be decoded{self._causes.get(topic, '')}"
            for topic, count in self._unreadable.items()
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
) -> Callable[[], Adapter]:
    """A first pass finds what the receiver gives, and its place. Returns a maker of adapters."""

    def note(_level: str, _code: str, text: str) -> None:
        own.warnings += [] if text in own.warnings else [text]

    own.format += f" of {autopilot.NAME}'s topics"
    if FIX in used:
        own.settings["gnss.delay"] = autopilot.DELAY
    adapter = autopilot_bags.reader(autopilot, files, config, note, own.settings.update)
    receiver = {s: topic for s, topic in own.sources.items() if s in (FIX, VELOCITY, HEADING, FIX2)}
    given = {
        r.stream for r in batches.unbatched(_Decoder(_by_topic(receiver), adapter).read(files, []))
    }
    for stream in receiver.keys() - given - {FIX}:
        del own.sources[stream]
    return lambda: autopilot_bags.reader(autopilot, files, config, note, lambda _: None)


def read(
    path: Path,
    paths: Iterable[Path],
    needed: Iterable[Stream],
    config: Config,
    ask: topics.Ask | None,
) -> Log:
    files = [storage.File(own) for own in paths]
    counts = sum((file.counts for file in files), Counter())
    types = dict(counts.keys())
    warnings = [log.CUT_SHORT] if any(file.damaged for file in files) else []
    autopilot = None if files[0].ros1 else autopilot_bags.autopilot_of(types, config)
    sources = topics.choose(types, config, ask, warnings, autopilot)
    holds = [f"{topic} ({kind})" for topic, kind in types.items()]
    if warnings and not holds:
        holds = ["nothing, as it is cut short"]
    log.require(needed, sources, path, holds)
    name = "ROS 1 bag" if files[0].ros1 else "ROS 2 bag"
    result, new_adapter = Log(path, name, lambda: iter(()), {}, sources, warnings=warnings), None
    if autopilot and (used := autopilot_bags.used(sources, types, config)):
        new_adapter = _adapt(result, files, autopilot, used, config)
    streams = _by_topic(sources) | {t: [tf.STATIC] for t in types if t.endswith("tf_static")}
    result.batches = lambda: _Decoder(streams, new_adapter() if new_adapter else None).read(
        files, warnings
    )
    result.counts = {s: counts[topic, types[topic]] for topic in streams for s in streams[topic]}
    return result
