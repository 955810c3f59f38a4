"""The external pose, on simulated flights and on two real odometries."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import flights, indoors, shared
from support.faults import METRE
from trident_nav import ImuSample, Mode, Navigator, VisionSample, load_config
from trident_nav.engine import inputs, roster, smoother
from trident_nav.engine.engine import Engine
from trident_nav.estimator.hypotheses import yaw_variance
from trident_nav.results.metrics import rms
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.trackers import Tracker
from trident_nav.trajectory import columns

PLAN = {"duration": 40.0, "speed": 2.5, "takeoff": 3.0, "manoeuvre": 5.0, "wobble": 0.005}
NEVER, ALWAYS = ((0.0, np.inf),), ()  # outages of GNSS
MOCAP = {"drift": 0.0, "yaw_drift": 0.0, "position_sd": 0.001, "origin": (2.0, -3.0, 0.2)}
FIXED = {"vision.drifts": False}
DATUM = {"datum.lat": 47.4, "datum.lon": 8.5, "datum.alt": 450.0}
FAULTS = {"vision_reset", "vision_rejected", "vision_disputed", "vision_frozen", "contradicted"}


def fly(outages=NEVER, seed=0, **tracker):
    return flights.fly(seed, PLAN, imu_rate=100.0, outages=outages, tracker=Tracker(**tracker))


def between(table, start, end=np.inf):
    return (table[:, 0] >= EPOCH + start) & (table[:, 0] < EPOCH + end)


def worst(flight, run, after=0.0):
    """The largest error in sigmas, and the RMS error of velocity in the body's axes."""
    rows, found = indoors.misses(flight, run.rows)
    late = rows["t"] > EPOCH + after
    rows, truth = rows[late], flight.truth(rows["t"][late])
    attitude = Rotation.from_quat(columns(rows, "qx", "qy", "qz", "qw"))
    vel_b = attitude.inv().apply(columns(rows, "vel_e", "vel_n", "vel_u"))
    sigmas = np.abs(found[late] / columns(rows, *flights.SD))
    return np.nanmax(sigmas), rms(vel_b - truth.attitude_e.inv().apply(truth.vel_e))


def modes(run):
    numbers = run.rows["mode"]
    return [Mode(int(mode)) for mode in numbers[np.diff(numbers, prepend=-1) != 0]]


@shared.needs_data
@pytest.mark.parametrize("name", ["euroc_MH_05_vio_mono", "euroc_V2_02_vio_stereo"])
def test_real_odometries_meet_the_scorers_limits(name):
    scores = shared.vision_scores(name)
    assert all(scores[key] <= limit for key, limit in shared.tool("score_vision").LIMITS.items())


@shared.needs_data
@pytest.mark.parametrize("unit", [1.0, 0.2])
def test_a_real_odometry_beside_fixes_brings_no_doubt_of_the_gyro(unit):
    """Its attitude errs as it turns, and this gyro has a bias of 4.5°/s."""
    imu, fixes, poses = shared.vision_flight("euroc_MH_05_vio_mono")
    poses[:, 1:4] *= unit
    navigator = Navigator()
    rows = navigator.process(imu, fixes, vision=poses)
    engine = navigator._engine
    assert set(engine.journal.counts) == ({"vision_scale"} if unit != 1.0 else set())
    assert (rows["mode"][rows["t"] > imu[0, 0] + 20.0] == Mode.NAVIGATING).all()
    learned = np.exp(flights.best(engine).value[flights.memory(engine, "vision").scale])
    assert learned == pytest.approx(unit, rel=0.05)


@shared.needs_data
def test_a_real_odometrys_error_in_a_hard_turn_is_not_put_down_to_the_imu():
    """It starts in flight, 4 s before that turn, while the biases are still open."""
    imu, _, poses = shared.vision_flight("euroc_V2_02_vio_stereo")
    start, navigator = poses[0, 0] + 35.0, Navigator()
    imu, poses = (own[(own[:, 0] > start) & (own[:, 0] < start + 20.0)] for own in (imu, poses))
    rows = navigator.process(imu, vision=poses)
    speed = np.linalg.norm(np.gradient(poses[:, 1:4], poses[:, 0], axis=0), axis=1)
    ours = np.linalg.norm(columns(rows, "vel_e", "vel_n", "vel_u"), axis=1)
    assert rms(ours - np.interp(rows["t"], poses[:, 0], speed)) < 0.1 and not navigator.notices()


