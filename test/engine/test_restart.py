"""A pipeline that carries on from the state of another, after a gap in all the data."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import corpus, flights, restarts, shared, streams
from support.cases import first_of
from support.faults import METRE
from support.restarts import GAP, estimates, restart, resumed, saved_by
from trident_nav import Mode, load_config
from trident_nav.engine import saving
from trident_nav.intake.pipeline import Pipeline
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.trackers import Tracker

PLAN = {"duration": 40.0, "takeoff": 1.0, "manoeuvre": 3.0}
KILL = EPOCH + 20.0
DELAY = {"gnss.delay": 0.12}


def flown(source, **values):
    pipeline = Pipeline(load_config(values=DELAY | values))
    estimates(pipeline, (record for record in source if record.arrival < KILL))
    return pipeline


def after(source, start=KILL + GAP, end=np.inf):
    return [record for record in source if start <= record.arrival < end]


def later(source, seconds):
    return [r._replace(arrival=r.arrival + seconds, stamp=r.stamp + seconds) for r in source]


@pytest.mark.parametrize("seed", first_of(range(100, 106)))
def test_it_navigates_again_in_the_same_frames(seed):
    own = restart(flights.fly(seed, PLAN).records(), KILL, **DELAY)
    is_later = own.seconds >= own.wait
    assert own.wait < 3.0
    assert own.second.engine.datum == own.first.engine.datum
    assert own.in_map[is_later].max() < 1.5
    assert own.in_odom[is_later].max() < 3.0
    assert own.yaw_sigmas.max() < 3.0
    assert set(own.second.journal.counts) == {"resumed"}


@pytest.mark.parametrize("vehicle", ["rotor", "wheels"])
def test_the_learned_model_of_the_vehicle_hastens_yaw(vehicle):
    plan = PLAN | {"vehicle": vehicle, "duration": 55.0}
    source, kill = list(flights.fly(100, plan).records(aided=False)), EPOCH + 40.0
    modelled, plain = (
        restart(source, kill, **DELAY, **{"vehicle.model": model}) for model in ("auto", "none")
    )
    assert modelled.wait < plain.wait < restart(source, kill, cold=True, **DELAY).wait
    assert modelled.yaw_sigmas.max() < 3.0


@pytest.mark.parametrize("turn", [60.0, 180.0])
def test_a_turn_in_the_gap_is_found_and_odom_follows_it_without_a_step(turn):
    """The saved attitude is turned instead. Until yaw is found, it is not called valid."""
    flight = flights.fly(101, PLAN)
    source = list(flight.records(aided=False))
    saved = saved_by(flown(source))
    w, *xyz = saved["pose"]["q_eb"]
    up_e = saved["pose"]["pos_e"] / np.linalg.norm(saved["pose"]["pos_e"])
    *xyz, w = (
        Rotation.from_rotvec(np.radians(turn) * up_e) * Rotation.from_quat([*xyz, w])
    ).as_quat()
    saved["pose"] |= {"q_eb": [w, *xyz], "aids": {}}
    pipeline, rows = resumed(saved, **DELAY), []
    pipeline.on_rows.append(rows.append)
    found, rows = estimates(pipeline, after(source)), np.concatenate(rows)
    assert rows["yaw_valid"][-1]
    assert flights.yaw_error(flight, rows[rows["yaw_valid"] > 0]).max() < 25.0
    in_odom = Rotation.from_quat([own.quat_odom for own in found])
    assert np.degrees((in_odom[:-1].inv() * in_odom[1:]).magnitude()).max() < 12.0  # in 0.05 s
    q_om = in_odom[-1] * Rotation.from_quat(found[-1].quat_enu).inv()
    before = flown(source).engine.estimate()
    was_om = Rotation.from_quat(before.quat_odom) * Rotation.from_quat(before.quat_enu).inv()
    assert np.degrees((q_om * was_om.inv()).magnitude()) < 3.0


def test_in_a_hover_yaw_is_not_called_valid():
    """Nothing shows whether the vehicle has turned in the gap."""
    source = list(
        flights.fly(100, PLAN | {"manoeuvre": 99.0, "wind": (0.0, 0.0)}).records(aided=False)
    )
    first = flown(source)
    first.request("set_pose", position=(), yaw=1.0, position_sd=0.0, yaw_sd=0.02)
    assert first.engine.estimate().yaw_valid
    found = estimates(resumed(saved_by(first), **DELAY), after(source, end=KILL + 10.0))
    assert {own.mode for own in found} == {Mode.ALIGNING}


def test_a_compass_with_iron_is_as_good_as_it_was():
    flight = flights.fly(100, PLAN | {"duration": 60.0})
    flight.mag[:, 1] += 0.2 * np.linalg.norm(flight.mag[0, 1:])
    own = restart(flight.records(), EPOCH + 45.0, **DELAY)
    assert own.wait < 3.0
    assert np.degrees(np.abs(own.yaw[own.is_navigating])).max() < 12.0
    first, second = (it.engine.learned()["mag.offset"] for it in (own.first, own.second))
    assert second[0] == pytest.approx(first[0], rel=0.2)


@shared.needs_data
def test_a_saved_offset_of_the_compass_does_not_outlive_a_turn():
    """This hexa has learned 27° that its iron cancels, and then turns by 134° in the gap."""
    recording = corpus.recordings()["hexa_v1.8_tapv2_a"]
    kill, delay = recording.window[0] + 5.44, float(recording.flight.delay)
    own = restart(shared.records(recording.flight), kill, **{"gnss.delay": delay})
    assert own.is_navigating.any()
    assert np.degrees(np.abs(own.yaw[own.is_navigating])).max() < 20.0


@pytest.mark.parametrize(
    ("seconds", "is_recent"), [(3600.0, True), (-3600.0, True), (0.0, False)], ids=str
)
def test_from_an_old_state_only_the_sensors_errors_are_taken(seconds, is_recent):
    source = list(flights.fly(100, PLAN).records())
    first = flown(source)
    second = resumed(saved_by(first), is_recent=is_recent, **DELAY)
    start, *_ = estimates(second, later(after(source, end=KILL + GAP + 0.7), seconds))
    before, (_, sd) = first.engine.estimate(), saved_by(second)["states"]["gyro_bias.0"]
    assert second.engine.datum != first.engine.datum
    assert np.linalg.norm(start.pos_odom) < 0.1
    assert start.gyro_bias == pytest.approx(before.gyro_bias, abs=2e-3)
    assert start.gnss_delay == pytest.approx(before.gnss_delay, abs=2e-3)
    assert 0.02 < sd < 0.03  # half of a cold start's
    assert set(second.journal.counts) == {"state_old"}


def test_an_old_state_stays_old_through_a_run_that_has_no_fix():
    source = list(flights.fly(100, PLAN).records())
    second = resumed(saved_by(flown(source)), is_recent=False, **DELAY)
    estimates(second, (r for r in after(source, end=KILL + 5.0) if r.stream is streams.IMU))
    third = resumed(saved_by(second), **DELAY)
    estimates(third, after(source, KILL + 6.0, KILL + 6.7))
    _, sd = saved_by(third)["states"]["gyro_bias.0"]
    assert sd > 0.02


def test_a_datum_that_is_set_before_the_first_sample_wins():
    source = list(flights.fly(100, PLAN).records())
    second = resumed(saved_by(flown(source)), **DELAY)
    second.request("set_datum", place=(47.401, 8.501, 400.0))
    assert estimates(second, after(source, end=KILL + GAP + 1.0))
    assert second.engine.datum == (47.401, 8.501, 400.0)


def test_a_state_of_another_place_is_not_taken():
    flight = flights.fly(100, PLAN)
    saved = saved_by(flown(flight.records()))
    flight.gnss[:, 1] += 50e3 * METRE
    second = resumed(saved, **DELAY)
    *_, last = estimates(second, after(flight.records(), end=KILL + GAP + 2.0))
    assert "50 km away" in second.journal.latest["state_elsewhere"].text
    assert np.linalg.norm(last.pos_map) < 30.0


def test_a_lost_estimate_leaves_its_frames_but_not_its_biases():
    first = flown(flights.fly(100, PLAN).records())
    first.engine.supervisor.raise_alarm()
    first.engine.core.scene.ranking.changed = True
    first.engine.refresh()
    saved = saved_by(first)
    assert saved["datum"] and saved["pose"] and not saved["states"]


def test_the_frames_outlive_a_second_restart_and_an_outage():
    """No fix comes in the second run, and one has been given a datum."""
    source = list(flights.fly(100, PLAN).records())
    first = flown(source)
    first.request("set_datum", place=(47.401, 8.501, 400.0))
    second = resumed(saved_by(first), **DELAY)
    unfixed = (r for r in after(source, end=KILL + 8.0) if r.stream is not streams.FIX)
    assert not estimates(second, unfixed)
    third = resumed(saved_by(second), **DELAY)
    *_, last = estimates(third, after(source, KILL + 10.0))
    *_, whole = estimates(first, after(source, KILL))
    assert third.engine.datum == (47.401, 8.501, 400.0)
    assert last.pos_map == pytest.approx(whole.pos_map, abs=1.5)
    assert last.pos_odom == pytest.approx(whole.pos_odom, abs=5.0)


def test_a_reset_does_not_lose_the_saved_odom():
    first = flown(flights.fly(100, PLAN).records())
    earlier = saving.capture(first.engine, first.clock.t, None)
    first.request("reset")
    assert saving.capture(first.engine, first.clock.t + 1.0, earlier).pose == earlier.pose


def indoors(tracker):
    plan = PLAN | {"speed": 2.0}
    return flights.fly(100, plan, tracker=tracker, outages=((0.0, np.inf),)).records(aided=False)


@pytest.mark.parametrize("drifts", [True, False], ids=["odometry", "motion capture"])
def test_indoors_the_pose_carries_the_frames_over_the_gap(drifts):
    tracker = Tracker(
        origin=(3.0, -8.0, 1.0),
        frame=(2.0, 0.0, 0.0),
        drift=0.025 * drifts,
        yaw_drift=0.001 * drifts,
    )
    own = restart(indoors(tracker), KILL, watched=10.0, **{"vision.drifts": drifts})
    assert own.seconds[0] < 3.0
    assert {it.mode for it in own.after} == {Mode.LOCAL}
    assert own.in_map.max() < 0.5
    assert own.in_odom.max() < 1.0
    assert np.degrees(np.abs(own.yaw)).max() < 3.0


def test_an_odometry_that_has_restarted_too_is_covered_by_the_sigma():
    own = restart(indoors(Tracker(restarts=(21.0,))), KILL, watched=10.0)
    sd = np.sqrt([it.cov_local[6, 6] + it.cov_local[7, 7] for it in own.after])
    assert (own.in_map < 3.0 * sd).all()


def test_a_clock_that_has_stepped_is_saved_as_the_imu_now_stamps():
    source = list(flights.fly(100, PLAN).records())
    stepped = [r._replace(stamp=r.stamp + 500.0 * (r.arrival > EPOCH + 10.0)) for r in source]
    first = flown(stepped)
    saved = saving.capture(first.engine, first.clock.t, None).later(-first.clock.shift)
    second = resumed(saved.as_dict(), **DELAY)
    restarts.estimates(second, after(stepped, end=KILL + GAP + 1.0))
    assert second.engine.datum == first.engine.datum
