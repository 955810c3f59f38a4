"""The life of a source of measurements, which is the same for every aid.

    stopped ── begin ──▶ fusing ◀── note ──▶ rejected ── has_timed_out ──▶ stop, or pardon

A gate must never stay shut. So a source that is rejected for longer than its patience either
stops, to begin afresh, or mends what is wrong and is pardoned.
"""

import math
from typing import NamedTuple

from trident_nav._jit import jitable
from trident_nav.estimator.aiding.held import Held


class Life:
    source: int  # its number in the log of innovations
    started: bool
    rejected_since: float  # when the present run of rejections began; NaN outside one
    rejections: int  # in that run
    held: Held


class Patience(NamedTuple):
    """A run of rejections times out once it exceeds either of these."""

    seconds: float = math.inf
    samples: float = math.inf


def at_least(seconds: float) -> Patience:
    """Times out at that very moment, which matters where samples come at round times."""
    return Patience(math.nextafter(seconds, 0.0))


@jitable
def pardon(life: Life) -> None:
    """End the run of rejections."""
    life.rejected_since, life.rejections = math.nan, 0


@jitable
def begin(life: Life) -> None:
    life.started = True
    pardon(life)


@jitable
def stop(life: Life) -> None:
    life.started = False
    pardon(life)


@jitable
def note(life: Life, t: float, fused: bool) -> None:
    """Take the outcome of a measurement."""
    if fused:
        pardon(life)
        return
    if life.rejections == 0:
        life.rejected_since = t
    life.rejections += 1


@jitable
def has_timed_out(life: Life, t: float, patience: Patience) -> bool:
    return t - life.rejected_since > patience.seconds or life.rejections > patience.samples
