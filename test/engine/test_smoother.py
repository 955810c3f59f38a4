import numpy as np
import pytest

from support import flights, shared, smoothing


def test_an_outage_is_bridged():
    # Precise fixes: a receiver's own slow error is common to both, and no smoother removes it.
    filtered, smoothed, nees = smoothing.outage(position_sd=(0.1, 0.1, 0.2))
    assert smoothed < filtered / 3
    assert 0.3 < nees[:3].mean() < 1.7
    assert nees.max() < 2.0


@pytest.mark.parametrize("takeoff", [5.0, -20.0])
@pytest.mark.parametrize("aided", [False, True])
def test_yaw_is_right_from_the_first_second(takeoff, aided):
    flight = flights.fly(1, {"duration": 40.0, "takeoff": takeoff})
    rows = smoothing.smooth(0.12, flight.imu, flight.gnss, *[flight.baro, flight.mag][: 2 * aided])
    assert rows["t"][0] - flight.imu[0, 0] < 1.0
    assert rows["t"][-1] == flight.imu[-1, 0]
    assert rows["yaw_valid"].all()
    assert flights.yaw_error(flight, rows[::20]).max() < 2.0


def test_it_does_not_invent_a_yaw():
    flight = flights.fly(1, {"duration": 20.0, "manoeuvre": 99.0})
    assert not smoothing.smooth(0.12, flight.imu, flight.gnss)["yaw_valid"].any()


def test_each_side_of_a_long_gap_is_smoothed():
    flight = flights.fly(1, {"takeoff": -20.0, "manoeuvre": -10.0})
    rows = smoothing.smooth(0.12, np.delete(flight.imu, np.s_[5000:6000], axis=0), flight.gnss)
    assert len(rows) > 10_700
    assert flights.yaw_error(flight, rows[::20]).max() < 3.0


@shared.needs_data
@pytest.mark.parametrize("name", shared.SCORED)
def test_it_halves_the_error_at_withheld_fixes(name):
    flight, coast = shared.real_flight(name), shared.scorer().coast
    assert coast(flight, smoothing.runner) < 0.5 * coast(flight, shared.runner())
