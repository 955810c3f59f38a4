"""The messages of a telemetry log, in which each MAVLink frame follows the time of its arrival."""

import mmap
import struct
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from pymavlink.dialects.v20 import common as mavlink

from trident_nav.logs.formats import TLOG_ENTRY
from trident_nav.logs.spool import Spool
from trident_nav.logs.walk import Walk

_ARRIVAL = struct.Struct(">Q")  # µs
# After its first byte: the payload's length, the flags, the system, the component and the message.
_V1, _V2 = struct.Struct("<xBxBBB"), struct.Struct("<xBB2xBBHB")
_CHECKSUM = struct.Struct("<H")
_WHERE = struct.Struct("<dd")  # the columns that go before a payload
_TEXT_LENGTH = 16  # of the one text that is read, a parameter's name


@dataclass
class Heard:
    frames: dict[tuple[int, int, int], Spool] = field(default_factory=dict)  # by sender and message
    numbers: set[int] = field(default_factory=set)  # of all messages
    damaged: int = 0  # stretches that made no sense
    is_cut: bool = False

    @property
    def names(self) -> set[str]:
        return {mavlink.mavlink_map[n].msgname for n in self.numbers if n in mavlink.mavlink_map}


def new_spool(number: int) -> Spool:
    """With a column for each field of a message, and its `place` in the file and `arrival` in s."""
    kind = mavlink.mavlink_map[number]
    codes = kind.unpacker.format.removeprefix("<").replace(f"{_TEXT_LENGTH}s", "s")
    kinds = [f"S{_TEXT_LENGTH}" if code == "s" else f"<{code}" for code in codes]
    fields = zip(kind.ordered_fieldnames, kinds, strict=True)
    return Spool([("place", "<f8"), ("arrival", "<f8"), *fields])


def _take(data: mmap.mmap, entry: int, wanted: Collection[int], heard: Heard) -> int | None:
    """Returns where the entry ends, or None if it is damaged. Raises struct.error if it is cut."""
    start = entry + _ARRIVAL.size
    if data[start] == mavlink.PROTOCOL_MARKER_V1:
        (length, system, component, number), flags = _V1.unpack_from(data, start), 0
        body = start + _V1.size
    else:
        length, flags, system, component, low, high = _V2.unpack_from(data, start)
        number, body = low + (high << 16), start + _V2.size
    (checksum,) = _CHECKSUM.unpack_from(data, body + length)
    end = body + length + _CHECKSUM.size
    end += mavlink.MAVLINK_SIGNATURE_BLOCK_LEN if flags & mavlink.MAVLINK_IFLAG_SIGNED else 0
    if number not in wanted:  # it may be of any dialect, so only what follows it can vouch for it
        if end + _ARRIVAL.size < len(data) and not TLOG_ENTRY.match(data, end):
            return None
    else:
        kind = mavlink.mavlink_map[number]
        if (
            mavlink.x25crc(data[start + 1 : body + length] + bytes([kind.crc_extra])).crc
            != checksum
        ):
            return None
        key, size = (system, component, number), kind.unpacker.size
        if key not in heard.frames:
            heard.frames[key] = new_spool(number)
        payload = data[body : body + min(length, size)].ljust(size, b"\x00")
        (arrival,) = _ARRIVAL.unpack_from(data, entry)
        heard.frames[key].add(_WHERE.pack(entry, 1e-6 * arrival) + payload)
    heard.numbers.add(number)
    return end


def read(path: Path, wanted: Collection[int]) -> Heard:
    """`wanted` has the numbers of the messages to keep."""
    heard, position, due, was_sound = Heard(), 0, 0, True
    with Walk(path) as walk:
        data = walk.data
        while found := TLOG_ENTRY.search(data, position):
            entry = found.start()
            del found  # it holds the map open
            if entry > due:
                due = walk.forget(entry)
            try:
                end = _take(data, entry, wanted, heard)
            except struct.error:
                end = None
            heard.damaged += end is not None and not (was_sound and entry == position)
            position, was_sound = (entry + 1, False) if end is None else (end, True)
        heard.is_cut = position != len(data) or not was_sound
    return heard
