"""Tells a frozen reading from one that repeats by chance, by the sensor's own record.

A coarse sensor repeats often, and one without noise changes smoothly. So a run of equal readings
counts against a sensor only if it has been jittering, its runs have been far shorter, and its noise
is too wide to stay within one step of its resolution.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav.estimator.thresholds import MEDIUM_SHARE, SILENCE

# The cells that are kept for one channel. numba 0.55 cannot hold an array of structs in a struct.
VALUE, CHANGED_T, RUN, FROZEN, USUAL_RUN = range(5)
_LONGEST_RUN, _STEP, _REVERSALS, _CHANGES, _RESOLUTION, _SWING, WIDTH = range(5, 12)

_SURPRISE = 28.0  # less the logarithm of a run's chance: once in a lifetime at a kilohertz
_LEAST_RUN = 0.03  # the mean run that any sensor is allowed, so that eight repeats are needed
_LEAST_CHANGES = 0.5 / MEDIUM_SHARE  # half of those that the record is a mean of
_JITTERING = 0.15  # of steps that reverse the one before: two thirds for white noise
_SAME_STEP = 1e-3  # relative
_TELLING_RUN = 3.0  # which only a sensor that is coarse beside its noise reaches


@jitable
def jitters(cells: Array) -> bool:
    return cells[_CHANGES] >= _LEAST_CHANGES and cells[_REVERSALS] >= _JITTERING


@jitable
def has_never_changed(cells: Array) -> bool:
    return cells[_CHANGES] <= 1.0  # the first reading counts as one


@jitable
def _noise_surprise(cells: Array) -> float:
    """Of one repeat, whose chance is about the resolution over the swing of the noise."""
    return math.log(cells[_SWING] / cells[_RESOLUTION]) if cells[_SWING] else math.inf


@jitable
def is_rare(cells: Array, run: float) -> bool:
    """Whether the sensor's noise gives so long a run no more than once in an hour or so."""
    return run * _noise_surprise(cells) > 0.5 * _SURPRISE


@jitable
def _surprise(cells: Array) -> float:
    """Of one repeat. Runs are short while the signal moves, so they alone promise too much."""
    by_runs = math.log1p(1.0 / (cells[USUAL_RUN] + _LEAST_RUN))
    return min(by_runs, _noise_surprise(cells))


@jitable
def is_improbable(cells: Array, t: float, value: float) -> bool:
    """Take a reading. The caller sets FROZEN if it believes the verdict, and a change clears it."""
    step = value - cells[VALUE]
    if step == 0.0:
        cells[RUN] += 1.0
        return jitters(cells) and cells[RUN] * _surprise(cells) > _SURPRISE
    cells[_CHANGES] += 1.0
    share = max(MEDIUM_SHARE, 1.0 / cells[_CHANGES])
    # A reading that only flips between two neighbouring values may well settle on one of them.
    reverses = step * cells[_STEP] < 0.0 and abs(step + cells[_STEP]) > _SAME_STEP * abs(step)
    cells[_REVERSALS] += share * (reverses - cells[_REVERSALS])
    cells[_RESOLUTION] = min(cells[_RESOLUTION], abs(step)) if cells[_RESOLUTION] else abs(step)
    if step * cells[_STEP] < 0.0:  # a trend does not turn back, so this is noise
        swing = min(abs(step), abs(cells[_STEP]))
        cells[_SWING] += share * (swing - cells[_SWING]) if cells[_SWING] else swing
    if not cells[FROZEN]:
        cells[USUAL_RUN] += share * (cells[RUN] - cells[USUAL_RUN])
        cells[_LONGEST_RUN] = max(cells[_LONGEST_RUN], cells[RUN])
    cells[VALUE], cells[CHANGED_T], cells[_STEP] = value, t, step
    cells[RUN] = cells[FROZEN] = 0.0
    return False


@jitable
def can_rest(cells: Array) -> bool:
    """Whether rest could explain the run: the sensor has stood still before, or reads just zero."""
    return cells[_LONGEST_RUN] >= _TELLING_RUN or cells[VALUE] == 0.0


@jitable
def watch_aid(cells: Array, t: float, value: float, may_rest: bool, under_way: bool) -> bool:
    """Take a reading. True while it has stood still for longer than chance or rest explains."""
    # A driver may well publish an aid faster than it is sampled.
    if is_improbable(cells, t, value) and not may_rest and t - cells[CHANGED_T] > SILENCE:
        cells[FROZEN] += under_way or not can_rest(cells)
    return bool(cells[FROZEN] > 0.0)
