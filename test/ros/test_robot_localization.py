"""What users of robot_localization and Nav2 call, on the real node."""

import math

import pytest

from support import flights, foreign_packages
from support.live import FIX, LATCHED, ODOMETRY, TF, stamp, xyz
from trident_nav.ros import types
from trident_nav.sim.flight import EPOCH

FLIGHT = flights.fly(0, {"duration": 6.0, "takeoff": 20.0})
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"


def play(graph, publishers, enu, start, end):
    records = (r for r in FLIGHT.records(aided=False) if start <= r.stamp - EPOCH < end)
    graph.play(records, publishers)
    graph.until(lambda: enu and stamp(enu[-1]) > EPOCH + end - 0.1, 20.0)


def facing(yaw, variance=0.0, frame="map"):
    message = types.message_class(POSE)()
    message.header.frame_id, message.pose.covariance[35] = frame, variance
    message.pose.pose.orientation.z, message.pose.pose.orientation.w = (
        math.sin(yaw / 2),
        math.cos(yaw / 2),
    )
    return message


def yaw_of(odometry):
    q = odometry.pose.pose.orientation
    return math.remainder(2.0 * math.atan2(q.z, q.w), math.tau)


def test_the_topics_need_no_package(graph):
    node = graph.start("navigator_node")
    enu, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors()
    datum, static = graph.listen("datum", FIX, LATCHED), graph.listen("/tf_static", TF, LATCHED)
    set_pose, set_datum = graph.publisher("set_pose", POSE), graph.publisher("set_datum", FIX)
    graph.connect([*publishers.values(), set_pose, set_datum])
    set_pose.publish(facing(1.0))
    graph.until(lambda: "set_pose is refused: there is no estimate yet" in node.said, 20.0)
    play(graph, publishers, enu, 0.0, 3.0)

    set_pose.publish(facing(1.0, frame="odom"))
    set_pose.publish(facing(math.nan, 0.01))
    set_pose.publish(facing(2.0, 0.01))
    place = types.message_class(FIX)(latitude=47.401, longitude=8.5, altitude=math.nan)
    set_datum.publish(place)
    place.altitude = 400.0
    set_datum.publish(place)
    graph.until(
        lambda: len(datum) == len(static) == 2 and "yaw is set to 114.6°" in node.said, 20.0
    )
    play(graph, publishers, enu, 3.0, 4.0)
    assert yaw_of(enu[-1]) == pytest.approx(2.0, abs=0.05)
    assert xyz(enu[-1].pose.pose.position) == pytest.approx([0.0, -111.2, 50.0], abs=5.0)
    assert (datum[-1].latitude, datum[-1].altitude) == (47.401, 400.0)
    node.stop()
    for words in ("must be in map, not 'odom'", "neither a position nor a yaw", "alt must be"):
        assert words in node.said


@pytest.mark.skipif(not foreign_packages.PREFIX.exists(), reason="`make test` generates the types")
def test_the_services_convert_once_there_is_a_datum(graph):
    foreign_packages.use()
    node = graph.start("navigator_node", prelude=foreign_packages.PRELUDE)
    enu, publishers = graph.listen("odometry/enu", ODOMETRY), graph.sensors()
    from_ll, to_ll, datum, set_pose = (
        graph.node.create_client(types.message_class(f"robot_localization/srv/{kind}"), name)
        for name, kind in (
            ("fromLL", "FromLL"),
            ("toLL", "ToLL"),
            ("datum", "SetDatum"),
            ("set_pose", "SetPose"),
        )
    )
    place = types.message_class("geographic_msgs/msg/GeoPoint")

    def call(client, **request):
        graph.until(client.service_is_ready)
        graph.pause(0.5)  # for the way back to be matched too
        answer = client.call_async(client.srv_type.Request(**request))
        graph.until(answer.done, 20.0)
        return answer.result()

    graph.until(datum.service_is_ready)
    graph.connect(publishers.values())
    assert not from_ll.service_is_ready()
    origin = types.message_class("geographic_msgs/msg/GeoPose")(
        position=place(latitude=47.4, longitude=8.5, altitude=450.0)
    )
    call(datum, geo_pose=origin)
    # A thousandth of a degree there, by the radii of WGS 84 and that height.
    point = call(
        from_ll, ll_point=place(latitude=47.401, longitude=8.501, altitude=460.0)
    ).map_point
    assert xyz(point) == pytest.approx([75.49, 111.19, 10.0], abs=0.01)
    back = call(to_ll, map_point=point).ll_point
    assert (back.latitude, back.longitude, back.altitude) == pytest.approx(
        (47.401, 8.501, 460.0), abs=1e-7
    )
    level = call(from_ll, ll_point=place(latitude=47.401, longitude=8.501, altitude=math.nan))
    assert xyz(level.map_point) == pytest.approx([75.49, 111.19, 0.0], abs=0.01)
    assert math.isnan(call(from_ll, ll_point=place(latitude=147.0)).map_point.x)

    play(graph, publishers, enu, 0.0, 3.0)
    call(set_pose, pose=facing(-1.0))
    play(graph, publishers, enu, 3.0, 4.0)
    assert yaw_of(enu[-1]) == pytest.approx(-1.0, abs=0.05)
    origin.orientation.z = 1.0
    call(datum, geo_pose=origin)
    graph.until(lambda: "map always points east" in node.said, 20.0)
    assert "fromLL is refused: lat must be" in node.said
    node.stop()
