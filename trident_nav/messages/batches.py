"""Records in bulk. Most of a log is the IMU's, so those are kept as one table."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array
from trident_nav.messages import imu
from trident_nav.messages.imu import IMU, ImuFields
from trident_nav.messages.streams import Record

SIZE = 4096  # records in a batch
ARRIVAL, STAMP, READINGS = 0, 1, 2  # columns; the last is the first of rate and force
WIDTH = READINGS + imu.READINGS


class Batch(NamedTuple):
    samples: Array  # of the IMU, none of them marked as clipped
    frame: str  # of them all
    others: list[tuple[int, Record]]  # each with the number of samples that came before it

    @property
    def size(self) -> int:
        return len(self.samples) + len(self.others)

    def sample(self, index: int) -> Record:
        arrival, stamp, gx, gy, gz, ax, ay, az = self.samples[index].tolist()
        return Record(IMU, arrival, stamp, ImuFields(gx, gy, gz, ax, ay, az, self.frame))


def unbatched(source: Iterable[Batch]) -> Iterator[Record]:
    for batch in source:
        done = 0
        for place, record in batch.others:
            yield from map(batch.sample, range(done, place))
            yield record
            done = place
        yield from map(batch.sample, range(done, len(batch.samples)))


def batched(source: Iterable[Record]) -> Iterator[Batch]:
    """For records that have been made one by one."""
    records = iter(source)
    while others := [(0, record) for record in itertools.islice(records, SIZE)]:
        yield Batch(np.empty((0, WIDTH)), "", others)
