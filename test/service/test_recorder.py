"""A recording replays as the pipeline that made it ran."""

import errno
import json
import os
import random
import threading

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from support import bags, flights, streams
from support.command import trident_nav
from trident_nav import load_config
from trident_nav.engine import saving
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.log import CUT_SHORT, LogError
from trident_nav.logs.reader import open_log
from trident_nav.messages import tf
from trident_nav.messages.events import event
from trident_nav.messages.streams import Record
from trident_nav.service import mcap_writer, recording_files
from trident_nav.service.recorder import Recorder
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.trackers import Tracker
from trident_nav.trajectory import columns

pytest.importorskip("sensor_msgs")

from trident_nav.ros import types

FLIGHT = flights.fly(0, {"duration": 30.0, "takeoff": 1.0, "manoeuvre": 3.0})
SOURCE = list(FLIGHT.records())
POSE = ("map_x", "map_y", "map_z", "odom_x", "odom_y", "odom_z")
ANTENNA = Record(tf.STATIC, 0.0, 0.0, tf.Edge("base_link", "gnss_link", 0.0, 0.0, 0.3, 0, 0, 0, 1))


class Node:
    """What the node does with its recorder, without ROS."""

    def __init__(self, folder, saved=None, **values):
        config = load_config(values={"record.folder": str(folder), "gnss.delay": 0.12, **values})
        self.pipeline, self.saved, self._rows = Pipeline(config), None, []
        self.recorder = Recorder(config, "/navigator_node", types.definition)
        self.pipeline.keep = self.recorder.keep
        self.pipeline.on_rows.append(self._rows.append)
        self.pipeline.request("start", saved=saved and saved.as_dict(), is_recent=True)

    def fly(self, source, waits=True):
        for count, record in enumerate(source, 1):
            self.pipeline.add(*record)
            if count % 60 == 0:
                self.hand_over(waits)
        self.hand_over(waits)
        return self

    def hand_over(self, waits):
        self.pipeline.flush()
        self.saved = saving.capture(self.pipeline.engine, self.pipeline.clock.t, self.saved)
        self.recorder.hand_over(self.saved)
        while waits and self.recorder._writer.overdue:
            os.sched_yield()

    def close(self):
        self.recorder.close()
        return np.concatenate(self._rows)


def replayed(folder, out, *options):
    trident_nav("replay", folder, "-o", out, "--no-report", *options)
    summary = json.loads((out / "summary.json").read_text())
    return np.genfromtxt(out / "trajectory.csv", delimiter=",", names=True), summary


def apart(rows, live, names=POSE):
    """Metres, for each row of the replay."""
    same = live[np.searchsorted(live["t"], rows["t"] - 1e-4)]
    assert np.abs(same["t"] - rows["t"]).max() < 1e-5
    return np.abs(columns(rows, *names) - columns(same, *names)).max(axis=1)


def assert_same_frames(rows, live):
    """To the bounds of a restart, which is what follows a hole."""
    assert apart(rows, live, POSE[:3])[-1] < 1.5
    assert apart(rows, live, POSE[3:])[-1] < 3.0


def at(seconds, record):
    return record._replace(arrival=EPOCH + seconds)


def test_requests_a_restart_and_odd_samples_are_replayed_exactly(tmp_path):
    """The stamps count from a boot, as an autopilot's do, and some samples have clipped."""
    flight = flights.fly(0, {"duration": 30.0, "takeoff": 1.0, "manoeuvre": 3.0}, tracker=Tracker())
    source = [
        r._replace(stamp=1e-6 * round(1e6 * (r.stamp - EPOCH + 7.0)))._replace(
            fields=r.fields._replace(clipped=8)
            if r.stream is streams.IMU and i % 400 == 0
            else r.fields
        )
        for i, r in enumerate(flight.records())
    ]
    source += [
        at(0.1, ANTENNA),
        at(2.0, event("state", values={"imu.position": [0.1, 0.0, 0.0]})),
        at(6.0, event("set_datum", place=(47.4, 8.5, 400.0))),
        at(8.0, event("switch", values={"mag.enabled": False})),
        at(9.0, event("set_datum", place=(float("nan"), 0.0, 0.0))),
        at(21.0, event("reset")),
        at(29.5, event("switch", values={"gnss.enabled": False})),
        at(24.0, event("set_pose", position=(), yaw=1.0, position_sd=0.0, yaw_sd=0.1)),
    ]
    source.sort(key=lambda record: record.arrival)
    first = Node(tmp_path / "in").fly(r for r in source if r.arrival < EPOCH + 12.0)
    before = first.close()
    second = Node(tmp_path / "in", first.saved).fly(r for r in source if r.arrival > EPOCH + 15.0)
    live = np.concatenate([before, second.close()])
    rows, summary = replayed(tmp_path / "in", tmp_path / "out", "--smooth", "--bag")
    assert len(rows) == len(live)
    assert apart(rows, live).max() < 1e-3
    assert (summary["datum"]["alt"], summary["parameters"]["gnss.delay"]) == (400.0, 0.12)
    assert {"resumed", "request_refused", "reset"} <= {own["code"] for own in summary["notices"]}
    smoothed = np.genfromtxt(tmp_path / "out/smoothed.csv", delimiter=",", names=True)
    assert smoothed["map_z"][-1] == pytest.approx(rows["map_z"][-1], abs=1.0)


