"""One replay as a whole process, with its time and its memory."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# The peak of the child alone: getrusage would count the memory of the process that forked it.
_MEASURED = (
    "import atexit; atexit.register(lambda: "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]));"
    "from trident_nav.__main__ import main; main()"
)
_CAP_BYTES, _CAP_SECONDS = 2 << 30, 20  # of address space, which is several times what is resident


class Measured(NamedTuple):
    seconds: float
    peak: float  # MB
    error: str


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, _CAP_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (_CAP_SECONDS, _CAP_SECONDS))


def replay(log: Path, *options: str, refused: bool = False) -> Measured:
    """With `refused`, it must fail, and runs under a cap on memory and time."""
    words = ["replay", str(log), "-o", str(log.with_name("out")), *options]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, *words],
        capture_output=True,
        text=True,
        preexec_fn=_cap if refused else None,
        check=False,
    )
    seconds = time.perf_counter() - start
    if done.returncode != refused or "Traceback" in done.stderr:
        raise RuntimeError(f"{log.name} exited with {done.returncode}: {done.stderr}")
    return Measured(seconds, int(done.stdout.split()[-1]) / 1024, done.stderr.strip())
