"""What the feeds send through the rarer events of a flight. test/ros has the usual ones."""

import dataclasses
import math

import numpy as np
import pytest

from support import fed, flights, foreign_types, indoors
from support.streams import FIX, IMU
from trident_nav import Mode, load_config
from trident_nav.autopilots import layout, mavros_feed, px4_feed
from trident_nav.engine import requests
from trident_nav.intake.pipeline import Pipeline
from trident_nav.outputs.navigation import MapFrame, Pace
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


def both(outputs):
    frames = [mavros_feed.static_tf(outputs[0][0], 0.0)]
    continuous, _ = fed.from_mavros(send(mavros_feed.MavrosFeed(), outputs), frames)
    return *fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), outputs)), continuous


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
    assert continuous.t[-1] > 44.0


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
        np.diag(1e-3 * np.arange(1.0, 10.0)),
        (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5)),
    )
    estimate = dataclasses.replace(estimate, cov_enu=cov, cov_local=cov, quat_enu=facing_north)
    _, sent = fed.from_px4(send(px4_feed.Px4Feed(ODOMETRY), [(frame, estimate)]))
    variances = [sent[f"{name}_variance"][0] for name in ("orientation", "velocity", "position")]
    assert 1e3 * np.ravel(variances) == pytest.approx([2, 1, 3, 5, 4, 6, 8, 7, 9])


def test_a_moment_of_being_lost_is_a_break_that_the_autopilot_sees():
    outputs = published(r for r in FLIGHT.records() if r.stamp < EPOCH + 14.0)
    for change in ({"mode": Mode.LOST}, {"vel_body": (math.nan, 0.0, 0.0)}):
        frame, estimate = outputs[-100]
        spoilt = [*outputs[:-100], (frame, dataclasses.replace(estimate, **change)), *outputs[-99:]]
        track, sent, continuous = both(spoilt)
        assert sent["reset_counter"][-99] == sent["reset_counter"][-100] + 1
        assert np.diff(track.t[-101:]).max() == pytest.approx(0.04, abs=0.005)
        assert np.diff(continuous.t[-101:]).max() == pytest.approx(1.0, abs=0.03)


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
