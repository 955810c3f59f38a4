"""Our CDR against rclpy's own reader, and the covariances against sampling."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import flights, streams
from trident_nav import earth, load_config
from trident_nav.messages import cdr
from trident_nav.outputs.foreign_odom import ForeignOdom
from trident_nav.outputs.navigation import MapFrame, Messages, Pace

serialization = pytest.importorskip("rclpy.serialization")
types = pytest.importorskip("trident_nav.ros.types")


def read(kind, data):
    return serialization.deserialize_message(data, types.message_class(kind))


def directly(stream, message, kind=None):
    data = serialization.serialize_message(message)
    return stream.read_serialised(0.0, kind or stream.written_type, data)


@pytest.mark.parametrize("frame", ["", "a", "abc", "abcd", "uav1/imu_link", "größe"])
def test_sensor_records_survive_rclpy(frame):
    examples = {
        streams.IMU: (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, frame, 0),
        streams.FIX: (2, 47.4, 8.5, 450.0, 1.0, 2.0, 3.0, frame),
        streams.VELOCITY: (1.0, 2.0, 3.0, 0.5, 0.25, 2.0),
        streams.BARO: (96000.0,),
        streams.MAG: (1.0, 2.0, 3.0),
    }
    for stream, fields in examples.items():
        message = read(stream.written_type, stream.encode(1.79e9 + 0.25, fields))
        assert stream.read(0.0, message) == (stream, 0.0, 1.79e9 + 0.25, fields)
        assert directly(stream, message) == stream.read(0.0, message)


def test_absent_and_unknown_fields():
    imu = read("sensor_msgs/msg/Imu", cdr.imu(1.0, "", (1, 2, 3), (4, 5, 6), (-1.0, 0.0)))
    assert np.isnan(directly(streams.IMU, imu).fields[:3]).all()
    assert np.isnan(streams.IMU.read(0.0, imu).fields[:3]).all()
    fix = read("sensor_msgs/msg/NavSatFix", cdr.nav_sat_fix(1.0, "", 0, (1, 2, 3), (1, 1, 1)))
    for first in (0.0, -1.0, np.nan):
        fix.position_covariance[0] = first
        assert np.isnan(streams.FIX.read(0.0, fix).fields.sd_e)
        assert np.isnan(directly(streams.FIX, fix).fields.sd_e)
    twist = read(kind := "geometry_msgs/msg/TwistStamped", cdr.twist(1.0, "map", (1, 2, 3)))
    np.testing.assert_equal(
        directly(streams.VELOCITY, twist, kind).fields, (1, 2, 3, *[np.nan] * 3)
    )


@pytest.mark.parametrize("name", ["ecef", "enu", "local"])
def test_covariances_are_in_the_frames_that_odometry_asks_for(name):
    flight = flights.fly(0, {"duration": 19.0, "cruise": 8.0})
    estimate = flights.navigate(flight).pipeline.engine.estimate()
    frame = MapFrame(load_config().frames, (40.0, 20.0, 0.0))  # far off, so that its axes differ
    message = read("nav_msgs/msg/Odometry", getattr(Messages(frame, estimate, 1.0), name)())

    errors = np.random.default_rng(0).multivariate_normal(np.zeros(9), estimate.cov_enu, 40_000)
    q, q_nb = message.pose.pose.orientation, Rotation.from_quat(estimate.quat_enu)
    to_frame = Rotation.from_quat([q.x, q.y, q.z, q.w]) * q_nb.inv()
    if name == "ecef":
        assert (to_frame * earth.enu_to_ecef(estimate.lat, estimate.lon).inv()).magnitude() < 1e-9
    pose = np.cov(np.hstack([to_frame.apply(errors[:, 6:]), to_frame.apply(errors[:, :3])]).T)
    body = (
        (Rotation.from_rotvec(errors[:, :3]) * q_nb).inv().apply(estimate.vel_enu + errors[:, 3:6])
    )
    for sampled, stated in (
        (pose, message.pose.covariance),
        (np.cov(body.T), message.twist.covariance),
    ):
        stated = np.reshape(stated, (6, 6))[: len(sampled), : len(sampled)]
        scale = np.sqrt(np.outer(stated.diagonal(), stated.diagonal()))
        np.testing.assert_allclose(sampled / scale, stated / scale, atol=0.03)
    assert message.twist.twist.linear.x == pytest.approx(q_nb.inv().apply(estimate.vel_enu)[0])


@pytest.mark.parametrize(("rate", "expected"), [(50, 500), (30, 300), (200, 2000), (999, 2000)])
def test_output_rate(rate, expected):
    pace = Pace(rate)
    stamps = 0.005 * np.arange(2000) + np.random.default_rng(0).uniform(0, 3e-4, 2000)
    assert sum(map(pace.due, stamps)) == pytest.approx(expected, abs=2)


def test_a_late_foreign_odom_causes_no_error():
    foreign, level = ForeignOdom(), (1.0, 0.0, 0.0, 0.0)
    assert foreign.pose(0.0, ((0.0, 0.0, 0.0), level)) is None
    foreign.add(0.03, ((100.3, 0.0, 0.0), level))
    assert foreign.pose(0.1, ((1.0, 0.0, 0.0), level))[0] == pytest.approx((101.0, 0.0, 0.0))
