"""Tells the user what the hypotheses have shown. A sensor is named only if it has clearly won."""

import math
from collections.abc import Sequence

from trident_nav.engine import roster
from trident_nav.engine.assumptions import Assumption, Assumptions
from trident_nav.engine.contest import CLEAR, SOUND_CLEAR
from trident_nav.engine.loop import Core
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.imu.screening import SLOWEST_PERIOD
from trident_nav.estimator.integrity import protection
from trident_nav.estimator.integrity.fault_modes import COMMON, Needs
from trident_nav.journal import Journal

Modes = Sequence[Assumption]
# The lead over sound data at which a self-evident fault is told. On the recordings, less warns of a
# healthy copter, and more misses a glitch of 15 m.
_EVIDENT = COMMON
# These are by judgement.
_LASTING = 2.0  # s after its alarm, before which a fault of the IMU may be a mere jolt
_SILENCE = 3.0  # s with no measurement
_LEAST_RESET = 3.0  # m that is left of the resets of position, under which they are over


def _is_self_evident(own: Assumption) -> bool:
    """It speaks only while its source is further off than that source itself allows."""
    return bool(own.offsets) and not own.is_chained


class Verdict:
    def __init__(
        self, core: Core, assumptions: Assumptions, journal: Journal, *, has_rivals: bool
    ) -> None:
        self._own, self._conditioning = core.scene.protection, core.inertial.first
        self._assumptions, self._journal, self._reset_n = assumptions, journal, self._own.reset_n
        self._of_motion = [
            assumptions.statuses[i] for i in (*roster.FIX_SOURCES, *roster.LOCAL_SOURCES)
        ]
        self._unaided_t = -math.inf
        # A rejection may be the estimate's fault, so a source with modes is named by those alone.
        modes = (own for own in assumptions.all if own.mode.needs is not Needs.COMPANY)
        offset = {int(source.source) for own in modes for source, _ in own.offsets}
        self._named_by_runs = [
            (source, status)
            for source, status in zip(roster.SOURCES, assumptions.statuses, strict=True)
            if source.rejected and not (has_rivals and status.source in offset)
        ]

    def tell(self, t: float, rivals: Sequence[tuple[float, Modes]]) -> None:
        """The leader is in the engine's memory. A rival is given by its deficit and its modes."""
        self.tell_lasting(t)
        if t < self._unaided_t or t - max(own["t"] for own in self._of_motion) > _SILENCE:
            self._unaided_t = t
        # Under the last alarm no hypothesis fits. And an IMU that is this slow misses the motion.
        if t < self._own.alarm_until or self._conditioning.period > SLOWEST_PERIOD:
            return
        # Which of two IMUs is in use says nothing of any other fault.
        second = self._assumptions.on_second_imu
        on = [own for own in self._assumptions.on() if own is not second]
        rivals = [
            (deficit, [own for own in modes if own is not second]) for deficit, modes in rivals
        ]
        candidates = [on, *(modes for deficit, modes in rivals if deficit < CLEAR)]
        lead = min((deficit for deficit, modes in rivals if not modes), default=math.inf)
        if shown := [
            own for own in on if lead > (_EVIDENT if _is_self_evident(own) else SOUND_CLEAR)
        ]:
            suspects = [{own.mode.sensor for own in modes} for modes in candidates if modes]
            self._tell_faults(t, shown, suspects, is_unsound=lead > SOUND_CLEAR)
        if not any(own.is_inertial for modes in candidates for own in modes):
            self._tell_rejections(t)

    def _tell_faults(
        self, t: float, on: Modes, suspects: list[set[str]], *, is_unsound: bool
    ) -> None:
        """`suspects` holds the sensors that each candidate takes to be at fault."""
        certain = set.intersection(*suspects)
        ages = [self._assumptions.age_of(own, t) for own in on]
        has_witness = not any(own["offset"] for own in self._of_motion)
        for own, age in zip(on, ages, strict=True):
            if own.is_inertial:  # only sound fixes or poses can tell it from our own drift
                is_shown = has_witness and _LASTING < age < t - self._unaided_t
            else:  # in a source's silence its rivals only age, which shows nothing
                is_shown = any(t - source.t < _SILENCE for source in own.sources)
            is_due = own.mode.sensor in certain and is_shown
            if is_due and (told := own.mode.tell(own.own, age)):
                self._journal.note(t, "warning", *told)
        if is_unsound and all(own - certain for own in suspects) and max(ages) > _LASTING:
            *others, last = sorted(set.union(*suspects) - certain)
            text = (
                f"the sensors disagree, and the fault may lie with {', '.join(others)} or {last}. "
                "The sigma allows for each"
            )
            self._journal.note(t, "warning", "unresolved_fault", text)

    def _tell_rejections(self, t: float) -> None:
        for source, status in self._named_by_runs:
            if status["rejections"] >= source.notable_run:
                text = source.rejected.format(miss=math.hypot(*status.miss))
                self._journal.note(t, "warning", f"{source.name}_rejected", text)

    def tell_lasting(self, t: float) -> None:
        """Of resets of position, for as long as the sigma allows for them."""
        if not (self._reset_n.any() and self._own.reset_is_notable):
            return
        left_n = self._reset_n * protection.unresolved_share(self._own, t)
        part, size = fixes.part_of(left_n), math.hypot(*left_n)
        if size > _LEAST_RESET:
            text = (
                f"GNSS {part} has moved {size:.1f} m that neither its velocity nor the IMU bears "
                "out (multipath, spoofing, or a new base or datum). The sigma allows for it"
            )
            self._journal.note(t, "warning", f"gnss_{part}_disputed", text)
