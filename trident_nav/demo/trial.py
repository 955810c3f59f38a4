"""Streams records through a real navigator_node process, and collects its Odometry."""

import os
import subprocess
import sys
import time
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry

from trident_nav import _interrupts
from trident_nav.config import Config
from trident_nav.messages.streams import Record, Stream, seconds, xyz
from trident_nav.ros import inputs, player
from trident_nav.trajectory import Table

_START_PATIENCE = 600.0  # s: the first start compiles
_DOMAINS = range(50, 100)
_NAMESPACE = "/trident_nav_trial"
_ROW = np.dtype(
    [("t", float), ("pos_e", float, 3), ("xyzw", float, 4), ("vel_b", float, 3), ("cov", float, 36)]
)
_CPU_TICKS = slice(11, 13)  # utime and stime, among the fields of /proc/PID/stat after the name


class Trial(NamedTuple):
    rows: Table  # of odometry/ecef; `cov` is that of the pose
    cpu_share: float  # of one core, that the node took while the data came


def _row(message: Odometry) -> tuple[object, ...]:
    pose, q = message.pose.pose, message.pose.pose.orientation
    t, vel_b = seconds(message.header.stamp), xyz(message.twist.twist.linear)
    return t, xyz(pose.position), (q.x, q.y, q.z, q.w), vel_b, message.pose.covariance


def _isolate() -> list[str]:
    """Made-up data must never reach a network, or a real stack on this computer.

    Gives the ROS arguments that keep a node to topics of its own, even in a shared domain.
    """
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    free = [domain for domain in map(str, _DOMAINS) if domain != os.environ.get("ROS_DOMAIN_ID")]
    os.environ |= {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": free[os.getpid() % len(free)],
    }
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    shared = (f"/{name}:={_NAMESPACE}/{name}" for name in ("tf", "tf_static", "diagnostics"))
    return [word for rule in (f"__ns:={_NAMESPACE}", *shared) for word in ("-r", rule)]


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[_CPU_TICKS])) / os.sysconf("SC_CLK_TCK")


def stream(
    source: Iterable[Record],
    streams: Collection[Stream],
    rate: float,
    parameters: Iterable[str],
    log_level: str = "info",
) -> Trial:
    """It has no rows if the node never subscribes."""
    apart = _isolate()
    script = "from trident_nav.ros import navigator_node; navigator_node()"
    settings = [word for setting in parameters for word in ("-p", setting)]
    child = subprocess.Popen(
        [sys.executable, "-c", script, "--ros-args", "--log-level", log_level, *apart, *settings]
    )
    rows: list[tuple[object, ...]] = []
    with (
        child,  # waits for it at the end
        _interrupts.finally_do(child.terminate),
        player.session("demo", apart) as node,
    ):
        listener = node.create_subscription(
            Odometry,
            "odometry/ecef",
            lambda _: None,
            inputs.SENSOR_QOS,
            callback_group=inputs.Unwatched(),
        )

        def idle(span: float) -> None:
            end = time.monotonic() + span
            rows.extend(_row(message) for message, _ in inputs.take_all(listener))
            time.sleep(max(0.0, end - time.monotonic()))

        sender = player.Player(node, streams, Config())
        deadline = time.monotonic() + _START_PATIENCE
        while not sender.wait_for_listener(1.0):
            if child.poll() is not None or time.monotonic() > deadline:
                return Trial(np.empty(0, _ROW), 0.0)
        start, used = time.monotonic(), _cpu_seconds(child.pid)
        sender.play(source, rate, idle)
        share = (_cpu_seconds(child.pid) - used) / (time.monotonic() - start)
        for _ in range(10):  # the last messages are still on their way
            idle(0.05)
    return Trial(np.array(rows, _ROW), share)
