"""ROS 1 and ROS 2 bags, read with no ROS installed."""

import functools
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from trident_nav.config import Config
from trident_nav.logs import log, storage, topics
from trident_nav.logs.log import Log
from trident_nav.logs.salvage import zstd
from trident_nav.messages import imu, tf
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
    """The standard definitions. Those embedded in a bag are not needed, and may be incomplete."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    if tf.TYPE not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", tf.TYPE))
    return store


def _records(
    files: list[storage.File], streams: dict[str, Stream], warnings: list[str]
) -> Iterator[Record]:
    unreadable: Counter[str] = Counter()
    for file in files:
        store = typestore(file.ros1)
        deserialise = store.deserialize_ros1 if file.ros1 else store.deserialize_cdr
        quick = None if file.ros1 else imu.IMU
        for topic, kind, logged, data in file.entries(streams):
            stream, arrival = streams[topic], 1e-9 * logged
            try:
                if data.startswith(storage.ZSTD):
                    data = zstd.decompress(data)
                if stream is quick and (record := imu.from_serialised(arrival, data)):
                    yield record
                elif stream is tf.STATIC:
                    yield from tf.edges(arrival, deserialise(data, tf.TYPE))
                else:
                    yield stream.read(arrival, deserialise(data, kind))
            except _UNREADABLE:
                unreadable[topic] += 1
    found = [
        f"{count} messages on {topic} cannot be decoded" for topic, count in unreadable.items()
    ]
    found += [log.CUT_SHORT] if any(file.damaged for file in files) else []
    warnings += [text for text in found if text not in warnings]


def read(path: Path, needed: Iterable[Stream], config: Config, ask: topics.Ask | None) -> Log:
    files = storage.files_of(path)
    counts = sum((file.counts for file in files), Counter())
    types = dict(counts.keys())
    warnings = [log.CUT_SHORT] if any(file.damaged for file in files) else []
    sources = topics.choose(types, config, ask, warnings)
    holds = [f"{topic} ({kind})" for topic, kind in types.items()]
    if warnings and not holds:
        holds = ["nothing, as it is cut short"]
    log.require(needed, sources, path, holds)
    streams = {topic: stream for stream, topic in sources.items()}
    streams |= {topic: tf.STATIC for topic in types if topic.endswith("tf_static")}
    count = sum(number for (topic, _), number in counts.items() if topic in streams)
    name = "ROS 1 bag" if files[0].ros1 else "ROS 2 bag"
    return Log(
        path, name, lambda: _records(files, streams, warnings), count, sources, warnings=warnings
    )
