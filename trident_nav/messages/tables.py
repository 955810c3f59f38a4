"""Records from tables of samples, as the simulator and the autopilots' logs give them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from trident_nav._jit import Array
from trident_nav.messages import batches
from trident_nav.messages.batches import Batch
from trident_nav.messages.gnss import FIX, HAS_FIX, NO_FIX, VELOCITY, FixFields, VelocityFields
from trident_nav.messages.imu import FRAME, IMU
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


def to_batches(
    tables: Mapping[Stream, Array], latencies: Mapping[Stream, float] | None = None
) -> Iterator[Batch]:
    """Each row arrives at its stamp, or a latency after. Ties come in the order of their tables.

    A table's columns are the fields of its sample, so that of the fixes holds their velocity too.
    A fix whose latitude is NaN stands for "no fix".
    """
    streams = list(tables)
    late = {stream: (latencies or {}).get(stream, 0.0) for stream in streams}
    starts = np.cumsum([0, *map(len, tables.values())])
    order = np.argsort(np.concatenate([tables[s][:, T] + late[s] for s in streams]), kind="stable")
    for first in range(0, len(order), batches.SIZE):
        picked = order[first : first + batches.SIZE]
        owners = np.searchsorted(starts, picked, side="right") - 1
        indices, is_imu = picked - starts[owners], np.array([s is IMU for s in streams])[owners]
        samples, others = np.empty((0, batches.WIDTH)), []
        if is_imu.any():
            rows = tables[IMU][indices[is_imu]]
            samples = np.ascontiguousarray(np.column_stack([rows[:, T] + late[IMU], rows]), float)
        for place, owner, index in np.c_[np.cumsum(is_imu), owners, indices][~is_imu].tolist():
            stream = streams[owner]
            t, *values = row = tables[stream][index].tolist()
            if stream is FIX:
                others += [(place, record) for record in _of_fix(row)]
            else:
                others.append((place, Record(stream, t + late[stream], t, stream.fields(*values))))
        yield Batch(samples, FRAME, others)


def to_records(
    tables: Mapping[Stream, Array], latencies: Mapping[Stream, float] | None = None
) -> Iterator[Record]:
    return batches.unbatched(to_batches(tables, latencies))
