"""Long logs, which wait on disk and are worked on in pieces. Small limits stand in for length."""

import errno
import os
import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import exports, flights
from support.streams import BARO, IMU, MAG
from trident_nav.logs import spool, walk
from trident_nav.logs.log import LogError
from trident_nav.logs.reader import open_log
from trident_nav.messages import batches
from trident_nav.messages.tables import to_batches

ENDS = st.none() | st.integers(-5, 60)


@given(st.lists(st.integers(0, 9), max_size=10), st.lists(st.tuples(ENDS, ENDS)))
def test_slices_are_those_of_an_array(lengths, ends):
    table = np.arange(3.0 * sum(lengths)).reshape(-1, 3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "_HELD", 200)
        own = spool.Spool((float, 3), np.split(table, np.cumsum(lengths, dtype=int)))
    assert len(own) == len(table)
    for first, end in ends:
        np.testing.assert_array_equal(own[first:end], table[first:end])


TIMES = st.lists(st.integers(0, 12), max_size=25)


@given(TIMES, TIMES, TIMES, st.booleans())
def test_batches_have_all_rows_in_order_of_time(imu, baro, mag, is_sorted):
    widths = {IMU: 6, BARO: 1, MAG: 3}
    times = {IMU: sorted(imu) if is_sorted else imu, BARO: baro, MAG: mag}
    tables = {
        stream: np.array([[t, *[i] * widths[stream]] for i, t in enumerate(own)], float).reshape(
            -1, 1 + widths[stream]
        )
        for stream, own in times.items()
    }
    rows = [(t, stream, i) for stream, own in times.items() for i, t in enumerate(own)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "SIZE", 4)
        found = list(to_batches(tables | {IMU: spool.of_imu([tables[IMU]])}))
    assert all(batch.size == 4 for batch in found[:-1])
    records = [(r.stamp, r.stream, r.fields[0]) for r in batches.unbatched(found)]
    assert records == sorted(rows, key=lambda row: row[0])


@pytest.fixture
def written(tmp_path):
    flight = flights.fly(0, {"duration": 6.0, "takeoff": 1.0, "manoeuvre": 2.0})
    return lambda kind: exports.WRITERS[kind](tmp_path / "log", flight)


@pytest.mark.parametrize("kind", exports.WRITERS)
def test_a_log_in_pieces_is_the_same_log(written, monkeypatch, kind):
    path = written(kind)
    whole = exports.tables_of(open_log(path).read())
    monkeypatch.setattr(spool, "PIECE", 100)  # the restart falls between two pieces
    monkeypatch.setattr(spool, "_HELD", 1000)
    monkeypatch.setattr(walk, "_RESIDENT", 5000)
    pieced = exports.tables_of(open_log(path).read())
    assert len(whole[IMU]) > 1000
    assert pieced.keys() == whole.keys()
    for stream, table in whole.items():
        np.testing.assert_array_equal(pieced[stream], table)


@pytest.mark.parametrize("kind", ["ULog", "text", "CSV"])
def test_a_full_disk_is_named(written, monkeypatch, kind):
    path = written(kind)
    monkeypatch.setattr(spool, "_HELD", 1000)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: open("/dev/full", "r+b"))  # noqa: SIM115
    with pytest.raises(LogError, match=f"{os.strerror(errno.ENOSPC)}.*TMPDIR"):
        open_log(path)
