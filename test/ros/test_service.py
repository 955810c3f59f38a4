"""The real node as a service: a restart in flight, readiness, and switches."""

import contextlib
import json

import numpy as np
import pytest

from support import flights, foreign_packages, kills, live, stalls, streams
from support.live import BEST_EFFORT, LATCHED, ODOMETRY, stamp, values, xyz
from support.peer import Peer
from trident_nav.sim.flight import EPOCH

BOOL, TRIGGER = "std_msgs/msg/Bool", "std_srvs/srv/Trigger"
FEED, VEHICLE_ODOMETRY = "/fmu/in/vehicle_visual_odometry", "px4_msgs/msg/VehicleOdometry"
WITH_PX4 = f"{foreign_packages.PRELUDE}; {live.NEVER_STALE}"
needs_packages = pytest.mark.skipif(
    not foreign_packages.PREFIX.exists(), reason="`make test` generates px4_msgs"
)


@needs_packages
def test_a_kill_in_a_manoeuvre(graph, tmp_path):
    """The gap is the second before the new start, and two for that start."""
    foreign_packages.use()
    source, kill = kills.source_of(200, 32.0), EPOCH + 17.0
    rig = kills.Rig(graph, tmp_path, WITH_PX4)
    fed = graph.listen(FEED, VEHICLE_ODOMETRY, BEST_EFFORT)
    datums = graph.listen("datum", live.FIX, LATCHED)
    modes = graph.listen("navigator_node/mode", "std_msgs/msg/String", LATCHED)
    resets = graph.listen("navigator_node/resets", "std_msgs/msg/UInt32", LATCHED)
    rig.start()
    set_parameter = graph.setter()
    assert set_parameter("autopilot.feed", "px4").successful
    assert set_parameter("baro.enabled", False).successful
    graph.connect(rig.publishers.values())
    seen, die = [], rig.kill
    rig.kill = lambda: (
        die(),
        graph.pause(0.3),
        seen.extend((len(fed), resets[-1].data, len(resets))),
    )
    rig.fly_with_a_gap(source, kill, gap=3.0)
    assert graph.parameters("/navigator_node", "baro.enabled") == [False]
    assert modes[-1].data == "navigating"
    own = rig.judge([r for r in source if r.stream is not streams.BARO], kill)

    assert own.wait < 3.0
    assert own.in_map < 1.5
    assert own.in_odom < 3.0
    assert own.from_replay < 0.01
    assert own.unrecorded < 1.0
    count, last_reset, heard = seen
    assert fed[count].reset_counter == (fed[count - 1].reset_counter + 1) % 256
    assert resets[heard].data == last_reset + 1
    assert len(datums) == 2
    assert len({(it.latitude, it.longitude, it.altitude) for it in datums}) == 1
    # After an exit on request, the parameters are as they were launched.
    assert "switches" not in json.loads(rig.state.read_text())["content"]["node"]


def test_a_bad_state_file_or_folder_does_not_stop_the_node(graph, tmp_path):
    (mine := tmp_path / "mine.yaml").write_text("gnss.delay: 0.1\n")
    node = graph.start("navigator_node", **{"state.file": mine, "record.folder": mine / "below"})
    heard, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors()
    graph.connect(publishers.values())
    graph.play(kills.source_of(0, 2.0, aided=False), publishers)
    graph.until(lambda: heard and "recorder: cannot write in" in node.said)
    node.stop()
    assert "starting cold, since" in node.said
    assert mine.read_text() == "gnss.delay: 0.1\n"


