import math
import signal
import sys
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import bags, faults, flights, live, shared, stalls, streams
from support.cases import first_of
from support.command import trident_nav
from support.live import FIX, LATCHED, ODOMETRY, TF, stamp, values, xyz, xyzw
from trident_nav import earth
from trident_nav.logs.reader import open_log
from trident_nav.messages import cdr
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

FLIGHT = flights.fly(0, {"duration": 9.0, "takeoff": 1.0, "manoeuvre": 1.5})
SOURCE = list(FLIGHT.records(aided=False))
END = FLIGHT.imu[-1, 0] - 0.05


def matrix(position, orientation):
    out = np.eye(4)
    out[:3] = np.column_stack([Rotation.from_quat(xyzw(orientation)).as_matrix(), xyz(position)])
    return out


def pose(message):
    return matrix(message.pose.pose.position, message.pose.pose.orientation)


def edge(message):
    return matrix(message.transform.translation, message.transform.rotation)


def in_lock_step(graph, source, publishers, heard):
    """Waits around each fix, so that a busy machine cannot change the order of arrival."""
    last_imu = 0.0
    for stream, _, t, fields in source:
        if stream == streams.FIX and heard:
            graph.until(lambda last=last_imu: stamp(heard[-1]) > last - 1e-5, 20.0)
        publishers[stream].publish(stream.encode(t, fields))
        last_imu = t if stream == streams.IMU else last_imu
        if stream == streams.VELOCITY:
            graph.pause(0.04 if heard else 0.15)
    graph.until(lambda: stamp(heard[-1]) > last_imu - 1e-5, 20.0)


@shared.needs_data
def test_a_real_flight_live_equals_its_replay(graph, tmp_path):
    flight = shared.real_flight("hexa")
    entries = [
        entry
        for entry in shared.scorer().messages(flight, False)
        if entry[0] < flight.imu[0, 0] + 22
    ]
    shared.scorer().write_bag(entries, tmp_path / "bag")
    trident_nav(
        "replay", tmp_path / "bag", "-o", tmp_path / "out", "--no-report", "--set", "gnss.delay=0.1"
    )
    rows = np.genfromtxt(tmp_path / "out/trajectory.csv", delimiter=",", names=True)

    node = graph.start("navigator_node", "uav.yaml", **{"gnss.delay": 0.1, "rate.output": 1000})
    ecef, publishers = graph.listen("odometry/ecef", ODOMETRY), graph.sensors()
    graph.connect(publishers.values())
    in_lock_step(graph, open_log(tmp_path / "bag").read(), publishers, ecef)
    node.stop()

    t = np.array([stamp(message) for message in ecef])
    np.testing.assert_allclose(t, rows["t"][-len(t) :], rtol=0, atol=1e-6)
    clear = np.abs(t[:, None] - flight.gnss[:, 0]).min(axis=1) > 0.02
    rows, poses = rows[-len(t) :][clear], np.array([pose(message) for message in ecef])[clear]
    assert rows["yaw_valid"][-1] and len(rows) > 4000
    assert (
        np.abs(poses[:, :3, 3] - earth.places_to_ecef(columns(rows, "lat", "lon", "alt"))).max()
        < 0.005
    )
    attitude = earth.enu_to_ecef(rows["lat"], rows["lon"]) * Rotation.from_quat(
        columns(rows, "qx", "qy", "qz", "qw")
    )
    assert (
        np.degrees((attitude.inv() * Rotation.from_matrix(poses[:, :3, :3])).magnitude()).max()
        < 0.05
    )


STALLING = "import signal, time; signal.signal(signal.SIGUSR1, lambda *_: time.sleep(1.4))"


def test_a_gap_that_follows_a_stall_is_put_down_to_it(graph):
    flight = flights.fly(0, {"duration": 6.0})
    node = graph.start("navigator_node", "uav.yaml", prelude=STALLING)
    publishers, source = graph.sensors(), list(flight.records(aided=False))
    graph.connect(publishers.values())
    graph.play((record for record in source if record.arrival < EPOCH + 2.0), publishers)
    node.process.send_signal(signal.SIGUSR1)
    graph.pause(1.4)
    graph.play((record for record in source if record.arrival > EPOCH + 3.4), publishers, 1.0)
    graph.until(lambda: "IMU's data. This node had stalled for 1." in node.said, 10.0)


@shared.needs_data
@pytest.mark.campaign
def test_a_node_that_is_stopped_stays_with_its_replay(graph):
    flight = shared.real_flight("hexa")
    source = [r for r in shared.records(flight) if r.arrival < flight.imu[0, 0] + 21.0]
    stops = {12.0: 0.4, 14.0: 0.7, 17.0: 1.4}
    apart, gap, said = stalls.fly(graph, source, stops, **{"gnss.delay": 0.1})
    assert apart < 0.3
    assert gap < 0.1
    _, _, in_flight = said.partition("above the ellipsoid\n")
    assert "navigating" in in_flight
    assert not [
        line for line in in_flight.splitlines() if "[INFO]" not in line or "waiting" in line
    ]


