"""The navigator among other nodes."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import faults, flights, live, streams
from support.cases import first_of
from support.live import FIX, LATCHED, ODOMETRY, TF, stamp, values, xyz, xyzw
from trident_nav.messages import cdr

FLIGHT = flights.fly(0, {"duration": 9.0, "takeoff": 1.0, "manoeuvre": 1.5})
END = FLIGHT.imu[-1, 0] - 0.05
IMU, TWIST = "sensor_msgs/msg/Imu", "geometry_msgs/msg/TwistStamped"
MAVROS = {
    streams.IMU: (
        "mavros/imu/data_raw",
        IMU,
        lambda t, f: cdr.imu(t, "base_link", f[:3], f[3:6], (1.2e-7, 9e-8)),
    ),
    streams.FIX: (
        "mavros/global_position/raw/fix",
        FIX,
        lambda t, f: cdr.nav_sat_fix(t, "base_link", 0, f[1:4], (-1, 0, 0)),
    ),
    streams.VELOCITY: (
        "mavros/global_position/raw/gps_vel",
        TWIST,
        lambda t, f: cdr.twist(t, "map", (*f[:2], 0.0)),
    ),
    streams.MAG: (
        "mavros/imu/mag",
        "sensor_msgs/msg/MagneticField",
        lambda t, f: cdr.vector(t, "base_link", np.multiply(f, 1e10), -1.0),
    ),
    streams.BARO: (
        "mavros/imu/static_pressure",
        "sensor_msgs/msg/FluidPressure",
        lambda t, f: cdr.numbers(t, "base_link", 100 * f.pressure, 0.0),
    ),
}
OWN_IMU = {streams.IMU: ("imu/data_raw", IMU, streams.IMU.encode)}
UBLOX_GPS = OWN_IMU | {
    streams.FIX: (
        "ublox_gps_node/fix",
        FIX,
        lambda t, f: cdr.nav_sat_fix(t - 0.12, "gps", 0, f[1:4], (1, 1, 4)),
    ),
    streams.VELOCITY: (
        "ublox_gps_node/fix_velocity",
        "geometry_msgs/msg/TwistWithCovarianceStamped",
        lambda t, f: cdr.velocity(t - 0.12, "gps", f[:3], [0.01] * 3),
    ),
}
UBLOX_GPS_2_3_0 = {
    stream: (topic.removeprefix("ublox_gps_node/"), *rest)
    for stream, (topic, *rest) in UBLOX_GPS.items()
}
NMEA = OWN_IMU | {
    streams.FIX: (
        "fix",
        FIX,
        lambda t, f: cdr.nav_sat_fix(t + 0.03, "gps", 1, f[1:4], (0.01, 0.01, 0.16)),
    ),
    streams.VELOCITY: ("vel", TWIST, lambda t, f: cdr.twist(t + 0.08, "gps", (*f[:2], 0.0))),
}


def assert_tracks(flight, message):
    truth = flight.truth([stamp(message)])
    attitude = Rotation.from_quat(xyzw(message.pose.pose.orientation))
    assert np.linalg.norm(xyz(message.pose.pose.position) - truth.pos_e[0]) < 6.0
    assert np.degrees((attitude.inv() * truth.attitude_e).magnitude()) < 12.0


@pytest.mark.parametrize(
    ("preset", "shapes"),
    first_of(
        [
            ("mavros", MAVROS),
            ("ublox_gps", UBLOX_GPS),
            ("ublox_gps", UBLOX_GPS_2_3_0),
            ("nmea_navsat_driver", NMEA),
        ]
    ),
)
def test_presets(graph, preset, shapes):
    node, status = graph.start("navigator_node", "uav.yaml", f"{preset}.yaml"), graph.diagnostics()
    ecef, qos = (
        graph.listen("odometry/ecef", ODOMETRY),
        live.BEST_EFFORT if preset == "mavros" else 400,
    )
    publishers = {
        stream: graph.publisher(topic, kind, qos) for stream, (topic, kind, _) in shapes.items()
    }
    graph.connect(publishers.values())
    source = (record for record in FLIGHT.records() if record[0] in shapes)
    graph.play(
        source,
        lambda stream, _, t, fields: publishers[stream].publish(shapes[stream][2](t, fields)),
        2.0,
    )
    graph.until(lambda: ecef and stamp(ecef[-1]) > END)
    assert_tracks(FLIGHT, ecef[-1])
    for stream in set(shapes) - {streams.IMU}:
        assert int(values(status[f"navigator_node: {stream}"])["fused"]) > 25
    node.stop()


def test_a_topic_that_was_heard_is_not_left_for_a_later_one(graph):
    node, status = graph.start("navigator_node", "ublox_gps.yaml"), graph.diagnostics()
    ours, stranger = (graph.publisher(topic, FIX) for topic in ("ublox_gps_node/fix", "fix"))
    graph.connect([ours])
    ours.publish(cdr.nav_sat_fix(1.0, "gps", 0, (47.4, 8.5, 450.0), (1, 1, 4)))
    graph.until(lambda: status and values(status["navigator_node: gnss_fix"])["received"] == "1")
    graph.node.destroy_publisher(ours)
    graph.until(lambda: not graph.node.count_publishers("/ublox_gps_node/fix"))
    graph.pause(1.5)
    assert not stranger.get_subscription_count()
    node.stop()


def test_two_vehicles_share_a_domain(graph):
    other = flights.fly(
        1, {"duration": 9.0, "takeoff": 1.0, "manoeuvre": 1.5, "origin": (-33.0, 151.0, 20.0)}
    )
    fleet = {"a": FLIGHT, "b": other}
    nodes = [
        graph.start("navigator_node", "uav.yaml", namespace=f"/{n}", **{"frames.prefix": f"{n}/"})
        for n in fleet
    ]
    heard = {name: graph.listen(f"/{name}/odometry/ecef", ODOMETRY) for name in fleet}
    tf, static = graph.listen("/tf", TF), graph.listen("/tf_static", TF, LATCHED)
    publishers = {name: graph.sensors(namespace=f"/{name}") for name in fleet}
    graph.connect([p for own in publishers.values() for p in own.values()])
    source = sorted(
        (((n, s), a, t, f) for n in fleet for s, a, t, f in fleet[n].records(aided=False)),
        key=lambda r: r[1],
    )
    graph.play(
        source,
        lambda key, _, t, fields: publishers[key[0]][key[1]].publish(key[1].encode(t, fields)),
        2.0,
    )
    graph.until(
        lambda: all(own and stamp(own[-1]) > END for own in heard.values()) and len(static) == 2
    )

    for name, flight in fleet.items():
        assert_tracks(flight, heard[name][-1])
        assert {message.child_frame_id for message in heard[name]} == {f"{name}/base_link"}
    edges = {
        (e.header.frame_id, e.child_frame_id) for message in tf + static for e in message.transforms
    }
    assert edges == {
        e
        for n in fleet
        for e in (("earth", f"{n}/map"), (f"{n}/map", f"{n}/odom"), (f"{n}/odom", f"{n}/base_link"))
    }
    shared_topics = {
        name
        for name, _ in graph.node.get_topic_names_and_types()
        if not name.startswith(("/a/", "/b/"))
    }
    assert shared_topics <= {"/tf", "/tf_static", "/diagnostics", "/rosout", "/parameter_events"}
    for node in nodes:
        assert "another node" not in node.said
        node.stop()


def with_foreign_odom(graph, **parameters):
    """Another node owns odom, in which the vehicle stands at (5, 0, 0), facing along y."""
    node, owner = graph.start("navigator_node", **parameters), graph.publisher("/tf", TF)
    enu, tf, publishers = (
        graph.listen("odometry/enu", ODOMETRY),
        graph.listen("/tf", TF),
        graph.sensors(),
    )
    graph.connect(publishers.values())

    def publish(stream, _, t, fields):
        publishers[stream].publish(stream.encode(t, fields))
        if stream == streams.FIX:
            owner.publish(
                cdr.transforms(
                    t, [("odom", "base_link", ((5, 0, 0), (0, 0, math.sqrt(0.5), math.sqrt(0.5))))]
                )
            )

    graph.play(flights.fly(0, {"duration": 4.0}).records(aided=False), publish, 2.0)
    return node, enu, tf


def test_map_to_odom_is_computed_against_its_owner(graph):
    node, enu, tf = with_foreign_odom(
        graph, **{"tf.odom_to_base_link": False, "tf.earth_to_map": False}
    )
    graph.pause(0.3)
    edges = [e for message in tf for e in message.transforms]
    assert {e.transform.translation.x for e in edges if e.child_frame_id == "base_link"} == {5.0}
    ours = [e.transform for e in edges if e.child_frame_id == "odom"][-1]
    in_map = Rotation.from_quat(xyzw(ours.rotation)).apply((5, 0, 0)) + xyz(ours.translation)
    np.testing.assert_allclose(in_map, xyz(enu[-1].pose.pose.position), atol=0.3)
    node.stop()


def test_a_rival_for_odom_is_named(graph):
    node, *_ = with_foreign_odom(graph)
    graph.until(lambda: "tf.odom_to_base_link: false" in node.said, 20.0)
    node.stop()


def test_mounting_comes_from_tf_static(graph):
    static = graph.publisher("/tf_static", TF, LATCHED)
    static.publish(cdr.transforms(0.0, [("base_link", "imu_link", ((0, 0, 0), (1, 0, 0, 0)))]))
    node = graph.start("navigator_node", "uav.yaml")
    ecef, publishers = graph.listen("odometry/ecef", ODOMETRY), graph.sensors()
    graph.connect([static, *publishers.values()])
    upside_down = faults.edit(
        [streams.IMU], fields=lambda f: (*np.multiply(f[:6], [1, -1, -1] * 2), *f[6:])
    )
    graph.play(upside_down(list(FLIGHT.records(aided=False))), publishers)
    graph.until(lambda: ecef and stamp(ecef[-1]) > END)
    assert_tracks(FLIGHT, ecef[-1])
    node.stop()
