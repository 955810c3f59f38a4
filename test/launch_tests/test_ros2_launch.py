"""The launch file under `ros2 launch` itself, where exit codes and signals are a user's own."""

import contextlib
import os
import random
import re
import shlex
import signal
import time
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI: see docs/development.md")

from support import autopilot_logs, autopilots, bags, flights, indoors, live, streams
from support.command import trident_nav
from support.peer import Peer
from support.shared import ROOT
from trident_nav import _parameter_file
from trident_nav.messages.vision import POSE

FLIGHT = flights.fly(0, {"duration": 5.0})
STATED = {"EKF2_GPS_DELAY": 170.0, "EKF2_GPS_POS_X": 0.25, "EKF2_IMU_POS_X": -0.5}
BLAME = ("is silent", "Start its driver")


@pytest.fixture
def launch(graph):
    groups = []

    def start(ignoring=False, **arguments):
        words = [f"{name}:={value}" for name, value in arguments.items()]
        own = graph.run("ros2", "launch", "trident_nav", "uav.launch.py", *words, ignoring=ignoring)
        groups.append(own.process.pid)
        return own

    yield start
    for group in groups:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)


@pytest.fixture
def ulog(tmp_path):
    (tmp_path / "flight.ulg").write_bytes(autopilot_logs.flight_as_ulog(FLIGHT, STATED))
    return tmp_path / "flight.ulg"


def parameter_file(folder, values, node="navigator_node"):
    (folder / f"{node}.yaml").write_text(_parameter_file.to_yaml({node: values}))
    return folder / f"{node}.yaml"


def interrupt(own):
    """As Ctrl-C does: the whole group. Nothing of it may be left."""
    os.killpg(own.process.pid, signal.SIGINT)
    code = own.process.wait(30)
    with pytest.raises(ProcessLookupError):
        os.killpg(own.process.pid, 0)
    return code


@pytest.mark.parametrize(
    ("node", "values", "arguments", "words"),
    [
        ("navigator_node", {"gnss.dealy": 0.1}, {}, "nearest valid name is gnss.delay"),
        (
            "navigator_node",
            {"gnss.dealy": 0.1},
            {"sim": "true"},
            "nearest valid name is gnss.delay",
        ),
        ("navigator_node", {"gnss.antenna": [0, 0.5, 1]}, {"sim": "true"}, "list of one type"),
        ("mpu9250_node", {"rate": 300.0}, {}, "1000 over a whole number"),
        ("navigator_node", {}, {"bag": __file__}, "is not a PX4 ULog"),
    ],
)
def test_a_refusal_ends_the_launch(launch, tmp_path, node, values, arguments, words):
    own = launch(config=parameter_file(tmp_path, values, node), **arguments)
    assert own.process.wait(live.PATIENCE) == 1
    assert words in own.said
    assert "Traceback" not in own.said


def test_the_end_of_a_log_is_said_and_no_driver_blamed(graph, launch, ulog):
    own = launch(bag=ulog)
    graph.until(lambda: "navigator_node]: the log has ended" in own.said)
    graph.pause(4.0)
    assert not [words for words in BLAME if words in own.said]
    assert own.process.poll() is None
    assert interrupt(own) == 0


def test_the_launch_can_end_with_the_log(launch, ulog):
    own = launch(bag=ulog, exit_at_end="true")
    assert own.process.wait(live.PATIENCE) == 0
    assert "datum" in own.said
    assert "ERROR" not in own.said


@pytest.mark.parametrize("namespace", ["", "/uav1"])
@pytest.mark.parametrize("section", ["/**/navigator_node", "/**", "{}/navigator_node"])
def test_the_logs_settings_lie_under_the_users(graph, launch, ulog, tmp_path, namespace, section):
    config = tmp_path / "mine.yaml"
    config.write_text(
        f"{section.format(namespace)}: {{ros__parameters: {{imu.position: [1., 2., 3.]}}}}"
    )
    launch(bag=ulog, config=config, **({"namespace": namespace} if namespace else {}))
    names = "gnss.delay", "gnss.antenna", "imu.position"
    delay, antenna, position = graph.parameters(f"{namespace}/navigator_node", *names)
    assert (delay, list(antenna), list(position)) == (0.17, [0.25, 0, 0], [1, 2, 3])


