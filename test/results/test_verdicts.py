"""What a replay tells the user, on the real logs that it once told badly."""

import functools
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import autopilot_logs, bags, exports, flights, shared
from support.exports import replayed
from support.streams import BARO, IMU
from trident_nav.engine import inputs, roster
from trident_nav.estimator.imu.settings import ImuSettings
from trident_nav.logs.reader import open_log
from trident_nav.results import posture
from trident_nav.results.imu_survey import ImuSurvey
from trident_nav.results.verdicts import Rank
from trident_nav.trajectory import TRAJECTORY

ROVER = ("rosbag/rover_rtk_a.db3", "--set", "imu.topic=/imu/data", "--set", "gnss.fix_topic=/fix")
QUAD, OCTO = "ulog/quad_v1.15_tropic_fast.ulg", "ulog/octo_v1.14_cubeorange_a.ulg"
PLANE, COPTER = "dataflash/plane_4.6.0_trim.bin", "dataflash/copter_3.3_log171.bin"
FLIGHT = flights.fly(0, {"duration": 15.0, "takeoff": 1.0, "manoeuvre": 3.0})


@functools.cache
def real(name, *options):
    return replayed(shared.DATA / name, *options)[1]


def said(summary):
    return " ".join(text for own in summary["verdicts"].values() for text in own)


@shared.needs_data
def test_the_fast_quad_leads_with_its_lost_yaw():
    summary = real(QUAD)
    assert summary["headline"] == "After an impact of 40 g, yaw was lost for good at 68.4 s."
    assert summary["verdicts"]["navigation"][0] == summary["headline"]
    assert not re.search("Yaw was found|clipped", said(summary))


@shared.needs_data
def test_the_octo_is_told_of_its_missing_samples_and_keeps_its_compass():
    """The current of its motors is learned as iron."""
    summary = real(OCTO)
    assert summary["verdicts"]["data"][0] == "7 % of the IMU samples are missing."
    assert summary["aiding"]["mag"]["rejected"] < 0.05 * summary["aiding"]["mag"]["fused"]


@shared.needs_data
def test_the_rover_is_upright_with_the_rotation_that_it_is_given():
    assert "upside down" in real(*ROVER)["headline"]
    (angles,) = re.findall(r"imu\.rotation_deg: (\[.*?\])", said(real(*ROVER)))
    assert angles == "[180.0, 0.0, 0.0]"
    assert real(*ROVER, "--set", f"imu.rotation_deg={angles}")["posture"] is None


@shared.needs_data
def test_the_plane_is_compared_only_until_it_crashes():
    summary = real(PLANE)
    assert summary["compared"][1] - summary["start"] == pytest.approx(26.2, abs=0.1)
    assert summary["reference"]["tilt_deg"] < 1.5
    assert "Until the impact, it agrees" in said(summary)


@shared.needs_data
@pytest.mark.parametrize("name", [QUAD, OCTO, PLANE, COPTER])
def test_ranks_and_times_are_in_order_and_nothing_is_said_twice(name):
    summary = real(name)
    keys = [
        (Rank[own["rank"].upper()], -np.inf if own["t"] is None else own["t"])
        for own in summary["ranked"]
    ]
    assert keys == sorted(keys)
    assert all(
        said(summary).count(words) <= 1 for words in ("no fix", "magnetic field", "impact of")
    )
    assert summary["posture"] is None
    assert "logged at" not in said(summary)


@pytest.mark.parametrize("words", ["LOG_BITMASK", "SDLOG_PROFILE", "SRn_RAW_SENS"])
def test_a_slow_imu_brings_the_autopilots_own_setting(tmp_path, words):
    tables = exports.from_boot(FLIGHT, aided=False)
    tables[IMU] = tables[IMU][::8]
    flight = flights.fly(0, {"duration": 6.0}, imu_rate=25.0)
    write = {
        "LOG_BITMASK": lambda: exports.dataflash(tables),
        "SDLOG_PROFILE": lambda: autopilot_logs.flight_as_ulog(flight, {}),
        "SRn_RAW_SENS": lambda: exports.tlog(exports.tlog_entries(tables, "raw")),
    }
    (tmp_path / "log").write_bytes(write[words]())
    _, summary = replayed(tmp_path / "log")
    assert said(summary).count("flight needs 50 Hz") == 1
    assert "logged at 25 Hz" in said(summary)
    assert any(words in advice for advice in summary["verdicts"]["advice"])


