"""Honesty and drift on random vehicles, with default settings and no word of their delay."""

from multiprocessing import Pool
from typing import Any

import numpy as np

from support import corpus, fleet
from trident_nav.sim.fleet import KINDS, draw

VEHICLES = 300  # development used the seeds from 1000 up, and then 24, 188, 190 and 220
LONG_OUTAGE = 15.0  # s


def _judge(seed: int) -> dict[str, Any]:
    """Every other vehicle has a barometer and a compass."""
    flight, aided = draw(seed), seed % 2 == 1
    return fleet.judge(flight, aided) | {
        "seed": seed,
        "nees": fleet.consistency(flight, aided)["nees"],
        "drift": fleet.drift(flight, aided, LONG_OUTAGE),
        "bare_drift": fleet.drift(flight, aided, LONG_OUTAGE, **{"vehicle.model": "none"}),
    }


def _rms(values: Any) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def main() -> None:
    with Pool() as pool:
        results = pool.map(_judge, range(VEHICLES), chunksize=5)
    for index, kind in enumerate(KINDS):
        own = {key: np.array([r[key] for r in results[index :: len(KINDS)]]) for key in results[0]}
        liars = own["lies"].max(axis=1) > fleet.LONGEST_LIE
        print(
            f"{kind:7}NEES {np.nanmean(own['nees']):.2f}, worst {np.nanmax(own['nees']):.1f}; "
            f"navigating {own['navigating'].mean():.0%} of the time; resets {own['resets'].sum()}; "
            f"delay off by {np.nanmean(own['delay_miss']):+.3f} s, "
            f"RMS {_rms(own['delay_miss']):.3f} s "
            f"or {_rms(own['delay_miss'] / own['delay_sd']):.1f} sigma; "
            f"drift in {LONG_OUTAGE:.0f} s {corpus.geometric_mean(own['drift']):.1f} m, "
            f"with no vehicle model {corpus.geometric_mean(own['bare_drift']):.1f}; "
            f"dishonest {liars.sum()} of {len(liars)}"
        )
        for seed, lies in zip(own["seed"][liars], own["lies"][liars], strict=True):
            print(f"  seed {seed}: seconds of false position, yaw, tilt and height {lies}")