@pytest.mark.parametrize("feed", ["", "mavros"])
def test_only_the_argument_feeds_a_played_log_to_an_autopilot(graph, launch, tmp_path, feed):
    messages = autopilots.as_px4(FLIGHT.records(), autopilots.px4_store())
    config = parameter_file(tmp_path, {"autopilot.sensors": "px4", "autopilot.feed": "px4"})
    bag = autopilots.write_bag(tmp_path / "bag", messages)
    own = launch(bag=bag, config=config, **({"feed": feed} if feed else {}))
    names = "autopilot.sensors", "autopilot.feed", "gnss.delay"
    assert graph.parameters("/navigator_node", *names) == ["none", feed or "none", 0.11]
    graph.until(lambda: "datum" in own.said)


@pytest.mark.parametrize("arguments", [{"feed": "none"}, {"sim": "true"}])
def test_no_order_of_sections_turns_a_feed_on(graph, launch, tmp_path, arguments):
    (tmp_path / "mine.yaml").write_text(
        "/navigator_node: {ros__parameters: {imu.position: [1., 2., 3.]}}\n"
        "/**: {ros__parameters: {autopilot.feed: mavros}}\n"
        "navigator_node: {ros__parameters: {autopilot.feed: mavros}}\n"
    )
    launch(config=tmp_path / "mine.yaml", sensors="mavros", **arguments)
    assert graph.parameters("/navigator_node", "autopilot.feed") == ["none"]


def test_the_link_is_launched(graph, launch):
    with contextlib.closing(Peer()) as autopilot:
        own = launch(sensors="mavlink", feed="gps_input", url=autopilot.url)
        autopilot.greet(lambda: "RAW_IMU" in autopilot.requests() and autopilot.of("GPS_INPUT"))
    assert interrupt(own) == 0
    assert launch(sensors="mavlink").process.wait(live.PATIENCE) == 1  # it has no default URL


def test_a_bag_is_played_on_the_topics_in_config(graph, launch, tmp_path):
    topics = {streams.IMU: ["/front/imu", "/rear/imu"], streams.FIX: ["/a/fix", "/b/fix"]}
    bag = bags.write_ros2(tmp_path / "bag", FLIGHT.records(), topics=topics)
    mine = parameter_file(tmp_path, {"imu.topic": "/rear/imu", "gnss.fix_topic": "b/fix"})
    unrelated = parameter_file(tmp_path, {"rate": 1.0}, "ublox_node")
    heard = graph.listen("/uav1/odometry/enu", live.ODOMETRY)
    launch(bag=bag, config=f"{mine},{unrelated}", namespace="uav1")
    graph.until(lambda: heard and live.stamp(heard[-1]) > FLIGHT.imu[-1, 0] - 0.05)


@pytest.mark.parametrize(("preset", "topic"), indoors.PRESETS)
def test_a_preset_starts_it_on_a_pose_alone(graph, launch, tmp_path, preset, topic):
    flight = indoors.standing()
    bag = bags.write_ros2(tmp_path / "bag", flight.records(), topics={POSE: [topic]})
    heard = graph.listen("/odometry/local", live.ODOMETRY)
    own = launch(bag=bag, vision=preset)
    graph.until(lambda: heard and live.stamp(heard[-1]) > flight.imu[-1, 0] - 0.05)
    assert "local: on the external pose" in own.said


@pytest.mark.parametrize(
    ("in_file", "argument", "expected"),
    [
        (True, {}, True),
        (True, {"use_sim_time": "false"}, False),
        (False, {"use_sim_time": "true"}, True),
    ],
)
def test_use_sim_time_is_the_files_unless_given(
    graph, launch, ulog, tmp_path, in_file, argument, expected
):
    ticks = graph.listen("/clock", "rosgraph_msgs/msg/Clock")
    own = launch(bag=ulog, config=parameter_file(tmp_path, {"use_sim_time": in_file}), **argument)
    assert graph.parameters("/navigator_node", "use_sim_time") == [expected]
    graph.until(lambda: "navigator_node]: the log has ended" in own.said)
    assert bool(ticks) == expected


@pytest.mark.parametrize("ignoring", [False, True], ids=["heeded", "ignored"])
@pytest.mark.parametrize("seed", range(10))
def test_an_interrupt_at_any_moment_stops_everything(graph, launch, ulog, ignoring, seed):
    source = [{"bag": ulog}, {"sim": "true"}, {"port": "/absent", "bus": "/absent"}][seed % 3]
    own = launch(ignoring, **source)
    graph.until(lambda: "process started" in own.said)
    time.sleep(6.0 * random.Random(2 * seed + ignoring).random() ** 2)  # most while it starts
    interrupt(own)
    assert "SIGKILL" not in own.said
    assert "Traceback" not in own.said


