"""The log of innovations: what the best filter made of each measurement."""

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import Row, array, copy, flat_dtype, vector, width
from trident_nav.estimator.filter.kalman import ROWS, Innovation

LENGTH = 1024  # entries, after which Python must empty it


class Entry(Row):
    t: float
    source: float
    rows: float
    fused: float
    nis: float
    log_det: float
    residual: Array = vector("residual_", "012")
    variance: Array = vector("variance_", "012")


INNOVATIONS: "np.dtype[np.void]" = flat_dtype(Entry)
_WIDTH = width(Entry)


class Log:
    entries: Array = array(LENGTH, _WIDTH)
    count: int
    draft: Entry


@jitable
def write(log: Log, t: float, source: int, seen: Innovation, fused: bool) -> None:
    entry = log.draft
    entry.t, entry.source, entry.rows, entry.fused = t, source, seen.rows, fused
    entry.nis, entry.log_det = seen.nis, seen.log_det
    for i in range(ROWS):
        entry.residual[i], entry.variance[i] = seen.residual[i], seen.spread[i, i]
    copy(entry.cells, log.entries[log.count], _WIDTH)
    log.count += 1
