"""The real node on a MAVLink link, to a peer that plays the simulators' own telemetry."""

import contextlib
import random
import signal
import time

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support import exports, flights, live, peer, streams
from support.live import FIX, LATCHED, ODOMETRY, values
from support.peer import Peer
from support.shared import needs_data

REQUESTS = {"HEARTBEAT", "COMMAND_LONG"}


class Rig:
    def __init__(self, stack, graph, feed, *files, kind="udpin", is_px4=False, **parameters):
        self.graph, self.peer = graph, stack.enter_context(contextlib.closing(Peer(kind)))
        own = {"autopilot.url": self.peer.url, "autopilot.feed": feed}
        self.node = graph.start("navigator_node", *files, **own, **parameters)
        self._status = graph.diagnostics()
        self.peer.greet(
            lambda: self._status and self.peer.requests(), lambda: graph.pause(0.1), is_px4=is_px4
        )

    def status(self, name):
        return self._status[f"navigator_node: {name}"]

    def play(self, entries):
        self.peer.play(entries, pause=self.graph.pause)

    def settle(self):
        """Until the node has taken in all that was played."""
        self.graph.pause(0.6)
        self.graph.until(lambda: float(values(self.status("imu"))["age_s"]) > 0.2)

    def switch(self, is_on):
        call = self.graph.service("navigator_node/feed", "std_srvs/srv/SetBool")
        self.graph.answer(call(data=is_on))


@pytest.fixture
def rig_of(graph):
    with contextlib.ExitStack() as stack:
        yield lambda *arguments, **options: Rig(stack, graph, *arguments, **options)


def decoded(entries, name):
    parser = mavlink.MAVLink(None)
    return [m for _, frame in entries if (m := parser.decode(bytearray(frame))).get_type() == name]


@needs_data
def test_a_copter_is_fed_as_a_receiver_through_garbage_and_a_reboot(rig_of):
    rig = rig_of("gps_input", "mavlink.yaml", prelude=live.NEVER_STALE)
    assert rig.peer.requests() == {
        "RAW_IMU": 200,
        "GPS_RAW_INT": 20,
        "SCALED_PRESSURE": 10,
        "DISTANCE_SENSOR": 10,
        "SCALED_IMU2": 50,
    }
    flight, rng, entries = (
        peer.between(peer.telemetry(peer.COPTER), 38.0, 62.0),
        random.Random(0),
        [],
    )
    stranger = peer.packed(mavlink.MAVLink_raw_imu_message(1, *[9000] * 9), system=7)
    for count, (arrival, frame) in enumerate(flight):
        entries += [(arrival, frame)] + [(arrival, stranger + rng.randbytes(9))] * (count % 50 == 0)
    rig.play(entries)
    rig.settle()
    sent = [m for m in rig.peer.of("GPS_INPUT") if m.fix_type == 3 and m.time_usec > 48e6]
    assert len(sent) > 100 and {m.gps_id for m in sent} == {1}
    t, *ours = np.array([(1e-3 * m.time_usec, m.lat, m.lon, m.vn, m.ve, m.yaw) for m in sent]).T
    own = decoded(flight, "GLOBAL_POSITION_INT")
    own_t, *its = np.array(
        [(m.time_boot_ms, m.lat, m.lon, m.vx / 100, m.vy / 100, m.hdg) for m in own]
    ).T
    misses = [mine - np.interp(t, own_t, theirs) for mine, theirs in zip(ours, its, strict=True)]
    misses[-1] = (misses[-1] + 18000) % 36000 - 18000
    assert (np.median(np.abs(misses), axis=1) < (100, 100, 0.2, 0.2, 500)).all()
    assert np.abs(ours[2]).max() > 5.0
    counts = values(rig.status("link"))
    assert int(counts["foreign"]) > 50 and int(counts["garbage_bytes"]) > 500

    # Its sensors stop, and then it boots again.
    rig.peer.greet(lambda: rig.peer.of("GPS_INPUT")[-1].fix_type < 3, lambda: rig.graph.pause(0.1))
    assert {m.get_type() for m in rig.peer.heard} == REQUESTS | {"GPS_INPUT"}
    assert {m.command for m in rig.peer.of("COMMAND_LONG")} == {511}
    rig.peer.heard.clear()
    rig.play(peer.between(peer.telemetry(peer.COPTER), 10.0, 16.0))
    rig.graph.until(lambda: "RAW_IMU" in rig.peer.requests())
    rig.graph.until(lambda: any(m.fix_type == 3 for m in rig.peer.of("GPS_INPUT")))
    rig.node.stop()


