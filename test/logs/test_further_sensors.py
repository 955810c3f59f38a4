"""A second IMU, a second receiver and further odometries in each kind of log."""

import json

import numpy as np
import pytest
from pymavlink import DFReader
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from rosbags.typesys import Stores, get_typestore

from support import autopilots, exports, flights, peer, shared, spares
from support.autopilot_logs import dataflash, ulog
from support.command import trident_nav
from support.streams import FIX, IMU, VELOCITY
from trident_nav import load_config
from trident_nav.aids import vision
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.logs.reader import open_log
from trident_nav.mavlink import readings
from trident_nav.messages.gnss import FIX2, VELOCITY2
from trident_nav.messages.imu import IMU2
from trident_nav.messages.tables import to_records

FLIGHT = flights.fly(0, {"duration": 20.0, "takeoff": 0.5, "manoeuvre": 1.0}, imu_rate=50.0)
MICROS = 1_000_000 + 20_000 * np.arange(100)  # 50 Hz
((POSE2,), (POSE3,)) = (aid.feed.streams for aid in (vision.SECOND, vision.THIRD))


def read(path, **values):
    log, found = open_log(path, load_config(values=values), needed=[IMU]), {}
    for record in log.read():
        found.setdefault(record.stream, []).append(record)
    return found, log


@shared.needs_data
@pytest.mark.parametrize("name", ["copter_3.3_log171", "plane_4.6.0_trim"])
def test_a_real_dataflash_logs_second_imu_is_as_pymavlink_reads_it(name):
    path = shared.DATA / f"dataflash/{name}.bin"
    reader = DFReader.DFReader_binary(str(path), zero_time_base=True)
    messages = iter(lambda: reader.recv_match(type=["IMU", "IMU2"]), None)
    theirs = [own for own in messages if own.get_type() == "IMU2" or getattr(own, "I", 0) == 1]
    reader.close()
    found, log = read(path)
    expected = [(own.GyrX, -own.GyrY, -own.GyrZ, own.AccX, -own.AccY, -own.AccZ) for own in theirs]
    np.testing.assert_allclose([own.fields[:6] for own in found[IMU2]], expected)
    assert log.settings["imu2.rotation_deg"] == log.settings["imu.rotation_deg"]
    assert FIX2 not in found


@shared.needs_data
@pytest.mark.parametrize("name", ["quad_v1.12_fmuv5_mission", "octo_v1.14_cubeorange_a"])
def test_a_real_ulogs_spare_imus_are_too_slow_and_its_one_receiver_is_not_taken_twice(name):
    assert not open_log(shared.DATA / f"ulog/{name}.ulg").sources.keys() & {IMU2, FIX2}


@pytest.mark.parametrize(("kind", "is_taken"), [(1.0, True), (18.0, False)], ids=["plain", "rover"])
def test_dataflash_gives_its_second_receiver_unless_that_is_a_rover(tmp_path, kind, is_taken):
    samples = [(t, 0, 0, 0, 0, 0, 0, -9.8) for t in MICROS]
    fixes = [
        (t, i, 3, 470_000_000 + i, 80_000_000, 45_000, 2.0, 90.0, 0.0)
        for t in MICROS[::10]
        for i in (0, 1)
    ]
    stated = {"GPS2_TYPE": kind, "GPS2_POS_X": 0.5, "GPS2_POS_Y": 0.25, "GPS2_DELAY_MS": 80.0}
    messages = [
        ("PARM", "QNf", "TimeUS,Name,Value", [(0, k.encode(), v) for k, v in stated.items()]),
        ("IMU", "QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", samples),
        ("GPS", "QBBLLefff", "TimeUS,I,Status,Lat,Lng,Alt,Spd,GCrs,VZ", fixes),
    ]
    (tmp_path / "a.bin").write_bytes(dataflash(messages))
    found, log = read(tmp_path / "a.bin")
    assert {own.fields.lat for own in found[FIX]} == {47.0}
    assert (FIX2 in found, IMU2 in found) == (is_taken, False)
    if is_taken:
        assert [own.fields.lat for own in found[FIX2]] == pytest.approx([47.0000001] * 10, abs=1e-9)
        assert found[VELOCITY2][0].fields.x == pytest.approx(2.0)
        assert (log.settings["gnss2.antenna"], log.settings["gnss2.delay"]) == (
            (0.5, -0.25, 0.0),
            0.08,
        )


def test_a_ulog_gives_the_sensors_that_px4_was_not_using(tmp_path):
    def fixes(devices):
        count = len(devices)
        place = {"latitude_deg": 47.0 + 1e-6 * devices, "longitude_deg": np.full(count, 8.0)}
        place["altitude_ellipsoid_m"], place["fix_type"] = (
            np.full(count, 450.0),
            np.full(count, 3, np.uint8),
        )
        return {"timestamp": MICROS[::10], "device_id": devices, **place}

    def imu(stamps, rate):
        angle, span = np.tile([0.004 * rate, 0.0, 0.0], (100, 1)), np.full(100, 4000)
        speed = np.tile([0.0, 0.0, -0.04], (100, 1))
        own = {
            "delta_angle": angle,
            "delta_velocity": speed,
            "delta_angle_dt": span,
            "delta_velocity_dt": span,
        }
        return {"timestamp": stamps + 300, "timestamp_sample": stamps, **own}

    combined = {
        "timestamp": MICROS,
        "gyro_rad": np.zeros((100, 3)),
        "accelerometer_m_s2": np.ones((100, 3)),
    }
    topics = [
        ("sensor_combined", 0, combined),
        ("vehicle_imu", 0, imu(MICROS + 700, 0.25)),
        ("vehicle_imu", 1, imu(MICROS, 0.5)),
        ("vehicle_gps_position", 0, fixes(np.repeat([7, 5], [8, 2]))),
        *(("sensor_gps", i, fixes(np.full(10, device))) for i, device in enumerate((5, 7))),
    ]
    (tmp_path / "a.ulg").write_bytes(ulog(topics, {}))
    found, _ = read(tmp_path / "a.ulg")
    assert found[IMU2][0].fields[:6] == pytest.approx((0.25, 0.0, 0.0, 0.0, 0.0, 10.0))
    assert [own.fields.lat for own in found[FIX2]] == [47.000005] * 8


