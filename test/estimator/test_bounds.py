"""No state moves while nothing can show it, and none leaves its physical range."""

import numpy as np

from support import flights
from trident_nav import Navigator
from trident_nav.estimator.filter.state import GYRO_SCALE, INERTIAL

PARKED = {"duration": 1200.0, "takeoff": 9e3, "manoeuvre": 9e3}


def test_a_long_wait_teaches_nothing_of_delay_scale_or_lever_arm():
    flight, navigator = flights.fly(0, PARKED, imu_rate=25.0, gyro_noise=5e-4), Navigator()
    rows = navigator.process(flight.imu, flight.gnss, flight.baro, flight.mag)
    engine = navigator._engine
    best, own = flights.best(engine), flights.memory(engine, "gnss")
    assert np.abs(rows["gnss_delay"]).max() < 1e-3 and abs(best.value[own.lead]) < 1e-3
    assert np.abs(best.value[GYRO_SCALE:INERTIAL]).max() < 5e-3
    assert engine.delay_sd < 1.01 * engine.config.gnss.delay_sd


def test_a_delay_that_would_leave_its_range_stops_at_the_end_of_it():
    flight = flights.fly(1, delay=0.0)
    flight.gnss[:, 0] -= 0.6
    rows = flights.navigate(flight, **{"gnss.delay": -0.45, "gnss.delay_sd": 0.2}).rows
    assert -0.5 <= rows["gnss_delay"].min() < -0.49
