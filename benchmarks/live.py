"""CPU, latency, memory and start-up of the live node, beside a bare rclpy node."""

import contextlib
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from support import flights, live
from trident_nav.intake import records
from trident_nav.outputs import sensors
from trident_nav.ros import inputs, types

SECONDS = 40.0


def _cpu(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def _measure(bare: bool, imu_rate: float, seconds: float) -> str:
    source = list(flights.fly(0, {"duration": seconds}, imu_rate=imu_rate).records(aided=False))
    data = [sensors.serialise(stream, t, fields) for stream, _, t, fields in source]
    with contextlib.closing(live.Graph()) as graph:
        publishers, start = graph.sensors(), time.monotonic()
        node = (
            graph.run(sys.executable, "-m", "benchmarks.bare_node")
            if bare
            else graph.start("navigator_node", "uav.yaml")
        )
        graph.until(publishers[records.IMU].get_subscription_count)
        started, sent, latencies = time.monotonic() - start, {}, []

        def hear(message: Any) -> None:
            latencies.append(time.monotonic() - sent.get(round(live.stamp(message) * 1e4), np.nan))

        graph.node.create_subscription(
            types.message_class(live.ODOMETRY), "odometry/enu", hear, 400
        )
        group = inputs.Unwatched()  # subscribers that make the node publish, and cost us nothing
        for topic, kind in (
            ("odometry/ecef", live.ODOMETRY),
            ("odometry/local", live.ODOMETRY),
            ("fix/filtered", live.FIX),
            ("/tf", live.TF),
        ):
            graph.node.create_subscription(
                types.message_class(kind), topic, hear, 1, callback_group=group
            )
        graph.connect(publishers.values())
        cpu, start = _cpu(node.process.pid), time.monotonic()
        for (stream, arrival, t, _), message in zip(source, data, strict=True):
            graph.pause(start + arrival - source[0][1] - time.monotonic())
            sent.setdefault(round(t * 1e4), time.monotonic())
            publishers[stream].publish(message)
        load = (_cpu(node.process.pid) - cpu) / (time.monotonic() - start)
        median, worst = 1e3 * np.nanpercentile(latencies, [50, 99])
        return (
            f"CPU {100 * load:.1f} %, latency median {median:.1f} ms and p99 {worst:.1f} "
            f"ms, {len(latencies)} poses, "
            f"{resident(node.process.pid):.0f} MB, start {started:.1f} "
            f"s{', overloaded' * ('cannot keep up' in node.said)}"
        )


def main() -> None:
    print("bare:", _measure(True, 200.0, SECONDS))
    print("ours:", _measure(False, 200.0, SECONDS))
    print("ours at 2 kHz:", _measure(False, 2000.0, 20.0))
