"""CPU, latency, memory and start-up of the live node, beside a bare rclpy node."""

import contextlib
import os
import struct
import sys
import time
from pathlib import Path

import numpy as np

from support import flights, live, streams
from trident_nav.ros import inputs, types

SECONDS = 40.0
OUTPUTS = (
    ("odometry/enu", live.ODOMETRY, 400),
    ("odometry/ecef", live.ODOMETRY, 1),
    ("odometry/local", live.ODOMETRY, 1),
    ("fix/filtered", live.FIX, 1),
    ("/tf", live.TF, 1),
)


def _cpu(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def _measure(bare: bool, imu_rate: float, seconds: float) -> str:
    source = list(flights.fly(0, {"duration": seconds}, imu_rate=imu_rate).records(aided=False))
    data = [stream.encode(t, fields) for stream, _, t, fields in source]
    with contextlib.closing(live.Graph()) as graph:
        publishers, start = graph.sensors(), time.monotonic()
        node = (
            graph.run(sys.executable, "-m", "benchmarks.bare_node")
            if bare
            else graph.start("navigator_node", "uav.yaml")
        )
        graph.until(publishers[streams.IMU].get_subscription_count)
        started, sent, latencies, group = time.monotonic() - start, {}, [], inputs.Unwatched()
        enu, *_ = (
            graph.node.create_subscription(
                types.message_class(kind), topic, print, depth, callback_group=group, raw=True
            )
            for topic, kind, depth in OUTPUTS
        )
        graph.connect(publishers.values())
        cpu, start = _cpu(node.process.pid), time.monotonic()
        for (stream, arrival, t, _), message in zip(source, data, strict=True):
            time.sleep(max(0.0, start + arrival - source[0][1] - time.monotonic()))
            sent.setdefault(round(t * 1e4), time.time_ns())
            publishers[stream].publish(message)
            if stream == streams.FIX:  # DDS says when each pose was sent, so reading them can wait
                while taken := enu.handle.take_message(enu.msg_type, True):
                    sec, nanosec = struct.unpack_from("<iI", taken[0], 4)
                    latencies.append(
                        1e-9
                        * (taken[1]["source_timestamp"] - sent[sec * 10**4 + round(nanosec / 1e5)])
                    )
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
