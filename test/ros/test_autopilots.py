"""Flights from each autopilot's topics through the real node, and back out."""

import time

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from support import autopilots, fed, flights, foreign_packages, streams
from support.cases import first_of
from support.live import BEST_EFFORT, FIX, LATCHED, NEVER_STALE, ODOMETRY, TF, values
from trident_nav.ros import types
from trident_nav.sim.flight import EPOCH

needs_packages = pytest.mark.skipif(
    not foreign_packages.PREFIX.exists(), reason="`make test` generates the message packages"
)
PX4_WRITES = QoSProfile(
    depth=400,
    reliability=ReliabilityPolicy.BEST_EFFORT,
    durability=DurabilityPolicy.TRANSIENT_LOCAL,
)
VEHICLE_ODOMETRY, FEED = "px4_msgs/msg/VehicleOdometry", "/fmu/in/vehicle_visual_odometry"
# Seconds into the flight: a reset, a short outage, and one that ends with the estimate lost.
RESET, SHORT, LONG, END = 16.0, (26.0, 30.0), (34.0, 58.0), 66.0
FLIGHT = flights.fly(
    3,
    {"duration": END, "takeoff": 1.0, "manoeuvre": 3.0},
    imu_rate=100.0,
    outages=(SHORT, LONG),
    position_sd=(0.3, 0.4, 0.6),
)
NO_MODEL = {"vehicle.model": "none"}  # which would put off being lost


class Autopilot:
    """Publishes messages as they are."""

    def __init__(self, graph, messages, qos):
        self.graph, self.messages = graph, list(messages)
        kinds = {topic: kind for _, topic, kind, _ in self.messages}
        self.publishers = {
            topic: graph.publisher(topic, kind, qos) for topic, kind in kinds.items()
        }

    def play(self, start=0.0, end=np.inf, rate=3.0, tick=lambda arrival: None):
        def publish(topic, arrival, _, data):
            tick(arrival)
            self.publishers[topic].publish(data)

        due = (m for m in self.messages if start <= m[0] - EPOCH < end)
        self.graph.play(
            ((topic, arrival, 0.0, data) for arrival, topic, _, data in due), publish, rate
        )


def fly(graph, autopilot, **options):
    """The whole flight. Returns the datum, the modes, and when each estimate was lost."""
    datum, modes = (
        graph.listen("datum", FIX, LATCHED),
        graph.listen("navigator_node/mode", "std_msgs/msg/String", LATCHED),
    )
    fixes = graph.listen("fix/filtered", FIX, 4000)
    trigger = types.message_class("std_srvs/srv/Trigger")
    reset = graph.node.create_client(trigger, "navigator_node/reset")
    graph.until(reset.service_is_ready)
    graph.connect(autopilot.publishers.values())
    autopilot.play(0.0, RESET, **options)
    graph.until(reset.call_async(trigger.Request()).done, 20.0)
    autopilot.play(RESET, **options)
    t = lambda m: m.header.stamp.sec - EPOCH + 1e-9 * m.header.stamp.nanosec  # noqa: E731
    graph.until(lambda: fixes and t(fixes[-1]) > END - 0.1, 20.0)
    graph.pause(0.3)
    assert {"aligning", "navigating", "dead reckoning", "lost"} <= {mode.data for mode in modes}
    lost = [t(fix) for fix in fixes if fix.status.status < 0]
    assert LONG[0] + 5.0 < min(lost) < max(lost) - 2.0 < LONG[1]
    return (datum[0].latitude, datum[0].longitude, datum[0].altitude), (min(lost), max(lost))


def assert_is_true(track, true):
    """Each axis moves by many times its bound, so no swap or sign could pass."""
    assert len(track.t) > 100
    bounds = 1.0, 0.3, np.radians(3.0), 0.06
    for miss, bound in zip(fed.misses(track, true), bounds, strict=True):
        assert (fed.rms(miss) < bound).all(), fed.rms(miss)


