"""What the feeds send through the rarer events of a flight. test/ros has the usual ones."""

import dataclasses
import functools
import math

import numpy as np
import pymap3d
import pytest
from pymavlink.dialects.v20 import common as mavlink
from scipy.integrate import trapezoid
from scipy.spatial.transform import Rotation

from support import fed, flights, foreign_types, indoors
from support.streams import FIX, IMU
from trident_nav import Mode, load_config
from trident_nav.autopilots import layout, marks, mavros_feed, px4_feed
from trident_nav.autopilots.backlog import Backlog
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.engine import requests
from trident_nav.intake.pipeline import Pipeline
from trident_nav.mavlink.gps_input_feed import GpsInputFeed
from trident_nav.mavlink.odometry_feed import OdometryFeed
from trident_nav.outputs.navigation import MapFrame, Messages, Pace
from trident_nav.outputs.resets import ResetCounter
from trident_nav.sim.flight import EPOCH

ODOMETRY = layout.Layout(
    layout.field(*line.split()[::-1])
    for line in foreign_types.px4_msgs(14)["VehicleOdometry"].splitlines()
)
FLIGHT = flights.fly(0, {"duration": 45.0, "takeoff": 1.0, "manoeuvre": 3.0}, imu_rate=100.0)
EVENT = 20.0  # s into it


def published(records, event=lambda engine: None):
    """Each map frame and estimate that the node would have."""
    pipeline, pace, found = Pipeline(load_config(values={"gnss.delay": 0.12})), Pace(50.0), []
    for record in records:
        pipeline.add(*record)
        if record.stream is IMU and pace.due(pipeline.clock.t):
            pipeline.flush()
            if event and record.stamp > EPOCH + EVENT:
                event(pipeline.engine)
                event = None
            found.append(
                (
                    MapFrame(pipeline.config.frames, pipeline.engine.datum),
                    pipeline.engine.estimate(),
                )
            )
    return found


def send(feed, outputs):
    sent = (
        feed.message(frame, estimate, estimate.t if estimate else 0.0)
        for frame, estimate in outputs
    )
    return list(filter(None, sent))


def through_mavros(outputs, *, in_map=False, feed=None):
    frames = [mavros_feed.static_tf(outputs[0][0], 0.0, in_map=in_map)]
    return fed.from_mavros(send(feed or mavros_feed.MavrosFeed(in_map=in_map), outputs), frames)[0]


def both(outputs):
    return *fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), outputs)), through_mavros(outputs)


@functools.cache
def plain():
    return published(r for r in FLIGHT.records() if r.stamp < EPOCH + 14.0)


def changed(outputs, where, **change):
    found = list(outputs)
    for i in range(len(found))[where]:
        found[i] = found[i][0], dataclasses.replace(found[i][1], **change)
    return found


def over_link(feed_class, outputs, **vehicle):
    """As pymavlink reads them from the wire."""
    feed, parser = feed_class(Vehicle(**vehicle)), mavlink.MAVLink(None)
    return feed, [parser.decode(bytearray(own.pack(parser))) for own in send(feed, outputs)]


def jumped(record):
    if record.stream is FIX and record.stamp > EPOCH + EVENT:
        return record._replace(fields=record.fields._replace(lat=record.fields.lat + 3e-4))
    return record


@pytest.mark.parametrize(
    "event",
    [
        None,
        lambda engine: requests.set_datum(engine, 47.4001, 8.5, 450.0),
        lambda engine: requests.set_datum(engine, *np.add(engine.datum, (0.0, 0.0, 0.1))),
        lambda engine: requests.set_pose(
            engine, (), requests.yaw_of(np.roll(engine.estimate().quat_enu, 1)) + 0.15, 0.0, 0.05
        ),
    ],
    ids=["fixes jump", "new datum", "slightly new datum", "new heading"],
)
def test_a_jump_is_counted_for_px4_and_kept_from_mavros(event):
    records = FLIGHT.records() if event else map(jumped, FLIGHT.records())
    track, sent, continuous = both(published(records, event))
    counted = np.diff(sent["reset_counter"]) != 0
    assert not counted[(track.t[1:] > 10.0) & (track.t[1:] < EVENT)].any()
    assert counted[(track.t[1:] > EVENT) & (track.t[1:] < EVENT + (0.05 if event else 25.0))].any()
    assert track.steps()[~counted].max() < 0.5
    assert event or track.steps().max() > 20.0
    assert continuous.steps()[np.diff(continuous.t) < 0.2].max() < 0.05
    assert (continuous.t[-1] > 44.0) == bool(event)  # the jump of the fixes leaves it lost at first


