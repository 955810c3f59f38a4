import numpy as np
import pytest

from trident_nav.intake.clocks import ImuClock
from trident_nav.journal import Journal

PERIOD = 0.005
TAKEN = 100.0 + np.arange(0.0, 20.0, PERIOD * 1.003)


def timeline(arrivals, stamps):
    clock = ImuClock(journal := Journal())
    return np.array([clock.time(*pair) for pair in zip(arrivals, stamps, strict=True)]), journal


def read_in_bursts(taken, wait, parsing):
    read = np.ceil(taken / wait) * wait
    return read + parsing * (np.arange(len(read)) - np.searchsorted(read, read))


@pytest.mark.parametrize("parsing", [0.0, 2e-5])
@pytest.mark.parametrize("wait", [0.02, 0.1])
def test_bursts_are_evened_out_to_within_a_sample_even_after_a_gap(wait, parsing):
    taken = np.delete(TAKEN, slice(2000, 2040))
    stamps = read_in_bursts(taken, wait, parsing)
    t, journal = timeline(stamps, stamps)
    settled = (taken > 103.0) & (np.abs(taken - TAKEN[2020]) > 0.5)
    assert np.abs(t - taken)[settled].max() < 1.5 * PERIOD
    assert (np.diff(t) > 0.0).all()
    assert set(journal.counts) == {"imu_bursts"}


def test_a_clock_that_ticks_more_slowly_than_the_samples_come_is_evened_out():
    t, journal = timeline(TAKEN, np.floor(TAKEN / 0.02) * 0.02)
    assert np.abs(np.diff(t)[600:] - PERIOD).max() < 0.3 * PERIOD
    assert "imu_stamps" not in journal.counts


def test_even_stamps_are_left_as_they_are_however_they_arrive():
    taken = np.delete(TAKEN, np.random.default_rng(0).choice(len(TAKEN), 400))
    t, journal = timeline(read_in_bursts(taken, 0.1, 0.0), taken)
    np.testing.assert_array_equal(t, taken)
    assert not journal.counts