def test_topics_and_tf_agree_and_reset_works(graph):
    node = graph.start("navigator_node", "uav.yaml")
    heard = {name: graph.listen(f"odometry/{name}", ODOMETRY) for name in ("ecef", "enu", "local")}
    tf, fixes = graph.listen("/tf", TF), graph.listen("fix/filtered", FIX)
    corrected, bias = (
        graph.listen(f"imu/{name}", "sensor_msgs/msg/Imu") for name in ("corrected", "bias")
    )
    modes = graph.listen("navigator_node/mode", "std_msgs/msg/String", LATCHED)
    publishers = graph.sensors(qos=live.BEST_EFFORT)
    graph.connect(publishers.values())
    graph.play(SOURCE, publishers, 1.5)
    graph.until(lambda: all(own and stamp(own[-1]) > END for own in (*heard.values(), fixes, bias)))
    static, datum = graph.listen("/tf_static", TF, LATCHED), graph.listen("datum", FIX, LATCHED)
    graph.until(lambda: static and datum and modes and stamp(tf[-1].transforms[0]) > END)

    assert np.median(np.diff([stamp(message) for message in heard["enu"]])) == pytest.approx(
        0.02, abs=1e-4
    )
    chain = {stamp(m.transforms[0]): m.transforms for m in tf}
    by_stamp = {name: {stamp(m): m for m in own} for name, own in heard.items()}
    common = sorted(set(chain).intersection(*by_stamp.values()))
    assert len(common) > 300
    earth_to_map = static[0].transforms[0]
    for t in common:
        ecef, enu, local = (by_stamp[name][t] for name in heard)
        np.testing.assert_allclose(edge(earth_to_map) @ pose(enu), pose(ecef), rtol=0, atol=1e-6)
        np.testing.assert_allclose(
            edge(chain[t][0]) @ edge(chain[t][1]), pose(enu), rtol=0, atol=1e-6
        )
        np.testing.assert_allclose(edge(chain[t][1]), pose(local), rtol=0, atol=1e-6)
    frames = [
        (m.header.frame_id, m.child_frame_id) for m in (earth_to_map, *chain[t], ecef, enu, local)
    ]
    assert frames == [
        ("earth", "map"),
        ("map", "odom"),
        ("odom", "base_link"),
        *[(f, "base_link") for f in ("earth", "map", "odom")],
    ]
    assert np.linalg.norm(pose(ecef)[:3, 3] - FLIGHT.truth([t]).pos_e[0]) < 6.0
    assert math.cos(0.02) < (pose(local)[:3, :3].T @ (0, 0, 1)) @ (pose(enu)[:3, :3].T @ (0, 0, 1))
    assert (datum[0].latitude, fixes[-1].latitude) == pytest.approx((47.4, 47.4), abs=1e-3)
    assert xyz(bias[-1].angular_velocity) == pytest.approx(FLIGHT.bias[-1, :3], abs=0.02)
    assert corrected[-1].header.frame_id == "base_link"

    graph.until(lambda: len(modes) == 4)  # the last because the IMU has fallen silent
    assert [mode.data for mode in modes] == ["waiting", "aligning", "navigating", "waiting"]
    trigger = live.types.message_class("std_srvs/srv/Trigger")
    client = graph.node.create_client(trigger, "navigator_node/reset")
    graph.until(client.service_is_ready)
    answer = client.call_async(trigger.Request())
    graph.until(lambda: answer.done() and "reset on request" in node.said)
    assert answer.result().success
    node.stop()


def test_play_drives_the_node_under_sim_time(graph, tmp_path):
    node = graph.start("navigator_node", "paper.yaml", use_sim_time=True)
    enu = graph.listen("odometry/enu", ODOMETRY)
    bag = bags.write_ros2(tmp_path / "bag", SOURCE)
    player = graph.run(
        sys.executable, "-m", "trident_nav", "play", bag, "--clock", "--rate", 3, "--wait", 120
    )
    graph.until(lambda: enu and stamp(enu[-1]) > END)
    assert player.process.wait(20) == 0
    assert "clock" not in node.said
    node.stop()