def test_indoors_north_is_not_claimed_until_fixes_give_it():
    flight = indoors.draw(2, 40.0)
    (_, out), _ = flight.sensors.outages
    outputs = published(flight.records(aided=False))
    track, sent, continuous = both(outputs)
    inside = track.t < out
    assert set(sent["pose_frame"][inside]) == set(sent["velocity_frame"][inside]) == {fed.FRD}
    assert set(sent["pose_frame"][track.t > out + 1.0]) == {fed.NED}
    assert (np.diff(sent["reset_counter"])[np.diff(sent["pose_frame"]) != 0] != 0).all()
    for own in (track.between(3.0, out), continuous.between(3.0, out)):
        true = fed.truth(flight, own.t, flight.motion.plan.origin)
        position, velocity, attitude, _ = map(fed.rms, fed.misses(fed.laid_on(own, true), true))
        assert len(own.t) > 300
        assert position.max() < 0.3 and velocity.max() < 0.2 and np.degrees(attitude).max() < 3.0


def test_variances_keep_to_their_axes():
    frame, estimate = published(r for r in FLIGHT.records() if r.stamp < EPOCH + 10.0)[-1]
    cov, facing_north = (
        np.diag(0.1 * np.arange(1.0, 10.0)),
        (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)),
    )
    estimate = dataclasses.replace(estimate, cov_enu=cov, cov_local=cov, quat_enu=facing_north)
    _, sent = fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), [(frame, estimate)]))
    variances = [sent[f"{name}_variance"][0] for name in ("orientation", "velocity", "position")]
    assert 10.0 * np.ravel(variances) == pytest.approx([2, 1, 3, 5, 4, 6, 8, 7, 9], rel=0.01)


@pytest.mark.parametrize("change", [{"mode": Mode.LOST}, {"vel_body": (math.nan, 0.0, 0.0)}])
def test_a_break_is_counted_for_px4_ends_odom_and_leaves_map_alone(change):
    spoilt, feed = changed(plain(), slice(-100, -99), **change), mavros_feed.MavrosFeed()
    track, sent, _ = both(spoilt)
    assert sent["reset_counter"][-99] == sent["reset_counter"][-100] + 1
    assert np.diff(track.t[-101:]).max() == pytest.approx(0.04, abs=0.005)
    assert through_mavros(spoilt, feed=feed).t[-1] == pytest.approx(track.t[-100])
    assert "in a break" in feed.off
    feed.turn_on()
    assert len(send(feed, spoilt[-20:])) == 20
    in_map = through_mavros(spoilt, in_map=True)
    np.testing.assert_allclose(in_map.position[-150:], track.position[-150:], atol=1e-4)


@pytest.mark.parametrize(
    "event", [None, lambda engine: requests.set_datum(engine, *np.add(engine.datum, (0, 0, 2.0)))]
)
def test_map_through_mavros_ends_before_it_shifts(event):
    outputs = published(FLIGHT.records() if event else map(jumped, FLIGHT.records()), event)
    track = through_mavros(outputs, in_map=True)
    assert EVENT - 0.1 < track.t[-1] < 44.0 and track.steps().max() < 0.5


