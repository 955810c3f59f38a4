"""An indexed MCAP file a chunk at a time, which is many times faster than message by message."""

import itertools
import os
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import jitable, kernel
from trident_nav.logs import chunks
from trident_nav.logs import mcap_format as mcap
from trident_nav.logs.chunks import CHANNEL, END, LOGGED, START, Block

# Where the parts of a record begin.
_LENGTH, _BODY = 1, mcap.RECORD.size
_LOGGED, _DATA = _BODY + 6, _BODY + mcap.MESSAGE_HEAD.size
_BYTE, _MESSAGE = 256, mcap.MESSAGE


def are_in_order(reader: Any) -> bool:
    """Whether each chunk ends before the next begins, as in any bag that was recorded live."""
    pairs = itertools.pairwise(reader.chunks)
    return bool(reader.chunks) and all(a.message_end_time <= b.message_start_time for a, b in pairs)


@jitable
def _number(data: NDArray[np.uint8], first: int, size: int) -> int:
    """Little-endian, and without the top bit of eight bytes, so that it is never negative."""
    value = 0
    for i in range(size - 1, -1, -1):
        value = _BYTE * value + int(data[first + i]) % (_BYTE // 2 if i == 7 else _BYTE)
    return value


@kernel
def _walk(data: NDArray[np.uint8], index: NDArray[np.int64]) -> int:
    """Fill a row of the index for each whole message, and say how many there are."""
    start = count = 0
    while start + _DATA <= len(data):
        length = _number(data, start + _LENGTH, _BODY - _LENGTH)
        if length > len(data) - start - _BODY:
            break
        if data[start] == _MESSAGE and _BODY + length >= _DATA:
            row = index[count]
            row[CHANNEL] = _number(data, start + _BODY, 2)
            row[LOGGED] = _number(data, start + _LOGGED, 8)
            row[START], row[END] = start + _DATA, start + _BODY + length
            count += 1
        start += _BODY + length
    return count


def unpacked(reader: Any, chunk: Any) -> bytes:
    """`reader` is rosbags' open McapReader. Raises ValueError if the chunk is damaged."""
    reader.bio.seek(chunk.chunk_start_offset + _BODY)
    (crc,) = mcap.CHUNK_HEAD.unpack(reader.bio.read(mcap.CHUNK_HEAD.size))
    reader.bio.seek(mcap.TEXT_LENGTH + len(chunk.compression) + mcap.DATA_LENGTH, os.SEEK_CUR)
    data = chunks.inflate(chunk.compression.encode(), reader.bio.read(chunk.compressed_size))
    if len(data) != chunk.uncompressed_size or (crc and zlib.crc32(data) != crc):
        raise ValueError("a chunk is damaged")
    return data


def read(reader: Any, topics: Collection[str]) -> Iterator[Block]:
    channels = {c.id: (c.topic, c.msgtype) for c in reader.connections if c.topic in topics}
    for chunk in reader.chunks:
        if chunk.message_index_offsets and channels.keys().isdisjoint(chunk.message_index_offsets):
            continue
        data = unpacked(reader, chunk)
        index = np.empty((len(data) // _DATA, END + 1), np.int64)
        index = index[: _walk(np.frombuffer(data, np.uint8), index)]
        index = index[np.isin(index[:, CHANNEL], list(channels))]
        yield Block(data, index[np.argsort(index[:, LOGGED], kind="stable")], channels)
