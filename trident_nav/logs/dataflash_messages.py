"""The messages of an ArduPilot log, binary or text, as columns.

pymavlink's own readers make an object of each message, and some damage makes them hang or exit.
"""

import functools
import math
import struct
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT

from trident_nav import _text
from trident_nav._jit import Array
from trident_nav.logs import lines
from trident_nav.logs.spool import Spool
from trident_nav.logs.walk import Walk
from trident_nav.trajectory import Table

_SYNC = b"\xa3\x95"
_HEAD = len(_SYNC) + 1  # the type of the message follows it
_FMT_TYPE, _FMT = 0x80, struct.Struct("<BB4s16s64s")  # a type's length, name, letters and labels
_PARAMETERS = "PARM"
Columns = dict[str, Array]


@dataclass
class Messages:
    tables: dict[str, Iterator[Columns]] = field(default_factory=dict)  # each in pieces
    parameters: dict[str, float] = field(default_factory=dict)  # each with its first value
    names: set[str] = field(default_factory=set)  # of all that the log holds
    damaged: bool = False

    def state(self, name: str, value: float) -> None:
        if math.isfinite(value):
            self.parameters.setdefault(name, value)


@dataclass
class _Type:
    name: str
    length: int
    letters: dict[str, str]  # by label
    bodies: Spool | None  # of its messages, if they are wanted and its definition makes sense
    is_seen: bool = False

    def numbers(self, records: Table, labels: Collection[str]) -> Columns:
        found = {}
        for label, letter in self.letters.items():
            if label in labels and records[label].dtype.kind != "S":
                _, factor, _ = FORMAT_TO_STRUCT[letter]
                found[label] = records[label].astype(float) / (1.0 / (factor or 1.0))
        return found


def _spool_for(length: int, letters: str, labels: list[str]) -> Spool | None:
    try:
        codes = [FORMAT_TO_STRUCT[letter][0] for letter in letters]
        kinds = [f"S{code[:-1]}" if code.endswith("s") else f"<{code}" for code in codes]
        layout = np.dtype(list(zip(labels, kinds, strict=True)))
    except (KeyError, ValueError):
        return None
    return Spool(layout) if 0 < layout.itemsize == length - _HEAD and all(labels) else None


def _walk(walk: Walk, wanted: Collection[str], found: Messages) -> list[_Type]:
    """After damage, it goes on from the next thing that looks like a message."""
    types = {_FMT_TYPE: _Type("FMT", _HEAD + _FMT.size, {}, None)}
    data, start, due, size = walk.data, 0, 0, len(walk.data)
    while 0 <= start < size:
        if start > due:
            due = walk.forget(start)
        head = data[start : start + _HEAD]
        own = types.get(head[-1]) if head[:-1] == _SYNC else None
        if own is None or start + own.length > size:
            found.damaged, start = True, data.find(_SYNC, start + 1)
            continue
        end, own.is_seen = start + own.length, True
        if own.bodies is not None:
            own.bodies.add(data[start + _HEAD : end])
        elif head[-1] == _FMT_TYPE:
            number, length, *words = _FMT.unpack_from(data, start + _HEAD)
            name, letters, joined = map(_text.until_nul, words)
            if length >= _HEAD and number not in types:
                labels = joined.split(",")
                bodies = _spool_for(length, letters, labels) if name in wanted else None
                types[number] = _Type(
                    name, length, dict(zip(labels, letters, strict=False)), bodies
                )
        start = end
    return [own for own in types.values() if own.is_seen]


def read_binary(path: Path, wanted: Mapping[str, Collection[str]]) -> Messages:
    """`wanted` has the labels of the numbers to keep, by the name of their message."""
    found, kept = Messages(), {*wanted, _PARAMETERS}
    with Walk(path) as walk:
        types = _walk(walk, kept, found)
    for own in types:
        found.names.add(own.name)
        if own.bodies is None:
            found.damaged |= own.name in kept
        elif own.name != _PARAMETERS:
            numbers = functools.partial(own.numbers, labels=wanted[own.name])
            found.tables.setdefault(own.name, map(numbers, own.bodies.pieces()))
        else:
            values = own.numbers(records := own.bodies[:], ["Value"])
            if values and "Name" in own.letters and records["Name"].dtype.kind == "S":
                for name, value in zip(records["Name"], values["Value"].tolist(), strict=True):
                    found.state(_text.until_nul(name), value)
    return found


class _TextType:
    def __init__(self, labels: list[str], wanted: Collection[str]) -> None:
        self.labels = labels
        self._picks = [i for i, label in enumerate(labels) if label in wanted]
        self._row, self._rows = (
            struct.Struct(f"{len(self._picks)}d"),
            Spool((float, len(self._picks))),
        )

    def add(self, cells: list[str]) -> None:
        self._rows.add(self._row.pack(*[float(cells[i]) for i in self._picks]))

    def pieces(self) -> Iterator[Columns]:
        for piece in self._rows.pieces() if self._picks else ():
            yield {self.labels[i]: column for i, column in zip(self._picks, piece.T, strict=True)}


def read_text(path: Path, wanted: Mapping[str, Collection[str]]) -> Messages:
    """Likewise for the form that ground stations write, whose numbers are scaled already."""
    found, types = Messages(), dict[str, _TextType]()
    for line in lines.read(path):
        name, _, rest = line.partition(",")
        if name == "FMT":
            _type, _length, name, _letters, *words = [s.strip() for s in f"{rest},,,".split(",")]
            if name not in types:
                types[name] = _TextType(list(filter(None, words)), wanted.get(name, ()))
        elif own := types.get(name):
            found.names.add(name)
            if name not in wanted and name != _PARAMETERS:
                continue
            cells = rest.split(",")
            try:
                if len(cells) != len(own.labels):
                    raise ValueError
                if name == _PARAMETERS:
                    row = dict(zip(own.labels, cells, strict=True))
                    found.state(row["Name"].strip(), float(row["Value"]))
                else:
                    own.add(cells)
            except (ValueError, KeyError):
                found.damaged = True
    found.tables = {name: types[name].pieces() for name in found.names.intersection(wanted)}
    return found
