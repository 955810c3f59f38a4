"""Spoiled files of each format. Every fifth log is replayed, and the rest are only read."""

import os
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np

from support import fuzz

CASES, SEED = int(os.environ.get("CASES", "2000")), int(os.environ.get("SEED", "1"))


def main() -> None:
    for form, data in fuzz.seeds().items():
        read, slowest, faults = 0, 0.0, {}
        for case in range(CASES):
            spoiled = fuzz.spoiled(data, np.random.default_rng([SEED, case]))
            start = time.perf_counter()
            with tempfile.TemporaryDirectory() as folder:
                try:
                    read += fuzz.survives(spoiled, Path(folder), form == "yaml", not case % 5)
                except Exception as error:
                    *_, last = (
                        f
                        for f in traceback.extract_tb(error.__traceback__)
                        if "trident_nav/" in f.filename
                    )
                    faults.setdefault(
                        f"{Path(last.filename).name}:{last.lineno}", f"case {case}: {error!r}"
                    )
            slowest = max(slowest, time.perf_counter() - start)
        print(
            f"{form:10} {read} of {CASES} read, {len(faults)} faults; at most {slowest:.1f} s",
            flush=True,
        )
        for place, fault in faults.items():
            print(f"  {place} {fault[:200]}")