@pytest.mark.parametrize(
    ("is_armed", "start", "in_map", "has_fixed_datum", "sends"),
    [
        (True, 0, False, True, False),
        (True, 0, True, False, False),
        (True, 0, True, True, True),
        (False, -50, False, False, True),
        (None, -50, False, False, False),
        (None, 0, False, False, True),
    ],
)
def test_a_restart_in_flight_sends_mavros_no_new_frame(
    is_armed, start, in_map, has_fixed_datum, sends
):
    feed = mavros_feed.MavrosFeed(in_map=in_map, has_fixed_datum=has_fixed_datum)
    feed.vehicle.is_armed = is_armed
    assert bool(send(feed, plain()[start:])) == sends == (not feed.off)


@pytest.mark.parametrize(
    ("in_map", "off", "sends"), [(True, "", True), (False, "", False), (True, "turned off", False)]
)
def test_mavros_carries_on_in_a_resumed_map_unless_it_was_off(in_map, off, sends):
    before, feed = mavros_feed.MavrosFeed(in_map=in_map), mavros_feed.MavrosFeed(in_map=in_map)
    before.off, feed.vehicle.is_armed, feed.has_earlier_map = off, True, True
    feed.resume(before.saved())
    assert bool(send(feed, plain())) == sends


def test_the_reset_counter_counts_a_new_datum_and_no_smooth_flight():
    def count(event):
        counter = ResetCounter()
        for frame, own in published(FLIGHT.records(), event):
            if own and own.t > EPOCH + EVENT - 1.0:
                counter.follow(own, Messages(frame, own, 0.0).pose_m, frame.datum)
        return counter.count

    assert count(None) == 0
    assert count(lambda engine: requests.set_datum(engine, 47.4, 8.5, 400.0)) == 1


def test_an_outage_is_no_run_of_resets_and_its_end_is_a_change_of_receiver():
    flight = flights.fly(
        3, {"duration": 55.0, "takeoff": 1.0, "manoeuvre": 3.0}, outages=((25.0, 50.0),)
    )
    outputs = published(flight.records())
    track, sent = fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), outputs))
    assert len(set(sent["reset_counter"][(track.t > 25.0) & (track.t < 50.0)])) <= 2
    climb_var = [own.cov_enu[5, 5] for _, own in outputs if own and own.t < EPOCH + 49.0][-1]
    assert sent["velocity_variance"][track.t < 49.0][-1, 2] == pytest.approx(100 * climb_var)

    assert sent["velocity_variance"][:, 2].min() == 0.25
    assert sent["velocity_variance"][(track.t > 28.0) & (track.t < 50.0)].min() >= 0.25

    # A receiver's velocities lead to its positions, which the estimate's own do not.
    fixes = [
        m for m in over_link(GpsInputFeed, outputs)[1] if 25.0 < 1e-6 * m.time_usec - EPOCH < 49.9
    ]
    t, north = np.array([(1e-6 * m.time_usec, m.vn) for m in fixes]).T
    own_north = np.interp(t - EPOCH, track.t, track.velocity[:, 0])
    way = 0.011117 * (fixes[-1].lat - fixes[0].lat)
    sent_miss, own_miss = (abs(way - trapezoid(own, t)) for own in (north, own_north))
    assert own_miss > 2.0 and sent_miss < 0.4 * own_miss

    _, fixes = over_link(GpsInputFeed, published(map(jumped, FLIGHT.records())))
    leap = np.argmax(np.abs(np.diff([m.lat for m in fixes if m.fix_type == 3])))
    before, after = [m.time_usec for m in fixes if m.fix_type == 3][leap : leap + 2]
    assert after - before > 1e6 and max(np.diff([m.time_usec for m in fixes[1:]])) < 0.15e6


@pytest.mark.parametrize(("mode", "way"), [(Mode.NAVIGATING, 0.3), (Mode.DEAD_RECKONING, 0.0)])
def test_px4s_velocity_carries_a_correction_of_position_but_not_in_an_outage(mode, way):
    *_, (frame, estimate) = changed(plain(), slice(-1, None), vel_body=(0.0, 0.0, 0.0), mode=mode)
    origin, shifted = (estimate.lat, estimate.lon, 0.0), estimate.lat + 0.3 / 111195.0
    outputs = [(frame, estimate)] + [
        (frame, dataclasses.replace(estimate, t=estimate.t + 0.02 * step, lat=shifted))
        for step in range(1, 600)
    ]
    _, sent = over_link(OdometryFeed, outputs, is_px4=True, origin=origin)
    assert sent[-1].x == pytest.approx(0.3, abs=1e-3) and not sent[-1].reset_counter
    assert 0.02 * sum(m.vx for m in sent) == pytest.approx(way, abs=0.005)


