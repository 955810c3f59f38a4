"""The messages of an ArduPilot log, binary or text, as columns.

pymavlink's own readers make an object of each message, and some damage makes them hang or exit.
"""

import array
import math
import mmap
import struct
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT

from trident_nav import _text
from trident_nav._jit import Array
from trident_nav.logs import lines

_SYNC = b"\xa3\x95"
_HEAD = len(_SYNC) + 1  # the type of the message follows it
_FMT_TYPE, _FMT = 0x80, struct.Struct("<BB4s16s64s")  # a type's length, name, letters and labels
_PARAMETERS = "PARM"
Columns = dict[str, Array]


@dataclass
class Messages:
    tables: dict[str, Columns] = field(default_factory=dict)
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
    letters: str
    labels: list[str]
    bodies: bytearray | None  # of its messages, if they are wanted
    is_seen: bool = False

    def records(self) -> "np.ndarray | None":
        """None unless its definition makes sense."""
        try:
            codes = [FORMAT_TO_STRUCT[letter][0] for letter in self.letters]
            kinds = [f"S{code[:-1]}" if code.endswith("s") else f"<{code}" for code in codes]
            layout = np.dtype(list(zip(self.labels, kinds, strict=True)))
        except (KeyError, ValueError):
            return None
        return (
            np.frombuffer(self.bodies or b"", layout)
            if 0 < layout.itemsize == self.length - _HEAD
            else None
        )


def _walk(data: mmap.mmap, wanted: Collection[str], found: Messages) -> list[_Type]:
    """After damage, it goes on from the next thing that looks like a message."""
    types = {_FMT_TYPE: _Type("FMT", _HEAD + _FMT.size, "", [], None)}
    start, size = 0, len(data)
    while 0 <= start < size:
        head = data[start : start + _HEAD]
        own = types.get(head[-1]) if head[:-1] == _SYNC else None
        if own is None or start + own.length > size:
            found.damaged, start = True, data.find(_SYNC, start + 1)
            continue
        end, own.is_seen = start + own.length, True
        if own.bodies is not None:
            own.bodies += data[start + _HEAD : end]
        elif head[-1] == _FMT_TYPE:
            number, length, *words = _FMT.unpack_from(data, start + _HEAD)
            name, letters, labels = map(_text.until_nul, words)
            if length >= _HEAD:
                bodies = bytearray() if name in wanted else None
                types.setdefault(number, _Type(name, length, letters, labels.split(","), bodies))
        start = end
    return [own for own in types.values() if own.is_seen]


def read_binary(path: Path, wanted: Mapping[str, Collection[str]]) -> Messages:
    """`wanted` has the labels of the numbers to keep, by the name of their message."""
    found = Messages()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        types = _walk(data, {*wanted, _PARAMETERS}, found)
    for own in types:
        found.names.add(own.name)
        if own.bodies is None:
            continue
        if (records := own.records()) is None:
            found.damaged = True
            continue
        numbers = {}
        for label, letter in zip(own.labels, own.letters, strict=True):
            if label in wanted.get(own.name, ["Value"]) and records[label].dtype.kind != "S":
                _, factor, _ = FORMAT_TO_STRUCT[letter]
                numbers[label] = records[label].astype(float) / (1.0 / (factor or 1.0))
        if own.name != _PARAMETERS:
            found.tables.setdefault(own.name, numbers)
        elif "Value" in numbers and "Name" in own.labels and records["Name"].dtype.kind == "S":
            for name, value in zip(records["Name"], numbers["Value"].tolist(), strict=True):
                found.state(_text.until_nul(name), value)
    return found


def read_text(path: Path, wanted: Mapping[str, Collection[str]]) -> Messages:
    """Likewise for the form that ground stations write, whose numbers are scaled already."""
    found = Messages()
    labels: dict[str, list[str]] = {}
    picks: dict[str, list[int]] = {}
    cells: dict[str, array.array[float]] = {}
    for line in lines.read(path):
        name, _, rest = line.partition(",")
        if name == "FMT":
            _type, _length, own, _letters, *words = [s.strip() for s in f"{rest},,,".split(",")]
            if own not in labels:
                labels[own] = list(filter(None, words))
                picks[own] = [i for i, s in enumerate(labels[own]) if s in wanted.get(own, ())]
                cells[own] = array.array("d")
        elif name in labels:
            found.names.add(name)
            if name not in wanted and name != _PARAMETERS:
                continue
            values = rest.split(",")
            try:
                if len(values) != len(labels[name]):
                    raise ValueError
                if name == _PARAMETERS:
                    row = dict(zip(labels[name], values, strict=True))
                    found.state(row["Name"].strip(), float(row["Value"]))
                else:
                    cells[name].extend([float(values[i]) for i in picks[name]])
            except (ValueError, KeyError):
                found.damaged = True
    for name in wanted:
        if cells.get(name):
            table = np.frombuffer(cells[name]).reshape(-1, len(picks[name]))
            found.tables[name] = {labels[name][i]: table[:, j] for j, i in enumerate(picks[name])}
    return found