@shared.needs_data
def test_a_telemetry_rate_is_not_taken_for_a_faulty_gyro(tmp_path):
    tables = exports.tables_of(open_log(shared.DATA / COPTER).read())
    (tmp_path / "log").write_bytes(
        exports.tlog(exports.tlog_entries(tables | {IMU: tables[IMU][::12]}, "raw"))
    )
    _, summary = replayed(tmp_path / "log")
    assert not [notice for notice in summary["notices"] if re.match("gyro|accel", notice["code"])]
    assert summary["headline"].startswith("The IMU was logged at 4 Hz")
    assert "gyro_gain" not in said(summary)


def test_a_sensor_that_is_mostly_dropped_is_no_mere_note(tmp_path):
    tables = exports.from_boot(FLIGHT)
    tables[BARO] = np.repeat(tables[BARO], 2, axis=0)
    tables[BARO][1::2, 1] += 1.0  # a second barometer, with the same stamps
    _, summary = replayed(exports.csv_for_each(tmp_path, tables))
    assert re.fullmatch(r"\d+ baro samples dropped: out of order\.", summary["headline"])


def test_a_sound_flight_is_called_so(tmp_path):
    _, summary = replayed(
        bags.write_ros2(tmp_path / "bag", FLIGHT.records()), "--set", "gnss.delay=0.12"
    )
    assert summary["headline"] == "It navigated, and nothing went wrong."
    assert summary["verdicts"]["data"] == ["Nothing was found wrong with the data."]


@pytest.mark.parametrize(
    "angles", [(180, 0, 90), (90, 0, 0), (0, -90, 0), (180, 0, 180), (60, 0, -90)]
)
def test_any_mounting_is_found_from_a_vehicle_that_goes_forward(angles):
    mounting, given = (Rotation.from_euler("xyz", a, degrees=True) for a in (angles, (0, 0, 90)))
    heading = Rotation.from_euler("z", np.linspace(0.0, 6.0, 50)[:, None])
    rows = np.zeros(50, TRAJECTORY)
    values = np.c_[(heading * mounting * given.inv()).as_quat(), heading.apply([2.0, 0.0, 0.0])]
    for name, column in zip(
        ("qx", "qy", "qz", "qw", "vel_e", "vel_n", "vel_u"), values.T, strict=True
    ):
        rows[name] = column
    rows["yaw_valid"] = 1.0
    found = posture.misfit(rows, np.roll(given.as_quat(), 1))
    assert (
        Rotation.from_euler("xyz", found.rotation_deg, degrees=True) * mounting.inv()
    ).magnitude() < 0.02


def surveyed(t, force_x=0.0):
    survey, imu = ImuSurvey(ImuSettings(), with_spectrum=True), np.zeros((len(t), 7))
    imu[:, 0], imu[:, 4], imu[:, 6] = t, force_x, 9.8
    for piece in np.array_split(inputs.from_table(roster.IMU_KIND, imu), 7):
        survey.add_inputs(piece)
    return survey


def test_missing_samples_are_counted_and_jitter_is_not():
    rng, t = np.random.default_rng(0), np.arange(20_000) / 200.0
    gappy = surveyed(t[rng.random(len(t)) > 0.2])
    assert (gappy.missing, gappy.rate) == (pytest.approx(0.2, abs=0.01), pytest.approx(200.0))
    assert surveyed(t + rng.uniform(0.0, 0.0045, len(t))).missing < 0.01


def test_the_spectrum_has_a_tone_at_its_frequency_and_power():
    t = np.delete(np.arange(20_000) / 200.0, slice(0, None, 17))
    hertz, _, force = surveyed(t, 3.0 * np.sin(2 * np.pi * 71.0 * t)).spectrum()
    assert hertz[np.argmax(force[:, 0])] == pytest.approx(71.0, abs=0.5)
    assert np.sum(force[:, 0] ** 2) * hertz[0] == pytest.approx(4.5, rel=0.02)


def test_an_impact_stands_out_and_steady_shaking_does_not():
    t = np.arange(4000) / 200.0
    blow = surveyed(t, np.where(np.abs(t - 7.0) < 0.012, 300.0, 0.0))
    assert [(round(own.t, 1), round(own.force)) for own in blow.impacts] == [(7.0, 300)]
    assert not surveyed(t, 120.0 * np.sin(2 * np.pi * 71.0 * t + 1.0)).impacts
