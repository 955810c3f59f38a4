"""What a release has promised is still there. `surface.json` lists the names."""

import json
from pathlib import Path

import pytest

from support import bags, faults, flights, streams
from support.command import trident_nav
from support.surface import surface
from trident_nav import load_config

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())


def test_no_name_is_lost_or_moved():
    now = surface()
    for group, names in RELEASED["ordered"].items():
        assert now["ordered"][group][: len(names)] == names, group
    for group, names in RELEASED["unordered"].items():
        assert not set(names) - set(now["unordered"][group]), group


def test_a_released_parameter_file_loads_whole():
    """It names every parameter of the navigator, and sets a few."""
    config = load_config(HERE / "parameters.yaml")
    assert (config.gnss.delay, config.baro.noise, config.drag.enabled) == (0.2, 0.5, False)
    assert (config.mag.offset, config.standstill.enabled) == ((1e-6, 2e-6, 3e-6), False)


def test_the_summary_keeps_its_names_for_drops(tmp_path):
    source = list(flights.fly(0, {"duration": 4.0}).records())
    bag = bags.write_ros2(tmp_path / "bag", [record for record in source for _ in range(2)])
    trident_nav("replay", bag, "-o", tmp_path, "--no-report")
    dropped = json.loads((tmp_path / "summary.json").read_text())["dropped"]
    assert set(dropped) == {"imu", "gnss", "gnss_velocity", "baro", "mag"}


def test_the_node_keeps_its_topics_and_diagnostics(graph):
    live = pytest.importorskip("support.live")
    node, status = graph.start("navigator_node"), graph.diagnostics()
    publishers = graph.sensors(streams.SENSORS)
    graph.connect(publishers.values())
    source = list(flights.fly(0, {"duration": 3.0}).records())
    graph.play(faults.repeated(source), publishers)
    graph.until(lambda: "dropped: repeated" in live.values(status["navigator_node: gnss_fix"]))

    def names(query):
        return {name for name, _ in query("navigator_node", "/")}

    assert names(graph.node.get_publisher_names_and_types_by_node) >= {
        *("/odometry/enu", "/odometry/ecef", "/odometry/local", "/fix/filtered", "/imu/corrected"),
        *("/imu/bias", "/datum", "/navigator_node/mode", "/tf", "/tf_static", "/diagnostics"),
    }
    assert names(graph.node.get_subscriber_names_and_types_by_node) >= {
        *("/imu/data_raw", "/gnss/fix", "/gnss/vel", "/baro/pressure", "/imu/mag", "/tf_static")
    }
    assert "/navigator_node/reset" in names(graph.node.get_service_names_and_types_by_node)
    common = {"topic", "received", "rate_hz", "age_s", "clock_offset_s"}
    aided = common | {"fused", "rejected"}
    keys = dict.fromkeys(("gnss_fix", "gnss_velocity", "baro", "mag"), aided)
    keys |= {"imu": common | {"clipped"}, "mode": {"mode", "yaw_valid"}, "notices": set()}
    for name, expected in keys.items():
        assert set(live.values(status[f"navigator_node: {name}"])) >= expected, name
    node.stop()
