"""The tests that are too long for `make test`."""

import subprocess
import sys


def main() -> None:
    command = [sys.executable, "-m", "pytest", "-q", "-m", "campaign"]
    subprocess.run([*command, "-n", "auto", "--ignore", "test/ros"], check=True)
    subprocess.run([*command, "test/ros"], check=True)  # live nodes need the machine to themselves
