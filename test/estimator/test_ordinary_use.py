"""Sound sensors in the situations of ordinary use: under way, slow, fast, late, long and high."""

from dataclasses import replace

import numpy as np
import pytest

from support import fleet, flights
from support.streams import IMU
from trident_nav import Mode
from trident_nav.aids import baro
from trident_nav.sim.errors import errors
from trident_nav.sim.fleet import draw_widely
from trident_nav.sim.flight import EPOCH, simulate
from trident_nav.trajectory import columns

RTK = {"position_sd": (0.01, 0.01, 0.02), "white_share": 0.5, "velocity_sd": 0.03}
CALIBRATED = {"gyro_bias": 0.005, "accel_bias": 0.05}


def since(flight, seconds):
    tables = {name: getattr(flight, name) for name in ("imu", "gnss", "baro", "mag")}
    kept = {name: table[table[:, 0] > EPOCH + seconds] for name, table in tables.items()}
    return replace(flight, **kept)


def is_honest(flight, rows):
    rows = fleet.thinned(rows)
    return fleet.lies(rows, errors(flight, rows)).max() <= fleet.LONGEST_LIE


def metres(flight, rows):
    return np.linalg.norm(errors(flight, rows)[:, :2], axis=1)


def warnings_of(run):
    return {code for code, own in run.pipeline.journal.latest.items() if own.level != "info"}


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_start_in_a_banked_turn_is_levelled_by_the_fixes(has_velocity):
    plan = {"vehicle": "wing", "speed": 22.0, "duration": 100.0}
    flight = flights.fly(1, plan, has_velocity=has_velocity, **RTK)
    t = np.arange(30.0, 75.0, 0.5)
    truth = flight.truth(EPOCH + t)
    up_z = (truth.enu().inv() * truth.attitude_e).as_matrix()[:, 2, 2]
    assert np.degrees(np.arccos(up_z.min())) > 25.0
    start = t[up_z.argmin()] - 1.0
    run = flights.navigate(since(flight, start), aided=True)
    tilt = np.linalg.norm(errors(flight, run.after(start + 12.0))[:, 6:8], axis=1)
    assert is_honest(flight, run.rows) and not warnings_of(run)
    assert np.degrees(tilt.max()) < 5.0 and run.after(start + 20.0)["yaw_valid"].all()


def test_the_current_of_the_motors_does_not_cost_yaw_in_a_hover():
    flight = flights.fly(1, {"duration": 90.0, "takeoff": 20.0, "manoeuvre": 999.0}, **CALIBRATED)
    current = np.clip((flight.mag[:, :1] - EPOCH - 20.0) / 5.0, 0.0, 1.0)
    flight.mag[:, 1:] += current * (12e-6, -12e-6, 10e-6)
    rows = flights.navigate(flight, aided=True).after(35)
    assert rows["yaw_valid"].all() and flights.yaw_error(flight, rows).max() < 10.0


@pytest.mark.parametrize("given", [(0.0, 0.0, 0.0), (3e-6, 0.0, 2e-6)])
def test_hard_iron_is_offered_as_the_offset_to_set(given):
    flight, iron = flights.fly(2, {"duration": 120.0, "pace": 2.0}, iron=0.0), (9e-6, -7e-6, 2e-6)
    values = {"mag.offset": given}
    assert not flights.navigate(flight, aided=True).pipeline.engine.learned()
    flight.mag[:, 1:] += iron
    learned = flights.navigate(flight, aided=True, **values).pipeline.engine.learned()
    np.testing.assert_allclose(learned["mag.offset"], iron, atol=2.5e-6)


def test_an_uncertain_delay_does_not_move_a_fast_car_with_rtk():
    flight = flights.fly(0, {"vehicle": "wheels", "speed": 20.0, "duration": 90.0}, **RTK)
    rows = flights.navigate(flight).after(30)
    assert np.median(metres(flight, rows)) < 0.1 and metres(flight, rows).max() < 0.25


@pytest.mark.parametrize(
    ("lateness", "dropped"),
    [(lambda age: 2.0, False), (lambda age: 0.1 * age, False), (lambda age: 0.3 * age, True)],
    ids=["from the start", "ever later", "beyond the buffer"],
)
def test_late_fixes_keep_their_stamps_and_are_named(lateness, dropped):
    flight = flights.fly(7, {"duration": 70.0}, delay=0.0)
    records = (
        (stream, arrival + (stream != IMU) * lateness(t - EPOCH), t, fields)
        for stream, arrival, t, fields in flight.records(aided=False)
    )
    arrived = sorted((own for own in records if own[1] < EPOCH + 70.0), key=lambda own: own[1])
    run = flights.run(arrived)
    assert warnings_of(run) == {"gnss_late"} and is_honest(flight, run.rows)
    assert ("dropped" in run.said("gnss_late")) == dropped
    fused_until = flights.from_source(run.innovations, "gnss_position")["t"].max() - EPOCH
    assert fused_until < 36.0 if dropped else fused_until > 60.0


def test_a_rotors_model_leaves_height_alone_and_returning_fixes_are_not_blamed():
    plan = {"duration": 400.0, "gust": 0.7}
    flight = flights.fly(0, plan, imu_rate=100.0, outages=((70.0, 370.0),))
    run = flights.navigate(flight)
    assert flights.from_source(run.innovations, "drag")["t"].max() > EPOCH + 100.0
    assert np.abs(flights.normalised(flight, run.after(70, 370))[:, 2]).max() < 4.0
    assert not warnings_of(run) and is_honest(flight, run.rows)
    assert (run.after(390)["mode"] == Mode.NAVIGATING).all()


