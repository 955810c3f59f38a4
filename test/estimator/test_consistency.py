import numpy as np
import pytest

from support import flights, monte_carlo
from support.monte_carlo import band


@pytest.mark.campaign
def test_matched_filter_is_consistent():
    found = monte_carlo.campaign(monte_carlo.WHITE, monte_carlo.MATCHED)
    assert found["yaw"] < 5.0
    assert band(9)[0] < found["nees"] < band(9)[1]
    assert band(3)[0] < found["nis"] < band(3)[1]


def test_defaults_are_honest_with_correlated_gnss_errors():
    found = monte_carlo.campaign({}, {})
    assert found["yaw"] < 5.0
    assert band(3)[0] < found["position_nees"] < band(3)[1]
    assert found["nees"] < band(9)[1]


def test_taking_correlated_errors_as_white_is_overconfident():
    flight = flights.fly(0)
    rows = flights.navigate(flight, **{"gnss.correlation_time": 0}).after(40)
    assert np.mean(flights.normalised(flight, rows)[:, :3] ** 2) > 10.0


@pytest.mark.parametrize(
    ("origin", "column", "reach"),
    [((-20.0, 179.9985, 10.0), "lon", 359.0), ((89.99995, -90.0, 100.0), "lon", 150.0)],
    ids=["antimeridian", "pole"],
)
def test_awkward_places(origin, column, reach):
    flight = flights.fly(1, {"origin": origin, "cruise": 4.0 * (origin[0] < 0)})
    result = flights.navigate(flight)
    assert np.ptp(result.rows[column]) > reach
    assert np.abs(flights.normalised(flight, result.after(25))).max() < 4.5
    assert flights.yaw_error(flight, result.after(25)).max() < 5.0
    assert not result.codes


@pytest.mark.parametrize("seed", range(3))
def test_rtk_that_locks_and_is_lost_again(seed):
    flight, precise = flights.fly(seed), flights.fly(seed, position_sd=(0.05, 0.05, 0.05))
    t = flight.gnss[:, 0] - flight.imu[0, 0]
    locked = (t > 30.0) & (t < 45.0)
    flight.gnss[locked] = precise.gnss[locked]
    result = flights.navigate(flight)
    assert result.after(32, 45)["sd_e"].max() < 0.1
    assert result.after(47)["sd_e"].min() > 0.05
    assert np.abs(flights.normalised(flight, result.after(32))[:, :3]).max() < 4.0
    assert not result.codes