@needs_packages
def test_a_flight_goes_from_px4_and_back(graph):
    foreign_packages.use()
    node = graph.start(
        "navigator_node",
        "px4.yaml",
        prelude=f"{foreign_packages.PRELUDE}; {NEVER_STALE}",
        **{"autopilot.feed": "px4"},
        **NO_MODEL,
    )
    records = [r for r in FLIGHT.records() if r.stream is not streams.MAG]
    px4 = Autopilot(graph, autopilots.as_px4(records, autopilots.px4_store()), PX4_WRITES)
    heard, status = graph.listen(FEED, VEHICLE_ODOMETRY, BEST_EFFORT, raw=True), graph.diagnostics()
    datum, lost = fly(graph, px4)
    assert int(values(status["navigator_node: baro"])["fused"]) > 100
    assert status["navigator_node: mag"].message == "absent, and optional"
    assert int(values(status["navigator_node: feed"])["sent"]) >= len(heard) - 100
    node.stop()
    assert "counted twice" in node.said
    assert "sending nothing, as the estimate is lost" in node.said
    assert "px4_msgs" not in node.said

    track, sent = fed.from_px4(heard)
    has_yaw, counter = np.isfinite(track.xyzw).all(axis=1), sent["reset_counter"]
    assert {*sent["pose_frame"], *sent["velocity_frame"]} == {fed.NED}
    assert np.abs(np.linalg.norm(track.xyzw[has_yaw], axis=1) - 1.0).max() < 1e-5
    true = fed.truth(FLIGHT, track.t, datum)
    for start, end in ((10.0, RESET), (SHORT[1] + 1.0, LONG[0])):
        own = (track.t > start) & (track.t < end)
        assert_is_true(track.part(own), true.part(own))
    calm = (track.t > 12.0) & (track.t < RESET - 0.2)
    assert len(set(counter[calm])) == 1

    # All that is sent, just after a realignment too, is within its variances. Steps are announced.
    position, velocity, attitude, _ = fed.misses(track.part(has_yaw), true.part(has_yaw))
    for miss, name in ((position, "position"), (velocity, "velocity"), (attitude, "orientation")):
        assert np.abs(miss / np.sqrt(sent[f"{name}_variance"][has_yaw])).max() < 4.0, name
    assert track.steps()[np.diff(counter) == 0].max() < 0.5

    # At the start and after the reset: silence, then all but attitude, then everything.
    for start in (0.0, RESET):
        assert not len(track.between(start + 0.05, start + 0.25).t)
        first = np.argmax(track.t > start + 0.05)
        assert not has_yaw[first] and np.isnan(sent["orientation_variance"][first]).all()
        assert np.isfinite(track.position[first]).all()
    assert counter[first] != counter[first - 1]
    # An outage is flown through, with a variance that grows.
    coasting = (track.t > SHORT[0]) & (track.t < SHORT[1])
    assert np.diff(track.t[coasting]).max() < 0.2
    before, *_, after = sent["velocity_variance"][coasting].sum(axis=1)
    assert after > 4.0 * before
    # Nothing is sent while it is lost.
    assert not len(track.between(lost[0] - 1e-3, lost[1] + 1e-3).t)
    back = np.argmax(track.t > lost[1])
    assert track.t[back] < lost[1] + 0.2 and counter[back] != counter[back - 1]


