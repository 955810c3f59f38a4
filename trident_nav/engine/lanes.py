"""Keeps a hypothesis on each of two IMUs while they disagree, as an autopilot keeps lanes.

A hypothesis that has fallen behind says little of what happens next, since the IMU that was the
better one a moment ago may be the one that fails now. So it is replaced by a fresh branch of the
leader, and what it has shown is added to the evidence against its IMU.
"""

import math
from collections.abc import Sequence

from trident_nav._jit import Records
from trident_nav.engine.assumptions import Assumption
from trident_nav.engine.contest import CLEAR, Checkpoint, Hypothesis
from trident_nav.engine.memory import Memory
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.pair import IMUS
from trident_nav.estimator.thresholds import RELAPSE_TIME

# Seconds, by judgement.
_RECENT = 1.0  # for which an alarm of the two stands
_LOOK_BACK = 2.0  # from which a fresh branch is run, and the least between two of them


class Lanes:
    def __init__(self, cores: Records, memory: Memory, on_second_imu: Assumption) -> None:
        self._scene, self._memory, self._second = cores[0].scene, memory, on_second_imu
        self._pair = cores["inertial"]["pair"]  # a plain view, which is quick to read
        self.forget()

    def forget(self) -> None:
        self._onset_t = self._branched_t = -math.inf  # of the last branch
        self._lead = math.nan  # of the second lane over the first, at the last review
        self.balance = 0.0  # the cost that the first IMU has had beyond the second's, in this fault

    def lane_of(self, own: Hypothesis) -> int:
        return int(self._second in own.assumed)

    def _disagree(self, t: float) -> bool:
        return bool(self._pair["alarm_t"][0] > t - _RECENT)

    def have_parted(self, t: float) -> bool:
        """Whether the two IMUs have begun to disagree since the last review."""
        return self._disagree(t) and bool(self._pair["onset_t"][0] > self._onset_t)

    def _bests(self, everyone: Sequence[Hypothesis]) -> list[Hypothesis | None]:
        """Of each lane."""
        ranked = sorted(everyone, key=lambda own: own.cost)
        return [
            next((own for own in ranked if self.lane_of(own) == lane), None) for lane in range(IMUS)
        ]

    def weigh(self, t: float, everyone: Sequence[Hypothesis]) -> None:
        """Call it before any hypothesis is dropped."""
        first, second = self._bests(everyone)
        before, self._lead = self._lead, first.cost - second.cost if first and second else math.nan
        if not self._pair["gross_t"][0] > t - _LOOK_BACK:
            self.balance = 0.0
        elif math.isfinite(self._lead - before):
            self.balance += self._lead - before

    def review(
        self, t: float, leader: Hypothesis, rivals: Sequence[Hypothesis]
    ) -> tuple[Checkpoint, ...]:
        """The leader's checkpoints up to one from which to branch onto the other IMU, if any."""
        if not self._disagree(t):
            return ()
        bests = self._bests((leader, *rivals))
        for own in filter(None, bests):
            own.spared_until = t + RELAPSE_TIME
        is_new, self._onset_t = self.have_parted(t), self._pair["onset_t"][0]
        other = bests[1 - self.lane_of(leader)]
        is_wanted = is_new or leader.alarm or not self._pair["is_excluded"][0].any()
        is_behind = other is None or other.cost - leader.cost > 0.5 * CLEAR
        if not (is_wanted and is_behind and (is_new or t > self._branched_t + _LOOK_BACK)):
            return ()
        if other:
            other.spared_until = t + _LOOK_BACK
        self._branched_t, self._lead = t, 0.0
        return self._checkpoints(
            leader, self._onset_t if is_new else max(self._onset_t, t - _LOOK_BACK)
        )

    def _checkpoints(self, leader: Hypothesis, moment: float) -> tuple[Checkpoint, ...]:
        usable = [
            own
            for own in leader.checkpoints
            if self._memory.can_resume(own.snapshot)
            and all(
                buffer.holds(imu, own.snapshot.t) for imu in (self._scene.imu, self._scene.imu2)
            )
        ]
        return tuple([own for own in usable if own.snapshot.t <= moment] or usable[:1])