@pytest.mark.parametrize(("step", "yaw"), [(1, 0), (5, 9000)], ids=["usable", "slow, and a rover"])
def test_mavlink_gives_both_in_a_log_and_on_the_link(tmp_path, step, yaw):
    entries = [(round(exports.RECORDED), peer.heartbeat(is_px4=False))]
    for i, t in enumerate(MICROS.tolist()):
        own = [mavlink.MAVLink_raw_imu_message(t, 0, 0, -1000, 10, 0, 0, 0, 0, 0)]
        if i % step == 0:
            own.append(
                mavlink.MAVLink_scaled_imu2_message(t // 1000, 0, 0, -1000, 30, 20, 0, 0, 0, 0)
            )
        if i % 10 == 0:
            own.append(mavlink.MAVLink_gps_raw_int_message(t, 3, 10, 10, 1000, 70, 110, 0, 0, 9))
            own.append(
                mavlink.MAVLink_gps2_raw_message(
                    t, 3, 20, 10, 2000, 70, 110, 200, 9000, 9, 0, 0, yaw
                )
            )
        entries += [(round(exports.RECORDED + t), peer.packed(message)) for message in own]
    (tmp_path / "a.tlog").write_bytes(exports.tlog(entries))
    found, _ = read(tmp_path / "a.tlog")
    link, live = readings.Readings(readings.STREAMS, "base_link", Vehicle(), lambda *_: None), {}
    for _, data in entries:
        name, values = decoded(data)
        for stream, _, fields in link.read(name, values, "RAW_IMU"):
            live.setdefault(stream, []).append(fields)
    assert (IMU2 in found, FIX2 in found, FIX2 in live) == (not yaw,) * 3
    for stream in () if yaw else (IMU2, FIX2, VELOCITY2):
        np.testing.assert_allclose(
            [own.fields[:4] for own in found[stream]], [own[:4] for own in live[stream]]
        )
    assert live[IMU2][0][:3] == pytest.approx((0.03, -0.02, 0.0))


def decoded(data):
    message = mavlink.MAVLink(None).decode(bytearray(data))
    return message.get_type(), message.to_dict()


def bag(path, tables, *more):
    standard = [
        (own.arrival, f"/{own.stream.topic}", own.stream.written_type, own.serialise())
        for own in to_records(tables)
    ]
    return autopilots.write_bag(path, sorted([*standard, *more]), get_typestore(Stores.ROS2_JAZZY))


def test_a_bags_further_topics_are_never_taken_for_the_first_and_a_twist_is_a_velocity(tmp_path):
    store, t = get_typestore(Stores.ROS2_JAZZY), FLIGHT.imu[50, 0]
    twist = {"header": autopilots.header(t, "base_link"), "twist": {"linear": {"x": 1.5}}}
    wheels = autopilots.message(store, t, "/wheels", "geometry_msgs/msg/TwistStamped", **twist)
    first = FLIGHT.gnss.copy()
    first[:, 4:7] = np.nan
    path = bag(
        tmp_path / "bag", {IMU: FLIGHT.imu, FIX: first, IMU2: FLIGHT.imu, FIX2: FLIGHT.gnss}, wheels
    )
    found, _ = read(path, **{"vision3.topic": "wheels"})
    assert found.keys() == {IMU, FIX, IMU2, FIX2, VELOCITY2, POSE3}
    assert VELOCITY not in found and POSE2 not in found
    assert (found[POSE3][0].fields.vel_x, found[POSE3][0].fields.frame) == (1.5, "base_link")


def test_a_replay_shows_each_instance_and_a_parameter_turns_it_off(tmp_path):
    tables = {
        IMU: FLIGHT.imu,
        FIX: FLIGHT.gnss,
        IMU2: spares.imu(FLIGHT),
        FIX2: spares.receiver(FLIGHT),
    }
    path = bag(tmp_path / "bag", tables)
    trident_nav("replay", path, "-o", tmp_path / "both", "--smooth")
    off = ["--set", "imu2.enabled=false", "--set", "gnss2.enabled=false"]
    trident_nav("replay", path, "-o", tmp_path / "one", "--no-report", *off)
    both, one = (
        json.loads((tmp_path / name / "summary.json").read_text()) for name in ("both", "one")
    )
    assert both["headline"] == "It navigated, and nothing went wrong."
    assert both["aiding"]["gnss2_position"]["fused"] > 80 and "gnss2_position" not in one["aiding"]
    page = (tmp_path / "both/report.html").read_text()
    assert "gnss2 position" in page and "imu2 (1000 samples)" in page
    assert "imu2" not in str(one["verdicts"])