@needs_data
def test_px4_is_fed_map_from_its_own_origin_and_never_a_backlog(graph, rig_of):
    rig = rig_of("mavlink", "mavlink.yaml", kind="tcp", is_px4=True)
    datum, poses = graph.listen("datum", FIX, LATCHED), graph.listen("odometry/enu", ODOMETRY)
    origin = mavlink.MAVLink_gps_global_origin_message(-353633000, 1491652000, 580000)
    rig.peer.send(peer.packed(origin))
    rig.play(peer.between(peer.telemetry(peer.PX4), 20.0, 35.0))
    rig.settle()
    assert [datum[-1].latitude, datum[-1].altitude] == pytest.approx([-35.3633, 580.0], abs=1e-7)
    last = rig.peer.of("ODOMETRY")[-1]
    assert (last.frame_id, last.estimator_type) == (1, 2) and np.hypot(last.x, last.y) > 3.0
    places = [live.xyz(own.pose.pose.position) for own in poses]
    assert np.abs(np.subtract(places, (last.y, last.x, -last.z))).max(axis=1).min() < 0.1
    assert [1e-6 * last.time_usec, live.stamp(poses[-1])] == pytest.approx(
        [time.time()] * 2, abs=60
    )

    rig.node.process.send_signal(signal.SIGSTOP)
    rig.peer.play(peer.between(peer.telemetry(peer.PX4), 35.0, 37.0), rate=1.0)
    before = len(rig.peer.of("ODOMETRY"))
    rig.node.process.send_signal(signal.SIGCONT)
    graph.until(lambda: int(values(rig.status("feed"))["stale"]) > 85)
    assert len(rig.peer.of("ODOMETRY")) - before < 6

    for is_on, start in ((False, 37.0), (True, 39.0)):
        rig.switch(is_on)
        before = len(rig.peer.of("ODOMETRY"))
        rig.peer.play(peer.between(peer.telemetry(peer.PX4), start, start + 2.0), 1.0, graph.pause)
        rig.settle()
        assert (len(rig.peer.of("ODOMETRY")) > before) == is_on
    assert {m.get_type() for m in rig.peer.heard} == REQUESTS | {"ODOMETRY"}
    rig.node.stop()


@needs_data
def test_the_pause_at_ardupilots_origin_is_no_warning(rig_of):
    rig = rig_of("mavlink", "mavlink.yaml", prelude=live.NEVER_STALE)
    rig.play(peer.between(peer.telemetry(peer.COPTER), 12.0, 18.0))
    rig.graph.until(lambda: rig.peer.of("ODOMETRY"))
    for start in np.arange(18.0, 22.0, 0.5):  # the origin keeps moving, so that a review sees it
        origin = mavlink.MAVLink_gps_global_origin_message(-353633000, 1491652000, int(1e3 * start))
        rig.peer.send(peer.packed(origin))
        rig.peer.play(peer.between(peer.telemetry(peer.COPTER), start, start + 0.5), 1.0)
    rig.graph.until(lambda: "settle on its origin" in rig.node.said)
    lines = [line for line in rig.node.said.splitlines() if "settle on its origin" in line]
    assert all(line.startswith("[INFO]") for line in lines)


def test_sensors_of_ones_own_are_fed_above_the_autopilots_sea_level(graph, rig_of):
    rig, publishers = rig_of("gps_input", prelude=live.NEVER_STALE), graph.sensors()
    assert rig.peer.requests() == {"GPS_RAW_INT": 2}
    flight = flights.fly(0, {"duration": 6.0})
    _, lat, lon, alt, *_ = flight.gnss[0]
    place = round(1e7 * lat), round(1e7 * lon), round(1e3 * (alt - 47.0))
    fix = mavlink.MAVLink_gps_raw_int_message(1, 3, *place, 90, 120, 0, 0, 12, round(1e3 * alt))
    graph.connect(publishers.values())

    def publish(stream, _, stamp, fields):
        if stream is streams.FIX:
            rig.peer.send(peer.heartbeat() + peer.packed(fix))
        publishers[stream].publish(stream.encode(stamp, fields))

    graph.play(flight.records(aided=False), publish)
    rig.settle()
    *_, last = (m for m in rig.peer.of("GPS_INPUT") if m.fix_type == 3)
    assert last.alt == pytest.approx(alt - 47.0, abs=5.0) and abs(last.lat - 1e7 * lat) < 500
    assert last.yaw == 0  # it stands, and has no compass
    assert "counted twice" not in rig.node.said


