"""Time and memory of the whole replay process, beside rosbags merely deserialising the bag."""

import statistics
import tempfile
import time
from pathlib import Path

from rosbags.highlevel import AnyReader

from benchmarks.measured import replay
from support import flights
from trident_nav.logs import writers

_TURNS = 5


def _deserialise(bag: Path) -> float:
    start = time.perf_counter()
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bag, flight = Path(folder, "bag"), flights.fly(0, {"duration": 1800.0})
        writers.write_records(bag, flight.records(aided=False))
        # In turns, as the machine's speed drifts.
        pairs = [(replay(bag, "--no-report"), _deserialise(bag)) for _ in range(_TURNS)]
        for ours, peer in pairs:
            print(f"30 min: {ours.seconds:.1f} s, {ours.peak:.0f} MB; rosbags {peer:.1f} s")
        print(f"median ratio {statistics.median(o.seconds / peer for o, peer in pairs):.2f}")
    with tempfile.TemporaryDirectory() as folder:
        bag, flight = Path(folder, "bag"), flights.fly(0, {"duration": 3600.0})
        writers.write_records(bag, flight.records(aided=False))
        ours = replay(bag, "--smooth")
        size = (bag.with_name("out") / "report.html").stat().st_size / 1e6
        print(
            f"60 min, report and smoothing: {ours.seconds:.0f} s, {ours.peak:.0f} MB, {size:.1f} MB"
        )
