"""An IMU that misleads the filter must not leave it sure of itself."""

import numpy as np
import pytest

from support import fleet, flights
from trident_nav import Mode, Navigator, load_config
from trident_nav.estimator import repeats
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


@pytest.mark.parametrize("axis", "xy")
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
    assert navigator._engine.core.inertial.first.period == pytest.approx(period, rel=0.3)
    assert rows["mode"][-1] == Mode.NAVIGATING
    assert fleet.lies(rows, errors(flight, rows)).max() <= fleet.LONGEST_LIE


def test_spikes_are_dropped_and_counted():
    flight, clean = shaken(5), flights.navigate(shaken(5))
    for column, row in enumerate(during(flight, 30.0, 12.0)[::400], 1):
        flight.imu[row, column] += 17.0 if column < 4 else 150.0
    result = flights.navigate(flight)
    assert result.pipeline.engine.drops() == {"imu": {"spike": 6}}
    assert result.codes == {"imu_spikes"}
    moved = errors(flight, result.after(25)) - errors(flight, clean.after(25))
    assert np.degrees(np.abs(moved[:, 6:])).max() < 1.0


def test_a_blow_of_two_samples_is_kept_whole():
    flight = flights.fly(5, outages=((29.0, 32.0),))
    clean = flights.navigate(flight, **{"vehicle.model": "none"})
    flight.imu[during(flight, 30.0, 1.0)[:2], 6] += 100.0
    result = flights.navigate(flight, **{"vehicle.model": "none"})
    gained = errors(flight, result.after(30.2)[:1]) - errors(flight, clean.after(30.2)[:1])
    assert np.linalg.norm(gained[0, 3:6]) == pytest.approx(2 * 100.0 / 200.0, rel=0.01)
    assert not result.pipeline.engine.drops()


def test_an_axis_that_is_dead_from_the_start_is_named():
    flight = shaken(6)
    flight.imu[:, 2] = 0.0
    result = flights.navigate(flight)
    assert "gyro y" in result.said("imu_frozen")
    rows = result.after(0)
    assert fleet.lies(rows, errors(flight, rows)).max() <= fleet.LONGEST_LIE


def test_sensors_without_any_noise_are_not_frozen():
    exact = dict.fromkeys(("gyro_noise", "accel_noise", "gyro_bias_walk", "accel_bias_walk"), 0.0)
    flight = flights.fly(6, {"duration": 30.0}, velocity_sd=0.0, position_sd=(0, 0, 0), **exact)
    assert flights.navigate(flight).codes == {"fix_covariance"}


@pytest.mark.parametrize(("noise", "is_frozen"), [(0.3, False), (1.0, False), (8.0, True)])
def test_a_run_counts_only_if_the_noise_is_wider_than_the_resolution(noise, is_frozen):
    """A turn ends, on a gyro that cuts its readings off towards zero. Noise is in its steps."""
    rng, cells = np.random.default_rng(0), np.zeros(repeats.WIDTH)
    turn = np.tile(np.r_[np.linspace(300.0, 0.0, 300), np.zeros(200)], 30)
    readings = np.trunc(turn + noise * rng.normal(size=len(turn)))
    assert not any(repeats.is_improbable(cells, 0.0, 1e-3 * own) for own in readings)
    assert any(repeats.is_improbable(cells, 0.0, 0.0) for _ in range(20)) == is_frozen


@pytest.mark.parametrize("is_clipped", [False, True])
def test_a_coarse_accelerometer_in_a_steep_turn_has_no_rail_by_chance(is_clipped):
    rng, t = np.random.default_rng(0), np.arange(0.0, 20.0, 0.005)
    force = 9.8 + 8.0 * np.sin(0.15 * t) + 0.02 * rng.normal(size=len(t))
    imu = np.column_stack(
        [t, 1e-3 * rng.normal(size=(len(t), 5)), force.clip(max=17.0 if is_clipped else 99.0)]
    )
    imu[:, -1] = np.trunc(imu[:, -1] / 0.0098) * 0.0098
    navigator = Navigator(load_config())
    navigator.process(imu, np.empty((0, 13)))
    assert (navigator._engine.core.inertial.first.clipped > 0) == is_clipped
