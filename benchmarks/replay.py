"""Time and memory of the whole replay process, beside rosbags merely deserialising the bag."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rosbags.highlevel import AnyReader

from support import flights
from trident_nav.logs import writers

# The peak of the child alone: getrusage would count the memory of the process that forked it.
_MEASURED = (
    "import atexit; atexit.register(lambda: "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]));"
    "from trident_nav.cli import main; main()"
)


def _replay(bag: Path, *options: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    start = time.perf_counter()
    command = [
        sys.executable,
        "-c",
        _MEASURED,
        "replay",
        str(bag),
        "-o",
        str(bag.with_name("out")),
        *options,
    ]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - start, int(said.split()[-1]) / 1024


def _deserialise(bag: Path) -> float:
    start = time.perf_counter()
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
    return time.perf_counter() - start


def main() -> None:
    for minutes in (10, 30, 60, 100):
        with tempfile.TemporaryDirectory() as folder:
            bag = Path(folder, "bag")
            writers.write_records(
                bag, flights.fly(0, {"duration": 60.0 * minutes}).records(aided=False)
            )
            seconds, peak = min(
                _replay(bag, "--no-report") for _ in range(3 if minutes == 30 else 1)
            )
            print(f"{minutes} min: {seconds:.1f} s, {peak:.0f} MB")
            if minutes == 30:
                peer = min(_deserialise(bag) for _ in range(3))
                print(f"  rosbags {peer:.1f} s, ratio {seconds / peer:.2f}")
            if minutes == 60:
                seconds, peak = _replay(bag, "--smooth")
                size = (bag.with_name("out") / "report.html").stat().st_size / 1e6
                print(
                    f"  with report and smoothing {seconds:.0f} s, {peak:.0f} MB; the "
                    f"report is {size:.1f} MB"
                )
