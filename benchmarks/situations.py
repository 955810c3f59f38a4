"""Consistency of random vehicles at any speed, with long waits and legs, restarts and outages."""

from multiprocessing import Pool
from typing import Any

import numpy as np

from support import fleet
from trident_nav.sim.fleet import KINDS, draw_widely

SEEDS = range(300, 600)  # development used those below, and those from 2000 up


def _judge(seed: int) -> dict[str, Any]:
    """Every other vehicle has a barometer and a compass."""
    return fleet.consistency(draw_widely(seed), aided=seed % 2 == 1) | {"seed": seed}


def main() -> None:
    with Pool() as pool:
        results = pool.map(_judge, SEEDS, chunksize=1)
    for index, kind in enumerate(KINDS):
        own = results[index :: len(KINDS)]
        nees = [result["nees"] for result in own]
        liars = [result for result in own if result["lies"].max() > fleet.LONGEST_LIE]
        print(
            f"{kind:7}NEES {np.nanmean(nees):.2f}, worst {np.nanmax(nees):.1f}; "
            f"warned {sum(bool(result['warnings']) for result in own)}; "
            f"dishonest {len(liars)} of {len(own)}"
        )
        for liar in liars:
            text = "seconds of false position, yaw, tilt and height"
            print(f"  seed {liar['seed']}: {text} {liar['lies']}")
