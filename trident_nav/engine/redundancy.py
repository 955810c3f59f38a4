"""Tells the user which of several sensors of one kind has fallen silent, and which IMU is wrong."""

import itertools
import math

import numpy as np

from trident_nav._jit import Records
from trident_nav.engine import roster
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity.fault_modes import RARE
from trident_nav.estimator.thresholds import LONGEST_WAIT, SILENCE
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
_CONVINCING = 2.0 * RARE  # the lead at which one IMU is named


class Redundancy:
    def __init__(self, cores: Records, journal: Journal) -> None:
        core = cores[0]
        self._scene, self._waiting, self._pair = core.scene, core.queues, core.inertial.pair
        self._journal = journal
        # Plain views, since a record's attributes are slow to reach from Python.
        self._added, self._silence = core.queues.added.data, self._pair.silence
        self._imu2_count = cores["scene"]["imu2"]["count"]
        self._overdue_t = np.full(len(roster.SAMPLES), -math.inf)  # when each kind last was

    def tell(self, t: float, balance: float) -> None:
        """`balance` is the evidence that of two IMUs which disagree, the first is wrong."""
        if any(self._added[kind] for kind in _FURTHER):
            self._tell_silences(t)
        if self._imu2_count[0] and self._pair.enabled:
            self._tell_silent_imu(t)
            self._tell_disagreement(t, balance)

    def _tell_silences(self, t: float) -> None:
        """A silence counts only while the other is heard, so an outage of both blames neither."""
        now, waiting = buffer.newest_time(self._scene.imu), self._waiting
        is_overdue = now - waiting.heard_t > SILENCE
        self._overdue_t[is_overdue | (self._overdue_t > now)] = now  # time may have gone back
        for one, other in _SIBLINGS:
            kind = roster.KINDS[one]
            wait = now - waiting.heard_t[kind]
            others_run = now - self._overdue_t[roster.KINDS[other]]
            if waiting.enabled[kind] and wait < math.inf and min(wait, others_run) > LONGEST_WAIT:
                text = f"{one.name} gives nothing usable, so the estimate goes on with {other.name}"
                self._journal.note(t, "warning", f"{one.name}_silent", text)

    def _tell_silent_imu(self, t: float) -> None:
        for name, other, silence in zip(_IMUS, _IMUS[::-1], self._silence, strict=True):
            if silence > _LASTING:
                text = f"{name} is silent, so the estimate goes on with {other}. Check its driver"
                self._journal.note(t, "warning", f"{name}_silent", text)

    def _tell_disagreement(self, t: float, balance: float) -> None:
        pair = self._pair
        if t - pair.alarm_t > LONGEST_WAIT:
            pair.is_excluded[:] = False
        if t > pair.gross_t + _LASTING:
            return
        if abs(balance) > _CONVINCING:
            pair.is_excluded[:] = balance > 0.0, balance < 0.0
        if pair.is_excluded.any():
            wrong, sound = _IMUS if pair.is_excluded[0] else _IMUS[::-1]
            text = (
                f"{wrong} disagrees with {sound} and with the other sensors, so it is left out. "
                "Check its mounting, units and range, and its bus"
            )
            self._journal.note(t, "warning", f"{wrong}_excluded", text)
        else:
            text = "the two IMUs disagree, and the other sensors have yet to show which is wrong"
            self._journal.note(t, "warning", "imus_disagree", text)
