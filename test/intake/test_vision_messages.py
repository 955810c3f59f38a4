"""Poses and headings as rosbags' own message classes give them."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from trident_nav import load_config
from trident_nav.engine import inputs, roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.bag import typestore
from trident_nav.messages import tf
from trident_nav.messages.heading import HEADING, HeadingFields
from trident_nav.messages.imu import IMU, ImuFields
from trident_nav.messages.vision import POSE, PoseFields

PLACE, XYZW, VELOCITY = (1.0, 2.0, 3.0), (0.0, 0.0, 0.6, 0.8), (0.5, -0.5, 0.25)
BLANK = {"place": (0.0, 0.0, 0.0), "xyzw": (0.0, 0.0, 0.0, 1.0)}


def new(name, *fields):
    return typestore().types[name.replace("/", "/msg/")](*fields)


def header():
    return new("std_msgs/Header", new("builtin_interfaces/Time", 5, 0), "world")


def covariance(variances):
    return np.diag(np.r_[np.broadcast_to(variances, 3), 0.0, 0.0, 0.0]).ravel()


def pose_of(place=PLACE, xyzw=XYZW):
    point, q = new("geometry_msgs/Point", *place), new("geometry_msgs/Quaternion", *xyzw)
    return new("geometry_msgs/Pose", point, q)


def odometry(variance=0.0, velocity=VELOCITY, vel_variance=0.0, child="camera", **pose):
    vectors = (new("geometry_msgs/Vector3", *own) for own in (velocity, (0.0, 0.0, 0.0)))
    twist = new("geometry_msgs/Twist", *vectors), covariance(vel_variance)
    pose = new("geometry_msgs/PoseWithCovariance", pose_of(**pose), covariance(variance))
    twist = new("geometry_msgs/TwistWithCovariance", *twist)
    return new("nav_msgs/Odometry", header(), child, pose, twist)


def taken(*messages, edges=(), **values):
    """The last sample that they give, and the pipeline."""
    pipeline, rows = Pipeline(load_config(values=values)), []
    pipeline.on_inputs.append(rows.append)
    pipeline.add(IMU, 5.0, 5.0, ImuFields(0.0, 0.0, 0.0, 0.0, 0.0, 9.8))
    for edge in edges:
        pipeline.add(tf.STATIC, 0.0, 0.0, edge)
    for message in messages:
        pipeline.add(*POSE.read(5.0, message))
    pipeline.flush()
    return np.array(inputs.samples_of(roster.LOCAL_KIND, np.vstack(rows))[-1].tolist()), pipeline


@pytest.mark.parametrize("variance", [0.0, 1e-30, 0.04, 1e6, -1.0, np.nan, np.inf])
def test_a_pose_is_taken_whatever_its_covariance(variance):
    stated = new("geometry_msgs/PoseWithCovariance", pose_of(), covariance(variance))
    for message in (
        new("geometry_msgs/PoseStamped", header(), pose_of()),
        new("geometry_msgs/PoseWithCovarianceStamped", header(), stated),
        odometry(variance, vel_variance=variance),
    ):
        assert tuple(taken(message)[0][1:8]) == (*PLACE, *XYZW)


@pytest.mark.parametrize(
    ("message", "velocity"),
    [
        (odometry(**BLANK), VELOCITY),
        (odometry(xyzw=(0.0, 0.0, 0.0, 0.0)), VELOCITY),
        (odometry(place=(np.nan,) * 3), VELOCITY),
        (odometry(1e6, vel_variance=0.01), VELOCITY),
        (odometry(-1.0, vel_variance=(0.01, 0.01, 1e6)), (0.5, -0.5, np.nan)),
        (odometry(**BLANK, velocity=(0.5, 0.1, 0.0)), (0.5, 0.1, np.nan)),
        (odometry(**BLANK, velocity=(0.5, 0.0, 0.0), vel_variance=0.01), (0.5, 0.0, 0.0)),
        (odometry(**BLANK, velocity=(0.5, 0.1, 0.0), vel_variance=0.01), (0.5, 0.1, 0.0)),
        (odometry(**BLANK, velocity=(0.5, 0.0, 0.0)), (0.5, 0.0, 0.0)),
    ],
)
def test_an_odometry_without_a_usable_pose_gives_its_twist(message, velocity):
    sample, _ = taken(message)
    assert np.isnan(sample[1:8]).all()
    np.testing.assert_array_equal(sample[8:11], velocity)


def test_optical_flow_that_has_moved_sideways_is_not_taken_for_wheels():
    sample, _ = taken(*(odometry(**BLANK, velocity=(0.5, y, 0.0)) for y in (0.1, 0.0)))
    np.testing.assert_array_equal(sample[8:11], (0.5, 0.0, np.nan))


def test_a_lost_trackers_empty_message_is_no_standstill():
    sample, _ = taken(odometry(), odometry(xyzw=(0.0,) * 4, velocity=(0.0, 0.0, 0.0)))
    assert np.isnan(sample[1:11]).all()


@pytest.mark.parametrize(
    ("child", "values", "place"),
    [
        ("camera", {}, (0.1, 0.0, 0.2)),
        ("unknown", {"vision.frame": "camera"}, (0.1, 0.0, 0.2)),
        ("unknown", {"vision.position": [1, 2, 3]}, (1.0, 2.0, 3.0)),
        ("imu_link", {"imu.position": [0, 0, 0.5]}, (0.0, 0.0, 0.5)),
    ],
)
def test_the_mounting_comes_from_tf_or_parameters(child, values, place):
    edge = tf.Edge("base_link", "camera", 0.1, 0.0, 0.2, *XYZW)
    _, pipeline = taken(odometry(child=child), edges=[edge], **values)
    own = pipeline.engine.core.slots["vision"].own
    assert tuple(own.sensor_b) == pytest.approx(place)
    assert own.q_bc[0] == pytest.approx(0.8 if place[0] == 0.1 else 1.0)


@pytest.mark.parametrize(
    ("stream", "fields"),
    [
        (POSE, PoseFields(*np.arange(1.0, 17.0).tolist(), "camera")),
        (HEADING, HeadingFields(2.5, 0.01)),
    ],
)
def test_what_we_write_is_read_back_by_rosbags(stream, fields):
    message = typestore().deserialize_cdr(stream.encode(5.0, fields), stream.written_type)
    assert stream.decode(message) == pytest.approx(fields)


def test_a_heading_is_the_yaw_of_its_quaternion_unless_it_is_marked_invalid():
    q = new("geometry_msgs/Quaternion", *Rotation.from_euler("ZYX", [2.0, 0.3, 0.2]).as_quat())
    angle, sd = HEADING.decode(new("geometry_msgs/QuaternionStamped", header(), q))
    assert angle == pytest.approx(2.0) and np.isnan(sd)
    rest = [new("geometry_msgs/Vector3", 0.0, 0.0, 0.0), np.zeros(9)] * 2
    for variances in ([1000.0, 1000.0, 1000.0], [-1.0, 0.0, 0.0]):
        message = new("sensor_msgs/Imu", header(), q, np.diag(variances).ravel(), *rest)
        assert np.isnan(HEADING.decode(message).angle)