def test_other_programs_read_it_by_its_own_definitions(tmp_path):
    Node(tmp_path).fly([ANTENNA, *SOURCE[:1000]]).close()
    with AnyReader(list(tmp_path.iterdir())) as reader:
        found = [(c.topic, reader.deserialize(data, c.msgtype)) for c, _, data in reader.messages()]
        assert len(found) == reader.message_count
    forces = [own.linear_acceleration.z for topic, own in found if topic == "/imu/data_raw"]
    assert forces == [r.fields.accel_z for r in SOURCE[:1000] if r.stream is streams.IMU]
    events = [json.loads(own.data) for topic, own in found if topic == "/trident_nav/events"]
    assert [own["event"] for own in events] == ["file", "start", "datum"]
    assert (events[0]["format_version"], events[0]["parameters"]) == (1, {"gnss.delay": 0.12})


@pytest.mark.parametrize("filling", [b"", b"\0"], ids=["cut", "zeros"])
def test_a_file_that_ends_at_any_byte_gives_all_but_its_last_second(tmp_path, filling):
    Node(tmp_path / "in").fly(SOURCE[:800]).close()
    (path,) = (tmp_path / "in").iterdir()
    whole, samples = path.read_bytes(), [r for r in SOURCE[:800] if r.stream is streams.IMU]
    ends = np.array([whole.index(r.serialise()[16:]) + len(r.serialise()[16:]) for r in samples])
    for size in [*range(60), *random.Random(0).sample(range(len(whole)), 150), len(whole) - 1]:
        path.write_bytes(whole[:size] + filling * (len(whole) - size))
        try:
            log = open_log(tmp_path / "in", needed=[streams.IMU])
        except LogError:
            got = []
        else:
            got = [r for r in log.read() if r.stream is streams.IMU]
            assert log.warnings == [CUT_SHORT]
        assert [r.fields for r in got] == [r.fields for r in samples[: len(got)]]
        assert (ends <= size).sum() - len(got) <= (60 if filling else 0)  # 200 are a second


def test_a_last_file_that_was_left_empty_costs_nothing(tmp_path):
    live = Node(tmp_path / "in").fly(SOURCE[:1000]).close()
    (path,) = (tmp_path / "in").iterdir()
    path.with_name(path.name.replace("_0.", "_1.")).touch()
    rows, _ = replayed(tmp_path / "in", tmp_path / "out")
    assert len(rows) == len(live)


def test_the_folder_is_bounded_and_what_is_left_keeps_its_frames(tmp_path):
    (tmp_path / "in").mkdir()
    mine = bags.write_ros2(tmp_path / "in/mine", SOURCE[:100])
    source = [ANTENNA, event("switch", values={"baro.enabled": False}), *SOURCE]
    live = Node(tmp_path / "in", **{"record.max_size": 1.5}).fly(source).close()
    assert 1.0e6 < sum(own.stat().st_size for own in (tmp_path / "in").glob("*.mcap")) <= 1.5e6
    mine.rename(tmp_path / "mine")
    rows, summary = replayed(tmp_path / "in", tmp_path / "out")
    assert rows["t"][0] > EPOCH + 10.0
    assert apart(rows, live).max() < 1.5
    assert "a part of the recording is missing" in summary["warnings"][0]
    assert "baro" not in summary["aiding"]


def test_files_of_one_run_are_joined_without_a_seam(tmp_path):
    live = Node(tmp_path / "in", **{"record.max_size": 5.0}).fly(SOURCE).close()
    rows, summary = replayed(tmp_path / "in", tmp_path / "out")
    assert len(list((tmp_path / "in").iterdir())) > 4
    assert (len(rows), summary["warnings"]) == (len(live), [])
    assert apart(rows, live).max() < 1e-3


def test_a_later_flight_is_a_log_of_its_own(tmp_path):
    Node(tmp_path / "in").fly(SOURCE[:1000]).close()
    for path in (tmp_path / "in").iterdir():
        os.utime(path, (0, 0))
    Node(tmp_path / "in").fly(SOURCE[:1000]).close()
    Node(tmp_path / "in", **{"gnss.delay": 0.1}).fly(SOURCE[:1000]).close()
    assert "[3/3]" in trident_nav("replay", tmp_path / "in", "-o", tmp_path / "out", "--no-report")


def test_a_disk_that_hangs_holds_nothing_up(tmp_path, monkeypatch):
    is_free = threading.Event()
    monkeypatch.setattr(mcap_writer.McapWriter, "sync", lambda _: is_free.wait())
    monkeypatch.setattr("trident_nav.service.recorder._BACKLOG", 20)
    node = Node(tmp_path / "in").fly(SOURCE[:3000], waits=False)
    assert "too slow, so data is being lost" in node.recorder.problem()
    is_free.set()
    live = node.fly(SOURCE[3000:]).close()
    assert not node.recorder.problem() and node.recorder.values()["lost"] > 1000
    rows, _ = replayed(tmp_path / "in", tmp_path / "out")
    assert_same_frames(rows, live)


def test_a_full_disk_is_said_and_outlived(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    node = Node(tmp_path / "in").fly(SOURCE[:2000])
    with monkeypatch.context() as patch:
        patch.setattr(recording_files.McapWriter, "write", refuse)
        assert "No space left" in node.fly(SOURCE[2000:3000]).recorder.problem()
    live = node.fly(SOURCE[3000:]).close()
    assert not node.recorder.problem()
    assert len(list((tmp_path / "in").iterdir())) == 2
    rows, _ = replayed(tmp_path / "in", tmp_path / "out")
    assert_same_frames(rows, live)


def test_a_node_that_hears_nothing_leaves_no_file(tmp_path):
    node = Node(tmp_path / "in")
    node.recorder.hand_over(None)
    node.recorder.close()
    assert not (tmp_path / "in").exists()
