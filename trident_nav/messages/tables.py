"""Records from tables of samples, as the simulator and the autopilots' logs give them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from trident_nav._jit import Array
from trident_nav.messages.gnss import FIX, HAS_FIX, NO_FIX, VELOCITY, FixFields, VelocityFields
from trident_nav.messages.streams import Record, Stream

T = 0  # the column of time, in every table


def _of_fix(row: list[float]) -> Iterator[Record]:
    t, lat, lon, alt, east, north, up, sd_e, sd_n, sd_u, *sd_velocity = row
    status = NO_FIX if math.isnan(lat) else HAS_FIX
    yield Record(FIX, t, t, FixFields(status, lat, lon, alt, sd_e, sd_n, sd_u))
    if not math.isnan(lat + east):
        yield Record(VELOCITY, t, t, VelocityFields(east, north, up, *sd_velocity))


def count_velocities(fixes: Array) -> int:
    """How many rows of a table of fixes give a velocity too."""
    _, lat, _, _, east, *_ = fixes.T
    return int(np.count_nonzero(~np.isnan(lat + east)))


def to_records(
    tables: Mapping[Stream, Array], latencies: Mapping[Stream, float] | None = None
) -> Iterator[Record]:
    """Each row arrives at its stamp, or a latency after. Ties come in the order of their tables.

    A table's columns are the fields of its sample, so that of the fixes holds their velocity too.
    A fix whose latitude is NaN stands for "no fix".
    """
    entries = list(tables.items())
    owners = np.concatenate([np.full(len(table), i) for i, table in enumerate(tables.values())])
    indices = np.concatenate([np.arange(len(table)) for table in tables.values()])
    late = [(latencies or {}).get(stream, 0.0) for stream in tables]
    arrivals = [table[:, T] + own for table, own in zip(tables.values(), late, strict=True)]
    order = np.argsort(np.concatenate(arrivals), kind="stable")
    for owner, index in zip(owners[order], indices[order], strict=True):
        stream, table = entries[owner]
        row = table[index].tolist()
        if stream is FIX:
            yield from _of_fix(row)
        else:
            t, *values = row
            yield Record(stream, t + late[owner], t, stream.fields(*values))
