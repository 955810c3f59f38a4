"""Flights out of a building and back on random odometries, and a heading at rest."""

from multiprocessing import Pool

import numpy as np

from support import flights, indoors, shared
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH

SEEDS = range(200, 250)  # development used those under 150, and from 1000 up
HEADING_SD = np.radians(0.6)


def _score(seed: int) -> indoors.Score:
    return indoors.score(indoors.draw(seed))


def _rest(seed: int, tilt: float) -> tuple[float, float, float]:
    """Seconds until yaw is valid; and its error at 3 s, over our sigma and over the heading's."""
    plan = {"duration": 5.0, "takeoff": 100.0, "manoeuvre": 110.0, "mounting": (0.0, tilt, 0.0)}
    flight = flights.fly(seed, plan, heading_sd=HEADING_SD, baseline=(0.6, 0.8, 0.0))
    run = flights.navigate(flight, **{"heading.baseline": [0.6, 0.8, 0.0]})
    row, valid = run.after(3.0)[:1], run.rows["t"][run.rows["yaw_valid"] == 0]
    miss = abs(errors(flight, row)[0, indoors.YAW])
    return valid.max(initial=EPOCH) - EPOCH, miss / row["sd_att_u"][0], miss / HEADING_SD


def main() -> None:
    for path in sorted(shared.DATA.glob("vision/*.npz")):
        print(path.stem, {key: f"{v:.2f}" for key, v in shared.vision_scores(path.stem).items()})
    with Pool() as pool:
        scores = pool.map(_score, SEEDS)
    nees, steps = np.array([own.nees for own in scores]), np.array([own.step for own in scores])
    print(
        f"NEES {nees.mean():.2f}: position, velocity and attitude {nees.mean(axis=0).round(2)}; "
        f"flights from {nees.mean(axis=1).min():.2f} to {nees.mean(axis=1).max():.2f}"
    )
    print(f"largest step of odom {100 * steps.max():.2f} cm; over 1 cm in {np.sum(steps > 0.01)}")
    print("notices:", sorted(set().union(*(own.codes for own in scores))))
    for degrees in (0.0, 30.0):
        seconds, ours, theirs = np.array([_rest(s, np.radians(degrees)) for s in SEEDS]).T
        print(
            f"heading, tilted by {degrees:.0f}°: valid after {seconds.max():.1f} s at most; "
            f"within twice our sigma in {np.sum(ours < 2)} of {len(SEEDS)}, and twice the "
            f"heading's in {np.sum(theirs < 2)}, RMS {np.sqrt(np.mean(theirs**2)):.2f} of it"
        )