@shared.needs_data
def test_a_real_odometry_that_is_late_is_not_also_called_turned():
    imu, fixes, poses = shared.vision_flight("euroc_MH_05_vio_mono")
    poses[:, 0] += 0.25
    navigator = Navigator()
    navigator.process(imu, fixes, vision=poses)
    said = {notice.code: notice.text for notice in navigator.notices()}
    assert float(said["vision_delay"].rpartition(": ")[2]) == pytest.approx(0.25, abs=0.02)
    assert "vision_mounting" not in said


def test_flights_out_of_a_building_and_back_are_honest_and_smooth():
    """`make bench` flies fifty, of twice the length."""
    scores = [indoors.score(indoors.draw(seed, 60.0)) for seed in range(4)]
    assert 0.3 < np.mean([score.nees for score in scores]) < 1.5
    assert max(score.step for score in scores) < 0.01
    for score in scores:
        assert (score.modes[0], score.modes[-1]) == (Mode.LOCAL, Mode.BRIDGING)
        assert Mode.NAVIGATING in score.modes and Mode.LOST not in score.modes


def test_with_no_datum_nothing_is_claimed_of_the_earth():
    flight = fly(frame=(2.0, 0.0, 0.0), origin=(50.0, 0.0, 9.0))
    run = flights.navigate(flight, aided=True)
    estimate = run.pipeline.engine.estimate()
    assert modes(run) == [Mode.LOCAL] and run.pipeline.engine.datum is None
    assert np.isnan([*columns(run.rows, "lat", "lon", "alt").ravel(), *estimate.pos_ecef]).all()
    assert not run.rows["yaw_valid"].any() and run.rows["sd_att_u"].min() > 1.8
    assert estimate.cov_local[2, 2] < np.radians(2.0) ** 2
    assert worst(flight, run)[0] < 4.0 and not run.codes & FAULTS


def test_with_a_datum_the_sigma_allows_for_any_heading():
    flight = fly(frame=(2.0, 0.0, 0.0), origin=(50.0, 0.0, 9.0))
    run = flights.navigate(flight, **DATUM)
    assert modes(run) == [Mode.ON_DATUM] and not run.rows["yaw_valid"].any()
    assert np.abs(errors(flight, run.rows[-1:])[0, :2]).max() > 5.0
    assert worst(flight, run)[0] < 4.0


def test_a_surveyed_motion_capture_gives_place_and_heading():
    flight = fly(**MOCAP | {"origin": (0.0, 0.0, 0.0)})
    run = flights.navigate(flight, **DATUM, **FIXED, **{"vision.surveyed": True})
    found = errors(flight, run.after(15.0))
    assert run.after(15.0)["yaw_valid"].all()
    assert np.abs(found[:, :3]).max() < 0.03 and np.degrees(np.abs(found[:, 8])).max() < 1.5


def test_the_map_is_the_frame_of_motion_capture_through_its_faults():
    """It is hidden, then frozen, and then its markers are taken for each other."""
    flight = fly(**MOCAP, rate=200.0, dropouts=((12.0, 17.0),), freezes=((22.0, 24.0),))
    swapped = between(flight.vision, 30.0)
    turned = Rotation.from_quat(flight.vision[swapped, 4:]) * Rotation.from_euler("z", np.pi)
    flight.vision[swapped, 4:] = turned.as_quat()
    run, estimates = indoors.fly(flight, **FIXED)
    assert np.abs(indoors.local_errors(flight, run.after(33.0))[:, :3]).max() < 0.02
    assert indoors.steps_of(flight, estimates).max() < 0.01
    assert {"vision_frozen", "vision_reset"} <= run.codes and Mode.DEAD_RECKONING in modes(run)


@pytest.mark.parametrize("outages", [NEVER, ((15.0, np.inf),)])
def test_motion_capture_that_is_set_up_anew_is_taken_up_again(outages):
    flight = fly(outages, **MOCAP, restarts=(22.0,))
    run, estimates = indoors.fly(flight, **FIXED)
    assert run.codes == {"vision_reset"} and worst(flight, run, 28.0)[1] < 0.03
    assert indoors.steps_of(flight, estimates).max() < 0.01
    if outages == NEVER:
        t, *place = flight.vision[-20, :4]
        row = run.rows[np.searchsorted(run.rows["t"], t) :][:1]
        assert columns(row, "map_x", "map_y", "map_z")[0] == pytest.approx(place, abs=0.05)


