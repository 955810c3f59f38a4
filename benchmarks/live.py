"""CPU, latency, memory and start-up of the live node, beside a bare rclpy node."""

import contextlib
import math
import os
import struct
import sys
import time
from pathlib import Path

import numpy as np

from support import autopilots, flights, foreign_packages, live
from support.faults import METRE
from support.injections import LAT, RATE, VELOCITY, T
from trident_nav.ros import inputs, types
from trident_nav.sim.flight import Flight

SECONDS = 40.0
ONSET = 20.0  # s, of a fault
LEAD = 5.0  # s in which the messages are made
BATCH = 40  # messages between two readings of the output
FEEDS = {
    "none": [],
    "px4": [("fmu/in/vehicle_visual_odometry", "px4_msgs/msg/VehicleOdometry", live.BEST_EFFORT)],
    "mavros": [("mavros/odometry/out", live.ODOMETRY, 400)],
}
OUTPUTS = (
    ("odometry/enu", live.ODOMETRY, 400),
    ("odometry/ecef", live.ODOMETRY, 1),
    ("odometry/local", live.ODOMETRY, 1),
    ("fix/filtered", live.FIX, 1),
    ("/tf", live.TF, 1),
)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def _spoof(flight: Flight, rows: np.ndarray, age: np.ndarray) -> None:
    flight.gnss[rows, LAT] += 0.75 * age**2 * METRE
    flight.gnss[rows, VELOCITY.start + 1] += 1.5 * age


def _jam(flight: Flight, rows: np.ndarray, age: np.ndarray) -> None:
    flight.gnss[rows, LAT] += 50.0 * METRE * np.random.default_rng(0).normal(size=len(age))


def _sway_gyro(flight: Flight, rows: np.ndarray, age: np.ndarray) -> None:
    flight.imu[rows, RATE.start] += 0.4 * np.sin(2.0 * age)


FAULTS = {"spoof": ("gnss", _spoof), "jamming": ("gnss", _jam), "gyro": ("imu", _sway_gyro)}


def _messages(
    sensors: str, imu_rate: float, seconds: float, shift: float, fault: str = ""
) -> list[tuple]:
    """Each is (arrival, topic, type, bytes). They are stamped `shift` later than simulated."""
    plan = {"duration": seconds, "takeoff": 1.0, "manoeuvre": 3.0}
    flight = flights.fly(0, plan, imu_rate=imu_rate)
    if fault:
        table, spoil = FAULTS[fault]
        age = getattr(flight, table)[:, T] - flights.EPOCH - ONSET
        spoil(flight, age > 0.0, age[age > 0.0])
    flown = flight.records(aided=bool(fault))  # every aid adds hypotheses
    source = [r._replace(arrival=r.arrival + shift, stamp=r.stamp + shift) for r in flown]
    if sensors == "px4":
        return list(autopilots.as_px4(source, autopilots.px4_store()))
    if sensors == "ardupilot":
        return list(autopilots.as_ardupilot(source))
    return [(r.arrival, r.stream.topic, r.stream.written_type, r.serialise()) for r in source]


def _stamp(data: bytes, kind: str) -> int:
    """In tenths of a millisecond."""
    if kind != live.ODOMETRY:
        return round(struct.unpack_from("<Q", data, 4)[0] / 100)
    sec, nanosec = struct.unpack_from("<iI", data, 4)
    return sec * 10**4 + round(nanosec / 1e5)


def measure(
    bare: bool,
    imu_rate: float,
    seconds: float,
    sensors: str = "none",
    feed: str = "none",
    fault: str = "",
    prelude: str = "pass",
    **more: object,
) -> str:
    """With a feed, the latency is the feed's, and the other outputs are subscribed to as well.

    With a fault, it is that of the poses from its onset on.
    """
    kinds = {topic: kind for _, topic, kind, _ in _messages(sensors, imu_rate, 1.0, 0.0, fault)}
    outputs, options = (
        (*FEEDS[feed], *OUTPUTS),
        {"autopilot.sensors": sensors, "autopilot.feed": feed, **more},
    )
    prelude = prelude if feed == "none" else foreign_packages.PRELUDE
    with contextlib.closing(live.Graph()) as graph:
        publishers = {topic: graph.publisher(topic, kind) for topic, kind in kinds.items()}
        start = time.monotonic()
        node = (
            graph.run(sys.executable, "-m", "benchmarks.bare_node")
            if bare
            else graph.start("navigator_node", "uav.yaml", prelude=prelude, **options)
        )
        graph.until(next(iter(publishers.values())).get_subscription_count)
        started, sent, latencies, group = time.monotonic() - start, {}, [], inputs.Unwatched()
        timed, *_ = (
            graph.node.create_subscription(
                types.message_class(kind), topic, print, depth, callback_group=group, raw=True
            )
            for topic, kind, depth in outputs
        )
        graph.connect(publishers.values())
        begin = math.ceil(time.time() + LEAD)  # a feed keeps only such stamps as are of the present
        messages = _messages(sensors, imu_rate, seconds, begin - flights.EPOCH, fault)
        time.sleep(begin - time.time())
        cpu, start = cpu_seconds(node.process.pid), time.monotonic()
        for count, (arrival, topic, _, data) in enumerate(messages):
            time.sleep(max(0.0, arrival - time.time()))
            sent.setdefault(round(arrival * 1e4), time.time_ns())
            publishers[topic].publish(data)
            # DDS says when each pose was sent, so reading them can wait.
            for pose, info in () if count % BATCH else inputs.take_all(timed):
                left = info["source_timestamp"] - sent[_stamp(pose, outputs[0][1])]
                if not fault or arrival > begin + ONSET:
                    latencies.append(1e-9 * left)
        load = (cpu_seconds(node.process.pid) - cpu) / (time.monotonic() - start)
        median, worst = 1e3 * np.nanpercentile(latencies, [50, 99])
        return (
            f"CPU {100 * load:.1f} %, latency median {median:.1f} ms and p99 {worst:.1f} "
            f"ms, {len(latencies)} poses, "
            f"{resident(node.process.pid):.0f} MB, start {started:.1f} "
            f"s{', overloaded' * ('cannot keep up' in node.said)}"
        )


def main() -> None:
    print("bare:", measure(True, 200.0, SECONDS))
    print("ours:", measure(False, 200.0, SECONDS))
    for fault in FAULTS:
        print(f"under {fault}:", measure(False, 200.0, SECONDS, fault=fault))
    foreign_packages.use()
    for sensors, feed in (("none", "px4"), ("px4", "px4"), ("ardupilot", "mavros")):
        print(f"sensors {sensors}, feed {feed}:", measure(False, 200.0, SECONDS, sensors, feed))
    print("ours at 2 kHz:", measure(False, 2000.0, 20.0))
