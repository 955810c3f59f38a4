import struct

import numpy as np
import pytest
from pyulog import ULog

from support import shared
from trident_nav.intake.records import FIX, IMU, MAG, VELOCITY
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
    assert (log.settings["gnss.delay"], log.warnings) == (pytest.approx(flight.delay), [])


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
    from trident_nav.logs.ulog import _gnss

    data = ulog.get_dataset("vehicle_gps_position").data
    nested = {f"receiver.{names.get(k, k)}": v for k, v in data.items()} | {
        "timestamp": data["timestamp"]
    }
    np.testing.assert_array_equal(_gnss(nested, []), _gnss(data, []))


@shared.needs_data
@pytest.mark.parametrize(
    "name", ["ulog/octo_v1.14_cubeorange_a.ulg", "dataflash/copter_3.3_log171.bin"]
)
def test_a_cut_log_gives_what_precedes_the_cut(tmp_path, name):
    data, whole = (shared.DATA / name).read_bytes(), open_log(shared.DATA / name)
    (tmp_path / "cut").write_bytes(data[: len(data) // 2 + 1])
    log = open_log(tmp_path / "cut")
    assert CUT_SHORT in set(log.warnings) - set(whole.warnings)
    assert 0.4 < log.count / whole.count < 0.6


def dataflash(messages):
    """The 4.x layout: instance fields, microseconds, and accuracy in GPA."""
    packing = {
        "Q": "Q",
        "B": "B",
        "f": "f",
        "L": "i",
        "e": "i",
        "C": "H",
        "N": "16s",
        "I": "I",
        "H": "H",
    }
    out = b"\xa3\x95\x80" + struct.pack(
        "<BB4s16s64s", 128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"
    )
    for kind, (name, letters, labels, rows) in enumerate(messages, 10):
        row = struct.Struct("<" + "".join(packing[c] for c in letters))
        out += b"\xa3\x95\x80" + struct.pack(
            "<BB4s16s64s", kind, row.size + 3, name.encode(), letters.encode(), labels.encode()
        )
        out += b"".join(bytes([0xA3, 0x95, kind]) + row.pack(*values) for values in rows)
    return out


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
