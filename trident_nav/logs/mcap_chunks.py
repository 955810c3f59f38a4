"""An indexed MCAP file a chunk at a time, which is three times faster than message by message."""

import itertools
import operator
import os
import struct
from collections.abc import Collection, Iterator
from typing import Any

from rosbags.rosbag2.storage_mcap import decompress

from trident_nav.logs import mcap_format as mcap
from trident_nav.logs.salvage import Entry

# A record's opcode and length, and if it is a message, its channel and record time.
_RECORD = struct.Struct("<BQH4xQ")
_BODY, _DATA = mcap.RECORD.size, mcap.RECORD.size + mcap.MESSAGE_HEAD.size  # where they begin
_by_record_time = operator.itemgetter(2)  # of an Entry


def are_in_order(reader: Any) -> bool:
    """Whether each chunk ends before the next begins, as in any bag that was recorded live."""
    pairs = itertools.pairwise(reader.chunks)
    return bool(reader.chunks) and all(a.message_end_time <= b.message_start_time for a, b in pairs)


def read(reader: Any, topics: Collection[str]) -> Iterator[list[Entry]]:
    """`reader` is rosbags' open McapReader."""
    channels = {c.id: (c.topic, c.msgtype) for c in reader.connections if c.topic in topics}
    for chunk in reader.chunks:
        if chunk.message_index_offsets and channels.keys().isdisjoint(chunk.message_index_offsets):
            continue
        reader.bio.seek(chunk.chunk_start_offset + _BODY)
        (crc,) = mcap.CHUNK_HEAD.unpack(reader.bio.read(mcap.CHUNK_HEAD.size))
        reader.bio.seek(mcap.TEXT_LENGTH + len(chunk.compression) + mcap.DATA_LENGTH, os.SEEK_CUR)
        data = decompress(
            reader.bio.read(chunk.compressed_size), chunk.compression, chunk.uncompressed_size, crc
        )
        entries, start, last, unpack = [], 0, len(data) - _RECORD.size, _RECORD.unpack_from
        while start <= last:
            opcode, length, channel, logged = unpack(data, start)
            end = start + _BODY + length
            if opcode == mcap.MESSAGE and channel in channels:
                topic, kind = channels[channel]
                entries.append((topic, kind, logged, data[start + _DATA : end]))
            start = end
        entries.sort(key=_by_record_time)
        yield entries
