"""CPU per IMU sample of the filter loop, beside gtsam's."""

import os
import subprocess
import sys
import time
from typing import Any

import numpy as np

from support import flights
from trident_nav import load_config
from trident_nav.engine import inputs
from trident_nav.engine.engine import Engine

ALIGNED = 30.0  # s


def _inputs(duration: float) -> tuple[Any, Any]:
    """Up to alignment, and after it."""
    flight = flights.fly(0, {"duration": duration})
    rows = inputs.from_tables([flight.imu, flight.gnss])
    return tuple(np.split(rows, [np.searchsorted(rows[:, 1], rows[0, 1] + ALIGNED)]))


def _ours(given: tuple[Any, Any], record: bool) -> list[float]:
    engine, costs = Engine(load_config(values={"gnss.delay": 0.12})), []
    for piece in given:
        start = time.process_time()
        for batch in np.array_split(piece, len(piece) // 4096 + 1):
            engine.feed(batch, record=record)
        costs.append(1e6 * (time.process_time() - start) / np.count_nonzero(piece[:, 0] == 0))
    return costs


def _gtsam(rows: Any) -> float:
    """Each fix is a position and velocity update whose value does not matter to its cost."""
    import gtsam

    params = gtsam.PreintegrationParams.MakeSharedU(9.81)
    ekf = gtsam.NavStateImuEKF(gtsam.NavState(), np.eye(9), params)
    samples = [(row[0], row[2:5].copy(), row[5:8].copy()) for row in rows]
    jacobian, noise, zero, start = np.eye(9)[3:].copy(), np.eye(6), np.zeros(6), time.process_time()
    for kind, rate, force in samples:
        if kind:
            ekf.updateWithVector(zero, jacobian, zero, noise)
        else:
            ekf.predict(rate, force, 0.005)
    return 1e6 * (time.process_time() - start) / np.count_nonzero(rows[:, 0] == 0)


def main() -> None:
    given = _inputs(ALIGNED + 600.0)
    runs = [(_gtsam(given[1]), _ours(given, False)[1], *_ours(given, True)) for _ in range(7)]
    peer, bare, aligning, recorded = np.min(runs, axis=0)
    print(f"gtsam {peer:.2f} µs; ours {bare:.2f} µs, ratio {bare / peer:.2f}")
    print(
        f"with a trajectory row for each sample {recorded:.2f} µs, ratio "
        f"{recorded / peer:.2f}; while aligning {aligning:.2f} µs"
    )
    subprocess.run(
        [sys.executable, "-m", "benchmarks.loop"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        check=True,
    )


if __name__ == "__main__":
    print(
        "without numba: {:.0f} µs while aligning, {:.0f} µs after; 200 Hz allows 5000".format(
            *_ours(_inputs(ALIGNED + 20.0), False)
        )
    )
