"""Faults as competing hypotheses: which one wins, what is published, and what is said."""

import re

import numpy as np
import pytest

from support import fleet, flights, injections
from support.faults import METRE
from trident_nav import ImuSample, Mode, Navigator, load_config
from trident_nav.engine import inputs, smoother
from trident_nav.engine.engine import Engine
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH

LONG = {"duration": 75.0}
NORTH, CLIMB = injections.VELOCITY.start + 1, injections.VELOCITY.start + 2


def during(table, start, end=np.inf):
    return (table[:, 0] >= EPOCH + start) & (table[:, 0] < EPOCH + end)


def spoofed(acceleration=1.5, start=30.0, end=42.0, **sensors):
    flight = flights.fly(1, LONG, **sensors)
    rows = during(flight.gnss, start, end)
    age = flight.gnss[rows, 0] - EPOCH - start
    flight.gnss[rows, injections.LAT] += 0.5 * acceleration * age**2 * METRE
    flight.gnss[rows, NORTH] += acceleration * age
    return flight


def stepped(metres, start=30.0, end=np.inf):
    flight = flights.fly(1, LONG)
    flight.gnss[during(flight.gnss, start, end), injections.LAT] += metres * METRE
    return flight


def is_honest(flight, run):
    rows = run.after(20)
    return fleet.lies(rows, errors(flight, rows)).max() <= fleet.LONGEST_LIE


def metres_off(flight, rows):
    return np.linalg.norm(errors(flight, rows)[:, :3], axis=1)


def test_a_spoof_is_not_followed_and_leaves_no_trace():
    """It drags the fixes 108 m away."""
    flight = spoofed()
    run, clean = flights.navigate(flight), flights.navigate(flights.fly(1, LONG))
    assert metres_off(flight, run.after(20)).max() < 20.0 and is_honest(flight, run)
    assert (run.after(36, 42)["mode"] != Mode.NAVIGATING).all()
    assert not {"accel_inconsistent", "gyro_inconsistent", "diverged"} & run.codes
    ours, theirs = run.after(55), clean.after(55)
    assert (ours["mode"] == Mode.NAVIGATING).all() and (ours["sd_n"] < 1.5 * theirs["sd_n"]).all()
    assert np.abs(errors(flight, ours) - errors(flight, theirs))[:, :3].max() < 1.0


@pytest.mark.parametrize(
    ("column", "size", "code"), [(1, 0.4, "gyro_inconsistent"), (6, 4.0, "accel_inconsistent")]
)
def test_a_fault_of_the_imu_is_not_put_down_to_the_receiver(column, size, code):
    flight = flights.fly(1, LONG)
    rows = during(flight.imu, 30.0, 42.0)
    flight.imu[rows, column] += size * np.sin(2.0 * (flight.imu[rows, 0] - EPOCH))
    run = flights.navigate(flight, aided=True)
    assert run.codes and not [it for it in run.codes if re.match("gnss|position", it)]
    assert metres_off(flight, run.after(20)).max() < 10.0 and is_honest(flight, run)
    assert (run.after(65)["mode"] == Mode.NAVIGATING).all()
    assert code in run.codes
    assert flights.yaw_error(flight, run.after(65)).max() < 5.0


def test_a_velocity_that_goes_wrong_is_ignored_and_then_trusted_again():
    flight = flights.fly(1, LONG)
    flight.gnss[during(flight.gnss, 30.0, 45.0), NORTH] += 5.0
    run = flights.navigate(flight)
    assert run.codes == {"gnss_velocity_rejected", "gnss_velocity_ignored"}
    assert np.abs(errors(flight, run.after(20))[:, 3:6]).max() < 1.0
    seen = flights.from_source(run.innovations, "gnss_velocity")
    assert not seen["fused"][(seen["t"] > EPOCH + 31) & (seen["t"] < EPOCH + 44)].any()
    assert seen["fused"][seen["t"] > EPOCH + 46].all()


@pytest.mark.parametrize("culprit", ["gnss", "baro"])
def test_the_imu_settles_which_of_two_heights_is_wrong(culprit):
    flight = flights.fly(1, LONG)
    if culprit == "gnss":
        rows = during(flight.gnss, 30.0, 45.0)
        flight.gnss[rows, injections.ALT] -= 4.0 * (flight.gnss[rows, 0] - EPOCH - 30.0)
        flight.gnss[rows, CLIMB] -= 4.0
    else:
        rows = during(flight.baro, 30.0, 45.0)
        flight.baro[rows, 1] += 48.0 * (flight.baro[rows, 0] - EPOCH - 30.0)  # 4 m/s
    run = flights.navigate(flight, aided=True)
    assert {code.partition("_")[0] for code in run.codes} == {culprit}
    assert np.ptp(errors(flight, run.after(25))[:, 2]) < 4.0


def test_a_sigma_that_would_be_lost_while_coasting_is_lost_with_fixes_too():
    rows = flights.navigate(stepped(1000.0)).after(20)
    is_vague = np.hypot(rows["sd_e"], rows["sd_n"]) > 25.0
    assert is_vague[-1] and (rows["mode"][is_vague] == Mode.LOST).all()


