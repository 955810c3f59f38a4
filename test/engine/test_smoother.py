import numpy as np
import pytest

from support import flights, jacobians, shared, smoothing
from support.cases import first_of
from trident_nav.engine import smoother
from trident_nav.estimator.filter import state


@pytest.mark.campaign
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
@pytest.mark.parametrize("name", first_of(shared.SCORED))
def test_it_halves_the_error_at_withheld_fixes(name):
    flight, coast = shared.real_flight(name), shared.scorer().coast
    assert coast(flight, smoothing.runner) < 0.5 * coast(flight, shared.runner())


def test_a_correction_of_yaw_leaves_the_doubt_of_tilt_on_its_body_axis():
    """As in the filter. A turn by the whole correction would swing it round to the other axis."""
    engine = flights.navigate(flights.fly(0, {"duration": 2.0})).pipeline.engine
    before, links = jacobians.moved(engine), np.zeros(1, smoother._link_dtype(smoother.STATE_COUNT))
    up_b, att = np.array(state.up_in_body(before)), state.block(state.ATT)
    level_b, quarter_turn = np.cross(up_b, (0.0, 1.0, 0.0)), np.zeros(len(before.value))
    quarter_turn[att] = 0.5 * np.pi * up_b
    last = jacobians.moved(engine, quarter_turn)
    last.cov[:] = 0.0
    for end in ("before", "after"):
        links[end]["trident"], links[end]["value"] = before.trident, before.value
    links["gain"], links["rest"][0, att, att] = np.eye(len(last.cov)), np.outer(level_b, level_b)
    first, _ = smoother._sweep(links, last)
    np.testing.assert_allclose(first.trident[:4], last.trident[:4], atol=1e-9)
    np.testing.assert_allclose(first.cov[att, att], np.outer(level_b, level_b), atol=1e-6)
