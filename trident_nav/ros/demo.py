"""Streams records through a real navigator_node process, and collects its Odometry."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable

import numpy as np
from nav_msgs.msg import Odometry

from trident_nav._jit import Array
from trident_nav.intake import records
from trident_nav.intake.records import Record
from trident_nav.ros import inputs, player

_START_PATIENCE = 600.0  # s: the first start compiles


def _row(message: Odometry) -> list[float]:
    pose, linear = message.pose.pose, message.twist.twist.linear
    p, q = pose.position, pose.orientation
    stamp = records.seconds(message.header.stamp)
    return [
        stamp,
        p.x,
        p.y,
        p.z,
        q.x,
        q.y,
        q.z,
        q.w,
        linear.x,
        linear.y,
        linear.z,
        *message.pose.covariance,
    ]


def stream(
    source: Iterable[Record], streams: list[str], rate: float, parameters: Iterable[str]
) -> Array:
    """Rows of odometry/ecef: stamp, position, quaternion, body velocity and pose covariance."""
    # Made-up data must never reach a network, or a real vehicle on it.
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ |= {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(50 + os.getpid() % 50),
    }
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    command = [
        sys.executable,
        "-c",
        "from trident_nav.ros import navigator_node; navigator_node()",
        "--ros-args",
    ]
    child = subprocess.Popen(command + [word for setting in parameters for word in ("-p", setting)])
    rows: list[list[float]] = []
    try:
        with player.session("demo") as node:
            listener = node.create_subscription(
                Odometry,
                "odometry/ecef",
                lambda _: None,
                inputs.SENSOR_QOS,
                callback_group=inputs.Unwatched(),
            )

            def idle(seconds: float) -> None:
                end = time.monotonic() + seconds
                rows.extend(map(_row, inputs.take_all(listener)))
                time.sleep(max(0.0, end - time.monotonic()))

            source_node, deadline = player.Player(node, streams), time.monotonic() + _START_PATIENCE
            while not source_node.wait_for_listener(1.0):
                if child.poll() is not None or time.monotonic() > deadline:
                    return np.empty((0, 47))
            source_node.play(source, rate, idle)
            for _ in range(10):
                idle(0.05)
    finally:
        child.send_signal(signal.SIGINT)
        child.wait()
    return np.array(rows).reshape(-1, 47)
