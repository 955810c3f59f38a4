"""CPU and latency of the node on a MAVLink link, beside a bare rclpy node."""

import contextlib
import select
import time

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from benchmarks.live import LEAD, OUTPUTS, SECONDS, cpu_seconds, measure
from support import exports, flights, live
from support.peer import Peer
from trident_nav.ros import inputs, types

IMU_RATE = 200.0
Timed = list[tuple[float, bytes]]


def _exchange(autopilot: Peer, entries: Timed) -> tuple[Timed, Timed]:
    """When each frame was sent, and when each answer came. Parsing them has to wait."""
    start, sent, heard = time.monotonic() - entries[0][0], [], []
    for arrival, frame in entries:
        while (wait := start + arrival - time.monotonic()) > 0.0:
            if select.select([autopilot.socket], [], [], wait)[0]:
                heard.append((time.monotonic(), autopilot.socket.recv(4096)))
        sent.append((time.monotonic(), frame))
        autopilot.send(frame)
    return sent, heard


def _stamps(frames: Timed, *names: str) -> dict[int, float]:
    parser = mavlink.MAVLink(None)
    messages = ((t, parser.decode(bytearray(frame))) for t, frame in frames)
    return {own.time_usec: t for t, own in messages if own.get_type() in names}


def _measure(feed: str, rate: float) -> str:
    """As ArduPilot, which gets its own stamps back.

    At the bare node's rate of output, all that the bare node publishes is subscribed to as well.
    """
    plan = {"duration": SECONDS, "takeoff": 1.0, "manoeuvre": 3.0}
    tables = exports.from_boot(flights.fly(0, plan, imu_rate=IMU_RATE))
    entries = [(1e-6 * arrival, frame) for arrival, frame in exports.tlog_entries(tables, "raw")]
    with contextlib.closing(live.Graph()) as graph, contextlib.closing(Peer()) as autopilot:
        options = {"autopilot.url": autopilot.url, "autopilot.feed": feed, "rate.output": rate}
        node, group = graph.start("navigator_node", "mavlink.yaml", **options), inputs.Unwatched()
        for topic, kind, _ in OUTPUTS if rate < IMU_RATE else ():
            kind = types.message_class(kind)
            graph.node.create_subscription(kind, topic, print, 1, callback_group=group, raw=True)
        autopilot.greet(autopilot.requests)
        end = time.monotonic() + LEAD
        autopilot.greet(lambda: time.monotonic() > end)
        cpu, start = cpu_seconds(node.process.pid), time.monotonic()
        sent, heard = _exchange(autopilot, entries)
        load = (cpu_seconds(node.process.pid) - cpu) / (time.monotonic() - start)
    samples, poses = _stamps(sent, "RAW_IMU"), _stamps(heard, "ODOMETRY", "GPS_INPUT")
    latencies = [t - samples[stamp] for stamp, t in poses.items() if stamp in samples]
    median, worst = 1e3 * np.percentile(latencies, [50, 99])
    return (
        f"CPU {100 * load:.1f} %, latency median {median:.1f} ms and p99 {worst:.1f} ms, "
        f"{len(latencies)} poses of {len(poses)} timed"
    )


def main() -> None:
    print("bare:", measure(True, IMU_RATE, SECONDS))
    for feed, rate in (("mavlink", IMU_RATE), ("mavlink", 50.0), ("gps_input", 50.0)):
        print(f"feed {feed}, output at {rate:g} Hz:", _measure(feed, rate))
