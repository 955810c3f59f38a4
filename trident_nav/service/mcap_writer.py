"""Writes a ROS 2 bag as one MCAP file, a chunk at a time. The facts are from mcap.dev/spec.

Each chunk has a checksum and declares the topics that are new in it. So all whole chunks can be
read if the power fails before the index is written.
"""

import os
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from trident_nav.logs import mcap_format as mcap
from trident_nav.logs.mcap_format import Entry

_MESSAGE = struct.Struct("<BQHIQQ")  # the record's head, its channel, a sequence and two times
_FOOTER = struct.Struct("<QQI")  # where the summary begins; its offsets and checksum are left out


def _sized(data: bytes | str) -> bytes:
    data = data.encode() if isinstance(data, str) else data
    return struct.pack("<I", len(data)) + data


def _record(opcode: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return mcap.RECORD.pack(opcode, len(body)) + body


def _by_channel(numbers: dict[int, int]) -> bytes:
    return _sized(b"".join(struct.pack("<HQ", *pair) for pair in numbers.items()))


class McapWriter:
    """Raises OSError."""

    def __init__(self, path: Path, library: str, define: Callable[[str], str]) -> None:
        """`define` gives the text of a type."""
        self.path, self._define, self._file = path, define, path.open("xb")
        self._channels: dict[str, int] = {}
        self._declarations, self._chunk_index = bytearray(), bytearray()
        self._counts: Counter[int] = Counter()
        self._span: tuple[int, ...] = ()
        self.chunks = 0
        self._file.write(mcap.MAGIC + _record(mcap.HEADER, _sized("ros2"), _sized(library)))

    @property
    def size(self) -> int:
        """Bytes, with the index that is still to come."""
        return self._file.tell() + len(self._declarations) + len(self._chunk_index)

    def _declare(self, topic: str, kind: str) -> bytes:
        """Each channel has a schema of its own, with the same number."""
        self._channels[topic] = number = len(self._channels) + 1
        schema = _sized(kind), _sized("ros2msg"), _sized(self._define(kind))
        channel = _sized(topic), _sized("cdr"), _sized(_sized("offered_qos_profiles") + _sized(""))
        declared = _record(mcap.SCHEMA, struct.pack("<H", number), *schema)
        declared += _record(mcap.CHANNEL, struct.pack("<HH", number, number), *channel)
        self._declarations += declared
        return declared

    def write(self, entries: Sequence[Entry]) -> None:
        body, places = bytearray(), defaultdict[int, list[int]](list)
        for topic, kind, logged, data in entries:
            if topic not in self._channels:
                body += self._declare(topic, kind)
            number, length = self._channels[topic], _MESSAGE.size - mcap.RECORD.size + len(data)
            places[number] += logged, len(body)
            body += _MESSAGE.pack(mcap.MESSAGE, length, number, 0, logged, logged) + data
        times = [logged for _, _, logged, _ in entries]
        span, start = (min(times), max(times)), self._file.tell()
        head = struct.pack("<QQQI", *span, len(body), zlib.crc32(body))
        chunk = _record(mcap.CHUNK, head, _sized(""), struct.pack("<Q", len(body)), bytes(body))
        indices, offsets = b"", {}
        for number, own in places.items():
            offsets[number], listed = (
                start + len(chunk) + len(indices),
                struct.pack(f"<{len(own)}Q", *own),
            )
            indices += _record(mcap.MESSAGE_INDEX, struct.pack("<H", number), _sized(listed))
            self._counts[number] += len(own) // 2
        self._file.write(chunk + indices)
        self._file.flush()
        self._chunk_index += _record(
            mcap.CHUNK_INDEX,
            struct.pack("<QQQQ", *span, start, len(chunk)) + _by_channel(offsets),
            struct.pack("<Q", len(indices)) + _sized("") + struct.pack("<QQ", len(body), len(body)),
        )
        self._span, self.chunks = (min(span + self._span), max(span + self._span)), self.chunks + 1

    def sync(self) -> None:
        os.fdatasync(self._file.fileno())

    def abandon(self) -> None:
        self._file.close()

    def close(self) -> None:
        with self._file as file:
            file.write(_record(mcap.DATA_END, bytes(4)))
            channels, summary_start = len(self._channels), file.tell()
            counts = self._counts.total(), channels, channels, 0, 0, self.chunks
            totals = struct.pack("<QHIIIIQQ", *counts, *self._span)
            file.write(self._declarations + self._chunk_index)
            file.write(_record(mcap.STATISTICS, totals, _by_channel(self._counts)))
            file.write(_record(mcap.FOOTER, _FOOTER.pack(summary_start, 0, 0)) + mcap.MAGIC)
            file.flush()
            self.sync()
