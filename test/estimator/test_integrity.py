from dataclasses import replace

import numpy as np
import pytest

from support import faults, fleet, flights
from support.streams import FIX
from trident_nav import GnssSample, Mode, Navigator, load_config
from trident_nav.algebra import trident
from trident_nav.estimator.filter.state import GYRO_BIAS
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns


@pytest.fixture(scope="module")
def flight():
    return flights.fly(1)


def sabotaged(flight, spoil):
    """A run whose filters are tampered with at 30 s."""
    source = list(flight.records(aided=False))
    result = flights.run([r for r in source if r[1] < EPOCH + 30], **{"gnss.delay": 0.12})
    pipeline, rows = result.pipeline, [result.rows]
    spoil(pipeline.engine, flights.best(pipeline.engine))
    pipeline.engine.supervisor.on_break()  # or else a checkpoint would undo it
    pipeline.on_rows[:] = [rows.append]
    for record in source:
        if record[1] >= EPOCH + 30:
            pipeline.add(*record)
    pipeline.finish()
    result.rows = np.concatenate(rows)
    return result


def assert_odom_is_continuous(rows):
    steps = np.linalg.norm(np.diff(columns(rows, "odom_x", "odom_y", "odom_z"), axis=0), axis=1)
    speeds = np.linalg.norm(columns(rows, "vel_e", "vel_n", "vel_u"), axis=1)
    assert (steps < 0.002 + 0.005 * np.maximum(speeds[1:], speeds[:-1])).all()


def test_a_short_glitch_is_rejected(flight):
    glitch = faults.edit([FIX], fields=faults.north_by(15), during=(30, 33))
    result = flights.run(glitch(list(flight.records(aided=False))), **{"gnss.delay": 0.12})
    clean = flights.navigate(flight)
    assert np.abs(result.after(25)["lat"] - clean.after(25)["lat"]).max() < 0.5 * faults.METRE
    assert result.codes == {"gnss_position_rejected"}


@pytest.mark.parametrize("use_velocity", [True, False])
@pytest.mark.parametrize("metres", [20.0, 5000.0])
def test_a_lasting_jump_is_followed_within_ten_seconds(flight, metres, use_velocity):
    jump = faults.edit([FIX], fields=faults.north_by(metres), during=faults.MID)
    values = {"gnss.delay": 0.12, "gnss.use_velocity": use_velocity}
    result = flights.run(jump(list(flight.records(aided=False))), **values)
    np.testing.assert_allclose(errors(flight, result.after(40))[:, 1], metres, atol=4.0)
    assert_odom_is_continuous(result.rows)


def test_a_jump_is_in_the_sigma_for_just_as_long_as_it_is_followed(flight):
    jump = faults.edit([FIX], fields=faults.north_by(40), during=(25, 40))
    result = flights.run(jump(list(flight.records(aided=False))), **{"gnss.delay": 0.12})
    assert np.abs(flights.normalised(flight, result.after(20))[:, :3]).max() < 4.0
    assert result.after(32, 40)["sd_n"].min() > 15.0 > 2.0 > result.after(47)["sd_n"].max()


def test_a_wrong_height_costs_no_level_position(flight):
    step = faults.edit([FIX], fields=lambda f: f._replace(alt=f.alt + 30.0), during=(30, 34))
    result = flights.run(step(list(flight.records(aided=False))), **{"gnss.delay": 0.12})
    rows, clean = result.after(28), flights.navigate(flight).after(28)
    assert result.codes == {"gnss_height_rejected"}
    assert (rows["mode"] == Mode.NAVIGATING).all()
    assert np.abs(errors(flight, rows) - errors(flight, clean))[:, :3].max() < 0.5


