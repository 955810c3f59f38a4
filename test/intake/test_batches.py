"""Samples that go in as a table give the filter what they give it one by one, as in the node."""

import numpy as np
import pytest

from support import bags, faults, flights
from support.streams import IMU
from trident_nav import load_config
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.reader import open_log
from trident_nav.messages import batches, cdr, imu
from trident_nav.messages.batches import Batch
from trident_nav.messages.streams import Record

SOURCE = list(flights.fly(0, {"duration": 40.0}).records())[::3]


def as_batch(records):
    samples, others = [], []
    for record in records:
        if record.stream is IMU and record.fields[6:] == (imu.FRAME, 0):
            samples.append([record.arrival, record.stamp, *record.fields[:6]])
        else:
            others.append((len(samples), record))
    return Batch(np.array(samples, float).reshape(-1, batches.WIDTH), imu.FRAME, others)


def taken(records, in_bulk):
    """What would reach the filter, and what the user is told."""
    pipeline = Pipeline(load_config())
    pipeline.defer, pipeline.flush = lambda job: None, lambda: None
    for first in range(0, len(records), 1000):
        piece = records[first : first + 1000]
        pipeline.add_batch(as_batch(piece) if in_bulk else next(batches.batched(piece)))
    journal = pipeline.journal
    return b"".join(pipeline.rows), journal.take(), journal.drops, pipeline.received


@pytest.mark.parametrize("name", faults.FAULTS)
def test_each_fault_gives_the_same_inputs_and_notices(name):
    inject = faults.FAULTS[name].inject
    records = list(map(Record._make, inject(list(SOURCE))))
    assert taken(records, True) == taken(records, False)


def test_a_bags_imu_is_decoded_in_bulk(tmp_path):
    (batch,) = open_log(bags.write_ros2(tmp_path / "bag", SOURCE[:900])).batches()
    assert not [record for _, record in batch.others if record.stream is IMU]
    found = [(record.stream, record.fields[:3]) for record in batches.unbatched([batch])]
    assert found == [(record.stream, record.fields[:3]) for record in SOURCE[:900]]


def alike(*messages):
    edges = np.cumsum([0, *map(len, messages)])
    return imu.read_alike(b"".join(messages), edges[:-1], edges[1:])


def test_messages_that_differ_are_left_to_be_read_singly():
    usual, marked = (cdr.imu(1.5, "ab", (1, 2, 3), (4, 5, 6), own) for own in ((0, 0), (0, -1)))
    stamps, readings, frame = alike(usual, marked)
    np.testing.assert_equal((stamps, frame), ([1.5, 1.5], "ab"))
    np.testing.assert_equal(readings, [[1, 2, 3, 4, 5, 6], [1, 2, 3, *[np.nan] * 3]])
    for other in (cdr.imu(1.5, "ac", (1, 2, 3), (4, 5, 6)), usual[:100], b"\x00\x00" + usual[2:]):
        assert alike(usual, other) is None