def test_a_wait_of_ten_minutes_with_a_warming_gyro_leaves_tilt_alone():
    plan = {"duration": 600.0, "takeoff": 999.0, "manoeuvre": 999.0}
    flight = flights.fly(3, plan, imu_rate=50.0, warming=(0.02, 0.02), **CALIBRATED)
    tilt = np.linalg.norm(errors(flight, flights.navigate(flight).after(10))[:, 6:8], axis=1)
    assert np.degrees(tilt.max()) < 2.5


@pytest.mark.parametrize(
    ("pressure", "height"), [(101325.0, 0.0), (54019.9, 5e3), (12044.6, 15e3), (2511.0, 25e3)]
)
def test_the_barometer_knows_the_stratosphere(pressure, height):
    """The figures are those of the U.S. Standard Atmosphere of 1976, by geopotential height."""
    assert baro.altitude(pressure) == pytest.approx(height, abs=1.0)


def test_with_no_vertical_velocity_climb_follows_the_barometer():
    flight = flights.fly(0, {"duration": 120.0, "speed": 3.0}, position_sd=(0.5, 0.5, 0.8))
    flight.gnss[:, 3] += np.sin(0.5 * (flight.gnss[:, 0] - EPOCH))  # which would be 0.35 m/s
    flight.gnss[:, 6] = np.nan
    rows = fleet.navigate(flight, aided=True)[0]
    climb = errors(flight, rows[rows["t"] > EPOCH + 40.0])[:, 5]
    assert np.sqrt(np.mean(climb**2)) < 0.15


def test_the_smooth_run_up_of_a_fast_wing_teaches_no_wrong_delay():
    """Its accelerometer's errors of scale could pass for 0.3 s, which is 80 m at 280 m/s."""
    flight = draw_widely(130)
    rows, _ = fleet.navigate(flight)
    assert abs(rows["gnss_delay"][rows["t"] < EPOCH + 230.0][-1] - flight.sensors.delay) < 0.15
    assert is_honest(flight, rows)


@pytest.mark.parametrize("seed", [304, 556])
def test_a_wing_that_is_recognised_with_a_rough_yaw_does_not_confirm_it(seed):
    assert not fleet.consistency(draw_widely(seed), aided=False)["lies"].any()


def test_positions_that_return_to_a_lost_jet_admit_any_speed():
    jet = draw_widely(295)
    plan, sensors = replace(jet.motion.plan, duration=590.0), jet.sensors
    flight = simulate(plan, replace(sensors, outages=((250.0, 550.0),)), 295)
    run = flights.navigate(flight, aided=True, **{"gnss.delay": 0.0})
    rows = run.rows[run.rows["t"] > EPOCH + flight.sensors.outages[0][0]]
    assert "reacquired" in run.codes and not fleet.lies(rows, errors(flight, rows)).any()


def test_the_gyros_bias_outlives_an_outage_that_the_estimate_does_not():
    flight = flights.fly(0, {"duration": 370.0}, imu_rate=50.0, outages=((60.0, 360.0),))
    run = flights.navigate(flight, **{"vehicle.model": "none"})
    rows = run.rows[run.rows["t"] > EPOCH + 361.0]
    bias = columns(rows, *(f"gyro_bias_{axis}" for axis in "xyz"))
    assert "reacquired" in run.codes and np.abs(bias - flight.bias[-1, :3]).max() < 0.003


def test_a_long_straight_drive_leaves_tilt_alone():
    """Nothing tells it from the accelerometer's bias, so the two could drift off together."""
    flight = draw_widely(2051)
    assert flight.motion.plan.manoeuvre > 3000.0
    rows, _ = fleet.navigate(flight)
    assert np.degrees(np.linalg.norm(errors(flight, rows)[:, 6:8], axis=1).max()) < 6.0


def test_a_calibrated_accelerometer_may_still_shift_with_vibration():
    flight = flights.fly(0, accel_bias=0.005)
    flight.imu[flight.imu[:, 0] > EPOCH + 4.0, 6] += 0.3
    rows = flights.navigate(flight, **{"imu.accel_bias_sd": 0.01}).after(50)
    free = flights.navigate(flight).after(50)
    assert rows["accel_bias_z"] == pytest.approx(free["accel_bias_z"], abs=0.03)


def test_a_long_hover_with_no_yaw_leaves_the_gyros_bias_alone():
    plan = {"duration": 900.0, "takeoff": 15.0, "manoeuvre": 9999.0, "gust": 0.5}
    shaking = {"vibration": (0.02, 0.4), "aliased": 0.06, "rectified": (0.002, 0.2)}
    receiver = {"gnss_rate": 10.0, "velocity_correlation_time": 0.5, "overstated": 0.7}
    flight = flights.fly(
        0, plan, imu_rate=50.0, **shaking, **receiver, **RTK | {"velocity_sd": 0.07}
    )
    rows, _ = fleet.navigate(flight)
    assert np.abs(rows["gyro_bias_z"][200:] - flight.bias[-1, 2]).max() < 0.02


def test_vehicles_in_any_situation_are_honest():
    """`make bench` flies 300. These start under way, fly at 270 m/s, or coast for minutes."""
    found = [fleet.consistency(draw_widely(seed), seed % 2 == 1) for seed in (2041, 2053, 2286)]
    assert max(each["lies"].max() for each in found) <= fleet.LONGEST_LIE
    assert not any(each["warnings"] for each in found)