def test_resets_to_fixes_can_be_forbidden():
    flight = stepped(200.0, end=65.0)
    run = flights.navigate(flight, **{"gnss.allow_reset": False})
    assert metres_off(flight, run.after(20)).max() < 5.0 and "position_reset" not in run.codes
    assert (run.after(33, 65)["mode"] == Mode.DEAD_RECKONING).all()
    assert (run.after(67)["mode"] == Mode.NAVIGATING).all()


def test_a_spoof_that_goes_on_is_not_followed_while_resets_are_forbidden():
    flight = spoofed(3.0, end=np.inf)
    run = flights.navigate(flight, **{"gnss.allow_reset": False})
    assert is_honest(flight, run) and Mode.NAVIGATING not in run.after(36)["mode"]


def test_without_hypotheses_no_gate_stays_shut():
    flight = stepped(200.0)
    run = flights.navigate(flight, **{"integrity.enabled": False})
    assert {"gnss_position_rejected", "position_reset"} <= run.codes
    assert errors(flight, run.after(40))[:, 1] == pytest.approx(200.0, abs=4.0)


def test_the_hypotheses_do_not_depend_on_how_the_samples_are_batched():
    flight = spoofed(3.0, 20.0, 25.0, imu_rate=50.0)
    imu, fixes = (table[during(table, 0.0, 30.0)] for table in (flight.imu, flight.gnss))
    at_once, in_pieces = Navigator(), Navigator()
    rows, edges = at_once.process(imu, fixes), EPOCH + np.arange(0.0, 30.0, 0.07)
    pieces = zip(
        *(np.split(own, np.searchsorted(own[:, 0], edges)) for own in (imu, fixes)), strict=True
    )
    assert (
        np.concatenate([in_pieces.process(*piece) for piece in pieces]).tobytes() == rows.tobytes()
    )
    assert at_once._engine.integrity.leader.history


def test_one_sample_never_starts_more_than_one_hypothesis():
    """So the node keeps up, however many fault modes there are."""
    flight, navigator, counts = stepped(50.0, 20.0), Navigator(), []
    navigator.process(*(table[during(table, 0.0, 20.0)] for table in (flight.imu, flight.gnss)))
    for sample in flight.imu[during(flight.imu, 20.0, 22.0)]:
        fixes = flight.gnss[
            (flight.gnss[:, 0] >= sample[0]) & (flight.gnss[:, 0] < sample[0] + 0.005)
        ]
        navigator.add(ImuSample(*sample))
        navigator.process((), fixes)
        counts.append(len(navigator._engine.integrity.rivals))
    assert max(counts) > 5 and np.diff(counts).max() == 1


def test_the_smoother_is_given_the_history_of_the_winner():
    flight, config = spoofed(), load_config(values={"gnss.delay": 0.12})
    given = inputs.from_tables([flight.imu, flight.gnss])
    rows = np.concatenate(list(smoother.smooth(lambda: Engine(config), given)))[::20]
    assert metres_off(flight, rows[rows["t"] > EPOCH + 20]).max() < 8.0


def test_a_negated_force_is_named_with_the_setting_that_mends_it():
    flight = flights.fly(1, LONG | {"pace": 2.0})
    flight.imu[:, injections.FORCE] *= -1.0
    run = flights.navigate(flight)
    assert "imu.accel_scale: -1" in run.said("accel_sign") and run.rows["mode"][-1] == Mode.LOST
    assert not {"gyro_sign", "gyro_scale"} & run.codes
    assert not flights.navigate(flight, **{"imu.accel_scale": -1.0}).codes


def test_a_mirrored_track_is_given_no_setting():
    flight = flights.fly(1, LONG | {"pace": 2.0})
    flight.gnss[:, injections.LAT] = (
        2.0 * flight.gnss[0, injections.LAT] - flight.gnss[:, injections.LAT]
    )
    flight.gnss[:, NORTH] *= -1.0
    run = flights.navigate(flight)
    assert "mirrored" in run.codes and not {"accel_sign", "gyro_sign", "gyro_scale"} & run.codes


@pytest.mark.parametrize(("seconds", "code"), [(1.0, "gnss_timing"), (18.0, "gnss_fix_clock")])
def test_late_stamps_are_put_down_to_the_clock(seconds, code):
    flight = flights.fly(1, {"duration": 90.0, "pace": 2.0})
    flight.gnss[:, 0] += seconds
    run = flights.navigate(flight)
    assert code in run.codes and not {"accel_sign", "gyro_sign", "gyro_scale"} & run.codes


def test_samples_far_beyond_the_range_are_dropped_however_many_they_are():
    flight, clean = flights.fly(1), flights.navigate(flights.fly(1))
    flight.imu[np.flatnonzero(during(flight.imu, 30.0))[:5], 4] += 3000.0
    run = flights.navigate(flight)
    assert run.pipeline.engine.drops() == {"imu": {"spike": 5}}
    assert np.abs(errors(flight, run.after(20)) - errors(flight, clean.after(20))).max() < 0.1
