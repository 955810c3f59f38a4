"""A gyro with a wrong sign or scale."""

import re

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from support import fleet, flights, shared
from trident_nav import Mode, Navigator, earth
from trident_nav.algebra.vector import UP
from trident_nav.estimator.filter.state import ATT, GYRO_SCALE
from trident_nav.estimator.integrity import gyro_gain, settings_fit
from trident_nav.sim.errors import errors

MOUNTED = {"imu.rotation_deg": (0.0, 0.0, 90.0)}


@pytest.mark.parametrize(
    ("factors", "code"),
    [((-1, 1, 1), "gyro_sign"), ((1, 2, 1), "gyro_scale"), ((0.5,) * 3, "gyro_scale")],
)
def test_the_gain_that_is_named_mends_the_gyro_in_its_own_axes(factors, code):
    flight = flights.fly(1, {"pace": 2.0})
    flight.imu[:, 1:] = flight.imu[:, [2, 1, 3, 5, 4, 6]] * [1, -1, 1, 1, -1, 1]
    flight.imu[:, 1:4] *= factors
    result = flights.navigate(flight, **MOUNTED)
    assert result.rows["mode"][-1] == Mode.LOST
    gains = re.search(r"imu.gyro_gain: \[(.*)\]", result.said(code))[1].split(",")

    mended = flights.navigate(flight, **MOUNTED, **{"imu.gyro_gain": list(map(float, gains))})
    assert not mended.codes
    assert flights.yaw_error(flight, mended.after(40)).max() < 5.0


@shared.needs_data
def test_a_large_bias_is_not_taken_for_a_gain_under_suspicion():
    """This real gyro has 4.5°/s, and is given one more. Half the gain would halve that."""
    imu, fixes, _ = shared.vision_flight("euroc_MH_05_vio_mono")
    imu[:, 1] += np.radians(1.0)
    navigator = Navigator()
    integrity, stretches = navigator._engine.integrity, []
    weigh = integrity._settings._weigh
    integrity._is_imu_suspect = lambda t: True
    integrity._settings._weigh = lambda start: stretches.append(start) or weigh(start)
    navigator.process(imu, fixes)
    assert len(stretches) > 10
    assert not navigator._engine.journal.counts


def test_a_gain_that_goes_wrong_in_flight_is_admitted_and_named():
    flight = flights.fly(1, {"duration": 80.0, "pace": 2.0})
    flight.imu[flight.imu[:, 0] > flight.imu[0, 0] + 50.0, 1:4] *= 2.0
    result = flights.navigate(flight)
    rows = result.after(20)[:: round(flight.sensors.imu_rate / fleet.RATE)]
    assert fleet.lies(rows, errors(flight, rows)).max() <= fleet.LONGEST_LIE
    assert "imu.gyro_gain: [0.5, 0.5, 0.5]" in result.said("gyro_scale")


def test_swapped_axes_leave_the_sigma_wide_enough_and_no_lasting_harm():
    flight = flights.fly(2, {"duration": 90.0, "pace": 2.0})
    age = flight.imu[:, 0] - flight.imu[0, 0]
    swapped = (age > 30.0) & (age < 45.0)
    flight.imu[swapped, 1:3] = flight.imu[swapped, 2:0:-1]
    result = flights.navigate(flight)
    before, during, after = result.after(25, 30), result.after(34, 45), result.after(85)
    assert "gyro_inconsistent" in result.codes and not {"gyro_sign", "gyro_scale"} & result.codes
    assert np.abs(flights.normalised(flight, during)).max() < fleet.SIGMAS
    for rows in (before, after):
        assert (rows["mode"] == Mode.NAVIGATING).all()
        assert np.degrees(np.abs(errors(flight, rows)[:, 6:])).max() < 6.0


def test_a_long_wait_teaches_nothing_of_the_scale():
    plan = {"duration": 400.0, "takeoff": 999.0, "manoeuvre": 999.0}
    result = flights.navigate(flights.fly(0, plan, imu_rate=25.0, gyro_noise=5e-4))
    assert np.abs(flights.best(result.pipeline.engine).value[GYRO_SCALE:][:3]).max() < 1e-3
    assert result.pipeline.engine.core.scene.protection.gain_suspected_t == -np.inf


