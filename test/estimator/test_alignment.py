import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import faults, flights
from support.cases import first_of
from support.streams import IMU, VELOCITY
from trident_nav import Mode
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH


@pytest.mark.parametrize("shaking", [{}, {"vibration": (0.4, 8.0), "missing": 0.07}])
@pytest.mark.parametrize("takeoff", [5.0, -20.0])
def test_hovering_does_not_fake_yaw(takeoff, shaking):
    flight = flights.fly(2, {"duration": 150.0, "manoeuvre": 999.0, "takeoff": takeoff}, **shaking)
    rows = flights.navigate(flight).rows
    assert not rows["yaw_valid"].any()
    assert (rows["mode"] == Mode.ALIGNING).all()
    assert rows["sd_att_u"].min() > np.radians(20.0)


@pytest.mark.parametrize("takeoff", [2.0, -20.0], ids=["a second at rest", "none"])
@pytest.mark.parametrize("seed", first_of(range(4)))
def test_an_uncalibrated_mpu9250_aligns(seed, takeoff):
    flight = flights.fly(
        seed, {"takeoff": takeoff, "manoeuvre": 6.0}, gyro_bias=0.0, accel_bias=0.0
    )
    flight.imu[:, 1:] += np.random.default_rng(seed).choice([-1, 1], 6) * np.repeat(
        [0.087, 0.78], 3
    )
    rows = flights.navigate(flight).after(35)
    assert rows["yaw_valid"].all()
    assert flights.yaw_error(flight, rows).max() < 5.0


@pytest.mark.parametrize("seed", range(4))
def test_it_aligns_in_the_middle_of_a_manoeuvre(seed):
    flight = flights.fly(seed, {"duration": 30.0, "takeoff": -20.0, "manoeuvre": -10.0})
    result = flights.navigate(flight)
    assert result.after(12)["yaw_valid"].all()
    assert np.abs(flights.normalised(flight, result.after(5))[:, 8]).max() < 3.5
    assert flights.yaw_error(flight, result.after(20)).max() < 5.0


def test_position_alone_is_enough():
    flight = flights.fly(4)
    source = faults.edit([VELOCITY], drop=True)(list(flight.records(aided=False)))
    rows = flights.run(source, **{"gnss.delay": 0.12}).after(40)
    assert flights.yaw_error(flight, rows).max() < 5.0


def test_mounting_and_lever_arm():
    angles, antenna = (180.0, 20.0, -90.0), (0.6, -0.4, 0.5)
    flight = flights.fly(5, antenna=antenna, position_sd=(0.05, 0.05, 0.05))
    to_imu = Rotation.from_euler("xyz", angles, degrees=True).inv()
    turn = faults.edit(
        [IMU], fields=lambda f: (*to_imu.apply(np.reshape(f[:6], (2, 3))).ravel(), *f[6:])
    )
    values = {"gnss.delay": 0.12, "imu.rotation_deg": angles, "gnss.antenna": antenna}
    error = errors(flight, flights.run(turn(list(flight.records(aided=False))), **values).after(30))
    assert (np.abs(error).max(axis=0) < np.repeat([0.25, 0.2, 0.04], 3)).all()


def test_output_is_for_base_link_not_the_imu():
    flight = flights.fly(5, {"duration": 30.0})
    plain = flights.navigate(flight).after(25)
    shifted = flights.navigate(
        flight, **{"imu.position": (0, 0, 2), "gnss.antenna": (0, 0, 2)}
    ).after(25)
    np.testing.assert_allclose(plain["alt"] - shifted["alt"], 1.9, atol=0.15)


@pytest.mark.parametrize("delay", [0.0, 0.25])
def test_a_wrong_delay_is_learned(delay):
    result = flights.navigate(flights.fly(6, delay=delay), **{"gnss.delay": 0.12})
    assert result.rows["gnss_delay"][-1] == pytest.approx(delay, abs=0.02)


def test_fixes_that_arrive_late_are_fused_at_their_own_time():
    flight = flights.fly(7, delay=0.0)
    on_time = list(flight.records(aided=False))
    late = sorted(((s, a + 0.35 * (s != IMU), t, f) for s, a, t, f in on_time), key=lambda r: r[1])
    first, second = (flights.run(source).innovations for source in (on_time, late))
    both = (second["t"] < EPOCH + 59.0).sum()
    assert both > 500
    np.testing.assert_array_equal(first[:both], second[:both])