def test_an_interrupt_to_a_background_launch_alone_stops_it(graph, launch):
    """`ros2 launch … &` in a script, and later `kill -INT $!`."""
    own = launch(ignoring=True, sim="true")
    graph.until(lambda: "datum" in own.said)
    own.process.send_signal(signal.SIGINT)
    assert own.process.wait(30) == 0


def pid_of(own, name):
    """The latest that the launch has started under that name."""
    return int(re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)", own.said)[-1])


def test_a_navigator_that_dies_fails_the_launch(graph, launch):
    own = launch(port="/absent", bus="/absent")
    graph.until(lambda: "waiting for IMU" in own.said)
    os.kill(pid_of(own, "ublox_node"), signal.SIGKILL)
    graph.pause(1.0)
    assert own.process.poll() is None
    os.kill(pid_of(own, "navigator_node"), signal.SIGKILL)
    assert own.process.wait(30) == 1
    assert "navigator_node has died" in own.said
    assert "env-" not in own.said


def test_a_stack_that_includes_it_flies_on_and_fails_at_its_end(graph, tmp_path):
    (tmp_path / "stack.launch.xml").write_text(
        '<launch><include file="$(find-pkg-share trident_nav)/launch/uav.launch.py">'
        '<arg name="sensors" value="mavros"/></include><executable cmd="sleep 100"/></launch>'
    )
    own = graph.run("ros2", "launch", tmp_path / "stack.launch.xml")
    graph.until(lambda: "waiting for IMU" in own.said)
    os.kill(pid_of(own, "navigator_node"), signal.SIGKILL)
    graph.pause(2.0)
    assert own.process.poll() is None
    assert interrupt(own) == 1


def test_the_units_command_respawns_resumes_and_records(graph, tmp_path):
    (line,) = re.findall(r"ExecStart=(.*)", (ROOT / "systemd/trident_nav.service").read_text())
    (tmp_path / "install").mkdir()
    (tmp_path / "install/setup.bash").touch()
    settings = f"WORKSPACE={tmp_path}", f"RUNTIME_DIRECTORY={tmp_path}"
    arguments = f"ARGUMENTS=sim:=true ublox:=true port:=/absent record:={tmp_path}/recordings"
    own = graph.run("env", *settings, arguments, *shlex.split(line.replace("$$", "$")))
    try:
        graph.until(lambda: "datum" in own.said)
        graph.pause(1.0)
        first = {name: pid_of(own, name) for name in ("navigator_node", "ublox_node")}
        assert b"udp.xml" in Path(f"/proc/{first['navigator_node']}/environ").read_bytes()
        for pid in first.values():
            os.kill(pid, signal.SIGKILL)
        graph.until(lambda: "carrying on in the saved map" in own.said)
        assert all(pid_of(own, name) != pid for name, pid in first.items())
        assert len(set(re.findall(r"datum: .*", own.said))) == 1
        own.process.send_signal(signal.SIGINT)  # to the launch alone, as KillMode=mixed does
        assert own.process.wait(30) == 0
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(own.process.pid, signal.SIGKILL)
    trident_nav("replay", tmp_path / "recordings", "-o", tmp_path / "out", "--no-report")
    assert '"resumed"' in (tmp_path / "out/summary.json").read_text()


def test_a_refusal_is_not_respawned_and_the_users_state_file_wins(graph, launch, tmp_path):
    own = launch(respawn="true", config=parameter_file(tmp_path, {"gnss.dealy": 0.1}))
    assert own.process.wait(live.PATIENCE) == 1
    assert own.said.count("Cannot start") == 1
    launch(respawn="true", config=parameter_file(tmp_path, {"state.file": f"{tmp_path}/mine"}))
    assert graph.parameters("/navigator_node", "state.file") == [f"{tmp_path}/mine"]


@pytest.mark.parametrize("seconds", [0.0, 3.0])
def test_an_interrupt_in_the_first_compilation_is_a_clean_exit(
    graph, launch, tmp_path, monkeypatch, seconds
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    own = launch(sensors="mavros")
    graph.until(lambda: "compiling" in own.said)
    time.sleep(seconds)
    assert interrupt(own) == 0
    assert "process has finished cleanly" in own.said
