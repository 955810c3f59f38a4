"""Three PX4 flights beside the autopilot and the receiver's next reading; their innovations."""

from typing import Any

import numpy as np

from benchmarks import pyins_peer
from support import flights, shared, smoothing
from trident_nav.results import metrics
from trident_nav.trajectory import columns

PAPER = shared.ROOT / "config/paper.yaml"


def _innovations(name: str, *files: Any) -> str:
    flight = shared.real_flight(name)
    source = shared.records(flight, aided=False)
    seen = flights.run(source, *files, **{"gnss.delay": flight.delay}).innovations
    seen, words = seen[(seen["t"] > flight.window()[0]) & (seen["t"] < flight.window()[1])], []
    for source_index, label in enumerate(("position", "velocity")):
        own = seen[seen["source"] == source_index]
        lag = metrics.autocorrelation(metrics.whitened(seen, source_index), 2)[1].mean()
        words.append(f"{label} NIS {np.mean(own['nis'] / own['rows']):.2f}, lag-1 {lag:+.2f}")
    return "; ".join(words)


def main() -> None:
    if not shared.DATA.exists():
        print("skipped: ../shared/data is absent")
        return
    scorer, real = shared.scorer(), [shared.real_flight(name) for name in shared.SCORED]
    runners = {
        "pyins": pyins_peer.run,
        "ours": shared.runner(),
        "ours, aided": shared.runner(aided=True),
        "paper.yaml": shared.runner(PAPER),
        "smoother": smoothing.runner,
    }
    print(f"{'tilt, yaw, next velocity':28}" + " | ".join(f"{name:17}" for name in shared.SCORED))
    for label, run in runners.items():
        cells = []
        for flight in real:
            rows = run(flight)
            found = scorer.agreement(flight, rows)
            miss = shared.next_reading_miss(flight, rows["t"], columns(rows, "vel_e", "vel_n"))
            cells.append(f"{found['tilt']:5.2f} {found['yaw']:5.2f} {miss:5.2f}")
        print(f"{label:28}" + " | ".join(cells))
    own = (shared.next_reading_miss(f, f.velocity[:, 0], f.velocity[:, 1:3]) for f in real)
    print(f"{'the autopilot':28}" + " | ".join(f"{miss:17.2f}" for miss in own))
    print("smoother's coast, m:", *(f"{scorer.coast(f, smoothing.runner):.2f}" for f in real))

    for name in shared.SCORED:
        print(f"{name}: ours {_innovations(name)} | paper.yaml {_innovations(name, PAPER)}")
