"""The messages of a telemetry log, in which each MAVLink frame follows the time of its arrival."""

import mmap
import struct
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from trident_nav.logs.formats import TLOG_ENTRY
from trident_nav.logs.spool import Spool
from trident_nav.logs.walk import Walk
from trident_nav.mavlink import frames
from trident_nav.mavlink.frames import KINDS

_ARRIVAL = struct.Struct(">Q")  # µs
_WHERE = struct.Struct("<dd")  # the columns that go before a payload


@dataclass
class Heard:
    frames: dict[tuple[int, int, int], Spool] = field(default_factory=dict)  # by sender and message
    numbers: set[int] = field(default_factory=set)  # of all messages
    damaged: int = 0  # stretches that made no sense
    is_cut: bool = False

    @property
    def names(self) -> set[str]:
        return {KINDS[n].msgname for n in self.numbers if n in KINDS}


def new_spool(number: int) -> Spool:
    """With a column for each field of a message, and its `place` in the file and `arrival` in s."""
    fields = (
        (name, f"S{count}" if code == "s" else f"<{count}{code}" if count > 1 else f"<{code}")
        for name, count, code in frames.fields_of(number)
    )
    return Spool([("place", "<f8"), ("arrival", "<f8"), *fields])


def _take(data: mmap.mmap, entry: int, wanted: Collection[int], heard: Heard) -> int | None:
    """Returns where the entry ends, or None if it is damaged or cut."""
    if not (frame := frames.frame_at(data, entry + _ARRIVAL.size)):
        return None
    system, component, number, *_, end = frame
    if number not in wanted:  # it may be of any dialect, so only what follows it can vouch for it
        if end + _ARRIVAL.size < len(data) and not TLOG_ENTRY.match(data, end):
            return None
    elif payload := frames.payload_of(data, frame):
        if (key := (system, component, number)) not in heard.frames:
            heard.frames[key] = new_spool(number)
        (arrival,) = _ARRIVAL.unpack_from(data, entry)
        heard.frames[key].add(_WHERE.pack(entry, 1e-6 * arrival) + payload)
    else:
        return None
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
            end = _take(data, entry, wanted, heard)
            heard.damaged += end is not None and not (was_sound and entry == position)
            position, was_sound = (entry + 1, False) if end is None else (end, True)
        heard.is_cut = position != len(data) or not was_sound
    return heard