@pytest.mark.parametrize("degrees", [155.0, -155.0])
def test_a_frame_that_faces_west_survives_the_merging_of_hypotheses(degrees):
    """They reach its yaw from opposite ways round the circle."""
    flight = fly(((0.0, 25.0),), seed=4, **MOCAP, frame=(np.radians(degrees), 0.0, 0.0))
    run = flights.navigate(flight, **FIXED)
    assert run.codes == {"tied"} and worst(flight, run, 27.0)[1] < 0.03


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"restarts": (20.0,)}, "vision_reset"),
        ({"jumps": (20.0,), "jump_sd": 3.0}, "vision_reset"),
        ({"dropouts": ((18.0, 23.0),)}, "vision_reset"),
        ({"freezes": ((18.0, 22.0),)}, "vision_frozen"),
    ],
)
def test_a_break_in_the_source_is_named_and_odom_does_not_step(fault, code):
    flight = fly(**fault)
    run, estimates = indoors.fly(flight)
    assert code in run.codes and modes(run)[-1] == Mode.LOCAL
    assert indoors.steps_of(flight, estimates).max() < 0.01
    assert worst(flight, run)[0] < 4.0


def test_corrupt_poses_are_left_out():
    flight = fly()
    flight.vision[::37, 1:4] += 5.0
    flight.vision[5::53, 1], flight.vision[9::61, 4:], flight.vision[3::71, 2] = np.nan, 0.0, 1e30
    run = flights.navigate(flight)
    sigmas, velocity = worst(flight, run)
    assert sigmas < 4.0 and velocity < 0.06 and "invalid_vision" in run.codes
    assert run.pipeline.engine.drops()["vision"]["not finite or out of range"] > 10


@pytest.mark.parametrize("late", [{"latency": 0.5}, {"delay": 0.15}, {"delay": 0.5}])
def test_a_late_source_is_fused_at_its_own_time(late):
    flight = fly(((25.0, np.inf),), rate=5.0 if "latency" in late else 30.0, **late)
    run = flights.navigate(flight)
    engine = run.pipeline.engine
    learned = flights.best(engine).value[flights.memory(engine, "vision").delay]
    assert learned == pytest.approx(late.get("delay", 0.0), abs=0.02)
    assert worst(flight, run, 25.0)[1] < 0.08 and modes(run)[-1] == Mode.BRIDGING
    assert "gnss" not in engine.drops()


@pytest.mark.parametrize(
    ("scale", "values"), [(0.02, {}), (1.3, {}), (10.0, {"vision.scale_sd": 0.5})]
)
def test_scale_is_estimated(scale, values):
    flight = fly(scale=scale)
    run = flights.navigate(flight, **values)
    engine = run.pipeline.engine
    learned = np.exp(flights.best(engine).value[flights.memory(engine, "vision").scale])
    assert learned == pytest.approx(scale, rel=0.1)
    assert ("vision_scale" in run.codes) == (not values)
    sigmas, velocity = worst(flight, run, 20.0)
    assert sigmas < 4.0 and velocity < 0.06


@pytest.mark.parametrize(
    "seed", [1017, 2025], ids=["a bias in a gentle turn", "a wrong guess of north"]
)
def test_another_error_does_not_pass_for_another_unit(seed):
    assert indoors.score(indoors.draw(seed)).step < 0.01


def test_a_camera_may_restart_in_another_unit():
    flight = fly(scale=0.5, restarts=(20.0,))
    flight.vision[between(flight.vision, 20.0), 1:4] *= 0.2
    run = flights.navigate(flight, **{"vision.scale_sd": 0.5})
    assert worst(flight, run)[0] < 5.0 and worst(flight, run, 32.0)[1] < 0.06


def test_a_frame_with_y_up_is_named_and_allowed_for():
    """As OptiTrack's, whose bodies have y up too, so that a level vehicle shows nothing amiss."""
    flight = fly(**MOCAP, frame=(0.0, 0.0, np.pi / 2), mounting=(np.pi / 2, 0.0, 0.0))
    run = flights.navigate(flight, **FIXED)
    named = np.array(json.loads(run.said("vision_mounting").rpartition(": ")[2]))
    assert np.abs(named - (90.0, 0.0, 0.0)).max() < 8.0
    assert "its +y axis up" in run.said("vision_up") and worst(flight, run, 25.0)[1] < 0.03
    told = flights.navigate(flight, **FIXED, **{"vision.rotation_deg": [90, 0, 0]})
    assert told.codes == {"vision_up"} and worst(flight, told, 5.0)[1] < 0.03


