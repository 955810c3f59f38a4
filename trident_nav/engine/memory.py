"""Takes one hypothesis out of the engine's memory, and puts another in its place.

A hypothesis owns its filters and all that the aids have learned. The buffers of samples, the checks
of input and the output belong to the engine, so a hypothesis can go over recent data again.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from trident_nav._jit import Array, Records
from trident_nav.aids import AIDS
from trident_nav.engine import queues
from trident_nav.estimator.imu import buffer

_OWNED = (
    "imu_noise",
    "fixes",
    "local",
    "air",
    "motion",
    "ranking",
    "faults",
    "protection",
    "gyro_gain",
)  # of the scene
_CHECKS = "checks"  # the field of an aid's memory that its `prepare` keeps
_WORD = np.dtype(float)


class Snapshot(NamedTuple):
    t: float
    imu: int
    imu_index: int
    taken: Array  # from each queue
    words: Array
    filters: Array


def _words(layout: "np.dtype[np.void]", path: Sequence[str]) -> range:
    """Of a struct, as an array of floats. A struct begins and ends on a whole one."""
    start = 0
    for name in path:
        layout, offset, *_ = cast(Any, layout.fields)[name]
        start += offset
    return range(start // _WORD.itemsize, (start + layout.itemsize) // _WORD.itemsize)


def _owned(layout: "np.dtype[np.void]") -> Iterator[int]:
    yield from _words(layout, ("queues", "taken"))
    for name in _OWNED:
        yield from _words(layout, ("scene", name))
    for aid in AIDS:
        path = "slots", aid.name, "own"
        checks = _words(layout, (*path, _CHECKS)) if _CHECKS in aid.memory.__annotations__ else ()
        yield from (word for word in _words(layout, path) if word not in checks)


class Memory:
    def __init__(self, cores: Records, bank: Records) -> None:
        self._words, self._owned = cores.view(_WORD), np.fromiter(_owned(cores.dtype), int)
        self._filters = bank.view(_WORD).reshape(len(bank), -1)
        self._cov_start = _words(bank.dtype, ("cov",)).start
        self._variances = bank["cov"].diagonal(axis1=1, axis2=2)
        # Plain views, since a record's attributes are slow to reach from Python.
        scenes, waiting = cores["scene"], cores["queues"]
        self._count, self._best = scenes["ranking"]["count"], scenes["ranking"]["best"]
        self._t, self._imu, self._index = bank["t"], bank["imu"], bank["index"]
        self._buffered = scenes["imu"]["count"], scenes["imu2"]["count"]
        (self._taken,), (self._added,) = waiting["taken"], waiting["added"]

    @property
    def t(self) -> float:
        return float(self._t[self._best[0]])

    def save(self) -> Snapshot:
        """The covariance ends a filter, and its last rows are left out while they are frozen."""
        best, count, (_, states) = self._best[0], self._count[0], self._variances.shape
        _, used = self._variances[:count].nonzero()
        end = self._cov_start + states * (max(used.tolist(), default=0) + 1)
        return Snapshot(
            self.t,
            self._imu[best],
            self._index[best],
            self._taken.copy(),
            self._words.take(self._owned),
            self._filters[:count, :end].copy(),
        )

    def load(self, snapshot: Snapshot) -> None:
        self._words[self._owned] = snapshot.words
        count, end = snapshot.filters.shape
        self._filters[:count, :end], self._filters[:count, end:] = snapshot.filters, 0.0

    def can_resume(self, snapshot: Snapshot) -> bool:
        """Whether all the data since then is still in the buffers, with room to spare."""
        has_samples = self._buffered[snapshot.imu][0] - snapshot.imu_index < buffer.ROOMY
        return bool(has_samples and (self._added - snapshot.taken).max() < queues.LENGTH - 1)
