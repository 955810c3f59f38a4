"""A bag's serialised messages in blocks, and the unpacking of its chunks."""

import bz2
import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import lz4.frame
import numpy as np
from numpy.typing import NDArray

from trident_nav.logs import limits
from trident_nav.logs.mcap_format import Entry
from trident_nav.messages import batches

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["CHANNEL", "END", "LOGGED", "START", "Block", "Entry", "blocks", "inflate", "zstd"]

CHANNEL, LOGGED, START, END = range(4)  # the columns of a block's table
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_STEP = 16 * limits.MEGABYTE


class Block(NamedTuple):
    data: bytes
    table: NDArray[np.int64]  # a row for each message, in the order of their record times
    channels: Mapping[int, tuple[str, str]]  # topic and type


def blocks(entries: Iterable[Entry]) -> Iterator[Block]:
    """For a source that gives its messages one by one."""
    source = iter(entries)
    while found := list(itertools.islice(source, batches.SIZE)):
        topics, kinds, logged, messages = zip(*found, strict=True)
        numbers: dict[tuple[str, str], int] = {}
        own = [numbers.setdefault(pair, len(numbers)) for pair in zip(topics, kinds, strict=True)]
        edges = np.cumsum([0, *map(len, messages)])
        times = np.array(logged, object) & np.iinfo(np.int64).max  # damage may give any number
        index = np.column_stack([own, times.astype(np.int64), edges[:-1], edges[1:]])
        yield Block(b"".join(messages), index, dict(enumerate(numbers)))


def _pieces(method: bytes, data: bytes) -> Iterator[bytes]:
    while data:  # it may hold several frames
        unpacker = _DECOMPRESSORS[method]()
        while not unpacker.eof and (piece := unpacker.decompress(data, _STEP)):
            data = b""
            yield piece
        data = unpacker.unused_data if unpacker.eof else b""


def inflate(method: bytes, data: bytes) -> bytes:
    """As much as can be had of a chunk, even if its end is missing. Raises TooLargeError."""
    if method in (b"", b"none"):
        return data
    size, piece = 0, b""
    for piece in _pieces(method, data):  # a large one is measured before it is kept
        size += len(piece)
        if size > limits.CHUNK:
            most = limits.CHUNK // limits.MEGABYTE
            raise limits.TooLargeError(f"a chunk of the bag unpacks to more than {most} MB")
    return piece if size == len(piece) else b"".join(_pieces(method, data))