@pytest.mark.parametrize("has_velocity", [True, False])
def test_fixes_that_run_late_behind_old_ones_are_left_out_until_they_catch_up(has_velocity):
    flight = flights.fly(1, {"cruise": 8.0}, has_velocity=has_velocity, white_share=0.002)
    age, lag = flight.gnss[:, 0] - EPOCH, 10
    late = np.flatnonzero((age > 30.0) & (age < 38.0))
    outage = flights.run(replace(flight, gnss=np.delete(flight.gnss, late, 0)).records(aided=False))
    flight.gnss[late, 1:] = flight.gnss[late - lag, 1:]
    result = flights.run(flight.records(aided=False))
    assert result.codes - outage.codes == {"gnss_frozen"}
    ours, theirs = (errors(flight, run.after(28))[:, :3] for run in (result, outage))
    assert np.abs(ours - theirs).max() < 0.5


def test_a_receiver_that_pins_its_position_at_rest_is_not_frozen():
    flight = flights.fly(1, {"duration": 30.0, "takeoff": 30.0, "manoeuvre": 40.0})
    flight.gnss[50:, 1:7] = *flight.gnss[50, 1:4], 0.0, 0.0, 0.0
    assert flights.navigate(flight).codes == {"flat_velocity"}


def kick(engine, f):
    q, vel, pos = trident.recover(trident.load(f.trident))
    trident.store(f.trident, trident.compose(q, np.add(vel, 20.0), pos))
    f.anchor[:] = f.trident


def flip(engine, f):
    trident.store(
        f.trident,
        trident.product(trident.load(f.trident), trident.exp(((2.5, 0, 0), (0, 0, 0), (0, 0, 0)))),
    )
    f.anchor[:] = f.trident


def poison(engine, f):
    f.cov[4, 4] = np.nan


def poison_state(engine, f):
    f.value[GYRO_BIAS] = np.inf


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (kick, "diverged"),
        (flip, "diverged"),
        (poison, "numerical_failure"),
        (poison_state, "numerical_failure"),
    ],
)
def test_a_broken_filter_recovers_within_ten_seconds(flight, spoil, code):
    result = sabotaged(flight, spoil)
    assert code in result.codes
    assert np.isfinite(result.rows.view(float)).all()
    error = np.abs(errors(flight, result.after(40)))
    assert (error.max(axis=0) < np.repeat([6.0, 0.5, 0.15], 3)).all()
    assert_odom_is_continuous(result.rows)


@pytest.mark.parametrize("degrees", [15, 30, 90, 180])
def test_a_wrong_yaw_is_mended_and_is_not_put_down_to_the_receiver(flight, degrees):
    def turn(engine, f):
        engine.supervisor.alignment.turn(f, np.radians(degrees))

    result = sabotaged(flight, turn)
    assert result.codes & fleet.RESETS <= ({"wrong_yaw"} if degrees > 45 else set())
    assert not [code for code in result.codes if code.startswith("gnss")]
    assert flights.yaw_error(flight, result.after(40)).max() < 8.0


def test_a_fix_counts_for_less_the_further_off_it_is(flight):
    """No step in the response, so nothing hangs on which side of the gate a fix falls."""
    last = np.searchsorted(flight.gnss[:, 0], EPOCH + 30)
    imu, pulls = flight.imu[flight.imu[:, 0] < flight.gnss[last, 0] + 0.1], []
    misses = np.r_[0.0, np.geomspace(0.2, 20.0, 25)]
    for miss in misses:
        fixes = flight.gnss[: last + 1].copy()
        fixes[-1, GnssSample._fields.index("vel_e")] += miss
        rows = Navigator(load_config(values={"gnss.delay": 0.12})).process(imu, fixes)
        pulls.append(rows["vel_e"][-1])
    share = (np.array(pulls[1:]) - pulls[0]) / misses[1:]
    assert np.abs(np.diff(share)).max() < 0.4 * share[0]
    assert abs(share[-1]) < 0.01 * share[0]


def test_modes_through_a_long_outage():
    flight = flights.fly(2, {"duration": 130.0}, outages=((40.0, 110.0),))
    result = flights.navigate(flight, **{"drag.enabled": False})
    modes = result.rows["mode"]
    order = [Mode(m).label for m in modes[np.diff(modes, prepend=0) != 0]]
    assert order == ["aligning", "navigating", "dead reckoning", "lost", "navigating"]
    assert np.abs(flights.normalised(flight, result.after(25))).max() < 4.5