def test_the_sigma_for_a_wrong_gain_outlasts_its_evidence():
    result = flights.navigate(flights.fly(1, {"duration": 20.0}))
    f, scene = flights.best(result.pipeline.engine), result.pipeline.engine.core.scene
    own = scene.protection
    yaw, scale = ATT + UP, GYRO_SCALE + UP
    f.cov[GYRO_SCALE:, :] = f.cov[:, GYRO_SCALE:] = 0.0
    # Data with a sigma of 0.1 have shown a scale of -1, of which a radian has gone into yaw.
    f.cov[scale, scale] = f.cov[scale, yaw] = 1.0 / (0.01**-2 + 0.1**-2)
    f.value[scale] = -f.cov[scale, scale] / 0.1**2
    scene.gyro_gain.was_alone = False  # so that no change counts as recent evidence
    gyro_gain.watch(scene.gyro_gain, own, f, 0.01, 0.2, True, False)
    assert np.sqrt(own.gain_var[UP]) > 0.9
    f.value[scale], scene.gyro_gain.was_alone = 0.0, False
    gyro_gain.watch(scene.gyro_gain, own, f, 0.01, 10.0, True, False)
    assert 30.0 < np.degrees(np.sqrt(own.gain_var[UP])) < 45.0


@pytest.mark.parametrize("has_velocity", [True, False])
def test_the_fits_slope(has_velocity):
    """At the true errors, where what Gauss-Newton leaves out is zero."""
    exact = dict.fromkeys(("gyro_noise", "accel_noise", "gyro_bias", "accel_bias"), 0.0)
    exact |= {"scale_error": 0.0, "velocity_sd": 0.0, "position_sd": (0.0,) * 3, "delay": 0.0}
    flight = flights.fly(
        1, {"duration": 32.0}, vibration=(0, 0), has_velocity=has_velocity, **exact
    )
    imu, fixes = flight.imu, flight.gnss
    rows = np.hstack([imu, cumulative_trapezoid(imu[:, 1:], imu[:, 0], axis=0, initial=0.0)])
    pos_e = earth.places_to_ecef(fixes[:, 1:4])
    pos_n = earth.enu_to_ecef(*fixes[0, 1:3]).inv().apply(pos_e - pos_e[0])
    track = settings_fit.Track(fixes[:, 0], pos_n, fixes[:, 4:7])
    stretch = settings_fit.cut(rows, np.eye(3), track, imu[0, 0] + 20.0, np.zeros(1), np.ones(1))

    steps = 1e-6 * np.eye(7)
    misses, slopes = settings_fit.misses(
        stretch, np.ones((15, 3)), np.vstack([np.zeros(7), steps, -steps])
    )
    assert np.abs(misses[0]).max() < 0.1
    numeric = (misses[8:] - misses[1:8])[..., 0].T / 2e-6
    assert (np.abs(numeric - slopes[0]).max(axis=0) < 0.03 * np.abs(numeric).max(axis=0)).all()


@pytest.mark.parametrize(("measured", "sd"), [(0.5, 0.15), (0.02, 0.02), (-1.0, 0.5)])
def test_the_odds_of_a_wrong_gain_are_those_of_two_filters_run_side_by_side(measured, sd):
    def fuse(prior_sd):
        spread = prior_sd**2 + sd**2
        evidence = np.exp(-0.5 * measured**2 / spread) / np.sqrt(spread)
        return measured * prior_sd**2 / spread, (prior_sd * sd) ** 2 / spread, evidence

    (value, _, narrow), (wide_value, _, wide) = fuse(0.01), fuse(0.5)
    odds = np.exp(-4.0) * wide / narrow
    found = gyro_gain.weigh(measured / sd**2, sd**-2, 0.01**2)
    assert found == pytest.approx((np.log(odds), wide_value - value))
