"""MAVLink frames, on a link or in a log. pymavlink defines them, but its parser is far slower."""

import functools
import mmap
import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from trident_nav.messages.streams import quickly

KINDS = mavlink.mavlink_map  # the class of each message, by its number
NUMBERS = {kind.msgname: number for number, kind in KINDS.items()}
LONGEST = 280  # bytes of a frame
Values = dict[str, Any]
_START = re.compile(b"[%c%c]" % (mavlink.PROTOCOL_MARKER_V1, mavlink.PROTOCOL_MARKER_V2))
# After its first byte: the payload's length, the flags, the system, the component and the message.
_V1, _V2 = struct.Struct("<xBxBBB"), struct.Struct("<xBB2xBBHB")
_CHECKSUM = struct.Struct("<H")


class Frame(NamedTuple):
    system: int
    component: int
    number: int  # of its message
    # Places in the data.
    start: int
    body: int
    checksum: int
    end: int


def frame_at(data: bytes | mmap.mmap, start: int) -> Frame | None:
    """As its header has it. None if the data ends before the frame does."""
    is_old = data[start] == mavlink.PROTOCOL_MARKER_V1
    body = start + (_V1.size if is_old else _V2.size)
    if body > len(data):
        return None
    if is_old:
        (length, system, component, number), flags = _V1.unpack_from(data, start), 0
    else:
        length, flags, system, component, low, high = _V2.unpack_from(data, start)
        number = low + (high << 16)
    end = body + length + _CHECKSUM.size
    end += mavlink.MAVLINK_SIGNATURE_BLOCK_LEN if flags & mavlink.MAVLINK_IFLAG_SIGNED else 0
    found = system, component, number, start, body, body + length, end
    return quickly(Frame, found) if end <= len(data) else None


def payload_of(data: bytes | mmap.mmap, frame: Frame) -> bytes | None:
    """Of a message among `KINDS`, at its full length. None if the checksum fails."""
    kind, (checksum,) = KINDS[frame.number], _CHECKSUM.unpack_from(data, frame.checksum)
    checked = data[frame.start + 1 : frame.checksum] + bytes([kind.crc_extra])
    if mavlink.x25crc(checked).crc != checksum:
        return None
    size = kind.unpacker.size
    return data[frame.body : frame.checksum][:size].ljust(size, b"\x00")


def fields_of(number: int) -> list[tuple[str, int, str]]:
    """Each field's name, its count and its code for `struct`, in the order of the payload."""
    kind = KINDS[number]
    codes = re.findall(r"(\d*)(\w)", kind.unpacker.format)
    named = zip(kind.ordered_fieldnames, codes, strict=True)
    return [(name, int(count or 1), code) for name, (count, code) in named]


@functools.cache
def _layout(number: int) -> tuple[list[str], struct.Struct]:
    codes = (
        f"{count}s" if code == "s" else f"{code}{(count - 1) * struct.calcsize(f'<{code}')}x"
        for _, count, code in fields_of(number)
    )
    return KINDS[number].ordered_fieldnames, struct.Struct("<" + "".join(codes))


def values_of(number: int, payload: bytes) -> Values:
    """An array of numbers gives only its first."""
    names, layout = _layout(number)
    return dict(zip(names, layout.unpack(payload), strict=True))


class Splitter:
    """Finds the sound frames in a stream of bytes."""

    def __init__(self) -> None:
        self._rest = b""
        self.garbage = 0  # bytes

    def restart(self) -> None:
        """What comes next does not follow on from what came last."""
        self._rest, self.garbage = b"", self.garbage + len(self._rest)

    def split(self, news: bytes) -> Iterator[tuple[Frame, bytes]]:
        """Each frame of the common dialect, with its payload."""
        data, position = self._rest + news, 0
        while position < len(data):
            start = found.start() if (found := _START.search(data, position)) else len(data)
            self.garbage, position = self.garbage + start - position, start
            if not (found and (frame := frame_at(data, start))):
                break
            if frame.number not in KINDS:  # of another dialect, so only what follows can vouch
                is_sound = frame.end == len(data) or bool(_START.match(data, frame.end))
            elif is_sound := (payload := payload_of(data, frame)) is not None:
                yield frame, payload or b""
            self.garbage += not is_sound
            position = frame.end if is_sound else start + 1
        self._rest = data[position:]
