"""Records from tables of samples, as the simulator and the autopilots' logs give them."""

import math
from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.messages import batches
from trident_nav.messages.batches import Batch
from trident_nav.messages.gnss import HAS_FIX, NO_FIX, VELOCITY_OF, FixFields, VelocityFields
from trident_nav.messages.imu import FRAME, IMU
from trident_nav.messages.streams import Record, Stream

T = 0  # the column of time, in every table


class Rows(Protocol):
    """A table that need not be in memory."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Array: ...


def _of_fix(stream: Stream, row: list[float]) -> Iterator[Record]:
    t, lat, lon, alt, east, north, up, sd_e, sd_n, sd_u, *sd_velocity = row
    status = NO_FIX if math.isnan(lat) else HAS_FIX
    yield Record(stream, t, t, FixFields(status, lat, lon, alt, sd_e, sd_n, sd_u))
    if not math.isnan(lat + east):
        yield Record(VELOCITY_OF[stream], t, t, VelocityFields(east, north, up, *sd_velocity))


def count_velocities(fixes: Array) -> int:
    """How many rows of a table of fixes give a velocity too."""
    _, lat, _, _, east, *_ = fixes.T
    return int(np.count_nonzero(~np.isnan(lat + east)))


def _stamps(table: Rows) -> Iterator[Array]:
    return (table[i : i + batches.SIZE][:, T] for i in range(0, len(table), batches.SIZE))


def _in_order(table: Rows) -> Rows:
    """Only a table that needs sorting is taken into memory."""
    last = -math.inf
    for t in _stamps(table):
        if (np.diff(t, prepend=last) < 0.0).any():
            whole = table[:]
            return whole[np.argsort(whole[:, T], kind="stable")]
        last = t[-1]
    return table


def _samples_before(imu: Rows, latency: float, arrivals: Array) -> NDArray[np.intp]:
    """How many of the IMU's samples have come by each of some arrivals, which are in order."""
    places, done, count = np.full(len(arrivals), len(imu)), 0, 0
    for t in _stamps(imu):
        end = int(np.searchsorted(arrivals, t[-1] + latency))
        places[done:end] = count + np.searchsorted(t + latency, arrivals[done:end], side="right")
        done, count = end, count + len(t)
    return places


def to_batches(
    tables: Mapping[Stream, Rows], latencies: Mapping[Stream, float] | None = None
) -> Iterator[Batch]:
    """Each row arrives at its stamp, or a latency after.

    In a tie the IMU comes first, and the others in the order of their tables. A table's columns are
    the fields of its sample, so that of the fixes holds their velocity too. A fix whose latitude is
    NaN stands for "no fix".
    """
    late = {stream: (latencies or {}).get(stream, 0.0) for stream in (IMU, *tables)}
    imu = _in_order(tables.get(IMU, np.empty((0, batches.WIDTH - 1))))
    aids = [(stream, table[:]) for stream, table in tables.items() if stream is not IMU]
    starts = np.cumsum([0, *(len(table) for _, table in aids)])
    arrivals = np.concatenate([np.empty(0), *(table[:, T] + late[s] for s, table in aids)])
    order = np.argsort(arrivals, kind="stable")
    places = _samples_before(imu, late[IMU], arrivals[order])
    ranks = places + np.arange(len(places))  # among all records
    for first in range(0, len(imu) + len(order), batches.SIZE):
        low, high = np.searchsorted(ranks, [first, first + batches.SIZE]).tolist()
        rows, others = imu[first - low : first + batches.SIZE - high], []
        owners = np.searchsorted(starts, order[low:high], side="right") - 1
        found = np.c_[places[low:high] - (first - low), owners, order[low:high] - starts[owners]]
        for place, owner, index in found.tolist():
            stream, table = aids[owner]
            t, *values = row = table[index].tolist()
            if stream in VELOCITY_OF:
                others += [(place, record) for record in _of_fix(stream, row)]
            else:
                others.append((place, Record(stream, t + late[stream], t, stream.fields(*values))))
        samples = np.ascontiguousarray(np.column_stack([rows[:, T] + late[IMU], rows]), float)
        yield Batch(samples, FRAME, others)


def to_records(
    tables: Mapping[Stream, Array], latencies: Mapping[Stream, float] | None = None
) -> Iterator[Record]:
    return batches.unbatched(to_batches(tables, latencies))
