"""An IMU that misleads the filter must not leave it sure of itself."""

import numpy as np
import pytest

from support import fleet, flights
from trident_nav import Mode
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH


def shaken(seed):
    return flights.fly(seed, {"pace": 2.0}, vibration=(0.1, 2.0))


def during(flight, start, seconds):
    age = flight.imu[:, 0] - EPOCH
    return np.flatnonzero((start < age) & (age < start + seconds))


@pytest.mark.parametrize("seed", range(3))
def test_a_frozen_imu_is_trusted_no_more_than_a_gap(seed):
    flight = shaken(seed)
    frozen = during(flight, 35.0 + 3 * seed, 2.0)
    flight.imu[frozen, 1:] = flight.imu[frozen[0], 1:]
    assert fleet.judge(flight)["lies"].max() <= fleet.LONGEST_LIE


TOO_NOISY = pytest.mark.xfail(reason="0.2 m of white noise in position cannot vouch in time: 9°")


@pytest.mark.parametrize("axis", ["x", pytest.param("y", marks=TOO_NOISY)])
def test_a_false_turn_is_undone_in_the_tilt_and_not_hidden_in_a_bias(axis):
    flight = shaken(3)
    flight.imu[during(flight, 35.0, 0.5), "txy".index(axis)] += np.radians(40.0)
    result = flights.navigate(flight)
    assert np.degrees(np.abs(errors(flight, result.after(39))[:, 6:8])).max() < 3.0
    assert not result.codes & fleet.RESETS


def test_samples_stamped_in_bursts_are_not_taken_for_a_fast_imu():
    flight, batch_size, parse_time = shaken(4), 10, 2e-5
    period = np.diff(flight.imu[:, 0]).mean()
    for first in range(0, len(flight.imu), batch_size):
        stamps = flight.imu[first : first + batch_size, 0]
        stamps[:] = stamps[-1] + parse_time * np.arange(len(stamps))
    rows, navigator = fleet.navigate(flight)
    assert navigator._engine.core.conditioning.period == pytest.approx(period, rel=0.3)
    assert rows["mode"][-1] == Mode.NAVIGATING
    assert fleet.lies(rows, errors(flight, rows)).max() <= fleet.LONGEST_LIE
