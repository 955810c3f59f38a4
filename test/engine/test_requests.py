"""A datum or a pose that is given at run time, and places in the map."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import flights
from trident_nav import Mode, Navigator, earth, load_config
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.trackers import Tracker
from trident_nav.trajectory import columns

HOME = (47.4, 8.5, 450.0)
FAR = (-33.9, 151.2, 30.0)
NO_FIXES = ((0.0, np.inf),)


def navigator(flight, **values):
    return Navigator(load_config(values={"gnss.delay": flight.sensors.delay, **values}))


def fly(own, flight, start, end, *sensors):
    def cut(table):
        return table[(table[:, 0] >= EPOCH + start) & (table[:, 0] < EPOCH + end)]

    return own.process(
        **{name: cut(getattr(flight, name)) for name in ("imu", "gnss", "vision", *sensors)}
    )


def true_pose(flight, own, datum=HOME):
    true, to_map = flight.truth([own.estimate.t]), earth.enu_to_ecef(*datum[:2]).inv()
    position = to_map.apply(true.pos_e - earth.places_to_ecef(np.array([datum])))[0]
    return position, (to_map * true.attitude_e).as_euler("ZYX")[0, 0]


def yaw(estimate):
    return Rotation.from_quat(estimate.quat_enu).as_euler("ZYX")[0]


def assert_odom_stays(before, after):
    assert after.pos_odom == pytest.approx(before.pos_odom, abs=1e-6)
    assert abs(np.dot(after.quat_odom, before.quat_odom)) == pytest.approx(1.0, abs=1e-10)


@pytest.mark.parametrize("datum", [HOME, FAR, (89.9, -179.99, 0.0)])
def test_places_agree_with_pyins(datum):
    transform = pytest.importorskip("pyins.transform")
    own = Navigator()
    own.set_datum(*datum)
    assert own.datum == datum
    for place in datum + np.random.default_rng(0).uniform(0.0, 1.0, (5, 3)) * (0.05, 0.05, 300.0):
        north, east, down = transform.lla_to_ned(np.array([place]), datum)[0]
        assert own.from_ll(*place) == pytest.approx((east, north, -down), abs=1e-3)
        assert own.to_ll(east, north, -down) == pytest.approx(place, abs=1e-5)


def test_absurd_requests_are_refused_and_change_nothing():
    flight = flights.fly(0, {"duration": 3.0})
    own = navigator(flight)
    for call, words in (
        (lambda: own.from_ll(*HOME), "no datum"),
        (lambda: own.to_ll(0, 0, 0), "no datum"),
        (lambda: own.set_pose(yaw=0.0), "no estimate"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    fly(own, flight, 0.0, 3.0)
    before, datum = own.estimate, own.datum
    for call, words in (
        (lambda: own.set_datum(91.0, 0.0, 0.0), "lat must be"),
        (lambda: own.set_datum(0.0, 0.0, math.nan), "alt must be"),
        (lambda: own.from_ll(0.0, math.inf, 0.0), "lon must be"),
        (lambda: own.to_ll(math.nan, 0.0, 0.0), "no point"),
        (lambda: own.set_pose(), "neither"),
        (lambda: own.set_pose(yaw=math.nan), "yaw must be"),
        (lambda: own.set_pose(yaw=0.0, position=[1.0]), "2 or 3 numbers"),
        (lambda: own.set_pose(yaw=0.0, position=[1.0, math.nan]), "2 or 3 numbers"),
        (lambda: own.set_pose(yaw=0.0, yaw_sd=-1.0), "sigma"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    assert (own.estimate.quat_enu, own.datum) == (before.quat_enu, datum)


def test_with_fixes_a_new_datum_moves_the_map_alone():
    flight = flights.fly(0, {"duration": 8.0})
    own, other, datum = navigator(flight), navigator(flight), (47.401, 8.502, 400.0)
    for each in (own, other):
        fly(each, flight, 0.0, 4.0)
    own.set_datum(*datum)
    moved, kept = (fly(each, flight, 4.0, 8.0) for each in (own, other))
    same = ("lat", "lon", "alt", "odom_x", "qz", "sd_e")
    assert np.array_equal(columns(moved, *same), columns(kept, *same))
    estimate = own.estimate
    assert estimate.pos_map == pytest.approx(
        own.from_ll(estimate.lat, estimate.lon, estimate.alt), abs=1e-3
    )
    assert np.linalg.norm(estimate.pos_map) > 100.0


@pytest.mark.parametrize("datum", [HOME, FAR])
def test_without_fixes_a_datum_lays_the_map_on_the_earth(datum):
    plan = {"duration": 30.0, "takeoff": 2.0, "manoeuvre": 4.0, "speed": 2.0, "origin": datum}
    flight = flights.fly(1, plan, tracker=Tracker(), outages=NO_FIXES)
    own, other = navigator(flight), navigator(flight)
    for each in (own, other):
        fly(each, flight, 0.0, 12.0, "baro")
    before = own.estimate
    own.set_datum(*datum)
    after = own.estimate
    assert (before.mode, after.mode, after.yaw_valid) == (Mode.LOCAL, Mode.ON_DATUM, False)
    assert after.pos_map == pytest.approx(before.pos_map, abs=0.01)
    assert own.from_ll(after.lat, after.lon, after.alt) == pytest.approx(after.pos_map, abs=1e-3)
    assert_odom_stays(before, after)
    moved, kept = (fly(each, flight, 12.0, 30.0, "baro") for each in (own, other))
    assert (
        np.abs(
            columns(moved, "map_x", "map_y", "map_z") - columns(kept, "map_x", "map_y", "map_z")
        ).max()
        < 0.2
    )
    assert not [notice for notice in own.notices() if notice.level != "info"]


@pytest.mark.parametrize("seed", range(3))
def test_a_known_heading_makes_yaw_valid_at_rest(seed):
    flight = flights.fly(seed, {"duration": 40.0, "takeoff": 15.0, "manoeuvre": 20.0})
    own = navigator(flight)
    fly(own, flight, 0.0, 5.0)
    before = own.estimate
    own.set_pose(yaw=true_pose(flight, own)[1], position=(500.0, 0.0))
    assert (before.yaw_valid, own.estimate.yaw_valid, own.estimate.mode) == (
        False,
        True,
        Mode.NAVIGATING,
    )
    assert own.estimate.pos_map == pytest.approx(before.pos_map, abs=0.05)
    assert "position is not taken" in own.notices()[-1].text
    assert_odom_stays(before, own.estimate)
    rows = fly(own, flight, 5.0, 40.0)[::20]
    assert rows["yaw_valid"].all()
    assert np.abs(flights.normalised(flight, rows)).max() < 4.0
    assert flights.yaw_error(flight, rows).max() < 5.0


@pytest.mark.parametrize("wrong", [60.0, 180.0])
def test_motion_overrules_a_wrong_heading(wrong):
    flight = flights.fly(0, {"duration": 30.0, "takeoff": 6.0, "manoeuvre": 10.0})
    own = navigator(flight)
    fly(own, flight, 0.0, 5.0)
    own.set_pose(yaw=true_pose(flight, own)[1] + math.radians(wrong))
    rows = fly(own, flight, 5.0, 30.0)[::20]
    assert flights.yaw_error(flight, rows[rows["t"] > EPOCH + 18.0]).max() < 5.0


@pytest.mark.parametrize("drifts", [True, False])
@pytest.mark.parametrize("datum_first", [True, False])
def test_a_pose_and_a_datum_place_a_flight_that_has_no_fixes(datum_first, drifts):
    plan = {"duration": 30.0, "takeoff": 2.0, "manoeuvre": 4.0, "speed": 2.0}
    tracker = Tracker(origin=(20.0, -5.0, 3.0), frame=(2.0, 0.0, 0.0), drift=0.0, yaw_drift=0.0)
    flight = flights.fly(1, plan, tracker=tracker, outages=NO_FIXES)
    own = navigator(flight, **{"vision.drifts": drifts})
    fly(own, flight, 0.0, 12.0, "baro")
    datum = (47.4002, 8.5001, 440.0)
    (position, heading), before = true_pose(flight, own, datum), own.estimate
    steps = [
        lambda: own.set_datum(*datum),
        lambda: own.set_pose(position=position, yaw=heading, position_sd=0.1, yaw_sd=0.02),
    ]
    for step in steps if datum_first else steps[::-1]:
        step()
    assert own.estimate.pos_map == pytest.approx(position, abs=0.02)
    assert yaw(own.estimate) == pytest.approx(heading, abs=0.01)
    assert_odom_stays(before, own.estimate)
    rows = fly(own, flight, 12.0, 30.0, "baro")[::20]
    assert rows["yaw_valid"].all() and (rows["mode"] == Mode.ON_DATUM).all()
    assert np.abs(errors(flight, rows)[:, :3]).max() < 0.5
    assert np.abs(flights.normalised(flight, rows)).max() < 4.0
    assert not [notice for notice in own.notices() if notice.level != "info"]


@pytest.mark.parametrize("axes", [2, 3])
def test_a_known_place_mends_dead_reckoning(axes):
    flight = flights.fly(0, {"duration": 60.0}, outages=((30.0, 52.0),))
    own = navigator(flight)
    fly(own, flight, 0.0, 44.0, "baro")
    fly(own, flight, 44.0, 45.0)  # or the request would have the waiting pressures fused too
    (position, _), before = true_pose(flight, own, own.datum), own.estimate
    own.set_pose(position=position[:axes], position_sd=0.5)
    assert own.estimate.pos_map == pytest.approx(
        [*position[:axes], *before.pos_map[axes:]], abs=0.01
    )
    assert own.estimate.cov_enu[6, 6] < 0.2 * before.cov_enu[6, 6]
    assert_odom_stays(before, own.estimate)
    rows = fly(own, flight, 45.0, 60.0, "baro")[::20]
    assert np.abs(flights.normalised(flight, rows)).max() < 4.0
    assert own.estimate.mode == Mode.NAVIGATING
