"""The simulator's vehicles obey their own physics, and its faults are of the size asked for."""

import numpy as np
import pytest

from support import flights
from trident_nav import earth
from trident_nav.sim.fleet import KINDS, draw
from trident_nav.sim.flight import EPOCH

T = np.arange(30.0, 55.0, 0.05)


def truth(vehicle, speed):
    plan = {"vehicle": vehicle, "speed": speed, "wind": (0.0, 0.0)}
    found = flights.fly(0, plan).truth(EPOCH + T)
    return found, found.attitude_e.inv().apply(found.vel_e)


@pytest.mark.parametrize(("vehicle", "speed"), [("wing", 18.0), ("wheels", 8.0)])
def test_wings_and_wheels_go_nose_first(vehicle, speed):
    _, vel_b = truth(vehicle, speed)
    assert np.abs(vel_b[:, 1]).max() < 0.1 * np.abs(vel_b[:, 0]).mean()


def test_a_wing_banks_into_its_turns_and_a_car_does_not():
    wing, car = (np.std(truth(*each)[0].force_b[:, 1]) for each in (("wing", 18), ("wheels", 8)))
    assert wing < 0.2 * car


def test_the_kinds_take_turns_and_a_seed_gives_one_flight():
    assert tuple(draw(seed, 40.0).motion.plan.vehicle for seed in range(3)) == KINDS
    np.testing.assert_array_equal(draw(4, 40.0).imu, draw(4, 40.0).imu)


def test_vibration_shifts_the_bias_only_under_way():
    clean, shifted = (flights.fly(0, rectified=(0.0, size)) for size in (0.0, 0.2))
    change = (shifted.imu - clean.imu)[:, 4:]
    assert not change[clean.imu[:, 0] < EPOCH + 2.0].any()
    assert np.linalg.norm(change[-1]) > 0.05


def test_position_and_velocity_are_late_by_what_was_asked():
    exact = {"position_sd": (1e-6,) * 3, "velocity_sd": 0.0}
    flight = flights.fly(0, delay=0.2, position_lead=0.15, **exact)
    fixes = flight.gnss[flight.gnss[:, 0] > EPOCH + 20.0]
    placed, moving = (flight.truth(fixes[:, 0] - late) for late in (0.05, 0.2))
    np.testing.assert_allclose(earth.places_to_ecef(fixes[:, 1:4]), placed.pos_e, rtol=0, atol=1e-3)
    np.testing.assert_allclose(fixes[:, 4:7], moving.enu().inv().apply(moving.vel_e), atol=1e-3)
