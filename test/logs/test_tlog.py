"""Telemetry logs, whose frames pymavlink writes."""

import functools
import itertools

import numpy as np
import pytest

from support import exports, flights
from support.exports import tlog, tlog_entries
from support.streams import BARO, FIX, IMU, MAG
from trident_nav import load_config
from trident_nav.logs.log import CUT_SHORT, SEA_LEVEL, LogError
from trident_nav.logs.reader import open_log


@functools.cache
def source():
    tables = exports.from_boot(flights.fly(0, {"duration": 10.0, "takeoff": 1.0, "manoeuvre": 2.0}))
    return tables | {IMU: tables[IMU][::8]}


@pytest.fixture
def opened(tmp_path):
    def build(data, **values):
        (tmp_path / "log").write_bytes(data)
        log = open_log(tmp_path / "log", load_config(values=values))
        return log, exports.tables_of(log.read())

    return build


@pytest.mark.parametrize(
    ("imu", "options"),
    [("highres", {}), ("raw", {}), ("scaled", {"version": 1}), ("raw", {"key": bytes(range(32))})],
)
def test_each_message_to_its_own_precision(opened, imu, options):
    log, found = opened(tlog(tlog_entries(source(), imu, **options)))
    steps = np.array([1e-6, *[1e-3] * 3, *[1e-2] * 3]) * (0.01 if imu == "highres" else 0.5)
    assert (np.abs(found[IMU] - source()[IMU]) <= steps).all()
    steps = np.array([1e-6, 1e-7, 1e-7, 1e-3, 1e-2, 1e-2])
    assert (np.abs(found[FIX][:, :6] - source()[FIX][:, :6]) <= steps).all()
    assert np.isnan(found[FIX][:, 6]).all()
    np.testing.assert_allclose(found[BARO], source()[BARO], rtol=1e-6)
    held = source()[MAG][np.searchsorted(source()[MAG][:, 0], found[MAG][:, 0] + 1e-6) - 1]
    np.testing.assert_allclose(found[MAG][:, 1:], held[:, 1:], atol=6e-8)
    is_old = options.get("version") == 1
    assert log.warnings == [SEA_LEVEL] * is_old
    expected = np.full(6, np.nan) if is_old else source()[FIX][0, 7:]
    np.testing.assert_allclose(found[FIX][0, 7:], expected, atol=1e-3)


def test_parameters_are_those_of_the_autopilot_that_sent_it(opened):
    stated = {"GPS_DELAY_MS": 90, "GPS_POS1_Z": -0.5, "EKF2_GPS_DELAY": 70.0}
    log, _ = opened(tlog(tlog_entries(source(), "raw", parameters=stated)))
    assert (log.settings["gnss.delay"], log.settings["gnss.antenna"]) == (0.09, (0.0, 0.0, 0.5))
    assert opened(tlog(tlog_entries(source(), parameters=stated)))[0].settings["gnss.delay"] == 0.07


@pytest.mark.parametrize("slot", ["SENS_GPS0_", "SENS_GNSS0_"])
def test_a_px4_receiver_has_its_own_parameters_as_in_a_ulog(opened, slot):
    stated = {f"{slot}DELAY": 60, f"{slot}OFFZ": -0.5, "EKF2_GPS_DELAY": 70.0}
    log, _ = opened(tlog(tlog_entries(source(), parameters=stated)))
    assert (log.settings["gnss.delay"], log.settings["gnss.antenna"]) == (0.06, (0.0, 0.0, 0.5))


def test_fixes_that_are_stamped_with_utc(opened):
    _, found = opened(tlog(tlog_entries(source(), utc=1.8e9)))
    np.testing.assert_allclose(found[FIX][:, 0], source()[FIX][:, 0], atol=0.04)  # an IMU period


def test_a_restart_of_the_autopilot_does_not_mix_two_flights(opened):
    _, found = opened(exports.restarted(source()))
    for stream in (IMU, FIX):
        t = source()[stream][:, 0]
        np.testing.assert_allclose(found[stream][:, 0], np.r_[t, t + 30.0], atol=1e-5)


def test_the_user_chooses_among_vehicles(opened):
    other = source() | {FIX: source()[FIX] + np.eye(13)[1]}
    data = tlog(
        sorted(itertools.chain(tlog_entries(source()), tlog_entries(other, "raw", system=7)))
    )
    with pytest.raises(LogError, match="1/HIGHRES_IMU, 7/RAW_IMU") as refusal:
        opened(data)
    assert refusal.value.options == ("--set", "imu.topic=1/HIGHRES_IMU")
    _, found = opened(data, **{"imu.topic": "7/RAW_IMU"})
    np.testing.assert_allclose(found[FIX][:, 1], other[FIX][:, 1], atol=1e-7)


def test_damage_costs_only_its_own_messages(opened):
    data = bytearray(tlog(tlog_entries(source()))[:-5])
    for place in (3000, 9000, 15000):
        data[place : place + 40] = bytes([0xFD, 0x00]) * 20
    log, found = opened(bytes(data))
    assert CUT_SHORT in log.warnings
    assert "damaged stretches" in log.warnings[1]
    assert 0 < len(source()[IMU]) - len(found[IMU]) <= 7
    kept = np.isin(np.rint(1e3 * source()[IMU][:, 0]), np.rint(1e3 * found[IMU][:, 0]))
    np.testing.assert_allclose(found[IMU], source()[IMU][kept], atol=1e-5)


def test_one_without_an_imu_says_what_to_set(opened):
    entries = [entry for entry in tlog_entries(source()) if entry[1][7] != 105]
    with pytest.raises(LogError, match=r"It holds: GPS_RAW_INT, HEARTBEAT.*SRn_RAW_SENS"):
        opened(tlog(entries))
