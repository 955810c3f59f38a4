"""Switches fault modes on and off, in the hypothesis that the engine's memory holds."""

import dataclasses
import math
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Records
from trident_nav._structs import records
from trident_nav.algebra.vector import UP
from trident_nav.engine import roster
from trident_nav.estimator.aiding.aid import Aid, Own
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.aiding.scene import Scene, imu_of
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, Totals
from trident_nav.estimator.imu import buffer, pair
from trident_nav.estimator.imu.pair import Pair
from trident_nav.estimator.integrity import faults
from trident_nav.estimator.integrity.fault_modes import (
    FIRST_IMU_FAILS,
    IMU_MODES,
    INERTIAL_MODES,
    RARE,
    FaultMode,
    Needs,
    Told,
    Walk,
)
from trident_nav.estimator.thresholds import MOST_GROWTH, RELAPSE_TIME

# These are by judgement.
_AGREEMENT = 3.0  # s for which a source must do without its offset, to be trusted again
_FADED = 1e-3  # of a walk's first variance, below which its fault has ended
_OFFSETS = range(roster.OFFSETS_END - faults.OFFSETS, roster.OFFSETS_END)


class _BoundWalk(NamedTuple):
    walk: Walk
    states: list[int]
    source: Status | None


def _state(first: int) -> int:
    """The offsets are counted from their end."""
    return first if first >= 0 else roster.OFFSETS_END + first


def _bound(walk: Walk, own: Own) -> _BoundWalk:
    first = _state(int(own[walk.first] if isinstance(walk.first, str) else walk.first))
    source = own[walk.offsets] if walk.offsets else None
    return _BoundWalk(walk, [first + axis for axis in walk.axes], source)


class Assumption:
    """A fault mode, bound to one engine's states and sources."""

    def __init__(self, mode: FaultMode, number: int, members: Sequence[Member]) -> None:
        """It is of the IMU if there are no `members`, and otherwise of all of them at once."""
        self.mode, self.number, self.is_inertial = mode, number, not members
        self.aids = [member.aid for member in members]
        kinds = {aid.instance.first for aid in self.aids}
        self.siblings = [  # the other sensors of its kind
            aid for aid in roster.FEEDS if aid.instance.first in kinds and aid not in self.aids
        ]
        self.own: Own = members[0].own if members else None
        self.sources: list[Status] = [source for member in members for source in member.statuses]
        self.source_numbers = {int(source.source) for source in self.sources}
        self.walks = [_bound(walk, self.own) for walk in mode.walks]
        # Of the offsets that all fault modes share: the states, and each source with its first one.
        self.shared = {i for own in self.walks for i in own.states if i in _OFFSETS}
        self.offsets = [
            (member.own[walk.offsets], _state(walk.first))
            for member in members
            for walk in mode.walks
            if walk.offsets and isinstance(walk.first, int)
        ]
        self.is_chained = any(walk.first == faults.ACCELERATION_OFFSET for walk in mode.walks)
        self.leaves_height_out = self.is_chained and UP in mode.walks[0].axes
        self.is_of_gyro = any(walk.grows and walk.first in (ATT, GYRO_BIAS) for walk in mode.walks)


def _of_all(mode: FaultMode) -> FaultMode:
    """The same fault in every receiver, as a spoofer or a jammer causes it."""

    def tell(own: Own, seconds: float) -> Told | None:
        told = mode.tell(own, seconds)
        return told and (told[0], f"both receivers: {told[1]}")

    return dataclasses.replace(mode, name=f"{mode.name} of all", tell=tell)