@pytest.mark.parametrize("frame", first_of(["map", "odom"]))
def test_a_flight_goes_from_ardupilot_and_back_through_mavros(graph, frame):
    options = {
        **({"autopilot.feed_frame": frame} if frame == "map" else {}),
        "autopilot.feed": "mavros",
        "frames.prefix": "uav/",
        "use_sim_time": True,
        "gnss2.enabled": False,  # the bounds below are for the first receiver's noise alone
        **NO_MODEL,
    }
    node = graph.start("navigator_node", "ardupilot.yaml", prelude=NEVER_STALE, **options)
    # Until its first fix, its clock counts from boot.
    records = (r for r in FLIGHT.records() if r.stream is streams.IMU or r.stamp > EPOCH + 0.6)
    messages = autopilots.as_ardupilot(
        records, lambda t: t if t > EPOCH + 0.5 else t - EPOCH + 40.0
    )
    ardupilot = Autopilot(graph, messages, BEST_EFFORT)
    heard = graph.listen("/mavros/odometry/out", ODOMETRY, QoSProfile(depth=400), raw=True)
    static = graph.listen("/tf_static", TF, LATCHED, raw=True)
    clock, tick = (
        graph.publisher("/clock", "rosgraph_msgs/msg/Clock", 1),
        types.message_class("rosgraph_msgs/msg/Clock")(),
    )

    def keep_time(arrival):
        tick.clock.sec, tick.clock.nanosec = divmod(round(arrival * 1e9), 10**9)
        clock.publish(tick)

    graph.until(lambda: static and clock.get_subscription_count())
    keep_time(EPOCH)
    datum, lost = fly(graph, ardupilot, tick=keep_time)
    node.stop()
    assert "counted twice" in node.said
    assert "sending nothing, as yaw is not valid" in node.said

    track, sent = fed.from_mavros(heard, static)
    assert (sent[0].header.frame_id, sent[0].child_frame_id) == (f"uav/{frame}", "uav/base_link")
    assert all(
        (m.pose.covariance[::7] > 0.0).all() and (m.twist.covariance[::7] > 0.0).all() for m in sent
    )
    own = track.between(11.0, RESET)
    true = fed.truth(FLIGHT, own.t, datum)
    assert_is_true(own if frame == "map" else fed.laid_on(own, true), true)
    # Just after a realignment on positions alone, and in outages, it is as good as it says.
    true = fed.truth(FLIGHT, track.t, datum)
    miss = fed.in_body(track) - fed.in_body(true)
    assert np.abs(miss / np.sqrt([m.twist.covariance[:15:7] for m in sent])).max() < 4.0
    assert not len(track.between(0.0, 3.0).t) + len(track.between(RESET + 0.05, RESET + 1.0).t)
    if frame == "odom":  # it never steps, and ends at the first break
        assert track.steps().max() < 0.05 and track.t[-1] < RESET + 0.05
        assert "run: ros2 service call /navigator_node/feed std_srvs/srv/SetBool" in node.said
        return
    assert np.diff(track.between(*SHORT).t).max() < 0.2
    assert not len(track.between(lost[0] - 1e-3, lost[1] + 1e-3).t)
    assert track.t[-1] > END - 0.2


@needs_packages
def test_sensors_on_another_clock_are_fed_in_the_computers_time(graph):
    foreign_packages.use()
    node = graph.start(
        "navigator_node", prelude=foreign_packages.PRELUDE, **{"autopilot.feed": "px4"}
    )
    heard, publishers = graph.listen(FEED, VEHICLE_ODOMETRY, BEST_EFFORT, raw=True), graph.sensors()
    graph.connect(publishers.values())
    sent = []

    def publish(stream, _, stamp, fields):
        sent.append(time.time())
        publishers[stream].publish(stream.encode(stamp, fields))

    graph.play((r for r in FLIGHT.records(aided=False) if r.stamp < EPOCH + 3.0), publish, rate=1.0)
    graph.until(lambda: len(heard) > 50, 20.0)
    node.stop()
    t = fed.from_px4(heard)[0].t + EPOCH
    assert sent[0] < t.min() < t.max() < sent[-1] + 0.1
    assert np.median(np.diff(t)) == pytest.approx(0.02, abs=0.002)
    assert "counted twice" not in node.said