@pytest.mark.parametrize(
    ("factors", "code", "mend"),
    [((2, 2, 2), "gyro_scale", "[0.5, 0.5, 0.5]"), ((1, -1, 1), "gyro_sign", "[1.0, -1.0, 1.0]")],
)
def test_the_pose_shows_a_wrong_gain_of_the_gyro_in_the_imus_axes(factors, code, mend):
    flight = fly()
    flight.imu[:, 1:] = flight.imu[:, [2, 1, 3, 5, 4, 6]] * [1, -1, 1, 1, -1, 1]
    flight.imu[:, 1:4] *= factors
    run = flights.navigate(flight, **{"imu.rotation_deg": (0.0, 0.0, 90.0)})
    assert f"imu.gyro_gain: {mend}" in run.said(code)
    assert (run.after(25.0)["mode"] == Mode.LOST).all()


@pytest.mark.parametrize(("acceleration", "fixed"), [(0.1, False), (4.0, False), (0.1, True)])
def test_a_source_that_slides_away_cannot_lock_the_fixes_out(acceleration, fixed):
    flight = fly(ALWAYS, **(MOCAP if fixed else {}))
    flight.vision[:, 1] += 0.5 * acceleration * np.maximum(flight.vision[:, 0] - EPOCH - 18, 0) ** 2
    run = flights.navigate(flight, **{"vision.drifts": not fixed})
    assert modes(run) == [Mode.ALIGNING, Mode.NAVIGATING]
    assert np.abs(errors(flight, run.after(18.0))[:, :2]).max() < 4.0
    if acceleration < 1.0 and "unresolved_fault" in run.codes:  # the IMU cannot settle it
        assert "the external pose" in run.said("unresolved_fault")
    else:
        assert run.codes & {"vision_disputed", "vision_rejected"}
    assert not [code for code in run.codes if code.startswith("gnss")]


def long_flight(outages, **tracker):
    plan = PLAN | {"duration": 80.0}
    return flights.fly(1, plan, imu_rate=100.0, outages=outages, tracker=Tracker(**tracker))


@pytest.mark.parametrize("acceleration", [0.02, 0.1])
def test_a_precise_source_that_slides_for_a_minute_is_the_one_to_be_left_out(acceleration):
    flight = long_flight(ALWAYS, **MOCAP)
    flight.vision[:, 1] += 0.5 * acceleration * np.maximum(flight.vision[:, 0] - EPOCH - 25, 0) ** 2
    run = flights.navigate(flight, **FIXED)
    assert np.abs(errors(flight, run.after(18.0))[:, :2]).max() < 4.0
    assert "vision_rejected" in run.codes
    assert not [code for code in run.codes if code.startswith("gnss")]


def test_a_source_is_believed_again_if_the_fixes_that_disputed_it_end():
    flight = long_flight(((48.0, np.inf),))
    age = np.maximum(flight.gnss[:, 0] - EPOCH - 35.0, 0.0)
    flight.gnss[:, 1] += 0.3 * age * METRE
    flight.gnss[:, 5] += 0.3 * (age > 0.0)
    run = flights.navigate(flight)
    assert np.ptp(errors(flight, run.after(52.0))[:, :2], axis=0).max() < 2.0


def test_a_sound_source_and_the_imu_outvote_a_spoofer():
    flight = fly(ALWAYS)
    age = np.maximum(flight.gnss[:, 0] - EPOCH - 25.0, 0.0)
    flight.gnss[:, 1] += 0.75 * age**2 * METRE  # at 1.5 m/s², for 170 m
    flight.gnss[:, 5] += 1.5 * age
    run = flights.navigate(flight)
    assert "gnss_position_disputed" in run.codes and modes(run)[-1] == Mode.BRIDGING
    assert np.abs(errors(flight, run.after(18.0))[:, :2]).max() < 5.0


