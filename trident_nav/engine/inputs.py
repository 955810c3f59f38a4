"""The engine's input rows: a kind, and then the fields of that kind's sample."""

import functools
import struct
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trident_nav._jit import Array
from trident_nav._structs import width
from trident_nav.engine import roster
from trident_nav.trajectory import Table

KIND, SAMPLE = 0, 1  # columns
T = SAMPLE  # every sample begins with its time
WIDTH = SAMPLE + roster.WIDEST_SAMPLE


def packer(kind: int, extra: int = 0) -> Callable[..., bytes]:
    """Packs the fields of one sample as a row, so that a list of rows is already an array.

    `extra` numbers follow those fields.
    """
    used = SAMPLE + width(roster.SAMPLES[kind]) + extra
    padding = struct.calcsize("d") * (WIDTH - used)
    return functools.partial(struct.Struct(f"{used}d{padding}x").pack, kind)


def as_array(rows: list[bytes]) -> Array:
    return np.frombuffer(bytearray().join(rows)).reshape(-1, WIDTH)


def _as_velocity(sample: Any, t: Array, speed: Array) -> Array:
    """A wheel rolls along its x, and neither slides sideways nor leaves the ground."""
    columns: dict[str, ArrayLike] = {"t": t, "vel_x": speed, "vel_y": 0.0, "vel_z": 0.0}
    return np.column_stack(
        np.broadcast_arrays(*(columns.get(name, np.nan) for name in sample._fields))
    )


def from_table(kind: int, table: ArrayLike) -> Array:
    """The table's columns are the fields of that kind's sample. Optional ones may be left out."""
    values, sample = np.asarray(table, float), roster.SAMPLES[kind]
    if not values.size:
        return np.empty((0, WIDTH))
    if kind in roster.LOCAL_KINDS and values.shape[1:] == (2,):
        values = _as_velocity(sample, *values.T)
    fields = sample._fields
    least = len(fields) - len(sample._field_defaults)
    if values.ndim != 2 or not least <= values.shape[1] <= len(fields):
        name = roster.INPUT_NAMES[kind]
        raise ValueError(f"{name} needs the columns {fields}, not shape {values.shape}")
    rows = np.full((len(values), WIDTH), np.nan)
    rows[:, KIND], rows[:, SAMPLE : SAMPLE + values.shape[1]] = kind, values
    return rows


def from_tables(tables: Iterable[ArrayLike]) -> Array:
    """One table for each kind, from the IMU's on. Each sample arrives at its stamp."""
    rows = np.vstack([from_table(kind, table) for kind, table in enumerate(tables)])
    return rows[np.argsort(rows[:, T], kind="stable")]


def samples_of(kind: int, rows: Array) -> Table:
    """The samples of one kind among the rows, with their fields by name."""
    fields = roster.SAMPLES[kind]._fields
    own = rows[rows[:, KIND] == kind, SAMPLE : SAMPLE + len(fields)]
    return own.flatten().view([(field, float) for field in fields])
