"""Tells the user which of several sensors of one kind has fallen silent, and which IMU is wrong."""

import itertools
import math
from collections.abc import Sequence

from trident_nav.engine import roster
from trident_nav.engine.assumptions import Assumptions
from trident_nav.engine.contest import Hypothesis
from trident_nav.engine.loop import Core
from trident_nav.engine.queues import LONGEST_WAIT
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity.fault_modes import RARE
from trident_nav.journal import Journal
from trident_nav.messages.imu import IMU, IMU2

_IMUS = (IMU.name, IMU2.name)
_LASTING = 0.5  # s for which an IMU must be silent, so that a late burst of samples is not told of
_FURTHER = [kind for aid, kind in roster.KINDS.items() if aid.first]
_SIBLINGS = [
    (one, other)
    for one, other in itertools.permutations(roster.FEEDS, 2)
    if one.instance.first == other.instance.first
]
_CHECK = "Check its mounting, units and range, and its bus"


class Redundancy:
    def __init__(
        self, core: Core, assumptions: Assumptions, journal: Journal, *, has_rivals: bool
    ) -> None:
        self._scene, self._waiting, self._pair = core.scene, core.queues, core.inertial.pair
        self._second, self._journal, self._has_rivals = (
            assumptions.on_second_imu,
            journal,
            has_rivals,
        )
        # Plain views, since a record's attributes are slow to reach from Python.
        self._added, self._silence = core.queues.added, self._pair.silence
        self._imu2 = core.scene.imu2

    def tell(
        self, t: float, leader: Hypothesis, rivals: Sequence[Hypothesis], *, is_decided: bool
    ) -> None:
        """Unless it `is_decided`, some hypotheses have yet to be tried."""
        if any(self._added[kind] for kind in _FURTHER):
            self._tell_silences(t)
        if self._imu2["count"]:
            self._tell_silent_imu(t)
            if is_decided:
                self._tell_disagreement(t, leader, rivals)

    def _tell_silences(self, t: float) -> None:
        now, waiting = buffer.newest_time(self._scene.imu), self._waiting
        for one, other in _SIBLINGS:
            kind = roster.KINDS[one]
            wait, others_wait = now - waiting.heard_t[[kind, roster.KINDS[other]]]
            if waiting.enabled[kind] and others_wait < 1.0 and LONGEST_WAIT < wait < math.inf:
                text = f"{one.name} gives nothing usable, so the estimate goes on with {other.name}"
                self._journal.note(t, "warning", f"{one.name}_silent", text)

    def _tell_silent_imu(self, t: float) -> None:
        for name, other, silence in zip(_IMUS, _IMUS[::-1], self._silence, strict=True):
            if silence > _LASTING and self._pair.enabled:
                text = f"{name} is silent, so the estimate goes on with {other}. Check its driver"
                self._journal.note(t, "warning", f"{name}_silent", text)

    def _tell_disagreement(
        self, t: float, leader: Hypothesis, rivals: Sequence[Hypothesis]
    ) -> None:
        pair = self._pair
        if t - pair.alarm_t > LONGEST_WAIT:
            pair.is_excluded[:] = False
        if t > pair.gross_t + _LASTING:
            return
        in_use = self._second in leader.assumed
        others = (own.cost for own in rivals if (self._second in own.assumed) != in_use)
        if self._has_rivals and min(others, default=math.inf) - leader.cost > 2.0 * RARE:
            wrong, sound = _IMUS[not in_use], _IMUS[in_use]
            pair.is_excluded[:] = in_use, not in_use
            text = f"{wrong} disagrees with {sound} and with the other sensors, so it is left out"
            self._journal.note(t, "warning", f"{wrong}_excluded", f"{text}. {_CHECK}")
        else:
            text = "the two IMUs disagree, and the other sensors have yet to show which is wrong"
            self._journal.note(t, "warning", "imus_disagree", text)