def test_fixes_that_decay_at_the_door_cannot_lock_the_source_out():
    flight = fly(((28.0, np.inf),))
    flight.gnss[:, 1] += 1.5e-5 * np.maximum(flight.gnss[:, 0] - EPOCH - 18.0, 0.0)  # 1.7 m/s
    run = flights.navigate(flight)
    assert run.codes == {"gnss_position_rejected"} and modes(run)[-1] == Mode.BRIDGING
    assert np.ptp(errors(flight, run.after(31.0))[:, :2], axis=0).max() < 0.6
    assert worst(flight, run, 31.0)[0] < 4.0


def test_without_fixes_a_source_that_runs_away_is_not_believed():
    flight = fly()
    flight.vision[:, 1] += 2.0 * np.maximum(flight.vision[:, 0] - EPOCH - 32.0, 0.0) ** 2
    run = flights.navigate(flight)
    assert "vision_rejected" in run.codes and modes(run)[-1] == Mode.DEAD_RECKONING
    assert worst(flight, run, 35.0)[0] < 5.0


def test_fixes_that_jump_are_followed_and_the_source_goes_along():
    flight = fly(ALWAYS)
    flight.gnss[between(flight.gnss, 20.0), 1] += 3e-4  # 33 m
    run = flights.navigate(flight)
    assert "position_reset" in run.codes and not run.codes & FAULTS
    assert errors(flight, run.rows[-1:])[0, 1] == pytest.approx(33.0, abs=5.0)


def test_yaw_is_not_learned_from_the_source_alone():
    """Fixes come only while it stands, so nothing shows north however it flies afterwards."""
    flight = fly(((2.5, np.inf),), frame=(1.0, 0.0, 0.0))
    run = flights.navigate(flight)
    assert modes(run) == [Mode.ALIGNING, Mode.BRIDGING] and run.rows["sd_att_u"][-1] > 1.5
    before = flights.run(r for r in flight.records(aided=False) if r.arrival < EPOCH + 3.5)
    first, last = (yaw_variance(flights.best(own.pipeline.engine)) for own in (before, run))
    assert np.sqrt(last / first) > 0.97


@pytest.mark.parametrize("outages", [((20.0, np.inf),), ((0.0, 20.0),)])
def test_a_twist_alone_is_fused_as_body_velocity(outages):
    mounting = {"mounting": (0.0, 0.0, np.pi / 2), "lever": (0.3, 0.0, -0.1)}
    flight = fly(outages, velocity_sd=0.05, **mounting)
    given = {"vision.rotation_deg": [0, 0, 90], "vision.position": mounting["lever"]}
    run = flights.navigate(flight, **given)
    assert "vision_twist" in run.codes and not {Mode.DEAD_RECKONING, Mode.LOST} & {*modes(run)}
    sigmas, velocity = worst(flight, run, 25.0)
    assert sigmas < 4.0 and velocity < 0.06


@pytest.mark.parametrize("outages", [NEVER, ALWAYS])
@pytest.mark.parametrize("mounting", [(np.pi, 0.0, 0.0), (0.0, 0.0, np.pi)])
def test_a_twist_in_other_axes_is_named_and_left_out(outages, mounting):
    flight = fly(outages, velocity_sd=0.05, mounting=mounting)
    run = flights.navigate(flight)
    assert "vision.rotation_deg" in run.said("vision_axes")
    assert modes(run)[-1] == (Mode.LOST if outages else Mode.NAVIGATING)
    if not outages:
        assert np.abs(flights.normalised(flight, run.after(30.0))).max() < 4.0


def test_a_twist_that_comes_right_is_taken_up_again():
    flight = fly(((35.0, np.inf),), velocity_sd=0.05)
    flight.vision[between(flight.vision, 0.0, 12.0), 8:10] *= -1.0
    run = flights.navigate(flight)
    assert "vision_axes" in run.codes and modes(run)[-1] == Mode.BRIDGING
    assert worst(flight, run, 35.0)[1] < 0.06


@pytest.mark.parametrize(
    ("tracker", "codes"),
    [({"velocity_sd": 0.5}, set()), ({"velocity_sd": 0.05, "scale": 3.0}, {"vision_scale"})],
)
def test_a_twist_that_is_noisy_or_in_another_unit_is_still_used(tracker, codes):
    flight = fly(**tracker)
    run = flights.navigate(flight)
    assert run.codes - {"vision_twist", "vision_velocity_rejected"} == codes
    assert modes(run)[-1] == Mode.LOCAL and worst(flight, run, 25.0)[1] < 0.2


