"""Consistency, smoothing, and each mechanism's worth on simulated airframes."""

import numpy as np

from benchmarks.flights import WITHOUT
from support import flights, monte_carlo, smoothing
from trident_nav.analysis.metrics import rms
from trident_nav.sim.errors import errors

AIRFRAMES = {
    "calm": ({}, {}),
    "shaky": ({}, {"vibration": (0.4, 8.0), "missing": 0.07}),
    "car": ({"level": True}, {}),
}


def main() -> None:
    bands = "NEES band {:.2f} to {:.2f}; position NEES and NIS band {:.2f} to {:.2f}"
    print(bands.format(*monte_carlo.band(9), *monte_carlo.band(3)))
    for label, setting in (
        ("matched", (monte_carlo.WHITE, monte_carlo.MATCHED)),
        ("defaults", ({}, {})),
    ):
        print(
            label,
            {
                name: round(float(value), 2)
                for name, value in monte_carlo.campaign(*setting).items()
            },
        )
    more = monte_carlo.campaign(monte_carlo.WHITE, monte_carlo.MATCHED, monte_carlo.FLIGHTS)
    print(
        "matched, 50 more flights", {name: round(float(value), 2) for name, value in more.items()}
    )
    for sd in (0.1, 1.0):
        filtered, smoothed, nees = smoothing.outage(range(20), position_sd=(sd, sd, 2 * sd))
        print(
            f"20 s outage, fixes of {sd} m: filter {filtered:.2f} m, smoother "
            f"{smoothed:.2f} m, its position NEES {nees[:3].mean():.2f}"
        )

    print(f"\nDrift in a 20 s outage, m, with gnss.delay 70 ms off: {', '.join(AIRFRAMES)}")
    fleets = [
        [
            flights.fly(seed, {"duration": 80.0, **plan}, outages=((60.0, 99.0),), **sensors)
            for seed in range(10)
        ]
        for plan, sensors in AIRFRAMES.values()
    ]
    for label, values in {"nothing": {}, **WITHOUT}.items():
        cells = []
        for fleet in fleets:
            paths = [
                errors(f, flights.navigate(f, **{"gnss.delay": 0.05, **values}).after(60))
                for f in fleet
            ]
            cells.append(rms(np.array([np.hypot(*(path[-1, :2] - path[0, :2])) for path in paths])))
        print(f"without {label:24}" + " ".join(f"{cell:6.1f}" for cell in cells))
