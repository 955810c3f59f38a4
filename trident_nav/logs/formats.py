"""Tells a file's format from its content."""

import enum
import re
from pathlib import Path

from trident_nav.logs import archives, lines, storage

_ULOG, _DATAFLASH, _UBX = b"ULog\x01\x12\x35", b"\xa3\x95", b"\xb5\x62"  # what each begins with
_UBX_FRAMES = 20  # in a file's head, where chance gives two such pairs
# Microseconds in eight bytes, the highest first, and then the start of a MAVLink frame.
TLOG_ENTRY = re.compile(rb"\x00.{7}[\xfd\xfe]", re.S)
_TEXT_FORMAT = re.compile(r"FMT, ?\d+, ?\d+, ?\w+,")
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")
_MOST_CONTROLS = 0.01  # of the characters of a text


class Format(enum.Enum):
    BAG = enum.auto()
    ULOG = enum.auto()
    DATAFLASH = enum.auto()
    DATAFLASH_TEXT = enum.auto()
    TLOG = enum.auto()
    TEXT = enum.auto()  # which may be a table
    ARCHIVE = enum.auto()
    UBX = enum.auto()
    EMPTY = enum.auto()
    OTHER = enum.auto()


def format_of(path: Path) -> Format:
    """Of what it holds, if it is compressed."""
    head = archives.head_of(path, lines.HEAD)
    for magic, known in (
        (storage.BAGS, Format.BAG),
        (_ULOG, Format.ULOG),
        (_DATAFLASH, Format.DATAFLASH),
    ):
        if head.startswith(magic):
            return known
    if not head:
        return Format.EMPTY
    if archives.is_archive(head):
        return Format.ARCHIVE
    text = lines.decoded(head)
    if len(_CONTROLS.findall("".join(text))) <= _MOST_CONTROLS * len(head):
        return Format.DATAFLASH_TEXT if any(map(_TEXT_FORMAT.match, text)) else Format.TEXT
    if TLOG_ENTRY.match(head):
        return Format.TLOG
    return Format.UBX if head.count(_UBX) > _UBX_FRAMES else Format.OTHER
