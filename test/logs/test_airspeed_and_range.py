"""Airspeed and the rangefinder in each kind of log, as other programs write them."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.typesys import Stores, get_typestore

from support import autopilots, exports, flights, foreign_types, peer
from support.autopilot_logs import dataflash, ulog
from support.streams import AIRSPEED, BARO, IMU, RANGE, VELOCITY
from trident_nav import Config, load_config
from trident_nav.autopilots.px4 import Px4
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.logs.reader import open_log
from trident_nav.mavlink import frames, readings

FLIGHT = flights.fly(0, {"duration": 3.0, "takeoff": 0.5, "manoeuvre": 1.0}, imu_rate=50.0)
STAMP = FLIGHT.imu[50, 0]
RANGE_TYPE, AIRSPEED_TYPE = "sensor_msgs/msg/Range", "px4_msgs/msg/AirspeedValidated"
PASCALS_AT_20 = 245.0  # of 20 m/s indicated


def read(path, **values):
    log = open_log(path, load_config(values=values), needed=[IMU])
    found = {}
    for record in log.read():
        found.setdefault(record.stream, []).append(tuple(record.fields))
    return found, log


def others(store, topic, kind, frame="x", **values):
    header = autopilots.header(STAMP, frame)
    return autopilots.message(store, STAMP, topic, kind, header=header, **values)


def bag_with(path, store, messages, definitions=True):
    standard = [
        (own.arrival, f"/{own.stream.topic}", own.stream.written_type, own.serialise())
        for own in FLIGHT.records()
    ]
    return autopilots.write_bag(path, sorted([*standard, *messages]), store, definitions)


@pytest.mark.parametrize("release", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_bags_range_and_differential_pressure(tmp_path, release):
    store = get_typestore(release)
    limits = {"min_range": 0.25, "max_range": 40.0}
    messages = [
        others(store, "/range/down", RANGE_TYPE, range=3.5, field_of_view=0.1, **limits),
        others(store, "/front/range", RANGE_TYPE, range=9.0, **limits),
        others(store, "/airspeed", "sensor_msgs/msg/FluidPressure", fluid_pressure=-PASCALS_AT_20),
        others(store, "/wind", "geometry_msgs/msg/TwistWithCovarianceStamped"),
    ]
    found, log = read(bag_with(tmp_path / "bag", store, messages))
    assert (found[RANGE], found[AIRSPEED]) == ([(3.5, 0.25, 40.0)], [pytest.approx((20.0,))])
    assert (log.sources[BARO], log.sources[VELOCITY]) == ("/baro/pressure", "/gnss/vel")


def test_no_topic_is_guessed_and_ardupilots_estimate_is_never_taken(tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    messages = [
        others(store, "/sonar/front", RANGE_TYPE, range=9.0),
        others(store, "/ap/airspeed", "geometry_msgs/msg/Vector3Stamped", vector={"x": 20.0}),
    ]
    path = bag_with(tmp_path / "bag", store, messages)
    assert not read(path)[0].keys() & {RANGE, AIRSPEED}
    found, log = read(path, **{"airspeed.topic": "/ap/airspeed", "range.topic": "/sonar/front"})
    assert RANGE in found and AIRSPEED not in found and "no such topic" in log.warnings[0]


def test_a_ros_1_range_has_no_variance(tmp_path):
    old, new = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)
    own = autopilots.build(old, RANGE_TYPE, header=autopilots.header(STAMP, "x"), range=3.5)
    imu = next(FLIGHT.records())
    with Ros1Writer(tmp_path / "a.bag") as writer:
        for topic, kind, data in (
            ("/imu/data_raw", IMU.written_type, new.cdr_to_ros1(imu.serialise(), IMU.written_type)),
            ("/range/down", RANGE_TYPE, old.serialize_ros1(own, RANGE_TYPE)),
        ):
            writer.write(
                writer.add_connection(topic, kind, typestore=old), round(STAMP * 1e9), data
            )
    assert read(tmp_path / "a.bag")[0][RANGE] == [(3.5, 0.0, 0.0)]


@pytest.mark.parametrize("release", foreign_types.RELEASES)
@pytest.mark.parametrize("source", [-1, 0, 1, 2, 3, 4])
def test_px4s_airspeed_is_taken_only_from_a_tube(release, source):
    """With no definition at hand, so the layout is told from the values."""
    reader, rng = Px4(Config(), print, print), np.random.default_rng(0)
    for estimated in (np.nan, 0.0, *rng.uniform(5.0, 30.0, 300)):
        values = {"airspeed_source": source, "selected_airspeed_index": source}
        values |= {"indicated_airspeed_m_s": 18.0, "calibrated_airspeed_m_s": 19.0}
        values |= {"calibrated_ground_minus_wind_m_s": estimated}
        values |= {"calibraded_airspeed_synth_m_s": estimated + 1.0}
        *_, data = autopilots.message(autopilots.px4_store(release), 0, "", AIRSPEED_TYPE, **values)
        record = reader.read(AIRSPEED, AIRSPEED_TYPE, 0.0, data, None)
        assert (record and record.fields.speed) == (18.0 if 1 <= source <= 3 else None)


MICROS = np.array([1_000_000, 1_200_000, 1_400_000])
ONES = np.ones((3, 3))
COMBINED = "sensor_combined", 0, {"timestamp": MICROS, "gyro_rad": ONES, "accelerometer_m_s2": ONES}


@pytest.mark.parametrize("field", ["airspeed_source", "selected_airspeed_index"])
def test_ulog(tmp_path, field):
    def distances(facing, metres):
        own = {
            "timestamp": MICROS,
            "current_distance": metres,
            "orientation": np.uint8([facing] * 3),
        }
        own |= {"min_distance": [0.5] * 3, "max_distance": [40.0] * 3}
        return own | {"signal_quality": np.int8([90, 0, -1])}

    speeds = {"timestamp": MICROS, "indicated_airspeed_m_s": [17.0, 18.0, 19.0]}
    topics = [
        COMBINED,
        ("airspeed", 0, {name: own[:1] for name, own in speeds.items()}),
        ("airspeed_validated", 0, speeds | {field: np.int8([1, 0, 2])}),
        ("distance_sensor", 0, distances(0, [9.0] * 3)),
        ("distance_sensor", 1, distances(25, [3.0, 4.0, 5.0])),
    ]
    (tmp_path / "log").write_bytes(ulog(topics, {"EKF2_RNG_POS_Z": 0.25}))
    found, log = read(tmp_path / "log")
    assert found[AIRSPEED] == [(17.0,), (19.0,)]
    assert found[RANGE] == [(3.0, 0.5, 40.0), (5.0, 0.5, 40.0)]
    assert log.settings["range.position"] == (0.0, 0.0, -0.25)


@pytest.mark.parametrize("is_old", [False, True])
def test_dataflash(tmp_path, is_old):
    imu = "IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", [(10**6, 0, 0, 0, 0, 0, -9)]
    speeds = "ARSP", "QBfB", "TimeUS,I,Airspeed,H", [(1, 0, 17, 1), (2, 1, 30, 1), (3, 0, 9, 0)]
    rows = [(1, 0, 900, 4, 0), (2, 1, 350, 4, 25), (3, 1, 4000, 3, 25), (4, 2, 100, 4, 25)]
    ranges = "RFND", "QBCBB", "TimeUS,Instance,Dist,Stat,Orient", rows
    if is_old:
        speeds = "ARSP", "Qf", "TimeUS,Airspeed", [(1, 17)]
        ranges = "RFND", "QCB", "TimeUS,Dist1,Orient1", [(2, 350, 25)]
    name = b"RNGFND_POS_X" if is_old else b"RNGFND2_POS_X"
    parameters = "PARM", "QNf", "TimeUS,Name,Value", [(1, name, 0.5)]
    (tmp_path / "log").write_bytes(dataflash([parameters, imu, speeds, ranges]))
    found, log = read(tmp_path / "log")
    assert found[AIRSPEED] == [(17.0,)] and log.settings["range.position"] == (0.5, 0.0, 0.0)
    assert [own[0] for own in found[RANGE]] == [3.5, np.inf][: 2 - is_old]


def telemetry(pascals):
    def distance(ms, number, facing, cm, quality=0):
        own = mavlink.MAVLink_distance_sensor_message(ms, 20, 4000, cm, 0, number, facing, 0)
        own.signal_quality = quality
        return own

    for ms in (1000, 1100):
        yield mavlink.MAVLink_raw_imu_message(1000 * ms, 0, 0, -1000, 0, 0, 0, 0, 0, 0)
        yield mavlink.MAVLink_vfr_hud_message(25.0, 25.0, 0, 50, 100.0, 0.0)
        yield mavlink.MAVLink_scaled_pressure_message(ms, 950.0, pascals / 100.0, 2000)
        yield distance(ms, 0, 0, 900)
        yield distance(ms, 1, 25, 350, quality=int(ms == 1100))
        yield distance(ms, 2, 25, 100)


@pytest.mark.parametrize("pascals", [PASCALS_AT_20, 0.0], ids=["a tube", "none"])
def test_mavlink_in_a_log_and_on_the_link(tmp_path, pascals):
    packed = [peer.packed(own) for own in telemetry(pascals)]
    entries = ((1_790_000_000_000_000 + 10**4 * i, own) for i, own in enumerate(packed))
    (tmp_path / "log").write_bytes(exports.tlog(entries))
    heard, reader = {}, readings.Readings(readings.STREAMS, "imu", Vehicle(False), print)
    for frame, payload in frames.Splitter().split(b"".join(packed)):
        name, values = frames.KINDS[frame.number].msgname, frames.values_of(frame.number, payload)
        for stream, _, fields in reader.read(name, values, "RAW_IMU"):
            heard.setdefault(stream, []).append(tuple(fields))
    for found in (heard, read(tmp_path / "log")[0]):
        assert found.get(AIRSPEED, []) == [pytest.approx((20.0,))] * 2 * bool(pascals)
        assert found[RANGE] == [(3.5, 0.2, 40.0), (np.inf, 0.2, 40.0)]


def with_columns(folder, header, cells):
    imu = exports.tables_of(FLIGHT.records())[IMU]
    names = ["t", "gyro_x", "gyro_y", "gyro_z", "accel_x", "accel_y", "accel_z"]
    exports.write_csv(folder / "imu.csv", names, imu.tolist())
    exports.write_csv(folder / "air.csv", ["t", *header], [[t, *cells] for t in imu[::10, 0]])
    return folder


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        (["airspeed", "range"], [20.0, 3.5], {}),
        (["IAS (km/h)", "Rangefinder [cm]"], [72.0, 350.0], {}),
        (["diff_pressure_hpa", "range_mm"], [2.45, 3500.0], {}),
        (["pitot", "lidar"], [20.0, 3.5], {"csv.airspeed": "pitot", "csv.range": "lidar"}),
        (["true_airspeed", "range"], [20.0, 3.5], {}),
    ],
)
def test_csv(tmp_path, header, cells, values):
    found, log = read(with_columns(tmp_path, header, cells), **values)
    assert (found[AIRSPEED][0][0], found[RANGE][0][0]) == pytest.approx((20.0, 3.5))
    assert log.settings.get("airspeed.is_true", False) == (header[0] == "true_airspeed")


@pytest.mark.parametrize(
    "header",
    [["airspeed", "groundspeed", "climb"], ["indicated_airspeed_m_s", "airspeed_source", "x"]],
)
def test_a_csv_of_an_autopilots_estimate_of_airspeed_is_not_taken(tmp_path, header):
    assert AIRSPEED not in read(with_columns(tmp_path, header, [20.0, 1.0, 0.0]))[0]
