import json

import numpy as np
import pytest
from pyulog import ULog
from scipy.spatial.transform import Rotation

from support import shared
from support.autopilot_logs import dataflash
from support.command import trident_nav
from support.streams import FIX, IMU, MAG, VELOCITY
from trident_nav.logs.log import CUT_SHORT, LogError
from trident_nav.logs.reader import open_log


def first(log, stream):
    return next(record[3] for record in log.read() if record[0] == stream)


@shared.needs_data
@pytest.mark.parametrize("name", shared.SCORED)
def test_ulog_agrees_with_the_scoring_script(name):
    flight, log = (
        shared.real_flight(name),
        open_log(shared.DATA / "ulog" / f"{shared.SCORED[name]}.ulg"),
    )
    np.testing.assert_allclose(first(log, IMU)[:6], flight.imu[0, 1:])
    np.testing.assert_allclose(first(log, FIX)[1:3], flight.gnss[0, 1:3])
    np.testing.assert_allclose(first(log, VELOCITY)[:3], flight.gnss[0, 4:7])
    np.testing.assert_allclose(first(log, MAG), flight.mag[0, 1:])
    np.testing.assert_allclose(
        np.abs(np.sum(log.reference.attitude[:, 1:] * flight.attitude[:, 1:], axis=1)),
        1.0,
        atol=1e-5,
    )
    assert log.settings["gnss.delay"] == pytest.approx(flight.delay)
    assert len(log.warnings) == (name == "octo")  # it has no ellipsoidal height


@shared.needs_data
def test_ulog_gives_ellipsoidal_height_and_lever_arms():
    log = open_log(shared.DATA / "ulog/quad_v1.12_fmuv5_mission.ulg")
    assert first(log, FIX)[3] == pytest.approx(491.8, abs=0.5)
    assert (log.settings["gnss.antenna"], log.settings["imu.position"]) == (
        (0.055, 0, 0.15),
        (0.02, 0, 0),
    )


@shared.needs_data
def test_ulog_with_the_newest_names(tmp_path):
    """PX4's main branch nests the receiver's report in vehicle_gnss, under new names."""
    old = shared.DATA / "ulog/quad_v1.15_tropic_fast.ulg"
    ulog = ULog(str(old), ["sensor_combined", "vehicle_gps_position"])
    names = {
        "latitude_deg": "latitude",
        "longitude_deg": "longitude",
        "altitude_ellipsoid_m": "altitude_ellipsoid",
        "vel_n_m_s": "vel_north",
        "vel_e_m_s": "vel_east",
        "vel_d_m_s": "vel_down",
        "s_variance_m_s": "speed_accuracy",
    }
    from trident_nav.logs import ulog_gnss

    data = ulog.get_dataset("vehicle_gps_position").data
    nested = {f"receiver.{names.get(k, k)}": v for k, v in data.items()} | {
        "timestamp": data["timestamp"]
    }
    np.testing.assert_array_equal(*(ulog_gnss.read(t, {}, {}, []).table for t in (nested, data)))


