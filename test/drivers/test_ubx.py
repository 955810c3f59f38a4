import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.receiver_model import NMEA, nav
from trident_nav.drivers import ubx
from trident_nav.drivers.ubx_commands import Commands
from trident_nav.drivers.ubx_fixes import Epochs

GOOD = [nav("PVT", 1000), nav("PVT", 2000, short=True), nav("SOL", 3000)]
FALSE = [
    b"\xb5",
    b"\xb5\x62",
    b"\xb5\x62\x01\x07\xff\x7f",
    b"\xb5\x62\x0a\x04\x08\x02",
    GOOD[0][:50],
    NMEA,
    b"\xd3\x00\x13",
]


@given(
    st.lists(st.sampled_from(GOOD + FALSE) | st.binary(max_size=30), max_size=30),
    st.integers(1, 200),
)
def test_no_junk_hides_a_good_frame(pieces, chunk):
    stream, framer, frames = b"".join(pieces), ubx.Framer(), []
    for start in range(0, len(stream), chunk):
        frames += framer.feed(stream[start : start + chunk])
        assert len(framer.pending) < 530
    assert [ubx.frame(*frame) for frame in frames] == [piece for piece in pieces if piece in GOOD]


def test_work_is_linear_even_for_the_worst_input(monkeypatch):
    summed, checksum = [], ubx._checksum
    monkeypatch.setattr(ubx, "_checksum", lambda body: summed.append(len(body)) or checksum(body))
    framer = ubx.Framer()
    for count in (1, 2):
        for _ in range(300):
            framer.feed(FALSE[3] * 5)
            assert len(framer.pending) < 530
        assert 0 < sum(summed) < 90 * 9000 * count


def test_frames_match_the_published_vectors():
    assert ubx.frame(ubx.MON_VER).hex() == "b5620a0400000e34"
    assert ubx.frame(*Commands(7, None).rate(5.0)).hex() == "b56206080600c80001000100de6a"


def decode(*frames):
    epochs = Epochs()
    fixes = [
        fix for frame in ubx.Framer().feed(b"".join(frames)) for fix in epochs.add(*frame, 0.0)
    ]
    return fixes + epochs.overdue(9.0)


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({}, 0),
        ({"diffSoln": 1}, 1),
        ({"carrSoln": 2}, 2),
        ({"fixType": 2}, -1),
        ({"fixType": 1}, -1),
        ({"gnssFixOk": 0}, -1),
        ({"invalidLlh": 1}, -1),
        ({"carrSoln": 2, "invalidLlh": 1, "short": True}, 0),
    ],
)
def test_status(fields, status):
    assert decode(nav("PVT", 0, **fields))[0].status == status


@pytest.mark.parametrize(
    "names", [("PVT",), ("POSLLH", "SOL", "VELNED"), ("SOL", "VELNED", "POSLLH", "PVT", "PVT")]
)
def test_one_fix_for_each_epoch(names):
    fixes = decode(*(nav(name, tow) for tow in (0, 200, 400) for name in names))
    assert [fix.time_of_week for fix in fixes] == [0.0, 0.2, 0.4]
    for fix in fixes:
        np.testing.assert_allclose(
            [fix.place, fix.vel_enu, fix.sd], [(47.4, 8.5, 450), (1, -2, 0.5), (1, 1, 2)]
        )
