"""Starts navigator_node, fed by our drivers, another stack's, the simulator or a log.

`ros2` runs this outside the virtual environment, so it imports nothing of ours.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import launch.logging
from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessIO, OnShutdown
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

# The preset of each GNSS source, and which of our drivers it leaves a job for.
PRESETS = {
    "drivers": ("mpu9250", "ublox"),
    "ublox_gps": ("mpu9250",),
    "nmea_navsat_driver": ("mpu9250",),
    "mavros": (),
    "px4": (),
    "ardupilot": (),
    "mavlink": (),
}
TRACKERS = ["none", "openvins", "isaac_ros", "vrpn"]  # each but the first has a preset too
FEEDS = ["", "none", "px4", "mavros", "mavlink", "gps_input"]
SWITCH = ["auto", "true", "false"]
ARGUMENTS = (
    ("sensors", "drivers", "Where the data comes from.", list(PRESETS)),
    ("vision", "none", "The preset for an external pose, if it is not on vision/pose.", TRACKERS),
    ("feed", "", "Send the estimate to an autopilot; none unless a file says so.", FEEDS),
    ("url", "", "The autopilot's MAVLink link, such as /dev/ttyAMA0,921600.", None),
    ("sim", "false", "Fly the simulator instead.", ["true", "false"]),
    ("bag", "", "Play this log instead: any that trident-nav replay takes.", None),
    ("exit_at_end", "false", "End the launch when the log or simulation ends.", ["true", "false"]),
    ("config", "", "Parameter files that override the preset, separated by commas.", None),
    ("namespace", "", "Namespace of the nodes and their topics.", None),
    ("frame_prefix", "", "Put before each frame but earth, such as uav1/.", None),
    ("mpu9250", "auto", "Start mpu9250_node.", SWITCH),
    ("ublox", "auto", "Start ublox_node.", SWITCH),
    ("bus", "", "The IMU's bus; /dev/i2c-1 unless a file says otherwise.", None),
    ("port", "", "The receiver's port; /dev/ttyACM0 unless a file says otherwise.", None),
    ("use_sim_time", "auto", "Follow /clock; auto leaves it to the files.", SWITCH),
    ("respawn", "false", "Restart a node that dies, and resume from its state.", ["true", "false"]),
    ("record", "", "Record all that the navigator receives in this folder.", None),
    ("udp", "auto", "Use the Fast DDS profile udp.xml; auto follows respawn.", SWITCH),
    ("rviz", "false", "Start RViz.", ["true", "false"]),
)
CANNOT_START = 2  # a node's exit code when it refuses its parameters, or lacks a library
RESPAWN_DELAY = 0.1  # s, in which a refusal or a Ctrl-C has ended the launch
# Fast DDS has renamed it.
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
PATIENCE = "900"  # s that the player waits, as the navigator's first start compiles its filter


def _existing(path: str) -> str:
    """launch_ros would only warn of a missing parameter file, and fly without it."""
    path = os.path.abspath(os.path.expanduser(path.strip()))
    if not os.path.exists(path):
        raise FileNotFoundError(f"{path} does not exist")
    return path


def _hear_interrupts() -> None:
    """After `ros2 launch … &` in a script SIGINT is ignored, and launch would never see one."""
    ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN
    if ignored and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: None)  # launch listens behind any handler


def _guard(context: LaunchContext) -> str | None:
    """A prefix that holds SIGINT back until our executable has set its handler.

    Without it, an interrupt while Python starts gives a traceback. It needs GNU's `env`.
    """
    command = ["env", "--block-signal=INT"]
    if context.launch_configurations.get("launch-prefix"):  # the user's own, such as a debugger
        return None
    trial = subprocess.run([*command, "true"], capture_output=True, check=False)
    return None if trial.returncode else " ".join(command)


def _failure(text: str) -> list[Action]:
    """Unlike Shutdown, an exception also gives `ros2 launch` a failing exit code."""

    def fail(_: LaunchContext) -> None:
        raise RuntimeError(f"{text}; the reason is above")

    return [OpaqueFunction(function=fail)]


def _death(text: str) -> list[Action]:
    """Another launch that includes this one may hold the rest of a flying stack, so it goes on."""
    if any(Path(word).name == Path(__file__).name for word in sys.argv):
        return _failure(text)
    # An exception in a handler of the shutdown itself would keep that from the other handlers.
    later = TimerAction(period=0.0, actions=_failure(text), cancel_on_shutdown=False)
    return [RegisterEventHandler(OnShutdown(on_shutdown=[later]))]


def _state_file(namespace: str, played: str) -> str:
    """In RAM. What is learned from a log or the simulator must not reach the vehicle's file."""
    folders = os.environ.get("RUNTIME_DIRECTORY") or os.environ.get("XDG_RUNTIME_DIR") or "/dev/shm"
    owner = os.getuid(), os.environ.get("ROS_DOMAIN_ID", 0), *filter(None, namespace.split("/"))
    name = "-".join(map(str, ("trident_nav", *owner, *(["played"] if played else []))))
    return os.path.join(folders.partition(":")[0], f"{name}.json")