@shared.needs_data
@pytest.mark.parametrize(
    "name", ["ulog/octo_v1.14_cubeorange_a.ulg", "dataflash/copter_3.3_log171.bin"]
)
def test_a_cut_log_gives_what_precedes_the_cut(tmp_path, name):
    data, whole = (shared.DATA / name).read_bytes(), open_log(shared.DATA / name)
    (tmp_path / "cut").write_bytes(data[: len(data) // 2 + 1])
    log = open_log(tmp_path / "cut")
    assert CUT_SHORT in set(log.warnings) - set(whole.warnings)
    assert 0.4 < log.counts[IMU] / whole.counts[IMU] < 0.6


def test_dataflash_4(tmp_path):
    imu = (
        "IMU",
        "QBffffff",
        "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ",
        [(10**6, 1, 9, 9, 9, 9, 9, 9), (10**6, 0, 0.5, 0.25, 1, 1, 2, -8)],
    )
    gps = (
        "GPS",
        "QBBIHLLefff",
        "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt,Spd,GCrs,VZ",
        [(10**6, 0, 3, 5, 2400, 474000000, 85000000, 40000, 2.0, 90.0, -1.0)],
    )
    gpa = ("GPA", "QBCCCe", "TimeUS,I,HAcc,VAcc,SAcc,AEl", [(10**6, 0, 80, 150, 25, 44700)])
    parameters = (
        "PARM",
        "QNf",
        "TimeUS,Name,Value",
        [(1, b"GPS1_DELAY_MS", 90), (1, b"GPS1_POS_X", 0.25), (1, b"GPS1_POS_Z", -0.5)],
    )
    (tmp_path / "log").write_bytes(dataflash([parameters, imu, gps, gpa]))
    log = open_log(tmp_path / "log")
    assert first(log, IMU)[:6] == (0.5, -0.25, -1, 1, -2, 8)
    assert first(log, FIX)[:7] == pytest.approx((0, 47.4, 8.5, 447.0, 0.8, 0.8, 1.5))
    assert first(log, VELOCITY) == pytest.approx((2, 0, 1, 0.25, 0.25, 0.25), abs=1e-9)
    assert (log.settings["gnss.delay"], log.settings["gnss.antenna"], log.warnings) == (
        0.09,
        (0.25, 0, 0.5),
        [],
    )

    (tmp_path / "log").write_bytes(dataflash([parameters, imu]))
    with pytest.raises(LogError, match=r"no GNSS data\. It holds: FMT, IMU, PARM"):
        open_log(tmp_path / "log")


@pytest.fixture
def small_dataflash(tmp_path):
    """One fix, 400 m above sea level."""

    def build(parameters, gpa=("B", "VV", 1)):
        letter, label, value = gpa
        messages = [
            (
                "PARM",
                "QNf",
                "TimeUS,Name,Value",
                [(1, k.encode(), v) for k, v in parameters.items()],
            ),
            (
                "IMU",
                "Qffffff",
                "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ",
                [(10**6, 0, 0, 0, 0, 0, -9)],
            ),
            ("GPS", "QBLLe", "TimeUS,Status,Lat,Lng,Alt", [(10**6, 3, 474000000, 85000000, 40000)]),
            ("GPA", "Q" + letter, "TimeUS," + label, [(10**6, value)]),
        ]
        (tmp_path / "log").write_bytes(dataflash(messages))
        return open_log(tmp_path / "log")

    return build


@pytest.mark.parametrize(
    ("gpa", "options", "height", "warned"),
    [
        (("f", "Und", -47.0), 0, 447.0, False),
        (("f", "Und", 0.0), 0, 400.0, True),
        (("f", "Und", -47.0), 16, 400.0, False),  # Alt is ellipsoidal already
        (("e", "AEl", 40000), 0, 400.0, True),
        (("e", "AEl", -(2**31)), 0, 400.0, True),
    ],
)
def test_dataflash_heights(small_dataflash, gpa, options, height, warned):
    log = small_dataflash({"GPS_DRV_OPTIONS": options}, gpa)
    assert first(log, FIX)[3] == pytest.approx(height)
    assert ["above sea level" in text for text in log.warnings] == [True] * warned


@pytest.mark.parametrize(
    ("parameters", "delay"),
    [
        ({"EK2_GPS_DELAY": 220}, 0.22),
        ({"AHRS_EKF_TYPE": 2, "EK2_GPS_DELAY": 180, "EKF_VEL_DELAY": 220}, 0.18),
        ({"AHRS_EKF_TYPE": 1, "EK2_GPS_DELAY": 180, "EKF_VEL_DELAY": 220}, 0.22),
        ({"AHRS_EKF_TYPE": 2, "EK2_GPS_DELAY": 180, "GPS_DELAY_MS": 90}, 0.18),
        ({"AHRS_EKF_TYPE": 2, "GPS_DELAY_MS": 90}, 0.09),
        ({"AHRS_EKF_TYPE": 3, "EK2_GPS_DELAY": 220, "GPS_DELAY_MS": 0}, 0.15),
    ],
)
def test_dataflash_delay_is_that_of_the_filter_in_use(small_dataflash, parameters, delay):
    assert small_dataflash(parameters).settings["gnss.delay"] == pytest.approx(delay)


def test_trim_is_the_imus_attitude_in_the_vehicle(small_dataflash):
    log = small_dataflash({"AHRS_TRIM_X": 0.1, "AHRS_TRIM_Y": -0.15, "AHRS_TRIM_Z": 0.05})
    flip, in_frd = (
        Rotation.from_rotvec([np.pi, 0, 0]),
        Rotation.from_euler("xyz", [0.1, -0.15, 0.05]),
    )
    ours = Rotation.from_euler("xyz", log.settings["imu.rotation_deg"], degrees=True)
    assert (ours.inv() * flip * in_frd * flip).magnitude() < 1e-5


@shared.needs_data
def test_the_trimmed_plane_is_aligned_with_its_autopilot(tmp_path):
    path = shared.DATA / "dataflash/plane_4.6.0_trim.bin"
    trident_nav("replay", path, "-o", tmp_path, "--no-report")
    reference = json.loads((tmp_path / "summary.json").read_text())["reference"]
    assert np.linalg.norm(reference["misalignment_deg"]) < 2.0


def test_our_own_feed_as_the_first_receiver_is_not_fused(tmp_path):
    imu = "IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", [(10**6, 0, 0, 0, 0, 0, -9)]
    rows = [(t, 3, 474000000, 85000000, 40000, 75) for t in (10**6, 2 * 10**6)]
    gps = "GPS", "QBLLeC", "TimeUS,Status,Lat,Lng,Alt,HDop", rows
    gpa = "GPA", "QC", "TimeUS,VDop", [(10**6, 25), (2 * 10**6, 120)]
    (tmp_path / "log").write_bytes(dataflash([imu, gps, gpa]))
    log = open_log(tmp_path / "log")
    assert [r.fields.status for r in log.read() if r.stream is FIX] == [-1, 0]
    assert "first receiver is our own feed" in log.warnings[0]
