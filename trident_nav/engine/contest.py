"""Ranks the hypotheses of faults: which one leads, and which of its rivals are worth running.

A cost is the negative logarithm of a hypothesis's probability. A deficit is a cost less the
leader's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array
from trident_nav.engine import mixture
from trident_nav.engine.assumptions import Assumption
from trident_nav.engine.memory import Snapshot
from trident_nav.estimator.integrity.fault_modes import HOPELESS, RARE, Needs
from trident_nav.estimator.thresholds import LONG_TIMEOUT
from trident_nav.journal import Journal

# These are by judgement.
CLEAR = RARE  # the deficit at which a hypothesis is no longer a candidate,
SOUND_CLEAR = 40.0  # and that at which the data is no longer taken to be sound
_MOST_RIVALS = 12
_LEAD = 1.0  # that it takes to become the leader, so that equals do not flicker
_COASTING_LEAD = 3.0  # more for one that coasts, as that runs away if it is wrong
_TRIAL_TIME = 2.0  # s in which a new hypothesis must begin to fit better than no fault does
# Costs per second. A rival that fits no better than the leader must not stay for good, least of
# all if its fault has ended. And two sensors seldom fail at once.
_AGEING, _ENDED_AGEING, _COINCIDENCE = 0.5, 1.5, 1.5


class Switch(NamedTuple):
    """A fault mode that was switched on."""

    t: float
    mode: int
    alarm_t: float  # NaN where it is the second IMU's, and was switched off instead


class Checkpoint(NamedTuple):
    snapshot: Snapshot
    history: tuple[Switch, ...]
    penalty: float


class Alarm(NamedTuple):
    sources: set[int]
    onset_t: float
    evidence: float


@dataclass(eq=False)
class Hypothesis:
    checkpoints: tuple[Checkpoint, ...] = ()
    history: tuple[Switch, ...] = ()
    penalty: float = 0.0  # all of its cost but that of the measurements
    born_t: float = -math.inf
    prior: float = math.inf  # of the mode that it was started with
    notices: Journal = field(default_factory=Journal)  # that wait until it leads
    # As of the last review.
    snapshot: Snapshot | None = None
    misfit: float = 0.0
    solution: Array = field(default_factory=lambda: np.zeros(mixture.WIDTH))
    assumed: Sequence[Assumption] = ()
    coasts: bool = False
    alarm: Alarm | None = None
    # It rests on one of two IMUs that have disagreed. Until then only the data may rule it out.
    spared_until: float = -math.inf

    @property
    def cost(self) -> float:
        return self.misfit + self.penalty

    @property
    def keeps_height(self) -> bool:
        return any(own.leaves_height_out for own in self.assumed)


class Standing(NamedTuple):
    leader: Hypothesis
    rivals: list[Hypothesis]
    # The best that follows its sources. It is never dropped, so there is always one to go back to.
    # New hypotheses start from it, and from the next.
    fallback: Hypothesis
    sound: Hypothesis | None  # the best that assumes no fault, unless it has been dropped


def _cost(own: Hypothesis) -> float:
    return own.cost


def _hazard(own: Hypothesis) -> float:
    """To keep to another source of height is safe, so that is no coincidence to be avoided."""
    sensors = {it.mode.sensor for it in own.assumed if it.mode.needs is not Needs.HEIGHT}
    return sum(it.mode.hazard for it in own.assumed) + _COINCIDENCE * max(0, len(sensors) - 1)


def _is_copy(rival: Hypothesis, leader: Hypothesis) -> bool:
    """Whether it assumes nothing more than the leader, and has come to the same estimate."""
    if not set(rival.assumed) <= set(leader.assumed) or (leader.assumed and not rival.assumed):
        return False
    if rival.snapshot and leader.snapshot and rival.snapshot.imu != leader.snapshot.imu:
        return False
    return mixture.are_alike(leader.solution, rival.solution)


def _is_promising(own: Hypothesis, leader: Hypothesis, sound_cost: float, t: float) -> bool:
    if t < own.spared_until:
        return own.cost - leader.cost < SOUND_CLEAR
    if t - own.born_t < _TRIAL_TIME:
        return own.cost - leader.cost < 2.0 * HOPELESS
    return own.cost - leader.cost < HOPELESS and own.cost - own.prior <= sound_cost


def rank(
    leader: Hypothesis, rivals: Sequence[Hypothesis], t: float, h: float, may_give_way: bool
) -> Standing:
    """Charge for the last h seconds. A leader that coasts ages only if it `may_give_way`."""
    everyone = [own for own in (leader, *rivals) if own.cost < math.inf] or [leader]
    # If the leader has left the fixes' height for another source, the way back does not undo that.
    bonus = HOPELESS * (leader.coasts and leader.keeps_height)
    fallback = min(everyone, key=lambda own: (own.coasts, own.cost - bonus * own.keeps_height))
    sound = min((own for own in everyone if not own.assumed), key=_cost, default=None)
    for own in everyone:
        is_spared = own is leader and own.coasts and not may_give_way
        own.penalty += h * _hazard(own) * (not is_spared)
        if not (own is fallback or own is sound or is_spared or t < own.spared_until):
            own.penalty += h * (_AGEING if own.assumed else _ENDED_AGEING)
    best = min(
        everyone, key=lambda own: own.cost + _COASTING_LEAD * own.coasts - _LEAD * (own is leader)
    )
    # A hopeless deficit fades, so that a leader which coasts cannot do so for good.
    excess = max(0.0, fallback.cost - best.cost - HOPELESS)
    fallback.penalty -= excess * may_give_way * h / LONG_TIMEOUT
    kept: list[Hypothesis] = []
    for own in sorted(everyone, key=_cost):
        is_needed = own is fallback or (own is sound and own.cost - best.cost < SOUND_CLEAR)
        is_wanted = _is_promising(own, best, sound.cost if sound else math.inf, t)
        if own is best:
            continue
        if is_needed or (is_wanted and len(kept) < _MOST_RIVALS and not _is_copy(own, best)):
            kept.append(own)
    return Standing(best, kept, fallback, sound if sound in (best, *kept) else None)