def start_beside(graph, feed, topic, kind, **fields):
    """A flight's first seconds on standard topics, beside an autopilot that tells of itself."""
    foreign_packages.use()
    prelude = f"{foreign_packages.PRELUDE}; {NEVER_STALE}"
    node = graph.start("navigator_node", prelude=prelude, **{"autopilot.feed": feed})
    publishers, teller = graph.sensors(), graph.publisher(topic, kind, LATCHED)
    graph.connect([teller, *publishers.values()])
    teller.publish(types.message_class(kind)(**fields))
    graph.play((r for r in FLIGHT.records(aided=False) if r.stamp < EPOCH + 2.0), publishers)
    return node


@needs_packages
def test_px4_is_fed_from_its_own_origin(graph):
    foreign_packages.use()
    heard, (_, lat, lon, *_) = graph.listen(FEED, VEHICLE_ODOMETRY, BEST_EFFORT), FLIGHT.gnss[0]
    origin = {"xy_global": True, "ref_lat": lat - 0.01, "ref_lon": lon}
    kind = "px4_msgs/msg/VehicleLocalPosition"
    start_beside(graph, "px4", "/fmu/out/vehicle_local_position", kind, **origin)
    graph.until(lambda: heard and heard[-1].position[0] > 100.0)
    assert heard[-1].position[:2] == pytest.approx([1111.95, 0.0], abs=1.5)


@needs_packages
def test_a_start_beside_an_armed_mavros_leaves_the_feed_off(graph):
    graph.listen("/mavros/odometry/out", ODOMETRY)
    state = {"connected": True, "armed": True}
    node = start_beside(graph, "mavros", "/mavros/state", "mavros_msgs/msg/State", **state)
    graph.until(lambda: "feed: off, as this node has started in flight" in node.said)


@needs_packages
def test_px4_msgs_is_named_when_the_firmware_is_another(graph):
    """Fixes of v1.14 are read, a barometer of no known layout is not, and the IMU has moved on."""
    foreign_packages.use()
    node = graph.start(
        "navigator_node", "px4.yaml", prelude=foreign_packages.PRELUDE, **{"autopilot.feed": "px4"}
    )
    records = [r for r in FLIGHT.records() if r.stamp < EPOCH + 1.0]
    messages = [
        (
            arrival,
            topic + "_v1" * ("combined" in topic),
            kind,
            data[:30] if "air" in topic else data,
        )
        for arrival, topic, kind, data in autopilots.as_px4(records, autopilots.px4_store(14))
    ]
    px4 = Autopilot(graph, messages, PX4_WRITES)
    graph.connect([p for topic, p in px4.publishers.items() if "combined" not in topic])
    px4.play()
    for words in (
        "whose px4_msgs/msg/SensorGps is that of v1.14",
        "makes no sense. The likely cause is a px4_msgs that does not match",
        "sensor_combined_v1 is offered, but nothing arrives. The likely cause is a px4_msgs",
        f"nothing subscribes to {FEED}",
    ):
        graph.until(lambda words=words: words in node.said, 20.0)
    node.stop()


@needs_packages
def test_a_receiver_of_ones_own_is_not_mixed_with_px4s(graph):
    foreign_packages.use()
    options = {"gnss.fix_topic": "/gnss/fix", "autopilot.feed": "px4"}
    node = graph.start("navigator_node", "px4.yaml", prelude=foreign_packages.PRELUDE, **options)
    records = [r for r in FLIGHT.records(aided=False) if r.stamp < EPOCH + 9.0]
    messages = [
        (r.arrival, "/gnss/fix", FIX, r.serialise()) for r in records if r.stream is streams.FIX
    ]
    messages += autopilots.as_px4(records, autopilots.px4_store())
    both, status = Autopilot(graph, sorted(messages), PX4_WRITES), graph.diagnostics()
    graph.connect([p for topic, p in both.publishers.items() if "gps" not in topic])
    both.play()
    assert not both.publishers["/fmu/out/vehicle_gps_position"].get_subscription_count()
    assert int(values(status["navigator_node: gnss_fix"])["fused"]) > 20
    assert status["navigator_node: gnss_velocity"].message == "absent, and optional"
    node.stop()
    assert "own sensors back (imu, baro, mag, heading, airspeed)" in node.said


