"""A second IMU: it takes over, shows a fault of the first, and costs a healthy flight nothing."""

import numpy as np
import pytest

from support import flights, shared, spares
from support.cases import first_of
from support.streams import FIX, IMU
from trident_nav import Imu2Sample, ImuSample, Mode, Navigator
from trident_nav.engine import inputs, roster, smoother
from trident_nav.messages import tf
from trident_nav.messages.imu import IMU2
from trident_nav.messages.tables import to_records
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

FLIGHT = flights.fly(1, {"duration": 70.0})
SECOND = spares.imu(FLIGHT, imu_rate=125.0)
FAULT = 40.0, 52.0  # s
UNPLUGGED = FLIGHT.imu[~spares.during(FLIGHT.imu, *FAULT)]
TURNED = (180.0, 0.0, 90.0)


@pytest.fixture(autouse=True)
def _tools_find_each_other(monkeypatch):
    monkeypatch.syspath_prepend(shared.SHARED / "tools")


def spoilt(table, column, size):
    table = table.copy()
    table[spares.during(table, *FAULT), column] += size
    return table


def assert_seamless(rows, most_deg=2.0):
    """It navigates throughout, with no gap in its output and no step in odom."""
    rows = rows[rows["t"] > EPOCH + 30.0]
    steps, moves = np.diff(rows["t"]), np.diff(columns(rows, "odom_x", "odom_y", "odom_z"), axis=0)
    speeds = np.linalg.norm(columns(rows, "vel_e", "vel_n", "vel_u"), axis=1)[1:]
    assert steps.min() > 0.0 and steps.max() < 0.1
    assert np.abs(np.linalg.norm(moves, axis=1) - speeds * steps).max() < 0.01
    assert set(rows["mode"]) == {Mode.NAVIGATING}
    assert np.degrees(np.abs(errors(FLIGHT, rows[::20])[:, 6:]).max()) < most_deg


def test_a_sound_second_leaves_the_estimate_as_it_is_however_it_vibrates():
    alone = spares.run(FLIGHT)
    both = spares.run(FLIGHT, imu2=spares.imu(FLIGHT, vibration=(0.3, 8.0), rectified=(0.002, 0.5)))
    assert not both.warned()
    np.testing.assert_allclose(both.rows["alt"][-1], alone.rows["alt"][-1], atol=0.1)
    assert_seamless(both.rows)


def test_a_second_that_is_biased_by_its_vibration_does_not_let_a_spoof_through():
    second = spares.imu(FLIGHT, vibration=(0.3, 8.0), rectified=(0.005, 1.5))
    fixes = spares.spoofed(FLIGHT.gnss, 40.0, length=12.0, accel=1.5)  # which drags them 108 m
    error, _ = spares.run(FLIGHT, gnss=fixes, imu2=second).errors(40.0)
    assert np.hypot(*error[:, :2].T).max() < 5.0


def test_it_takes_over_from_a_silent_first_with_its_own_mounting_place_and_delay():
    place = np.array([0.3, -0.2, 0.1])
    truth = FLIGHT.motion.at(SECOND[:, 0] - EPOCH)
    spin = np.gradient(truth.rate_b, truth.t, axis=0)
    swing = np.cross(spin, place) + np.cross(truth.rate_b, np.cross(truth.rate_b, place))
    second = spares.turned(SECOND + np.c_[np.full(len(spin), 0.03), 0.0 * spin, swing], TURNED)
    values = {"imu2.rotation_deg": TURNED, "imu2.position": tuple(place), "imu2.delay": 0.03}
    own = spares.run(FLIGHT, values, imu=UNPLUGGED, imu2=second)
    assert own.warned() == {"imu_silent"}
    assert_seamless(own.rows)


def test_the_first_may_be_missing_from_the_start():
    own = spares.run(FLIGHT, imu=FLIGHT.imu[spares.during(FLIGHT.imu, 50.0)], imu2=SECOND)
    assert own.warned() == {"imu_silent"}
    assert_seamless(own.rows, most_deg=4.0)


@pytest.mark.parametrize("name", ["imu", "imu2"])
@pytest.mark.parametrize(("column", "size"), [(1, 0.3), (4, 4.0)], ids=["gyro", "accelerometer"])
def test_a_fault_shows_at_once_and_the_other_sensors_say_whose_it_is(name, column, size):
    tables = {"imu": FLIGHT.imu, "imu2": SECOND}
    own = spares.run(FLIGHT, **tables | {name: spoilt(tables[name], column, size)})
    assert own.warned() - {"imus_disagree"} == {f"{name}_excluded"}
    assert min(it.t for it in own.notices if it.level != "info") < EPOCH + FAULT[0] + 1.0
    error, sd = own.errors(FAULT[0] + 2.0)
    assert np.abs(error[:, :2]).max() < 3.0 and np.degrees(np.abs(error[:, 6:]).max()) < 2.0
    error, sd = own.errors(FAULT[0] + 0.5)
    assert np.abs(error / sd).max() < 5.0


def test_a_frozen_axis_is_replaced_without_waiting_for_the_other_sensors():
    first, inside = FLIGHT.imu.copy(), spares.during(FLIGHT.imu, *FAULT)
    first[inside, 2] = first[inside, 2][0]
    own = spares.run(
        FLIGHT, imu=first, imu2=SECOND, gnss=FLIGHT.gnss[~spares.during(FLIGHT.gnss, *FAULT)]
    )
    error, _ = own.errors(FAULT[0])
    assert own.warned() == {"imu_frozen"} and np.degrees(np.abs(error[:, 6:]).max()) < 2.0


