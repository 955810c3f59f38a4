"""Wheels, a visual odometry and motion capture at once."""

import dataclasses

import numpy as np
import pytest

from support import flights, shared, spares
from support.cases import first_of
from trident_nav import Mode
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.trackers import Tracker
from trident_nav.trajectory import columns

FAULTS = [("vision2", "slip"), ("vision", "runaway"), ("vision2", "ramp"), ("vision", "frozen")]
FAULTS += [("vision2", how) for how in ("step", "stuck at zero", "frozen", "noise")]
FAULTS += [("vision", how) for how in ("jump", "slide", "creep", "scale")]


@pytest.mark.parametrize(("source", "how"), FAULTS)
def test_a_fault_of_either_is_named_and_leaves_under_a_metre(source, how):
    metres, named = spares.odometry_fault(0, source, how)
    assert metres < 1.0 and named == {source}


def test_wheels_that_are_found_to_be_misread_cast_no_doubt_on_a_track_that_the_camera_has_held():
    metres, named = spares.odometry_fault(5003, "vision2", "stuck at zero")
    assert metres < 1.0 and named == {"vision2"}


@pytest.mark.parametrize(("seed", "how"), [(100, "frozen"), (105, "noise")])
def test_wheels_are_named_even_if_their_fault_is_too_mild_to_be_rejected(seed, how):
    metres, named = spares.odometry_fault(seed, "vision2", how)
    assert metres < 1.0 and named == {"vision2"}


@pytest.mark.parametrize("how", ["runaway", "slide"])
def test_a_camera_is_taken_back_after_its_fault_and_not_before(how):
    flight, poses, wheels = spares.drive(151)
    poses = spares.with_pose_fault(poses, how, 25.0, length=20.0)
    own = spares.run(flight, gnss=(), vision=poses, vision2=wheels)
    assert own.warned() == {"vision_rejected", "vision_reset"}
    (back,) = (it.t - EPOCH for it in own.notices if it.code == "vision_reset")
    assert 45.0 < back < 50.0


def test_a_camera_whose_velocity_steps_does_not_get_the_wheels_blamed():
    """Its scale goes wrong at speed, so it is anchored anew again and again."""
    (flight, poses, wheels), start = spares.drive(113), 26.4
    poses = spares.with_pose_fault(poses, "scale", start)
    own = spares.run(flight, gnss=(), vision=poses, vision2=wheels)
    assert own.warned() == {"vision_rejected", "vision_reset"}
    assert own.drift(start - 1.0, start + 20.0)[-1] < 1.0


@pytest.mark.parametrize("step", [0.02, 0.1])
def test_a_coarse_encoder_that_repeats_at_cruise_is_not_taken_for_frozen(step):
    flight, poses, wheels = spares.drive(0)
    wheels[:, 1] = step * np.round(wheels[:, 1] / step)
    assert not spares.run(flight, gnss=(), vision=poses, vision2=wheels).warned()


@pytest.mark.parametrize("seed", first_of(range(4)))
def test_sound_ones_draw_no_warning(seed):
    metres, named = spares.odometry_fault(seed, "vision2", "")
    assert metres < 1.0 and not named


def test_three_have_frames_mountings_and_delays_of_their_own_and_the_fixed_one_is_the_map():
    flight, _, wheels = spares.drive(1)
    camera = Tracker(
        frame=(2.0, 0.0, 0.0),
        origin=(30.0, -8.0, 1.0),
        lever=(0.3, 0.0, 0.2),
        mounting=(0.0, 0.0, 0.5),
        delay=0.08,
    )
    room = Tracker(
        drift=0.0,
        yaw_drift=0.0,
        frame=(-1.0, 0.0, 0.0),
        origin=(3.0, 4.0, 0.0),
        dropouts=((40.0, 48.0),),
    )
    poses, captured = spares.tracked(flight, camera, 1), spares.tracked(flight, room, 2)
    values = {"vision2.position": camera.lever, "vision2.rotation_deg": np.degrees(camera.mounting)}
    values |= {"vision2.delay": camera.delay, "vision3.drifts": False}
    own = spares.run(flight, values, gnss=(), vision=wheels, vision2=poses, vision3=captured)
    assert own.warned() == {"vision3_silent"}
    assert set(own.rows["mode"][own.rows["t"] > EPOCH + 5.0]) == {Mode.LOCAL}
    captured = captured[spares.during(captured, 10.0, 40.0) | spares.during(captured, 52.0)]
    ours = columns(own.rows, "map_x", "map_y", "map_z")[
        np.searchsorted(own.rows["t"], captured[:, 0])
    ]
    assert np.abs(ours - captured[:, 1:4])[:, :2].max() < 0.05  # its frame is levelled anew
    assert own.drift(39.0, 48.0).max() < 0.4


def test_two_drifting_frames_are_carried_to_the_first_fix_together():
    flight = flights.fly(2, {"duration": 70.0, "speed": 3.0}, outages=((0.0, 20.0), (50.0, 99.0)))
    frames = (Tracker(frame=(yaw, 0.0, 0.0)) for yaw in (0.5, -2.0))
    one, two = (spares.tracked(flight, own, seed) for seed, own in enumerate(frames))
    own = spares.run(flight, vision=one, vision2=two)
    error, sd = own.errors(40.0)
    assert not own.warned() and own.rows["mode"][-1] == Mode.BRIDGING
    assert np.abs(error / sd).max() < 4.0 and own.drift(50.0, 70.0).max() < 1.0


@shared.needs_data
def test_a_real_cars_plain_wheel_speed_shortens_its_drift(monkeypatch):
    """Its speedometer has no sign, and it reverses."""
    monkeypatch.syspath_prepend(shared.SHARED / "tools")
    missions, path = shared.tool("score_missions"), shared.DATA / "missions/car_kth_wheel_speed.npz"
    car = missions.read(path)
    both = dataclasses.replace(car, tables=car.tables | {"vision2": np.load(path)["wheel_speed"]})
    assert not missions.run(both, both.tables, {})[1]
    with_wheels = missions.outages(both, {})
    assert with_wheels["60 s"] < 0.5 * missions.outages(car, {})["60 s"]
    assert with_wheels["z 60"] < 2.0