def test_a_receiver_of_ones_own_keeps_its_stamps_beside_the_autopilots_imu(graph, rig_of):
    rig = rig_of("none", "mavlink.yaml", **{"gnss.fix_topic": "/gnss/fix"})
    assert set(rig.peer.requests()) == {
        "RAW_IMU",
        "SCALED_IMU2",
        "SCALED_PRESSURE",
        "DISTANCE_SENSOR",
    }
    publisher = graph.publisher("/gnss/fix", FIX)
    graph.connect([publisher])
    flight = flights.fly(0, {"duration": 4.0}, imu_rate=100.0)
    entries = [(1e-6 * t, own) for t, own in exports.tlog_entries(exports.from_boot(flight), "raw")]
    fix = next(r.fields for r in flight.records() if r.stream is streams.FIX)
    for count in range(0, len(entries), 40):
        rig.peer.play(entries[count : count + 40], rate=1.0, pause=graph.pause)
        publisher.publish(
            streams.FIX.encode(time.time() - 0.1, fix._replace(alt=400 + 1e-3 * count))
        )
    rig.settle()
    counts = values(rig.status("gnss_fix"))
    assert int(counts["fused"]) > 5 and -1.0 < float(counts["clock_offset_s"]) < 0.0


def test_our_own_feed_as_the_first_receiver_is_named_and_not_fused(rig_of):
    rig = rig_of("gps_input", "mavlink.yaml")
    rig.peer.greet(lambda: rig.peer.of("GPS_INPUT"))
    sent = rig.peer.of("GPS_INPUT")[0]
    dilutions = int(100 * sent.hdop), int(100 * sent.vdop)  # as AP_GPS_MAV keeps them
    echo = mavlink.MAVLink_gps_raw_int_message(5, 3, 10**8, 10**8, 9000, *dilutions, 0, 0, 12)
    rig.peer.greet(
        lambda: "first receiver is our own feed" in rig.status("link").message,
        lambda: (rig.peer.send(peer.packed(echo)), rig.graph.pause(0.1)),
    )
    assert values(rig.status("gnss_fix"))["received"] == "0"


@pytest.mark.parametrize(
    ("parameters", "prelude", "words"),
    [
        ({"autopilot.sensors": "mavlink"}, "pass", "autopilot.url must be like"),
        (
            {"autopilot.feed": "gps_input", "autopilot.url": "udpin:127.0.0.1:1"},
            "import sys; sys.modules['pymavlink'] = None",
            "the MAVLink link needs pymavlink",
        ),
    ],
)
def test_it_refuses_to_start_and_says_why(graph, parameters, prelude, words):
    node = graph.start("navigator_node", prelude=prelude, **parameters)
    assert node.process.wait(120) == 2
    assert words in node.said and "Traceback" not in node.said


def test_the_later_file_wins_whatever_its_section_is_called(graph, tmp_path):
    """ROS itself would give the feed that the second file turns on."""
    for name, text in (
        ("preset", "/**: {ros__parameters: {gnss.delay: 0.2}}"),
        ("mine", "/navigator_node: {ros__parameters: {autopilot.feed: mavros, gnss.delay: 0.3}}"),
        ("other", "/other/navigator_node: {ros__parameters: {gnss.delay: 0.5}}"),
        ("arguments", "/**: {ros__parameters: {autopilot: {feed: none}}}"),
    ):
        (tmp_path / name).write_text(text)
    files = [tmp_path / name for name in ("preset", "mine", "other", "arguments")]
    graph.start("navigator_node", *files)
    assert graph.parameters("/navigator_node", "autopilot.feed", "gnss.delay") == ["none", 0.3]
