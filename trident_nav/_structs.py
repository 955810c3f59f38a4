"""The memory of the kernels: annotated classes, laid out as numpy records.

Such a class is never instantiated. It declares a C-like struct, which numba passes as one pointer.
"""

import dataclasses
import functools
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from trident_nav._jit import Array, Records, jitable

STATES = -1  # as a length of `array`: the number of states, which follows from the list of aids
_FLOAT = np.dtype(float).itemsize


class Row:
    """A struct of floats alone. `cells` is the same memory as one array, for copying it whole.

    A named tuple of floats is laid out in the same way.
    """

    cells: Array


def array(*shape: int) -> Any:
    """Declare the shape of a struct's array field."""
    return shape


class _Vector(tuple[int]):
    """The shape of a vector, along with the names of its columns."""

    names: list[str]


def vector(prefix: str, axes: str) -> Any:
    """Declare an array field of a `Row`, whose columns are called prefix and axis."""
    shape = _Vector([len(axes)])
    shape.names = [prefix + axis for axis in axes]
    return shape


def compose(name: str, fields: Mapping[str, Any], **shapes: Any) -> type:
    """A struct whose fields are known only at import."""
    return type(name, (), {"__annotations__": fields, **shapes})


def _format(struct: type, name: str, kind: Any, states: int) -> Any:
    """None for a field that holds no number."""
    if kind in (float, int, bool):
        return kind
    if kind == Array:
        return float, tuple(states if n == STATES else n for n in getattr(struct, name))
    if typing.get_origin(kind) is tuple:
        return float, (len(typing.get_args(kind)),)
    inner = None if kind is str else _layout(kind, states)
    return inner if inner is not None and inner.names else None


@functools.cache
def named_dtype(struct: type, states: int = 0) -> "np.dtype[np.void]":
    """The fields of a struct, without `cells`."""
    fields = []
    for name, kind in typing.get_type_hints(struct).items():
        if hasattr(np.void, name):
            raise TypeError(f"rename {struct.__name__}.{name}: numpy's records use that name")
        if name != "cells" and (layout := _format(struct, name, kind, states)) is not None:
            fields.append((name, layout))
    return np.dtype(fields, align=True)


def width(row: type) -> int:
    """The number of floats in a `Row`."""
    return named_dtype(row).itemsize // _FLOAT


def flat_dtype(row: type) -> "np.dtype[np.void]":
    """A `Row` as a table has it, with a name for each column."""
    names: list[str] = []
    for field in named_dtype(row).names or ():
        shape = getattr(row, field, None)
        names += shape.names if shape else [field]
    return np.dtype([(name, float) for name in names])


def places(row: type, first: int = 0) -> dict[str, int | slice]:
    """Where each field of a `Row` lies among its cells. Inner rows give their own fields."""
    found: dict[str, int | slice] = {}
    kinds = typing.get_type_hints(row)
    for name, (layout, offset, *_) in (named_dtype(row).fields or {}).items():
        start = first + offset // _FLOAT
        if layout.names:
            found |= places(kinds[name], start)
        else:
            found[name] = slice(start, start + layout.itemsize // _FLOAT) if layout.shape else start
    return found


def _layout(struct: type, states: int) -> "np.dtype[np.void]":
    named = named_dtype(struct, states)
    fields: Any = named.fields
    if issubclass(struct, Row | tuple):
        count = width(struct)
    elif "cells" in struct.__annotations__:  # they lie over all but its last field
        *_, (_, last_offset) = fields.values()
        count = last_offset // _FLOAT
    else:
        return named
    cells = np.dtype((float, (count,)))
    return np.dtype(fields | {"cells": (cells, 0)}, align=True)


@functools.cache
def dtype_of(struct: type, states: int = 0) -> "np.dtype[np.void]":
    """The layout of a struct, whose fields can then be reached as attributes."""
    return np.dtype((np.record, _layout(struct, states)))


def records(struct: type, count: int, states: int = 0) -> Records:
    """A zeroed array of structs."""
    return np.zeros(count, dtype_of(struct, states))


def clear(struct: Any) -> None:
    """Zero every field of a struct. For plain Python only."""
    for name in struct.dtype.names:
        struct[name] = 0


def oldest_first(ring: Array, count: int) -> Array:
    """The rows that a ring still holds, of `count` that were written. For plain Python only."""
    return ring[np.arange(max(0, count - len(ring)), count) % len(ring)]


def mirror(settings: Any, struct: Any) -> None:
    """Copy the numbers of a dataclass into the struct that was laid out from its class."""
    for field in dataclasses.fields(settings):
        if field.name in struct.dtype.names:
            struct[field.name] = getattr(settings, field.name)


@jitable
def copy(source: Array, target: Array, count: int) -> None:
    """Kernels cannot assign one array to another, as numba would allocate for it."""
    for i in range(count):
        target[i] = source[i]


@jitable
def fill(target: Array, value: float) -> None:
    """As `target[:] = value`, which takes far longer to compile."""
    for i in range(len(target)):
        target[i] = value
