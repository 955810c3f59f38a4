"""Barometer, compass and standstill."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import flights
from support.cases import first_of
from trident_nav.aids.mag import declination_and_dip
from trident_nav.results.metrics import attitude_of
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

HOVER = {"duration": 300.0, "manoeuvre": 999.0, "takeoff": -20.0}
OUTAGE = {"outages": ((40.0, 99.0),)}


def disturbed(flight, start, end, field):
    t = flight.mag[:, 0] - EPOCH
    flight.mag[(t > start) & (t < end), 1:] += field


def turn_between(a, b):
    return np.abs((attitude_of(a) * attitude_of(b).inv()).as_rotvec(degrees=True))


@pytest.mark.parametrize("seed", first_of(range(3)))
def test_a_compass_holds_yaw_through_a_five_minute_hover(seed):
    # With a calibrated accelerometer: each degree of tilt error costs two of compass heading.
    flight = flights.fly(seed, HOVER, accel_bias=0.1)
    rows = flights.navigate(flight, aided=True).after(10)
    assert flights.yaw_error(flight, rows).max() < 5.0


@pytest.mark.parametrize("seconds", first_of([60.0, 5.0]))
@pytest.mark.parametrize("axis", range(3))
def test_a_disturbance_hardly_moves_yaw(axis, seconds):
    flight = flights.fly(1, HOVER | {"duration": 150.0})
    clean = flights.navigate(flight, aided=True).after(10)
    disturbed(flight, 60.0, 60.0 + seconds, 20e-6 * np.eye(3)[axis])
    result = flights.navigate(flight, aided=True)
    turn = turn_between(result.after(10), clean)
    assert turn[:, 2].max() < 3.0
    assert turn[:, :2].max() < 0.5 * np.degrees(clean["sd_att_e"].min())
    assert result.codes and result.codes <= {"mag_rejected", "mag_disputed"}


def test_a_compass_gives_yaw_at_rest():
    flight = flights.fly(0, {"duration": 10.0, "takeoff": 99.0, "manoeuvre": 99.0}, accel_bias=0.05)
    rows = flights.navigate(flight, aided=True).after(3)
    assert rows["yaw_valid"].all()
    assert flights.yaw_error(flight, rows).max() < 4.0


def test_declination_may_be_a_parameter():
    flight = flights.fly(0, {"duration": 5.0, "takeoff": 99.0, "manoeuvre": 99.0})
    first, second = (
        flights.navigate(
            flight, aided=True, **{"mag.use_model": False, "mag.declination_deg": d}
        ).rows[-1:]
        for d in (0, 20)
    )
    turn = (attitude_of(second) * attitude_of(first).inv()).as_rotvec(degrees=True)
    assert turn[0, 2] == pytest.approx(-20.0, abs=0.2)


@pytest.mark.parametrize("t", [12.0, 1.4e9, 1.79e9, 3e9])
def test_the_magnetic_model_serves_any_date(t):
    declination, dip = np.degrees(declination_and_dip(np.radians(37.8), np.radians(-122.4), t))
    assert (declination, dip) == pytest.approx((13.2, 61.2), abs=1.0)  # San Francisco


@pytest.mark.parametrize("degrees", [25, 120])
def test_motion_overrules_a_wrong_compass(degrees):
    flight = flights.fly(2)
    flight.mag[:, 1:] = Rotation.from_euler("z", degrees, degrees=True).apply(flight.mag[:, 1:])
    assert flights.yaw_error(flight, flights.navigate(flight, aided=True).after(35)).max() < 3.0


def test_a_barometer_holds_height_in_an_outage():
    flight = flights.fly(3, {"duration": 90.0}, **OUTAGE)
    alone, aided = (
        errors(flight, flights.navigate(flight, aided=a).after(40))[:, 2] for a in (False, True)
    )
    assert np.ptp(aided) < min(1.0, 0.5 * np.ptp(alone))


def test_standstill_holds_yaw_and_learns_gyro_bias():
    flight = flights.fly(4, {"duration": 120.0, "takeoff": 999.0, "manoeuvre": 999.0})
    rows = flights.navigate(flight).after(3)
    assert turn_between(rows[-1:], rows[:1])[0, 2] < 1.0
    learned = columns(rows, "gyro_bias_x", "gyro_bias_y", "gyro_bias_z")[-1]
    np.testing.assert_allclose(learned, flight.bias[-1, :3], rtol=0.03, atol=2e-4)
    unaided = flights.navigate(flight, **{"standstill.enabled": False}).after(3)
    assert turn_between(unaided[-1:], unaided[:1])[0, 2] > 5.0


@pytest.mark.parametrize(
    ("plan", "vibration"),
    [
        ({"takeoff": -20.0}, (0.03, 0.8)),
        ({"takeoff": 3.0}, (0.0, 0.0)),
        ({"takeoff": -20.0, "cruise": 12.0}, (0.0, 0.0)),
        ({"takeoff": -20.0, "cruise": 0.4}, (0.0, 0.0)),
    ],
    ids=["hover", "perfectly smooth hover", "cruise", "creep"],
)
def test_standstill_never_fires_in_the_air(plan, vibration):
    flight = flights.fly(5, plan | {"manoeuvre": 999.0}, vibration=vibration)
    seen = flights.navigate(flight).innovations
    assert not (flights.from_source(seen, "standstill")["t"] > EPOCH + plan["takeoff"] + 0.5).any()
