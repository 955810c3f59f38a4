"""Bags written by rosbags alone, in each of the forms that users have."""

from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from trident_nav.logs.bag import typestore


def write_ros2(path, source, storage="MCAP", compression=None, topics=None):
    """`topics` gives a stream other names; with several, each gets every message."""
    writer, connections = Writer(path, version=8, storage_plugin=StoragePlugin[storage]), {}
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        for stream, arrival, stamp, fields in source:
            default, kind = stream.topic, stream.written_type
            for topic in (topics or {}).get(stream, ["/" + default.lstrip("/")]):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=typestore())
                writer.write(
                    connections[topic],
                    round(arrival * 1e6) * 1000,
                    stream.encode(stamp, fields),
                )
    return path


def write_ros1(path, source, compression=None):
    """Its embedded definitions are incomplete, as some recorders leave them."""
    writer, connections = Ros1Writer(path), {}
    writer.chunk_threshold = 50_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        for stream, arrival, stamp, fields in source:
            topic, kind = stream.topic, stream.written_type
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    "/" + topic, kind, msgdef="Header header\n", md5sum="0" * 32
                )
            data = typestore().cdr_to_ros1(stream.encode(stamp, fields), kind)
            writer.write(connections[topic], round(arrival * 1e6) * 1000, data)
    return path