def test_after_a_gap_in_the_imu_it_carries_on_from_where_it_was():
    flight = fly(((15.0, np.inf),))
    records = [
        r for r in flight.records() if r.stream.name != "imu" or abs(r.stamp - EPOCH - 24) > 2
    ]
    run = flights.run(records, **{"gnss.delay": 0.12})
    assert "imu_gap" in run.codes and modes(run)[-1] == Mode.ON_DATUM
    assert np.abs(flights.normalised(flight, run.after(30.0))[:, :3]).max() < 3.0


def smoothed(flight, **values):
    config = load_config(values={"gnss.delay": flight.sensors.delay, **values})
    tables = {"imu": flight.imu, "gnss": flight.gnss, "vision": flight.vision}
    given = inputs.from_tables(tables.get(name, ()) for name in roster.INPUT_NAMES)
    return np.concatenate(list(smoother.smooth(lambda: Engine(config), given)))


@pytest.mark.parametrize("values", [{}, DATUM])
def test_the_smoother_lays_the_part_before_the_first_fix_on_the_earth(values):
    flight = fly(((0.0, 12.0), (25.0, np.inf)), restarts=(30.0,), frame=(2.0, 0.0, 0.0))
    rows, filtered = smoothed(flight, **values), flights.navigate(flight, **values).rows
    (_, ours), (_, theirs) = (indoors.misses(flight, own) for own in (rows, filtered))
    assert rms(ours[-200:, 3:6]) < 0.8 * rms(theirs[-200:, 3:6])
    assert worst(flight, flights.Run(None, rows, None))[0] < 4.5
    assert rows["yaw_valid"].all() and flights.yaw_error(flight, rows).max() < 3.0
    assert np.abs(errors(flight, rows)[:, :2]).max() < 3.0
    assert np.abs(np.diff(columns(rows, "map_x", "map_y", "map_z"), axis=0)).max() < 0.1


@pytest.mark.parametrize("outages", [NEVER, ((0.0, 2.0), (2.7, np.inf))])
def test_the_smoother_places_no_track_whose_heading_is_never_shown(outages):
    rows = smoothed(fly(outages, frame=(2.0, 0.0, 0.0)))
    assert np.isnan(rows["lat"][0]) and not rows["yaw_valid"].any()


@pytest.mark.parametrize("seed", [1022, 1051])
def test_the_sigma_holds_while_the_first_fixes_look_for_north(seed):
    """The output is well ahead of the hypotheses. One vehicle speeds up then, and one is fast."""
    flight = indoors.draw(seed)
    (_, out), _ = flight.sensors.outages
    records = (r for r in flight.records(aided=False) if r.arrival < EPOCH + out + 4.0)
    rows = flights.run(records, **{"gnss.delay": flight.sensors.delay}).rows
    rows = rows[rows["mode"] == Mode.ALIGNING]
    assert len(rows) > 50 and np.abs(flights.normalised(flight, rows)[:, :6]).max() < 4.5


def test_the_sigma_of_velocity_allows_for_a_shaken_imu_far_from_base_link():
    place = (0.5, 0.0, 0.0)
    shaken = {"vibration": (0.3, 0.5), "imu_offset": place, "tracker": Tracker(**MOCAP)}
    flight = flights.fly(0, PLAN, imu_rate=100.0, outages=NEVER, **shaken)
    rows = flights.navigate(flight, **FIXED, **{"imu.position": place}).after(15.0)
    sigmas = indoors.local_errors(flight, rows)[:, 3:6] / columns(rows, *flights.SD)[:, 3:6]
    assert 0.7 < rms(sigmas) < 1.4


def test_samples_one_at_a_time_give_what_tables_give():
    flight, one_by_one, at_once = fly(), Navigator(), Navigator()
    imu, poses = (table[between(table, 0.0, 6.0)] for table in (flight.imu, flight.vision))
    samples = [ImuSample(*row) for row in imu] + [VisionSample(*row) for row in poses]
    for sample in sorted(samples, key=lambda own: own.t):
        one_by_one.add(sample)
    at_once.process(imu, vision=poses)
    assert one_by_one.estimate.pos_map == at_once.estimate.pos_map
    assert at_once.estimate.mode == Mode.LOCAL
