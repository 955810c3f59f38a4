"""The tests that are too long for `make test`."""

import subprocess
import sys


def main() -> None:
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "-m", "campaign"]
    subprocess.run(command, check=True)