@pytest.mark.parametrize(("error", "codes"), [(0.0, set()), (0.1, {"imu2_frozen"})])
def test_a_reading_that_repeats_is_not_blamed_while_the_other_imu_bears_it_out(error, codes):
    """MAVLink rounds rates to 1 mrad/s, and a calm gyro then repeats by chance."""
    flight = flights.fly(1, {"duration": 20.0}, vibration=(0.002, 0.05))
    second = spares.imu(flight, imu_rate=50.0)
    starts = np.arange(12.0, 19.0, 0.25)
    spans = [spares.during(second, t, t + 0.4) for t in starts]
    calmest = min(spans, key=lambda inside: np.ptp(second[inside, 3]))
    second[calmest, 3] = second[calmest, 3].mean() + error
    assert spares.run(flight, imu2=second).warned() == codes


def test_a_second_that_is_mounted_otherwise_than_it_is_said_to_be_never_takes_over():
    own = spares.run(FLIGHT, imu=UNPLUGGED, imu2=spares.turned(SECOND, TURNED))
    assert {"imu2_excluded", "imu_gap"} <= own.warned()
    assert not np.any(np.abs(own.rows["t"] - EPOCH - np.mean(FAULT)) < 5.0)


def test_a_second_that_has_taken_over_may_fall_silent_itself():
    own = spares.run(
        FLIGHT, imu=spoilt(FLIGHT.imu, 1, 0.3), imu2=SECOND[spares.during(SECOND, 0.0, 46.0)]
    )
    assert {"imu_excluded", "imu2_silent"} <= own.warned()
    assert np.diff(own.rows["t"]).max() < 0.1 and own.rows["t"][-1] == FLIGHT.imu[-1, 0]


def test_absurd_samples_of_the_second_cost_the_first_nothing():
    navigator = Navigator()
    navigator.process(FLIGHT.imu[:4000], FLIGHT.gnss[:95], imu2=SECOND[:2500])
    t, *readings = SECOND[2500]
    for sample in ((t + 1e6, *readings), (t - 50.0, *readings), (t, np.nan, *readings[1:])):
        navigator.add(Imu2Sample(*sample))
    navigator.add(ImuSample(*FLIGHT.imu[4000]))
    assert navigator.estimate.t == FLIGHT.imu[4000, 0] and not navigator.notices()
    assert navigator.drops == {"imu2": {"not finite or out of range": 1, "out of order": 2}}


def test_switched_off_it_is_not_there():
    own = spares.run(FLIGHT, {"imu2.enabled": False}, imu2=spoilt(SECOND, 1, 1.0))
    assert own.rows.tobytes() == spares.run(FLIGHT).rows.tobytes()


@pytest.mark.parametrize(
    "offset", [0.0, 0.06, -EPOCH + 12.0], ids=["one clock", "late", "own clock"]
)
def test_the_intake_finds_its_clock_and_its_mounting(offset):
    edge = tf.Edge("base_link", "imu2_link", 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
    tables = {IMU: UNPLUGGED, FIX: FLIGHT.gnss, IMU2: spares.turned(SECOND, (180.0, 0.0, 0.0))}
    records = [
        own._replace(stamp=own.stamp + offset, fields=own.fields._replace(frame=edge.child))
        if own.stream is IMU2
        else own
        for own in to_records(tables)
    ]
    run = flights.run([(tf.STATIC, EPOCH, 0.0, edge), *records], **{"gnss.delay": 0.12})
    assert {code for code, own in run.pipeline.journal.latest.items() if own.level != "info"} == {
        "imu_silent"
    }
    assert ("imu2_clock" in run.codes) == (abs(offset) > 1.0)
    assert_seamless(run.rows)


def test_the_smoother_follows_the_imu_that_was_in_use():
    first = spoilt(FLIGHT.imu, 1, 0.3)
    tables = {"imu": first[~spares.during(first, 60.0, 65.0)], "gnss": FLIGHT.gnss, "imu2": SECOND}
    given = inputs.from_tables(tables.get(name, ()) for name in roster.INPUT_NAMES)
    pipeline = flights.run([], **{"gnss.delay": 0.12}).pipeline
    rows = np.concatenate(list(smoother.smooth(pipeline.new_engine, given)))
    assert np.diff(rows["t"]).min() > 0.0 and np.diff(rows["t"]).max() < 0.1
    assert np.degrees(np.abs(errors(FLIGHT, rows[::20])[:, 6:]).max()) < 2.0


@shared.needs_data
def test_the_healthy_recordings_draw_no_warning_and_drift_no_more():
    missions = shared.tool("score_missions")
    for own in spares.recordings_with_two_imus():
        assert not missions.run(own, own.tables, {})[1]
        start = np.mean(own.window)
        tables = own.tables | {"gnss": own.tables["gnss"][own.tables["gnss"][:, 0] < start]}
        whole, _ = missions.run(own, own.tables, {})
        two, one = (
            missions.beside(missions.run(own, tables, values)[0], whole, start, start + 30.0)[1]
            for values in ({}, {"imu2.enabled": False})
        )
        assert two["metres"][-1] < one["metres"][-1] + 1.0


@shared.needs_data
@pytest.mark.parametrize("case", first_of(["first", "swapped", "second"]))
def test_a_sample_of_the_lottery(case):
    assert spares.imu_lottery(0, 21, case) == {"honest": 1.0, "back": 1.0}