class Assumptions:
    def __init__(self, scene: Scene, imus: Pair, bank: Records, members: Sequence[Member]) -> None:
        self._scene, self._pair, self._bank, self._own = scene, imus, bank, scene.faults
        self._alarm_t, self._walk_var = scene.faults.alarm_t, scene.faults.walk_var
        receivers = [own for own in members if own.aid.positioning]
        declared: list[tuple[FaultMode, Sequence[Member]]] = [(mode, ()) for mode in INERTIAL_MODES]
        declared += [(mode, [member]) for member in members for mode in member.aid.faults]
        common = (mode for mode in receivers[0].aid.faults if mode.walks[0].offsets)
        declared += [*((_of_all(mode), receivers) for mode in common), (FIRST_IMU_FAILS, ())]
        self.all = [Assumption(mode, i, own) for i, (mode, own) in enumerate(declared)]
        *_, self.on_second_imu = self.all
        self.statuses = [status for member in members for status in member.statuses]
        self.of_height = [it for own in members if own.aid.holds_height for it in own.statuses]
        self._alarm_t[:], self._own.ended_t[:] = math.nan, -math.inf

    def on(self) -> list[Assumption]:
        return [self.all[i] for i in np.isfinite(self._alarm_t).nonzero()[0].tolist()]

    def age_of(self, assumed: Assumption, t: float) -> float:
        """Seconds since its alarm."""
        return float(t - self._alarm_t[assumed.number])

    def may_explain(self, assumed: Assumption, alarmed: set[int], since_t: float) -> bool:
        """A fault of the IMU shows in any source, and so does one that takes the estimate along."""
        needs, fixes = assumed.mode.needs, self._scene.fixes
        if not any(
            roster.SOURCES[i].accuses_others or i in assumed.source_numbers for i in alarmed
        ):
            return False
        if needs is Needs.SECOND_IMU:  # it is tried when the two disagree, whatever the sources say
            return False
        if needs is Needs.COMPANY:
            has_company = any(self._is_heard(aid, since_t) for aid in assumed.siblings)
            return has_company and all(it.started and it.t > since_t for it, _ in assumed.offsets)
        if needs is Needs.HEIGHT and not any(source.started for source in self.of_height):
            return False
        if needs is Needs.RESET:
            return bool(fixes.allows_reset and fixes.has_velocity and fixes.stamp > since_t)
        is_heard = all(self._is_heard(aid, since_t) for aid in assumed.aids)
        shows = assumed.is_chained or bool(alarmed & assumed.source_numbers)
        return assumed.is_inertial or (is_heard and shows)

    def _statuses_of(self, aid: Aid) -> list[Status]:
        return [self.statuses[i] for i in roster.SOURCES_OF[roster.KINDS[aid]]]

    def _is_heard(self, aid: Aid, since_t: float) -> bool:
        return any(source.started and source.t > since_t for source in self._statuses_of(aid))

    def coasts(self, assumed: Assumption, t: float) -> bool:
        """To leave a source out is no risk while another of its kind is being followed."""
        return assumed.mode.coasts and not any(
            min(source.t, source.agreed_t) > t - _AGREEMENT and not source.offset
            for aid in assumed.siblings
            for source in self._statuses_of(aid)
        )

    def admits(self, assumed: Assumption) -> bool:
        """The shared offsets serve one fault, or a wider one in its place, and one of height."""
        siblings = set(assumed.siblings)
        return not assumed.shared or all(
            (other.shared <= assumed.shared and not (other.shared and siblings & set(other.aids)))
            or (
                other.aids == assumed.aids
                and Needs.HEIGHT in (other.mode.needs, assumed.mode.needs)
            )
            for other in self.on()
        )

    def is_relapse(self, assumed: Assumption, t: float) -> bool:
        """Whether its sensor is at fault already, or has just been.

        A height is often left out on healthy data, so that says nothing of the rest of the sensor.
        """
        alike = [
            own.number
            for own in self.all
            if own.mode.sensor == assumed.mode.sensor
            and (own is assumed or own.mode.needs is not Needs.HEIGHT)
        ]
        is_recent = t - self._own.ended_t[alike] < RELAPSE_TIME
        return bool((is_recent | np.isfinite(self._alarm_t[alike])).any())

    def handicap(self, assumed: Assumption, t: float) -> float:
        """What a mode that begins at t costs beyond its prior, by what other sensors show.

        Where two IMUs agree, a fault would have to be of both. Where they differ by more than
        vibration explains, that accounts for a surprise, and two sensors seldom fail at once. And a
        local source drifts far more often than the fixes do.
        """
        imus = self._pair
        is_unlikely = imus.alarm_t < t if assumed.mode in IMU_MODES else imus.gross_t >= t
        if is_unlikely and pair.are_compared(imus, t) and assumed is not self.on_second_imu:
            return RARE
        is_local = any(t - self.statuses[i].t < _AGREEMENT for i in roster.LOCAL_SOURCES)
        is_of_fixes = not assumed.source_numbers.isdisjoint(roster.FIX_SOURCES)
        return RARE if is_of_fixes and is_local and self.coasts(assumed, t) else 0.0

    def switch_on(self, assumed: Assumption, alarm_t: float) -> None:
        own = self._own
        for other in self.on():
            is_wider = other.shared < assumed.shared or len(other.aids) < len(assumed.aids)
            if other.shared and other.shared <= assumed.shared and is_wider:
                self._alarm_t[other.number] = math.nan
        self._alarm_t[assumed.number] = alarm_t
        for walk, states, source in assumed.walks:
            most = (MOST_GROWTH * walk.sd**2 if source is None else math.inf) if walk.grows else 0.0
            self._walk_var[states] = np.maximum(self._walk_var[states], walk.sd**2)
            own.most_var[states] = np.maximum(own.most_var[states], most)
            own.held_t[states], own.steps[states] = alarm_t, walk.steps
            own.by_rate[states] = walk.by_rate
            own.judge[states] = faults.PRIMARY if source is None else source.source
            own.row[states] = faults.ALL_ROWS if source is None else walk.axes
        self._derive()

    def switch_off(self, assumed: Assumption, t: float) -> None:
        """Its offsets are dropped, so the source is taken as it is again."""
        own = self._own
        self._alarm_t[assumed.number], own.ended_t[assumed.number] = math.nan, t
        still = {i for other in self.on() for bound in other.walks for i in bound.states}
        states = [i for bound in assumed.walks for i in bound.states if i not in still]
        self._walk_var[states] = own.most_var[states] = 0.0
        for source, _ in assumed.offsets:
            source.offset = 0
        if shared := list(assumed.shared - still):
            for f in self._bank[: self._scene.ranking.count]:
                f.extra_reset[shared], f.extra_value[shared], f.extra_noise[shared] = 1.0, 0.0, 0.0
        self._derive()

    def _derive(self) -> None:
        own, on = self._own, self.on()
        own.any_on, own.coasts = bool(on), any(it.mode.coasts for it in on)
        own.keeps_height = any(it.mode.needs is Needs.HEIGHT for it in on)
        own.doubts_gyro = any(it.is_of_gyro for it in on)
        # A chain of offsets fits sound data as well as none does. With the noise held as it was,
        # it would sometimes fit better.
        own.pauses_learning = any(it.offsets and not it.is_chained for it in on)
        for source, first in (offset for it in on for offset in it.offsets):
            source.offset = first
        self._use_imu(int(self.on_second_imu in on))

    def _use_imu(self, number: int) -> None:
        """The running integrals that the hypothesis has kept are carried over to that buffer."""
        scene, filters = self._scene, self._bank[: self._scene.ranking.count]
        if not len(filters) or filters[0].imu == number:
            return
        best, (before, after) = self._bank[scene.ranking.best], records(Totals, 2)
        buffer.totals_at(imu_of(scene, best), best, before)
        for f in filters:
            f.imu = number
            f.index = buffer.index_of(imu_of(scene, f), f.t)
        buffer.totals_at(imu_of(scene, best), best, after)
        for totals in (scene.motion.totals, *(f.anchor_totals for f in filters)):
            totals.cells[:] += after.cells - before.cells
        scene.ranking.changed = True

    def trust_first_imu(self, t: float) -> None:
        if self.on_second_imu in self.on():
            self.switch_off(self.on_second_imu, t)

    def _has_ended(self, assumed: Assumption, t: float) -> bool:
        if assumed is self.on_second_imu:
            if t - self._pair.alarm_t < _AGREEMENT:
                return False
        elif assumed.offsets:  # a source that has fallen silent has not shown that it agrees
            t = max(source.t for source, _ in assumed.offsets)
            if t - max(source.disagreed_t for source, _ in assumed.offsets) < _AGREEMENT:
                return False
        elif assumed.walks:
            walk, states, _ = assumed.walks[0]
            if self._walk_var[states].max() > max(_FADED * walk.sd**2, faults.LEAST_VARIANCE):
                return False
        return self.age_of(assumed, t) > _AGREEMENT

    def end_what_has_passed(self, t: float) -> None:
        for assumed in self.on():
            if self._has_ended(assumed, t):
                self.switch_off(assumed, t)

    def end_offsets(self, t: float, sources: Container[int], *, keep_height: bool = False) -> None:
        for assumed in self.on():
            is_kept = keep_height and assumed.mode.needs is Needs.HEIGHT
            if any(source.source in sources for source, _ in assumed.offsets) and not is_kept:
                self.switch_off(assumed, t)

    def end_all(self) -> None:
        for assumed in self.on():
            self.switch_off(assumed, -math.inf)
