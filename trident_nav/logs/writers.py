"""Trajectory files. Each writer is a context that yields a function to call with each piece."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from trident_nav.logs import atomic, bag, table_text
from trident_nav.logs.worker import Worker
from trident_nav.messages.streams import Record
from trident_nav.trajectory import Table, columns

Sink = Callable[[Table], object]
MARK = "written by trident_nav"
_DECIMALS = {"t": 6, "lat": 10, "lon": 10, "yaw_valid": 0, "mode": 0, "vehicle_model": 0}
_METRIC = ("alt", "vel", "odom", "map", "gnss", "accel", "gyro_vibration", "wind", "agl")
_SIGNATURE = 21  # columns that every file of ours begins with, so that it may be replaced
_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


@contextlib.contextmanager
def csv(path: Path, source: Path, names: Sequence[str]) -> Iterator[Sink]:
    decimals = [_DECIMALS.get(name, 5 if name.startswith(_METRIC) else 8) for name in names]
    with (
        atomic.replacing(path, ",".join(names[:_SIGNATURE]).encode(), source) as scratch,
        scratch.open("wb") as file,
        Worker() as worker,  # formats one piece while the filter makes the next
    ):
        file.write(",".join(names).encode() + b"\n")

        def write(rows: Table) -> None:
            whole = rows.dtype.names == tuple(names)
            table = rows.view(float).reshape(len(rows), -1) if whole else columns(rows, *names)
            worker.do(lambda: file.write(table_text.render(table, decimals, ",")))

        yield write


@contextlib.contextmanager
def ros2_bag(
    path: Path, source: Path | None = None
) -> Iterator[Callable[[str, str, float, bytes], None]]:
    """Yields a function of topic, type, record time and serialised message."""
    connections: dict[str, Connection] = {}

    def write(topic: str, kind: str, t: float, data: bytes) -> None:
        if topic not in connections:
            connections[topic] = writer.add_connection(
                "/" + topic.lstrip("/"), kind, typestore=bag.typestore(),
                offered_qos_profiles=[_LATCHED] if topic in ("/tf_static", "datum") else [],
            )  # fmt: skip
        writer.write(connections[topic], max(round(t * 1e6), 0) * 1000, data)

    with (
        atomic.replacing(path, b"written_by: trident_nav", source) as scratch,
        Writer(scratch, version=8, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        writer.set_custom_data("written_by", "trident_nav")
        yield write


def write_records(path: Path, source: Iterable[Record]) -> None:
    """Sensor records as a ROS 2 bag, on the navigator's default topics."""
    with ros2_bag(path) as write:
        for record in source:
            stream = record.stream
            write(stream.topic, stream.written_type, record.arrival, record.serialise())
