"""The launch file, under launch_testing. It needs the package built by colcon, and sourced."""

import time
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI: see docs/development.md")

import launch_testing
import rclpy
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from nav_msgs.msg import Odometry

PATIENCE = 300.0  # s; the first start compiles
CASES = [
    {"sim": "true", "namespace": "uav1", "frame_prefix": "uav1/"},
    {"port": "/absent/port", "bus": "/absent/bus"},
    {"sensors": "mavros"},
    {"sensors": "ardupilot", "feed": "mavros"},
]


@pytest.mark.launch_test
@launch_testing.parametrize("arguments", CASES)
def generate_test_description(arguments):
    path = Path(get_package_share_directory("trident_nav"), "launch/uav.launch.py")
    included = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(path)), launch_arguments=arguments.items()
    )
    return LaunchDescription([included, launch_testing.actions.ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_it_navigates_or_says_what_is_missing(self, proc_output, proc_info, arguments):
        if "sim" in arguments:
            self.assertEqual(first_odometry("/uav1/odometry/enu").header.frame_id, "uav1/map")
            expected, count = ["datum"], 2
        elif "port" in arguments:
            expected, count = ["/absent/port does not", "/absent/bus does not", "imu is silent"], 3
        elif "feed" in arguments:
            expected, count = ["counted twice", "no publisher on /ap/imu/experimental/data"], 1
        else:
            expected, count = ["no publisher on /mavros/imu/data_raw"], 1
        for words in expected:
            proc_output.assertWaitFor(words, timeout=PATIENCE)
        self.assertEqual(len(proc_info.process_names()), count)


def first_odometry(topic):
    heard, deadline = [], time.monotonic() + PATIENCE
    rclpy.init()
    node = rclpy.create_node("probe")
    node.create_subscription(Odometry, topic, heard.append, 10)
    while not heard and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.shutdown()
    return heard[0]


@launch_testing.post_shutdown_test()
class TestStopped(unittest.TestCase):
    def test_every_process_stops_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