@needs_packages
@pytest.mark.parametrize("release", first_of([19, 18]))
def test_what_px4_says_of_its_antennas_is_used_at_once(graph, release):
    foreign_packages.use()
    flight = flights.fly(
        1,
        {"duration": 4.0},
        heading_sd=0.005,
        baseline=(0.0, -1.0, 0.0),
        antenna=(0.0, 0.0, 8.0),
        position_sd=(0.1, 0.1, 0.1),
    )
    suffix = "import px4_msgs.msg as m; m.SensorGps.MESSAGE_VERSION = 2"
    node = graph.start(
        "navigator_node",
        "px4.yaml",
        prelude=f"{foreign_packages.PRELUDE}; {suffix}; {NEVER_STALE}",
        **{"autopilot.feed": "px4", "autopilot.root": "/px4_1/fmu"},
    )
    messages = autopilots.as_px4(
        flight.records(aided=False),
        autopilots.px4_store(release),
        "/px4_1/fmu/out/",
        offset=np.pi / 2,
        antenna=(0.0, 0.0, -8.0),
    )
    px4 = Autopilot(
        graph, ((a, t + "_v2" * ("gps" in t), *rest) for a, t, *rest in messages), PX4_WRITES
    )
    heard, datum = (
        graph.listen(f"/px4_1{FEED}", VEHICLE_ODOMETRY, BEST_EFFORT, raw=True),
        graph.listen("datum", FIX, LATCHED),
    )
    # The IMU, the fix, its velocity and the heading each have a subscription.
    graph.until(lambda: sum(p.get_subscription_count() for p in px4.publishers.values()) == 4)
    graph.connect(px4.publishers.values())
    px4.play()
    graph.until(lambda: len(heard) > 150 and datum, 20.0)
    node.stop()
    assert "does not match the firmware, whose" not in node.said
    track = fed.from_px4(heard)[0].between(3.0, 4.0)
    true = fed.truth(flight, track.t, (datum[0].latitude, datum[0].longitude, datum[0].altitude))
    position, _, attitude, _ = fed.misses(track, true)
    assert np.abs(position).max() < 1.0
    assert np.degrees(np.abs(attitude)).max() < 4.0


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"autopilot.sensors": "px4"}, "Clone https://github.com/PX4/px4_msgs"),
        (
            {"autopilot.feed": "px4"},
            "autopilot.feed is px4, but px4_msgs/msg/VehicleOdometry cannot",
        ),
        ({"autopilot.feed": "mavros", "rate.output": 4.0}, "needs a rate.output of 10 Hz"),
        (
            {"autopilot.sensors": "ardupilot", "autopilot.root": "a-p"},
            "autopilot.root must be a ROS",
        ),
    ],
)
def test_it_refuses_to_start_and_says_why(graph, parameters, words):
    node = graph.start("navigator_node", **parameters)
    assert node.process.wait(120) == 2
    assert words in node.said
    assert "Traceback" not in node.said


def test_a_node_that_uses_none_of_this_imports_none_of_it(graph):
    tell = "import atexit, sys; atexit.register(lambda: print('modules:', *sys.modules))"
    node = graph.start("navigator_node", prelude=tell)
    heard, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors()
    graph.connect(publishers.values())
    graph.play((r for r in FLIGHT.records(aided=False) if r.stamp < EPOCH + 2.0), publishers)
    graph.until(lambda: heard, 20.0)
    node.stop()
    modules = node.said.partition("modules:")[2].split()
    assert "trident_nav.ros.navigator" in modules
    words = (
        "autopilot",
        "px4",
        "mavros",
        "mavlink",
        "ardupilot",
        "feeder",
        "robot_localization",
        "geographic",
    )
    assert not [name for name in modules if any(word in name for word in words)]