@pytest.mark.parametrize("is_px4", [False, True])
def test_odometry_is_the_truth_in_the_frames_that_each_autopilot_takes(is_px4):
    _, sent = over_link(OdometryFeed, plain(), is_px4=is_px4)
    assert np.isnan(sent[0].q).all() and np.isnan(sent[0].vx) != is_px4
    assert np.isfinite([m.pose_covariance + m.velocity_covariance for m in sent]).all()
    sent = sent[-200:]
    assert {(m.frame_id, m.child_frame_id) for m in sent} == {(1, 1) if is_px4 else (20, 12)}
    t, xyzw = (
        np.array([1e-6 * m.time_usec - EPOCH for m in sent]),
        np.roll([m.q for m in sent], -1, 1),
    )
    velocity, rate = np.hsplit(
        np.array([(m.vx, m.vy, m.vz, m.rollspeed, m.pitchspeed, m.yawspeed) for m in sent]), 2
    )
    velocity = velocity if is_px4 else Rotation.from_quat(xyzw).apply(velocity)
    track = fed.Track(t, np.array([(m.x, m.y, m.z) for m in sent]), velocity, xyzw, rate)
    misses = fed.misses(track, fed.truth(FLIGHT, t, plain()[-1][0].datum))
    assert (
        np.array([fed.rms(own).max() for own in misses]) < (2.5, 0.3, np.radians(3.0), 0.06)
    ).all()
    assert marks.is_marked([m.pose_covariance[11] for m in sent]).all()


def test_a_receivers_message_is_the_estimate_and_north_is_not_zero():
    *_, (frame, estimate) = plain()
    north = dataclasses.replace(estimate, quat_enu=(0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)))
    east = dataclasses.replace(estimate, quat_enu=(0.0, 0.0, 0.0, 1.0))
    for own, yaw in ((north, 36000), (east, 9000), (dataclasses.replace(east, yaw_valid=False), 0)):
        _, (sent,) = over_link(GpsInputFeed, [(frame, own)], separation=40.0)
        assert sent.yaw == yaw
    assert (sent.lat, sent.lon) == (round(1e7 * estimate.lat), round(1e7 * estimate.lon))
    numbers = sent.alt + 40.0, sent.ve, sent.vn, -sent.vd
    assert numbers == pytest.approx((estimate.alt, *estimate.vel_enu), rel=1e-6)
    assert sent.vert_accuracy == pytest.approx(math.sqrt(estimate.cov_enu[8, 8]), rel=0.01)
    feed, (sent,) = over_link(GpsInputFeed, [(frame, estimate)], is_px4=True)
    assert sent.fix_type == 1 and "PX4 does not take" in feed.withheld


@pytest.mark.parametrize(("is_px4", "radius"), [(True, 6371000.0), (False, 6378100.0)])
def test_a_pose_counts_from_the_autopilots_origin_on_its_own_sphere(is_px4, radius):
    *_, (frame, estimate) = plain()
    origin = estimate.lat - 0.02, estimate.lon - 0.03, 100.0
    own = {"is_px4": is_px4, "is_armed": True, "origin": origin, "separation": 40.0}
    _, (sent,) = over_link(OdometryFeed, [(frame, estimate)], **own)
    sphere = pymap3d.Ellipsoid(radius, radius)
    east, north, _ = pymap3d.geodetic2enu(estimate.lat, estimate.lon, 0.0, *origin[:2], 0.0, sphere)
    # ArduPilot's meridians are parallel, which makes 0.4 m here. The ellipsoid would make 7 m.
    assert (sent.x, sent.y) == pytest.approx((north, east), abs=0.01 if is_px4 else 0.6)
    assert sent.z == pytest.approx(140.0 - estimate.alt, abs=1e-3)