@pytest.mark.parametrize(
    ("fault", "words"),
    first_of(
        [
            ("looping bag", "time went back"),
            ("all stamps zero", "stamps are zero"),
            ("gnss decades off", "off the IMU's clock"),
            ("imu in g", "imu.accel_scale"),
        ]
    ),
)
def test_faults_are_named_live(graph, fault, words):
    node, status = graph.start("navigator_node"), graph.diagnostics()
    enu, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors()
    graph.connect(publishers.values())
    graph.play(
        faults.FAULTS[fault].inject(SOURCE[:650]), publishers, 1.0 + (fault == "looping bag")
    )
    graph.until(
        lambda: words in node.said and words in status["navigator_node: notices"].message, 20.0
    )
    assert (len(enu) > 50) == faults.FAULTS[fault].recovers
    node.stop()


def test_no_message_kills_the_node_or_gives_nan(graph):
    node, status = graph.start("navigator_node"), graph.diagnostics()
    enu, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors(streams.SENSORS)
    graph.connect(publishers.values())
    rng, source = np.random.default_rng(0), list(FLIGHT.records())
    for i in rng.choice(len(source), 150):
        stream, arrival, t, fields = source[i]
        numbers = fields._fields.index("frame") if "frame" in fields._fields else len(fields)
        index = rng.integers(stream == streams.FIX, numbers)
        source[i] = (
            stream,
            arrival,
            t,
            faults.put(index, rng.choice([math.nan, math.inf, 1e150]))(fields),
        )
    graph.play(source, publishers)
    graph.until(lambda: enu and stamp(enu[-1]) > END)
    assert np.isfinite(
        [[*pose(m).ravel(), *m.pose.covariance, *m.twist.covariance] for m in enu]
    ).all()
    graph.until(lambda: "innovation_ratio" in values(status["navigator_node: baro"]))
    imu = values(status["navigator_node: imu"])
    assert int(imu["dropped: not finite or marked absent"]) > 0
    assert {"rate_hz", "age_s", "clock_offset_s"} <= set(imu)
    node.stop()


def test_silent_inputs_are_explained(graph):
    graph.publisher("other/imu", "sensor_msgs/msg/Imu")
    graph.publisher("gnss/vel", "geometry_msgs/msg/Twist")
    graph.publisher("gnss/fix", FIX)
    node, status = graph.start("navigator_node"), graph.diagnostics()
    graph.until(lambda: all(f"{s} is silent" in node.said for s in streams.BARE))
    graph.until(lambda: "silent" in getattr(status.get("navigator_node: imu"), "message", ""))
    assert "no publisher on /imu/data_raw" in status["navigator_node: imu"].message
    assert float(values(status["navigator_node: imu"])["age_s"]) < 3.0
    graph.until(lambda: "Start its driver" in node.said)  # by then DDS has found every publisher
    assert "set imu.topic to one of /other/imu" in node.said
    assert "wrong type: geometry_msgs/msg/Twist," in node.said
    assert "probe offers /gnss/fix with a fitting type and QoS, but sends nothing" in node.said
    assert status["navigator_node: mag"].message == "absent, and optional"
    assert node.said.index("Give ROS a moment") < node.said.index("Start its driver")
    node.stop()


def test_a_flood_is_named(graph):
    """Python alone is stalled: Fast DDS may deliver nothing more to a process that was stopped."""
    node, publishers = graph.start("navigator_node", prelude=STALLING), graph.sensors([streams.IMU])
    graph.connect(publishers.values())
    node.process.send_signal(signal.SIGUSR1)
    graph.pause(0.2)
    for i in range(450):
        publishers[streams.IMU].publish(cdr.imu(1e9 + i / 2000, "", (0, 0, 0), (0, 0, 9.8)))
    deadline, i = time.monotonic() + 20.0, 450
    while "cannot keep up" not in node.said and time.monotonic() < deadline:
        for i in range(i, i + 2000):  # noqa: B020
            publishers[streams.IMU].publish(cdr.imu(1e9 + i / 2000, "", (0, 0, 0), (0, 0, 9.8)))
    assert "cannot keep up" in node.said
    node.stop()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"gnss.dealy": 0.1}, "nearest valid name is gnss.delay"),
        ({"rate.output": -1}, "from 0.1 to 2000"),
        ({"imu.topic": "a b"}, "imu.topic must be"),
    ],
)
def test_a_wrong_parameter_is_refused_at_start(graph, parameters, words):
    node = graph.start("navigator_node", **parameters)
    assert node.process.wait(live.PATIENCE) == 2
    assert words in node.said
    assert "Traceback" not in node.said


def test_without_tf2_msgs_there_is_still_odometry(graph):
    node = graph.start("navigator_node", prelude="import sys; sys.modules['tf2_msgs'] = None")
    enu, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors()
    graph.connect(publishers.values())
    graph.play(SOURCE[:600], publishers)
    graph.until(lambda: enu)
    assert node.said.count("trident-nav setup") == 1
    node.stop()