def _profile(udp: str, *, by_default: bool) -> dict[str, str]:
    """A node's environment. Unless ours is asked for, a profile of the user's own stays."""
    is_usual = by_default and not any(map(os.environ.get, PROFILE_VARIABLES))
    if not (udp == "true" or (udp == "auto" and is_usual)):
        return {}
    path = Path(get_package_share_directory("trident_nav"), "config", "udp.xml")
    is_new = os.environ.get("ROS_DISTRO", "") >= "kilted"  # which warns of the old name
    return dict.fromkeys(PROFILE_VARIABLES[is_new:], str(path))


def _node(name: str, given: dict[str, Any], files: list[Any], values: dict[str, Any]) -> Node:
    values = {parameter: value for parameter, value in values.items() if value}
    if given["use_sim_time"] != "auto":
        values["use_sim_time"] = given["use_sim_time"] == "true"
    respawns = given["respawn"] == "true"

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if event.returncode == CANNOT_START:
            return _failure(f"{name} cannot start")
        has_died = event.returncode not in (0, -signal.SIGINT) and not context.is_shutdown
        is_final = has_died and name == "navigator_node" and not respawns
        return _death(f"{name} has died") if is_final else []

    return Node(
        package="trident_nav",
        executable=name,
        name=name,
        exec_name=name,  # or else it is named after the prefix
        namespace=given["namespace"],
        output="screen",
        prefix=given["guard"],
        parameters=[*files, *([values] if values else [])],
        on_exit=on_exit,
        respawn=respawns,
        respawn_delay=RESPAWN_DELAY,
        additional_env=_profile(given["udp"], by_default=respawns),
    )


def _playback(
    log: str, given: dict[str, Any], user_files: list[Path], navigator: Callable[[Path], Node]
) -> list[Action]:
    """The player, and the navigator once the player has written the log's own parameters."""
    folder = tempfile.mkdtemp(prefix="trident_nav-", dir=launch.logging.launch_config.log_dir)
    log_file = Path(folder, "log.yaml")
    waiting = [navigator(log_file)]

    def on_output(_: object) -> list[Action]:
        return [waiting.pop()] if waiting and log_file.exists() else []

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or event.returncode < 0:  # a signal ended it
            return []
        if event.returncode:
            return _failure(f"{log} cannot be played")
        return [Shutdown(reason="the log has ended")] if given["exit_at_end"] == "true" else []

    player = Node(
        package="trident_nav",
        executable="trident-nav",
        exec_name="player",
        additional_env=_profile(given["udp"], by_default=True),  # the navigator starts after it
        namespace=given["namespace"],
        output="screen",
        prefix=given["guard"],
        arguments=[
            *("play", log, "--wait", PATIENCE, "--write-parameters", str(log_file)),
            *(word for file in user_files for word in ("--config", str(file))),
            *{"auto": [], "true": ["--clock"], "false": ["--no-clock"]}[given["use_sim_time"]],
        ],
        on_exit=on_exit,
    )
    return [RegisterEventHandler(OnProcessIO(target_action=player, on_stdout=on_output)), player]


def _actions(context: LaunchContext) -> list[Action]:
    _hear_interrupts()
    given = {name: LaunchConfiguration(name).perform(context) for name, *_ in ARGUMENTS}
    given["guard"] = _guard(context)
    folder = Path(get_package_share_directory("trident_nav"), "config")
    played = _existing(given["bag"]) if given["bag"] else "sim:" if given["sim"] == "true" else ""
    preset = "drivers" if played else given["sensors"]
    files = [folder / "uav.yaml", *([] if preset == "drivers" else [folder / f"{preset}.yaml"])]
    user_files = [Path(_existing(path)) for path in given["config"].split(",") if path.strip()]
    if given["vision"] != "none":  # it goes with the user's files, so that the player sees it too
        user_files.insert(0, folder / f"{given['vision']}.yaml")
    prefix = given["frame_prefix"]

    def navigator(*log_file: Path) -> Node:
        state = {"state.file": _state_file(given["namespace"], played)}
        own = [*files, *([state] if given["respawn"] == "true" else []), *log_file, *user_files]
        # The player sends standard messages, whatever the log holds. And a vehicle's own file must
        # not have a recorded flight fed to its autopilot.
        off = "none" if played else ""
        values = {"autopilot.sensors": off, "autopilot.feed": given["feed"] or off}
        values |= {"autopilot.url": given["url"], "frames.prefix": prefix}
        if given["record"]:  # each vehicle has a folder, and so a bound, of its own
            record = Path(given["record"], given["namespace"].strip("/")).expanduser()
            values["record.folder"] = str(record.absolute())
        return _node("navigator_node", given, own, values)

    actions = _playback(played, given, user_files, navigator) if played else [navigator()]
    for driver, device, frame in (("mpu9250", "bus", "imu_link"), ("ublox", "port", "gnss_link")):
        if given[driver] == "true" or (
            given[driver] == "auto" and not played and driver in PRESETS[preset]
        ):
            values = {device: given[device], "frame_id": prefix and prefix + frame}
            actions.append(_node(f"{driver}_node", given, files + user_files, values))
    if given["rviz"] == "true":
        arguments = ["-d", str(folder / "trident_nav.rviz"), "-f", prefix + "map"]
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=arguments,
            )
        )
    return actions


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, default, text, choices in ARGUMENTS
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions)])
