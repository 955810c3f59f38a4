import shutil

import numpy as np
import pytest

from support import bags, flights, shared
from support.streams import FIX, IMU, VELOCITY
from trident_nav import load_config
from trident_nav.logs.log import CUT_SHORT, LogError
from trident_nav.logs.reader import open_log

SOURCE = list(flights.fly(0, {"duration": 20.0}).records())
FORMS = {
    "mcap": lambda path: bags.write_ros2(path, SOURCE),
    "mcap, zstd chunks": lambda path: bags.write_ros2(path, SOURCE, compression="STORAGE"),
    "mcap, zstd file": lambda path: bags.write_ros2(path, SOURCE, compression="FILE"),
    "sqlite": lambda path: bags.write_ros2(path, SOURCE, "SQLITE3"),
    "sqlite, zstd messages": lambda path: bags.write_ros2(path, SOURCE, "SQLITE3", "MESSAGE"),
    "ros1": lambda path: bags.write_ros1(path, SOURCE),
    "ros1, lz4": lambda path: bags.write_ros1(path, SOURCE, "LZ4"),
    "ros1, bz2": lambda path: bags.write_ros1(path, SOURCE, "BZ2"),
}


def assert_is_start_of_source(log):
    found = list(log.read())
    for (stream, arrival, stamp, fields), expected in zip(found, SOURCE, strict=False):
        assert stream == expected[0]
        assert abs(arrival - expected[1]) + abs(stamp - expected[2]) < 2e-6
        assert fields == expected[3] or fields == pytest.approx(expected[3])
    return len(found)


def data_file(path):
    return path if path.is_file() else next(p for p in path.iterdir() if p.name != "metadata.yaml")


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_whole_and_cut(tmp_path, form):
    path = FORMS[form](tmp_path / "bag")
    assert assert_is_start_of_source(open_log(path)) == len(SOURCE)

    bare = shutil.copy(data_file(path), tmp_path / "misnamed.ulg")
    log = open_log(bare)
    assert (assert_is_start_of_source(log), log.warnings) == (len(SOURCE), [])

    data = bare.read_bytes()
    bare.write_bytes(data[: len(data) * 6 // 10])
    log = open_log(bare)
    assert assert_is_start_of_source(log) > 0.4 * len(SOURCE)
    assert log.warnings == [CUT_SHORT]
    for cut in np.geomspace(1, len(data) // 3, 12).astype(int):
        bare.write_bytes(data[:cut])
        try:
            assert assert_is_start_of_source(open_log(bare)) < len(SOURCE)
        except LogError as error:
            assert "misnamed.ulg" in str(error)


def test_split_files_are_read_in_order_without_metadata(tmp_path):
    (tmp_path / "bag").mkdir()
    for i, start in enumerate(range(0, len(SOURCE), 450)):
        part = bags.write_ros2(tmp_path / f"part{i}", SOURCE[start : start + 450])
        data_file(part).rename(tmp_path / "bag" / f"flight_{i}.mcap")
    assert i >= 10
    assert assert_is_start_of_source(open_log(tmp_path / "bag")) == len(SOURCE)


def test_topics_are_found_by_type(tmp_path):
    topics = {IMU: ["/a"], FIX: ["/b", "/fix/filtered"], VELOCITY: ["/c", "/cmd_vel"]}
    sources = open_log(bags.write_ros2(tmp_path / "bag", SOURCE[:300], topics=topics)).sources
    assert (sources[IMU], sources[FIX], sources[VELOCITY]) == ("/a", "/b", "/c")


def test_it_asks_only_when_there_are_several(tmp_path):
    path = bags.write_ros2(tmp_path / "bag", SOURCE[:300], topics={IMU: ["/left", "/right"]})
    with pytest.raises(LogError, match=r"/left, /right\. Choose with --set imu\.topic="):
        open_log(path)
    assert open_log(path, ask=lambda stream, topics: topics[1]).sources[IMU] == "/right"
    assert open_log(path, load_config(values={"imu.topic": "left"})).sources[IMU] == "/left"
    with pytest.raises(LogError, match="it has: /left, /right"):
        open_log(path, load_config(values={"imu.topic": "lfet"}))


def test_a_mavros_bag_gives_its_raw_topics(tmp_path):
    topics = {
        IMU: ["/mavros/imu/data", "/mavros/imu/data_raw"],
        FIX: ["/mavros/global_position/global", "/mavros/global_position/raw/fix"],
        VELOCITY: [
            "/mavros/local_position/velocity_local",
            "/mavros/wind_estimation",
            "/mavros/global_position/raw/gps_vel",
        ],
    }
    sources = open_log(bags.write_ros2(tmp_path / "bag", SOURCE[:300], topics=topics)).sources
    assert [sources[stream] for stream in topics] == [names[-1] for names in topics.values()]


def test_a_bag_without_gnss_lists_what_it_holds(tmp_path):
    path = bags.write_ros2(tmp_path / "bag", [r for r in SOURCE[:99] if r[0] == IMU])
    with pytest.raises(
        LogError, match=r"no GNSS data. It holds: /imu/data_raw \(sensor_msgs/msg/Imu\)"
    ):
        open_log(path)


@pytest.mark.parametrize("prefixes", [["/"], ["/ublox_gps_node/"], ["/ublox_gps_node/", "/"]])
def test_the_ublox_gps_preset_reads_bags_of_either_release(tmp_path, prefixes):
    names = {FIX: "fix", VELOCITY: "fix_velocity"}
    topics = {stream: [prefix + name for prefix in prefixes] for stream, name in names.items()}
    bag = bags.write_ros2(tmp_path / "bag", SOURCE[:500], topics=topics)
    log = open_log(bag, load_config(shared.ROOT / "config/ublox_gps.yaml"))
    assert [log.sources[stream] for stream in names] == [own[0] for own in topics.values()]
