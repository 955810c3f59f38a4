"""`trident-nav play`, as the launch file runs it, and how our executables stop."""

import signal
import sys
import time
from pathlib import Path

import pytest

from support import autopilot_logs, bags, flights, live, streams
from trident_nav import _parameter_file
from trident_nav.ros import inputs, types

FLIGHT = flights.fly(0, {"duration": 4.0})
END = FLIGHT.imu[-1, 0] - 0.05
COMMAND = sys.executable, "-m", "trident_nav"
NODE = sys.executable, "-c", "from trident_nav.ros import navigator_node; navigator_node()"


def test_config_chooses_the_topics_and_the_end_blames_no_driver(graph, tmp_path):
    topics = {streams.IMU: ["/front/imu", "/rear/imu"]}
    bag, mine = bags.write_ros2(tmp_path / "bag", FLIGHT.records(), topics=topics), tmp_path / "my"
    values = {"imu.topic": "rear/imu", "use_sim_time": True}
    mine.write_text(_parameter_file.to_yaml({"navigator_node": values}))
    enu, status = graph.listen("odometry/enu", live.ODOMETRY), graph.diagnostics()
    ticks = graph.listen("/clock", "rosgraph_msgs/msg/Clock")
    player = graph.run(*COMMAND, "play", bag, "--config", mine, "--rate", 2, "--wait", 120)
    graph.until(lambda: graph.node.count_publishers("/rear/imu"))
    node = graph.start("navigator_node", mine)
    graph.until(lambda: enu and live.stamp(enu[-1]) > END and "the log has ended" in node.said)
    graph.pause(3.0)
    assert (player.process.wait(20), player.said.strip()) == (0, "The log has ended")
    assert "Start its driver" not in node.said and node.said.count("the log has ended") == 1
    assert status["navigator_node: gnss_fix"].message == "the log has ended"
    assert ticks
    node.stop()


def test_a_log_that_has_not_begun_is_not_called_silent(graph):
    player = live.rclpy.create_node(inputs.PLAYER, context=graph.context)
    player.create_publisher(types.message_class(streams.IMU.written_type), streams.IMU.topic, 10)
    node, status = graph.start("navigator_node"), graph.diagnostics()
    graph.until(lambda: status and float(live.values(status["navigator_node: imu"])["age_s"]) > 2.5)
    graph.until(lambda: status["navigator_node: imu"].message == "the log has not begun", 10.0)
    assert "the log has nothing" not in node.said
    player.destroy_node()


def test_a_node_takes_the_parameters_that_a_log_states(graph, tmp_path):
    stated = {"EKF2_GPS_DELAY": 170.0, "EKF2_GPS_POS_X": 0.25}
    (tmp_path / "log").write_bytes(autopilot_logs.flight_as_ulog(FLIGHT, stated))
    written = tmp_path / "log.yaml"
    graph.run(*COMMAND, "play", tmp_path / "log", "--write-parameters", written)
    graph.until(written.exists)
    graph.start("navigator_node", "uav.yaml", written)
    delay, antenna = graph.parameters("navigator_node", "gnss.delay", "gnss.antenna")
    assert (delay, list(antenna)) == (pytest.approx(0.17), [0.25, 0.0, 0.0])


def is_loading_numba(process):
    return "llvmlite" in Path(f"/proc/{process.pid}/maps").read_text()


@pytest.mark.parametrize("ignoring", [False, True], ids=["heeded", "ignored"])
@pytest.mark.parametrize("command", [(*COMMAND, "play", "sim:"), NODE], ids=["play", "node"])
def test_an_interrupt_during_the_imports_is_quiet(graph, command, ignoring):
    own = graph.run(*command, ignoring=ignoring)
    while not is_loading_numba(own.process):
        assert own.process.poll() is None, own.said
        time.sleep(0.002)
    own.stop()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_play_stops_and_leaves_the_graph_though_sigint_was_ignored(graph, tmp_path, number):
    bag = bags.write_ros2(tmp_path / "bag", FLIGHT.records())
    heard = graph.listen("imu/data_raw", "sensor_msgs/msg/Imu")
    own = graph.run(*COMMAND, "play", bag, "--rate", 0.02, ignoring=True)
    graph.until(lambda: heard)
    own.process.send_signal(number)
    assert (own.process.wait(20), own.said) == (0, "")
    graph.until(lambda: not graph.node.count_publishers("/imu/data_raw"), 5.0)


INTERRUPTED_IN_PUBLISH = """
import signal, rclpy.publisher
from trident_nav.__main__ import main

def publish(self, message):
    with self.handle:
        if self.topic_name == "/imu/data_raw":
            signal.raise_signal(signal.SIGINT)

rclpy.publisher.Publisher.publish = publish
main()
"""


def test_play_leaves_the_graph_though_interrupted_while_publishing(graph, tmp_path):
    bag = bags.write_ros2(tmp_path / "bag", FLIGHT.records())
    own = graph.run(sys.executable, "-c", INTERRUPTED_IN_PUBLISH, "play", bag, "--wait", 120)
    graph.until(lambda: graph.node.count_publishers("/imu/data_raw"))
    graph.listen("imu/data_raw", "sensor_msgs/msg/Imu")
    assert (own.process.wait(20), own.said) == (0, "")
    graph.until(lambda: not graph.node.count_publishers("/imu/data_raw"), 5.0)


def test_an_interrupted_replay_leaves_nothing_behind(graph, tmp_path):
    bag, out = bags.write_ros2(tmp_path / "bag", FLIGHT.records()), tmp_path / "out"
    stall = "import time, trident_nav.replay as r; r.run = lambda *_: time.sleep(60)"
    script = f"{stall}; from trident_nav.__main__ import main; main()"
    own = graph.run(sys.executable, "-c", script, "replay", bag, "-o", out)
    graph.until(lambda: len(list(out.glob(".partial-*"))) == 3)
    graph.pause(0.2)
    own.process.send_signal(signal.SIGINT)
    assert (own.process.wait(20), list(out.iterdir())) == (130, [])
    assert "Traceback" not in own.said


def test_an_interrupt_that_the_launch_held_back_is_heeded(graph):
    own = graph.run("env", "--block-signal=INT", *NODE)
    while "SigBlk:\t0000000000000002" not in Path(f"/proc/{own.process.pid}/status").read_text():
        assert not is_loading_numba(own.process)
    own.process.send_signal(signal.SIGINT)
    assert (own.process.wait(20), own.said) == (0, "")
