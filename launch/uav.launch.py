"""Starts navigator_node, fed by our drivers, another stack's, the simulator or a log."""

import os
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

# The preset of each GNSS source, and which of our drivers it leaves a job for.
PRESETS = {
    "drivers": ("mpu9250", "ublox"),
    "ublox_gps": ("mpu9250",),
    "nmea_navsat_driver": ("mpu9250",),
    "mavros": (),
}
SWITCH = ["auto", "true", "false"]
ARGUMENTS = (
    ("sensors", "drivers", "Where the data comes from.", list(PRESETS)),
    ("sim", "false", "Fly the simulator instead.", ["true", "false"]),
    ("bag", "", "Play this log instead: a bag, a ULog or a DataFlash file.", None),
    ("config", "", "Parameter files that override the preset, separated by commas.", None),
    ("namespace", "", "Namespace of the nodes and their topics.", None),
    ("frame_prefix", "", "Put before each frame but earth, such as uav1/.", None),
    ("mpu9250", "auto", "Start mpu9250_node.", SWITCH),
    ("ublox", "auto", "Start ublox_node.", SWITCH),
    ("bus", "", "The IMU's bus; /dev/i2c-1 unless a file says otherwise.", None),
    ("port", "", "The receiver's port; /dev/ttyACM0 unless a file says otherwise.", None),
    ("use_sim_time", "false", "Follow /clock.", ["true", "false"]),
    ("rviz", "false", "Start RViz.", ["true", "false"]),
)


def _existing(path: str) -> str:
    """launch_ros would only warn of a missing parameter file, and fly without it."""
    path = os.path.abspath(os.path.expanduser(path.strip()))
    if not os.path.exists(path):
        raise FileNotFoundError(f"{path} does not exist")
    return path


def _nodes(context: LaunchContext) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name, *_ in ARGUMENTS}
    folder = Path(get_package_share_directory("trident_nav"), "config")
    played = _existing(given["bag"]) if given["bag"] else "sim:" if given["sim"] == "true" else ""
    preset = "drivers" if played else given["sensors"]
    files = [folder / "uav.yaml", *([] if preset == "drivers" else [folder / f"{preset}.yaml"])]
    files += [Path(_existing(path)) for path in given["config"].split(",") if path.strip()]
    prefix, sim_time = given["frame_prefix"], given["use_sim_time"] == "true"

    def node(executable: str, values: dict[str, Any], **more: Any) -> Node:
        values = {name: value for name, value in values.items() if value} | {
            "use_sim_time": sim_time
        }
        return Node(
            package="trident_nav",
            executable=executable,
            namespace=given["namespace"],
            output="screen",
            parameters=[*files, values],
            **more,
        )

    nodes = [node("navigator_node", {"frames.prefix": prefix}, name="navigator_node")]
    for driver, device, frame in (("mpu9250", "bus", "imu_link"), ("ublox", "port", "gnss_link")):
        if given[driver] == "true" or (
            given[driver] == "auto" and not played and driver in PRESETS[preset]
        ):
            values = {device: given[device], "frame_id": prefix and prefix + frame}
            nodes.append(node(f"{driver}_node", values, name=f"{driver}_node"))
    if played:
        # The first start of the navigator compiles its filter, so the player must be patient.
        nodes.append(
            node(
                "trident-nav",
                {},
                arguments=["play", played, "--wait", "900", *["--clock"] * sim_time],
            )
        )
    if given["rviz"] == "true":
        arguments = ["-d", str(folder / "trident_nav.rviz"), "-f", prefix + "map"]
        nodes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=arguments,
            )
        )
    return nodes


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, default, text, choices in ARGUMENTS
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
