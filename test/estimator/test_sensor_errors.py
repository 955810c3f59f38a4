"""What the filter learns of its sensors: delay, lever arm and moving biases."""

import numpy as np
import pytest

from support import fleet, flights, shared
from trident_nav.estimator.filter.state import LEVER, block
from trident_nav.results.metrics import rms
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

LONG = {"duration": 120.0}


@pytest.mark.parametrize("first", [0.0, 0.15, 0.3])
def test_the_delay_is_found_from_any_start_under_heavy_vibration(first):
    flight = flights.fly(0, LONG, delay=0.15, position_lead=0.1, vibration=(0.2, 4.0))
    found = fleet.judge(flight, **{"gnss.delay": first})
    assert abs(found["delay_miss"]) < min(0.03, 3.0 * found["delay_sd"])


def test_a_drifting_delay_is_followed():
    flight = flights.fly(1, {"duration": 300.0}, imu_rate=100.0, delay=0.05, delay_drift=4e-4)
    assert abs(fleet.judge(flight)["delay_miss"]) < 0.03


def test_an_undeclared_lever_arm_is_learned():
    offset = np.array([0.25, -0.2, 0.0])
    flight = flights.fly(2, LONG | {"pace": 2.0}, imu_offset=tuple(offset), velocity_sd=0.03)
    engine = fleet.navigate(flight)[1]._engine
    learned = flights.best(engine).value[block(LEVER)]
    assert np.linalg.norm(learned + offset) < 0.5 * np.linalg.norm(offset)


def test_a_bias_that_steps_at_lift_off_does_not_tip_the_estimate():
    flight = flights.fly(3, {"takeoff": 20.0, "manoeuvre": 30.0})
    flight.imu[flight.imu[:, 0] > EPOCH + 19.0, 6] -= 0.3
    assert np.abs(flights.normalised(flight, flights.navigate(flight).after(20))[:, 6:8]).max() < 4


def test_a_gyro_that_warms_up_is_followed():
    flight = flights.fly(4, {"duration": 200.0}, imu_rate=100.0, warming=(0.02, 0.0))
    rows, _ = fleet.navigate(flight)
    learned = columns(rows, "gyro_bias_x", "gyro_bias_y", "gyro_bias_z")[-1]
    drifted = flight.bias[-1, :3] - flight.bias[0, :3]
    assert np.linalg.norm(learned - flight.bias[-1, :3]) < 0.2 * np.linalg.norm(drifted)
    assert np.degrees(rms(errors(flight, rows[rows["t"] > EPOCH + 60])[:, 8])) < 3.0


def test_the_papers_settings_leave_fifteen_states_and_fixed_noise():
    paper = shared.ROOT / "config/paper.yaml"
    engine = flights.navigate(flights.fly(0), paper).pipeline.engine
    variances = np.diag(flights.best(engine).cov)
    assert np.flatnonzero(variances).tolist() == list(range(15))
    doubt, noise = engine.core.scene.imu_noise, flights.memory(engine, "gnss").noise
    walks = doubt.gyro_walk_scale, doubt.vertical_walk_scale, doubt.accel_walk_scale
    assert {doubt.noise_scale, noise.velocity_scale, noise.white_share, *walks} == {1.0}
