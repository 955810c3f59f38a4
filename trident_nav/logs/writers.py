"""Trajectory files. Each writer is a context that yields a function to call with each piece."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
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
from scipy.spatial.transform import Rotation

from trident_nav import geodesy
from trident_nav.algebra import quaternion as quat
from trident_nav.estimator.navigator import Table, columns
from trident_nav.intake.records import Record
from trident_nav.logs import atomic, bag, table_text
from trident_nav.outputs import sensors
from trident_nav.outputs.navigation import MapFrame

Sink = Callable[[Table], object]
MARK = "written by trident_nav"
_DECIMALS = {"t": 6, "lat": 10, "lon": 10, "yaw_valid": 0, "mode": 0}
_METRIC = ("alt", "vel", "odom", "gnss", "accel", "gyro_vibration")
_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


@contextlib.contextmanager
def csv(path: Path, source: Path, names: Sequence[str]) -> Iterator[Sink]:
    decimals = [_DECIMALS.get(name, 5 if name.startswith(_METRIC) else 8) for name in names]
    with (
        atomic.replacing(path, ",".join(names[:21]).encode(), source) as scratch,
        scratch.open("wb") as file,
    ):
        file.write(",".join(names).encode() + b"\n")
        yield lambda rows: file.write(table_text.render(columns(rows, *names), decimals, ","))


@contextlib.contextmanager
def tum(path: Path, source: Path, frame: Callable[[], MapFrame]) -> Iterator[Sink]:
    """Poses in the map frame, as `evo` reads them."""

    def write(rows: Table) -> None:
        origin_e, q_em = frame().pose_e
        to_map = Rotation.from_matrix(quat.matrix(q_em).T)
        places = columns(rows, "lat", "lon", "alt")
        q_nb = Rotation.from_quat(columns(rows, "qx", "qy", "qz", "qw"))
        q_mb = to_map * geodesy.enu_rotation(rows["lat"], rows["lon"]) * q_nb
        pos_m = to_map.apply(geodesy.to_ecef(places) - origin_e)
        table = np.column_stack([rows["t"], pos_m, q_mb.as_quat()])
        file.write(table_text.render(table, [6, 5, 5, 5, 8, 8, 8, 8], " "))

    with atomic.replacing(path, MARK.encode(), source) as scratch, scratch.open("wb") as file:
        file.write(f"# t x y z qx qy qz qw in the map frame, {MARK}\n".encode())
        yield write


@contextlib.contextmanager
def kml(path: Path, source: Path) -> Iterator[Sink]:
    """Five points a second. KML has no ellipsoidal height, so heights count from the first."""
    ground, last = math.nan, math.nan

    def write(rows: Table) -> None:
        nonlocal ground, last
        ground, ticks = rows["alt"][0] if math.isnan(ground) else ground, np.floor(5.0 * rows["t"])
        points = columns(rows[np.diff(ticks, prepend=last) != 0.0], "lon", "lat", "alt")
        file.write(table_text.render(points - (0.0, 0.0, ground), [8, 8, 2], ","))
        last = ticks[-1]

    name = escape("".join(c if c.isprintable() else "?" for c in source.name))
    with atomic.replacing(path, MARK.encode(), source) as scratch, scratch.open("wb") as file:
        file.write(
            f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- {MARK} -->\n'
            f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><name>{name}</name>\n'
            "<LineString><altitudeMode>relativeToGround</altitudeMode><coordinates>\n".encode()
        )
        yield write
        file.write(b"</coordinates></LineString></Placemark></kml>\n")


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
        for stream, arrival, stamp, fields in source:
            write(*sensors.TOPICS[stream], arrival, sensors.serialise(stream, stamp, fields))
