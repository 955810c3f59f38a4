"""Honesty and naming under random faults, with default settings."""

import itertools
from multiprocessing import Pool

import numpy as np

from support import campaign

SEEDS = range(100)  # of each kind; development used those from 1000 up


def report(seeds: range, kinds: list[str]) -> None:
    with Pool() as pool:
        outcomes = pool.starmap(campaign.trial, itertools.product(kinds, seeds), chunksize=2)
    for index, kind in enumerate(kinds):
        own = outcomes[index * len(seeds) :][: len(seeds)]
        named = [outcome.named for outcome in own if outcome.matters]
        print(
            f"{kind:24}honest {sum(o.honest for o in own)} of {len(own)}; "
            f"available {np.mean([o.available for o in own]):.1%}; "
            f"named, or no warning if healthy, {sum(named)} of {len(named)}; "
            f"wrong sensor accused {sum(o.misnamed for o in own)}"
        )
        for seed, outcome in zip(seeds, own, strict=True):
            if not outcome.honest or outcome.misnamed or outcome.matters > outcome.named:
                lies = "" if outcome.honest else f"false for {outcome.lies} s; "
                print(f"  seed {seed}: {outcome.story}: {lies}said {' '.join(outcome.codes)}")
    print(f"all: honest {np.mean([outcome.honest for outcome in outcomes]):.1%} of {len(outcomes)}")


def main() -> None:
    report(SEEDS, list(campaign.KINDS))
