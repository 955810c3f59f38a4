"""The dual-antenna heading."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import flights
from trident_nav import ConfigError, load_config
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH

SD = np.radians(0.6)  # as the capture of a ZED-F9P pair states
FLYING = {"duration": 40.0, "takeoff": 3.0, "manoeuvre": 6.0}
RESTING = {"duration": 8.0, "takeoff": 100.0, "manoeuvre": 110.0}


def fly(plan=FLYING, seed=0, **sensors):
    return flights.fly(seed, plan, imu_rate=100.0, heading_sd=SD, **sensors)


def assert_right_at_the_end(flight, run):
    last = run.after(32.0)
    assert last["yaw_valid"].all() and flights.yaw_error(flight, last).max() < 3.0


@pytest.mark.parametrize("tilt", [0.0, 0.5])
def test_yaw_is_valid_at_rest_within_three_seconds(tilt):
    """Its error includes the simulated heading's own, so the RMS is what can be held to sigma."""
    misses = []
    for seed in range(6):
        plan = RESTING | {"mounting": (tilt, -0.6 * tilt, 0.0)}
        flight = fly(plan, seed, baseline=(0.3, -0.8, 0.0))
        rows = flights.navigate(flight, **{"heading.baseline": [0.3, -0.8, 0.0]}).after(3.0)
        assert rows["yaw_valid"].all()
        assert np.abs(flights.normalised(flight, rows)[:, 8]).max() < 2.0
        misses.append(errors(flight, rows)[:, 8])
    assert np.sqrt(np.mean(np.square(misses))) < 2.0 * SD


@pytest.mark.parametrize(
    ("convention", "angle", "factor"),
    [
        ("clockwise_from_north", lambda yaw: np.pi / 2 - yaw, 1.0),
        ("ublox_gps_2.3", lambda yaw: (np.pi / 2 - yaw) % (2 * np.pi) - np.pi / 2, 573.0),
    ],
)
def test_conventions(convention, angle, factor):
    flight = fly(RESTING)
    flight.heading[:, 1], flight.heading[:, 2] = angle(flight.heading[:, 1]), factor * SD
    rows = flights.navigate(flight, **{"heading.convention": convention}).after(3.0)
    assert rows["yaw_valid"].all() and flights.yaw_error(flight, rows).max() < 2.0


def test_a_sigma_in_the_wrong_unit_is_named():
    flight = fly(RESTING)
    flight.heading[:, 2] *= 573.0
    run = flights.navigate(flight)
    assert "ublox_gps_2.3" in run.said("heading_unsure") and not run.rows["yaw_valid"].any()


def test_a_sound_heading_holds_yaw_and_brings_no_notice():
    flight = fly()
    run = flights.navigate(flight, aided=True)
    assert not run.codes and rows_are_honest(flight, run)
    assert flights.yaw_error(flight, run.after(3.0)).max() < 2.0


def rows_are_honest(flight, run):
    return np.abs(flights.normalised(flight, run.after(3.0))[:, 8]).max() < 4.0


def test_a_mirrored_heading_is_named_and_left_out():
    flight = fly()
    flight.heading[:, 1] = np.pi / 2 - flight.heading[:, 1]
    run = flights.navigate(flight)
    assert "heading.convention" in run.said("heading_mirrored")
    assert_right_at_the_end(flight, run)


@pytest.mark.parametrize("degrees", [6.0, 15.0, -90.0, 180.0])
def test_an_offset_is_named_with_the_baseline_that_mends_it(degrees):
    baseline = Rotation.from_euler("z", degrees, degrees=True).apply([1.0, 0.0, 0.0])
    flight = fly(baseline=tuple(baseline))
    run = flights.navigate(flight)
    named = json.loads(run.said("heading_offset").rpartition(": ")[2])
    assert np.linalg.norm(named - baseline) < 0.06
    assert_right_at_the_end(flight, run)


def test_a_leap_at_rest_makes_yaw_invalid():
    """Nobody can say which of the two headings is the right one."""
    flight = fly(RESTING | {"duration": 12.0})
    flight.heading[flight.heading[:, 0] > EPOCH + 5.0, 1] += 0.8
    run = flights.navigate(flight)
    assert "heading_rejected" in run.codes and not run.rows["yaw_valid"][-1]


def test_a_frozen_heading_is_named():
    flight = fly()
    flight.heading[100:, 1] = flight.heading[100, 1]
    run = flights.navigate(flight)
    assert "heading_frozen" in run.codes and rows_are_honest(flight, run)


def test_a_baseline_of_no_length_is_refused():
    with pytest.raises(ConfigError, match=r"heading\.baseline"):
        load_config(values={"heading.baseline": [0, 0, 0]})