def test_ready_says_why_not_and_acceleration_has_no_gravity(graph):
    flight = flights.fly(0, kills.PLAN | {"duration": 16.0})
    node = graph.start("navigator_node", "uav.yaml", **{"mag.enabled": False})
    ready, status = graph.listen("navigator_node/ready", BOOL, LATCHED), graph.diagnostics()
    accel = graph.listen("accel/filtered", "geometry_msgs/msg/AccelWithCovarianceStamped")
    publishers, ask = graph.sensors(streams.SENSORS), graph.service("navigator_node/ready", TRIGGER)
    set_parameter = graph.setter()
    answer = graph.answer(ask())
    assert not answer.success and "the mode is waiting" in answer.message
    assert not graph.node.count_subscribers("imu/mag")
    assert not set_parameter("gnss.delay", 0.2).successful
    assert set_parameter("mag.enabled", True).successful
    graph.connect(publishers.values())
    source = list(flight.records())
    graph.play(source[:-500], publishers)
    asked = ask()
    graph.play(source[-500:], publishers, 1.0)
    assert graph.answer(asked).success, asked.result().message
    assert int(values(status["navigator_node: mag"])["fused"]) > 0
    assert not ready[0].data and any(own.data for own in ready)
    graph.until(lambda: not ready[-1].data)
    graph.until(lambda: "imu: silent" in graph.answer(ask()).message)
    node.stop()

    late = [own for own in accel if stamp(own) > EPOCH + 10.0]
    t = np.array([stamp(own) for own in late])
    before, after = flight.truth(t - 0.01), flight.truth(t + 0.01)
    true_b = flight.truth(t).attitude_e.inv().apply((after.vel_e - before.vel_e) / 0.02)
    errors = np.array([xyz(own.accel.accel.linear) for own in late]) - true_b
    sd = np.sqrt([own.accel.covariance[:21:7] for own in late])
    assert np.abs(errors.mean(axis=0)).max() < 0.3
    assert 0.3 < (errors / sd).std() < 1.5


def test_a_feed_that_is_chosen_later_has_the_guards_of_a_launch(graph):
    slow = graph.start("navigator_node", namespace="/slow", **{"rate.output": 5})
    node = graph.start("navigator_node", "uav.yaml", prelude=live.NEVER_STALE)
    refusal = graph.setter("/slow/navigator_node")("autopilot.feed", "mavros")
    assert not refusal.successful and "rate.output of 10 Hz" in refusal.reason
    slow.stop()
    set_parameter, publishers = graph.setter(), graph.sensors(streams.SENSORS)
    for name, words in (("px4", "px4_msgs"), ("gps_input", "autopilot.url"), ("x", "one of")):
        assert words in set_parameter("autopilot.feed", name).reason
    assert graph.parameters("/navigator_node", "autopilot.feed") == ["none"]

    fed, heard = (
        graph.listen("mavros/odometry/out", ODOMETRY),
        graph.listen("odometry/enu", ODOMETRY),
    )
    source = kills.source_of(0, 14.0)
    graph.until(lambda: all(own.get_subscription_count() for own in publishers.values()))
    graph.pause(0.7)
    graph.play(source[:-600], publishers)
    graph.until(lambda: heard and stamp(heard[-1]) > source[-600].arrival - 0.1)
    assert set_parameter("autopilot.feed", "mavros").successful
    graph.play(source[-600:], publishers)
    graph.until(lambda: "feed: off, as this node has started in flight" in node.said)
    assert not fed
    node.stop()


def test_the_link_is_opened_for_a_feed_that_is_chosen_later(graph):
    with contextlib.closing(Peer()) as autopilot:
        options = {"autopilot.url": autopilot.url, "prelude": live.NEVER_STALE}
        node, publishers = graph.start("navigator_node", "uav.yaml", **options), graph.sensors()
        set_parameter, source = graph.setter(), kills.source_of(0, 6.0, aided=False)
        assert set_parameter("autopilot.feed", "gps_input").successful
        autopilot.greet(autopilot.requests, lambda: graph.pause(0.1))
        graph.connect(publishers.values())

        def fix_type_after(records, expected):
            graph.play(records, publishers)
            graph.until(
                lambda: (autopilot.listen(), autopilot.of("GPS_INPUT")[-1].fix_type == expected)[1]
            )

        fix_type_after(source[:600], 3)
        assert set_parameter("autopilot.feed", "none").successful
        fix_type_after(source[600:], 1)  # so that ArduPilot turns to its own receiver at once
    node.stop()


def test_by_udp_a_stop_of_the_process_loses_nothing(graph):
    """The kernel's usual limit leaves room for this much."""
    source = kills.source_of(0, 7.0, aided=False)
    apart, gap, _ = stalls.fly(graph, source, {2.0: 0.4, 4.0: 1.2}, **{"gnss.delay": 0.12})
    assert apart < 0.3
    assert gap < 0.1
