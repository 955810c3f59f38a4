"""What a release has promised is still there. `surface.json` lists the names."""

import json
import shutil
from pathlib import Path

import pytest

from support import bags, faults, flights, restarts, streams
from support.command import trident_nav
from support.surface import surface
from trident_nav import load_config
from trident_nav.service.state_file import StateFile
from trident_nav.sim.flight import EPOCH

HERE = Path(__file__).parent
STORED_PLAN = {"duration": 32.0, "takeoff": 1.0, "manoeuvre": 3.0}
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


def test_a_state_file_of_format_1_resumes(tmp_path):
    """Of `flights.fly(0)` with `STORED_PLAN`, after 25 s."""
    shutil.copy(HERE / "state_1.json", tmp_path)
    config = load_config(values={"state.file": str(tmp_path / "state_1.json"), "gnss.delay": 0.12})
    stored = StateFile(config, "/navigator_node").read()
    pipeline = restarts.resumed(stored.estimator, **{"gnss.delay": 0.12})
    source = (own for own in flights.fly(0, STORED_PLAN).records() if own.arrival > EPOCH + 28.0)
    assert restarts.estimates(pipeline, source)[-1].yaw_valid
    assert pipeline.engine.datum == tuple(stored.estimator["datum"])
    assert stored.node["resets"] == 2


def test_a_recording_of_format_1_replays(tmp_path):
    """It resumes from that state, and has one of each request."""
    trident_nav("replay", HERE / "recording_1.mcap.gz", "-o", tmp_path, "--no-report")
    summary = json.loads((tmp_path / "summary.json").read_text())
    codes = {own["code"] for own in summary["notices"]}
    assert codes >= {"resumed", "stated_setting", "switched", "pose_set", "reset"}
    assert summary["datum"] == {"lat": 47.4, "lon": 8.5, "alt": 400.0}
    assert (summary["parameters"]["gnss.delay"], summary["warnings"]) == (0.12, [])
