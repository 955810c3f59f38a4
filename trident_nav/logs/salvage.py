"""Reads MCAP and ROS 1 files front to back, for when a power loss has left them with no index."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from trident_nav.logs import chunks
from trident_nav.logs import mcap_format as mcap
from trident_nav.logs.chunks import Entry, zstd

_DAMAGE = (struct.error, KeyError, ValueError, OSError, RuntimeError, EOFError, zstd.ZstdError)
_LARGEST = 1 << 30  # bytes in a record; a larger length is garbage
ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = 2, 5, 7  # opcodes of that format


def _inflate(method: bytes, data: bytes) -> IO[bytes]:
    return io.BytesIO(chunks.inflate(method, data))


def _sized(file: IO[bytes]) -> bytes:
    return file.read(min(struct.unpack("<I", file.read(4))[0], _LARGEST))


def _mcap_records(
    file: IO[bytes], types: dict[int, str], topics: dict[int, tuple[str, str]]
) -> Iterator[Entry]:
    while head := file.read(mcap.RECORD.size):
        opcode, length = mcap.RECORD.unpack(head)
        data = file.read(min(length, _LARGEST))
        body = io.BytesIO(data)
        if opcode == mcap.CHUNK:
            (checksum,) = mcap.CHUNK_HEAD.unpack(body.read(mcap.CHUNK_HEAD.size))
            inner = chunks.inflate(_sized(body), body.read()[mcap.DATA_LENGTH :])
            if len(data) == length and checksum not in (0, zlib.crc32(inner)):
                return  # its space was taken, but not all of it was written
            yield from _mcap_records(io.BytesIO(inner), types, topics)
        elif len(data) < length or opcode in (mcap.UNWRITTEN, mcap.DATA_END):
            return
        elif opcode == mcap.SCHEMA:
            (schema,) = struct.unpack("<H", body.read(2))
            types[schema] = _sized(body).decode()
        elif opcode == mcap.CHANNEL:
            channel, schema = struct.unpack("<HH", body.read(4))
            topics[channel] = _sized(body).decode(), types.get(schema, "")
        elif opcode == mcap.MESSAGE:
            channel, logged = mcap.MESSAGE_HEAD.unpack_from(data)
            yield *topics[channel], logged, data[mcap.MESSAGE_HEAD.size :]


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(file: IO[bytes], topics: dict[bytes, tuple[str, str]]) -> Iterator[Entry]:
    while head := file.read(4):
        header = _ros1_fields(file.read(min(struct.unpack("<I", head)[0], _LARGEST)))
        (length,) = struct.unpack("<I", file.read(4))
        opcode = header[b"op"][0]
        # A chunk that was still open has a length of zero, and runs to the end of the file.
        data = file.read(min(length, _LARGEST) if length or opcode != _ROS1_CHUNK else _LARGEST)
        if opcode == _ROS1_CHUNK:
            yield from _ros1_records(_inflate(header[b"compression"], data), topics)
        elif len(data) < length:
            return
        elif opcode == _ROS1_CONNECTION:
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            topics[header[b"conn"]] = header[b"topic"].decode(), kind
        elif opcode == _ROS1_MESSAGE:
            sec, nanosec = struct.unpack("<II", header[b"time"])
            yield *topics[header[b"conn"]], sec * 10**9 + nanosec, data


def entries(path: Path, *, ros1: bool) -> Iterator[Entry]:
    """Every message up to the first damage."""
    with path.open("rb") as file:
        file.seek(len(ROS1_MAGIC if ros1 else mcap.MAGIC))
        try:
            yield from _ros1_records(file, {}) if ros1 else _mcap_records(file, {}, {})
        except _DAMAGE:
            return
