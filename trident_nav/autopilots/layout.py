"""Reads and writes little-endian CDR of a message whose fields all have a fixed size."""

import struct
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from trident_nav.messages import cdr

# By their names in a .msg file, and by those that rclpy gives them.
CODES = {
    "int8": "b", "int16": "h", "int32": "i", "int64": "q",
    "uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q",
    "float32": "f", "float64": "d", "float": "f", "double": "d",
    "bool": "B", "boolean": "B", "byte": "B", "octet": "B", "char": "B",
}  # fmt: skip
_ENCODING = slice(0, 2)  # of the header; its other two bytes are options
Values = dict[str, Any]


class Field(NamedTuple):
    name: str
    code: str  # of the struct module
    size: int = 0  # of an array


def field(name: str, kind: str) -> Field:
    """`kind` is like `uint8` or `float32[3]`. Raises KeyError or ValueError if its size varies."""
    base, bracket, size = kind.removesuffix("]").partition("[")
    return Field(name, CODES[base], int(size) if bracket else 0)


def fields(text: str) -> tuple[Field, ...]:
    """From text like `uint64 a b; float32[3] c`."""
    groups = (group.split() for group in text.split(";"))
    return tuple(field(name, kind) for kind, *names in groups for name in names)


class Layout:
    def __init__(self, own: Iterable[Field], release: str = "", *, has_tail: bool = False) -> None:
        """A nested message's fields stand in its place. Of two with one name, the first counts.

        With `has_tail`, more may follow that is not read.
        """
        self.fields, self.release, self._has_tail = tuple(own), release, has_tail
        self._places: dict[str, int | slice] = {}
        form, self._count = "<", 0
        for name, code, size in self.fields:
            form += f"{-struct.calcsize(form) % struct.calcsize(code)}x{size or 1}{code}"
            first, self._count = self._count, self._count + (size or 1)
            self._places.setdefault(name, slice(first, self._count) if size else first)
        self._struct = struct.Struct(form)

    def fits(self, data: bytes) -> bool:
        """DDS may pad a message to whole words."""
        spare = len(data) - len(cdr.START) - self._struct.size
        is_whole = spare >= 0 and (spare < cdr.WORD or self._has_tail)
        return is_whole and data[_ENCODING] == cdr.START[_ENCODING]

    def read(self, data: bytes) -> Values:
        numbers = self._struct.unpack_from(data, len(cdr.START))
        return {name: numbers[place] for name, place in self._places.items()}

    def write(self, values: Mapping[str, Any]) -> bytes:
        """Fields that are not given are zero."""
        numbers = [0] * self._count
        for name, value in values.items():
            numbers[self._places[name]] = value
        return cdr.START + self._struct.pack(*numbers)
