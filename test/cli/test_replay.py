import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest
from rosbags.highlevel import AnyReader

from support import bags, exports, faults, flights, shared
from support.command import trident_nav
from trident_nav import load_config
from trident_nav.logs.reader import open_log

HEADER = (
    "t,lat,lon,alt,vel_e,vel_n,vel_u,qx,qy,qz,qw,sd_e,sd_n,sd_u,"
    "sd_vel_e,sd_vel_n,sd_vel_u,sd_att_e,sd_att_n,sd_att_u,yaw_valid,"
)
FLIGHT = flights.fly(0, {"duration": 12.0, "takeoff": 1.0, "manoeuvre": 3.0})
# With the options that each needs: only the rover, which has two topics of each kind, needs any.
LOGS = {
    **{f"ulog/{name}.ulg": () for name in (*shared.SCORED.values(), "quad_v1.12_fmuv5_mission")},
    "dataflash/copter_3.3_log171.bin": (),
    "dataflash/plane_4.6.0_trim.bin": (),
    "phone_drive": (),
    "rosbag/robot_localization_test1.bag": (),
    "rosbag/rover_rtk_a.db3": ("--set", "imu.topic=/imu/data", "--set", "gnss.fix_topic=/fix"),
}


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return bags.write_ros2(tmp_path_factory.mktemp("bags") / "R&D <b>", FLIGHT.records())


def snapshot(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_every_output(bag, tmp_path):
    trident_nav(
        "replay",
        bag,
        "-o",
        tmp_path,
        "--set",
        "gnss.delay=0.12",
        "--smooth",
        "--bag",
        "--tum",
        "--kml",
    )
    for name in ("trajectory.csv", "smoothed.csv"):
        assert (tmp_path / name).read_text().startswith(HEADER)
    rows = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["t"], FLIGHT.imu[-len(rows) :, 0], rtol=0, atol=5e-7)
    assert len(rows) > len(FLIGHT.imu) - 150
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["rows"], summary["parameters"]["gnss.delay"]) == (
        1,
        len(rows),
        0.12,
    )

    poses = np.loadtxt(tmp_path / "trajectory.tum")
    expected = np.transpose(
        pymap3d.geodetic2enu(rows["lat"], rows["lon"], rows["alt"], *summary["datum"].values())
    )
    np.testing.assert_allclose(poses[:, 1:4], expected, atol=1e-4)

    tree = ElementTree.parse(tmp_path / "trajectory.kml")
    assert tree.findtext(".//{*}name") == bag.name
    assert float(tree.findtext(".//{*}coordinates").split(",")[0]) == pytest.approx(
        rows["lon"][0], abs=1e-8
    )

    with AnyReader([tmp_path / "odometry_bag"]) as reader:
        assert {"/tf", "/tf_static", "/odometry/ecef", "/fix/filtered"} <= set(reader.topics)
        found = [
            reader.deserialize(d, c.msgtype)
            for c, _, d in reader.messages(reader.topics["/odometry/enu"].connections)
        ]
    assert len(found) == pytest.approx(len(rows) / 4, abs=1)
    stamp = found[-1].header.stamp
    nearest = poses[np.argmin(np.abs(poses[:, 0] - stamp.sec - 1e-9 * stamp.nanosec))]
    assert found[-1].pose.pose.position.x == pytest.approx(nearest[1], abs=1e-4)


def test_two_replays_are_identical_and_may_share_a_folder(bag, tmp_path):
    arguments = ("replay", bag, "-o", tmp_path, "--no-report", "--bag", "--kml", "--tum")
    trident_nav(*arguments)
    first = snapshot(tmp_path)
    trident_nav(*arguments)
    assert snapshot(tmp_path) == first
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    "name", ["trajectory.csv", "summary.json", "report.html", "odometry_bag/notes.txt"]
)
def test_a_users_file_is_never_replaced(bag, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "did not write it" in trident_nav("replay", bag, "-o", tmp_path, "--bag", fails=True)
    assert snapshot(tmp_path) == {tmp_path / name: b"mine"}


def test_the_input_is_never_replaced(tmp_path):
    trident_nav("simulate", "-o", tmp_path / "odometry_bag", "--duration", 3)
    before = snapshot(tmp_path)
    assert "is the input" in trident_nav(
        "replay", tmp_path / "odometry_bag", "-o", tmp_path, "--bag", fails=True
    )
    assert snapshot(tmp_path) == before


def test_a_failed_replay_names_the_cause_and_keeps_earlier_output(bag, tmp_path):
    trident_nav("replay", bag, "-o", tmp_path / "out", "--no-report")
    before = snapshot(tmp_path / "out")
    broken = bags.write_ros2(
        tmp_path / "in_g", faults.FAULTS["imu in g"].inject(list(FLIGHT.records()))
    )
    assert "imu.accel_scale: 9.80665" in trident_nav(
        "replay", broken, "-o", tmp_path / "out", fails=True
    )
    assert snapshot(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "gnss.delay"], "NAME=VALUE"),
        (["--set", "gnss.dela=1"], "gnss.delay"),
        (["--config", "absent.yaml"], "cannot read absent.yaml"),
    ],
)
def test_mistakes_are_named(bag, tmp_path, arguments, words):
    assert words in trident_nav("replay", bag, "-o", tmp_path, *arguments, fails=True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"a,b\n", "is not a PX4 ULog"),
        (b"Notes\n1, 2, 3\nwere\nthe\nflights\n", "is not a PX4 ULog"),
    ],
)
def test_what_is_no_log_is_named(tmp_path, content, words):
    if content is not None:
        (tmp_path / "log").write_bytes(content)
    assert words in trident_nav("replay", tmp_path / "log", "-o", tmp_path, fails=True)


@shared.needs_data
@pytest.mark.parametrize("name", LOGS)
def test_real_logs_replay_whole_packed_or_cut(name, tmp_path):
    path = shared.DATA / name
    trident_nav("replay", path, "-o", tmp_path / "out", *LOGS[name])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["end"] - summary["start"] > 40.0
    assert not [notice for notice in summary["notices"] if notice["level"] == "error"]

    for pack in (exports.gzipped, exports.zipped):
        log = open_log(
            pack(path, tmp_path), load_config(values=dict(s.split("=") for s in LOGS[name][1::2]))
        )
        assert (log.format, log.warnings) == (summary["log"]["format"], summary["warnings"])
        assert sum(batch.size for batch in log.batches()) == sum(summary["received"].values())

    data, rng = path.read_bytes() if path.is_file() else b"", np.random.default_rng(0)
    for cut in (len(data) ** rng.uniform(0.15, 1.0, 5)).astype(int):
        (tmp_path / "cut").write_bytes(data[:cut])
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        said = trident_nav(
            "replay", tmp_path / "cut", "-o", tmp_path / "out", "--no-report", fails=None
        )
        assert (tmp_path / "out/trajectory.csv").exists() != ("Error: " in said)

    assert summary["reference"] is None or summary["reference"]["tilt_deg"] < 2.5