def test_the_origin_is_waited_for():
    assert not over_link(OdometryFeed, plain(), is_armed=True, awaits_origin=True)[1]
    _, sent = over_link(OdometryFeed, plain()[-100:], is_armed=False, origin=plain()[-1][0].datum)
    assert len(sent) == pytest.approx(50, abs=1)  # while ArduPilot's filters take a new one


def test_a_turn_of_the_frame_restarts_px4s_source_and_ends_ardupilots_in_flight():
    outputs = published(indoors.draw(2, 40.0).records(aided=False))
    _, sent = over_link(OdometryFeed, outputs, is_px4=True, is_armed=True)
    (turn,) = np.flatnonzero(np.diff([m.frame_id for m in sent]))
    assert sent[turn + 1].time_usec - sent[turn].time_usec > 1.1e6
    feed = OdometryFeed(Vehicle(is_armed=False))
    count = len(send(feed, outputs[:200]))
    feed.vehicle.is_armed = True
    assert count + len(send(feed, outputs[200:])) == turn + 1 and "turned in flight" in feed.off
    feed.turn_on()
    assert len(send(feed, outputs[-20:])) == 20
    assert not over_link(OdometryFeed, outputs[100:200], is_armed=True)[1]  # a restart


def test_without_attitude_px4_is_told_that_height_errs_with_distance():
    *_, (frame, estimate) = changed(plain(), slice(-1, None), yaw_valid=False)
    origin = estimate.lat - 0.0045, estimate.lon, estimate.alt
    _, (sent,) = over_link(OdometryFeed, [(frame, estimate)], is_px4=True, origin=origin)
    assert math.sqrt(sent.pose_covariance[11]) > 4.4


@pytest.mark.parametrize(
    ("now_of", "arrival_of", "stale"),
    [
        (lambda t: 1.25 * t, None, 0),
        (lambda t: t / 3.0, None, 0),
        (
            lambda t: 8.0 + 0.01 * (t - 5.0) if 5.0 < t <= 8.0 else max(t, 8.03) if t > 8 else t,
            None,
            148,
        ),
        (lambda t: t + 0.5 * (t > 5.0), None, 13),
        (lambda t: 1.1 * t, lambda t: t, 470),
    ],
    ids=["a slow clock", "a fast one", "a backlog", "a new latency", "falling behind"],
)
def test_which_poses_are_stale(now_of, arrival_of, stale):
    backlog, times = Backlog(), 0.02 * np.arange(500)
    found = sum(backlog.is_stale(t + 1e6, (arrival_of or now_of)(t), now_of(t)) for t in times)
    assert found == pytest.approx(stale, abs=2 * bool(stale))


@pytest.mark.parametrize(
    ("wait", "change", "resets"),
    [
        (0.02, {}, 0),
        (0.02, {"vel_body": (1.5, 0.0, 0.0)}, 1),
        (0.02, {"yaw_valid": False}, 1),
        (0.3, {}, 1),
        (-0.02, {}, 1),
    ],
    ids=["nothing", "velocity steps", "yaw is lost", "a gap", "time goes back"],
)
def test_a_jump_that_leaves_the_pose_alone_is_counted(wait, change, resets):
    frame, estimate = published(r for r in FLIGHT.records() if r.stamp < EPOCH + 3.0)[-1]
    still = dataclasses.replace(estimate, vel_body=(0.0, 0.0, 0.0), yaw_valid=True)
    after = dataclasses.replace(still, t=still.t + wait, **change)
    _, sent = fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), [(frame, still), (frame, after)]))
    assert sent["reset_counter"].tolist() == [0, resets]


def test_the_counter_wraps():
    output = published(r for r in FLIGHT.records() if r.stamp < EPOCH + 3.0)[-1]
    _, sent = fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), [output, (output[0], None)] * 258))
    assert sent["reset_counter"].tolist() == [*range(256), 0, 1]
