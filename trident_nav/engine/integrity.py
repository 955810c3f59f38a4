"""Runs the hypotheses of faults, and publishes the best one with a sigma that spans the rest.

Healthy flight has one hypothesis, and a checkpoint of it each second. When a source's monitor
raises an alarm, each fault mode that could explain it is tried from a checkpoint before the onset.
All the hypotheses then go on side by side until one is left. The engine's memory holds the leader,
and a rival is loaded only while it catches up.
"""

import copy
import math
from collections.abc import Callable, Container

import numpy as np

from trident_nav._jit import Records
from trident_nav.algebra.vector import UP
from trident_nav.engine import contest, loop, mixture
from trident_nav.engine.assumptions import Assumption
from trident_nav.engine.contest import Alarm, Checkpoint, Hypothesis, Switch
from trident_nav.engine.lanes import Lanes
from trident_nav.engine.memory import Memory
from trident_nav.engine.redundancy import Redundancy
from trident_nav.engine.settings_check import SettingsCheck
from trident_nav.engine.supervisor import Supervisor
from trident_nav.engine.verdict import Verdict
from trident_nav.estimator.filter.state import ATT, POS, VEL, block
from trident_nav.estimator.integrity.fault_modes import Needs, Restart
from trident_nav.estimator.integrity.protection import UNRESOLVED_SIGMAS
from trident_nav.estimator.thresholds import RELAPSE_TIME
from trident_nav.journal import Journal

# These are by judgement.
_SPACING, _KEPT = 1.0, 12  # s between two checkpoints, and how many are kept
_LATENCY = 0.5  # s that a fault takes to show in the innovations
_RELAPSE_SHARE = 0.3  # of a mode's prior, if its sensor has just been at fault
_PROMISE = 2.0  # times the evidence so far, that a mode's prior may be if it is to be tried
# A faulty gyro errs in one direction for seconds, and a walk allows for only a part of that.
_GYRO_INFLATION = 5.0


class Integrity:
    def __init__(
        self,
        cores: Records,
        bank: Records,
        supervisor: Supervisor,
        run: Callable[[], int],
        *,
        enabled: bool,
    ) -> None:
        """`run` runs the loop with no new input. Unless it is `enabled`, there are no rivals."""
        core, scenes = cores[0], cores["scene"]
        self._supervisor, self._run, self._enabled = supervisor, run, enabled
        self._scene, self._assumptions = core.scene, supervisor.assumptions
        self._memory, self._journal = Memory(cores, bank), supervisor.journal
        self._verdict = Verdict(core, self._assumptions, self._journal, has_rivals=enabled)
        self._redundancy = Redundancy(cores, self._journal)
        self._lanes = Lanes(cores, self._memory, self._assumptions.on_second_imu)
        self._settings = SettingsCheck(core.scene, self._journal)
        self._monitors = [status.monitor for status in self._assumptions.statuses]
        # Plain views, since a record's attributes are slow to reach from Python.
        self._faults, self._review = scenes["faults"], cores["review"]
        self._protection, self._muted = scenes["protection"], scenes["findings"]["muted"]
        self._limit, self._taken = core.queues.limit, core.queues.taken

        self.script: list[Switch] | None = None  # another run's history, to be followed instead
        self.leader = Hypothesis()
        self.forget()

    def forget(self) -> None:
        """Keep the leader alone, as the past no longer leads to the present."""
        self.leader = Hypothesis(history=self.leader.history)
        self.rivals: list[Hypothesis] = []
        self._untried: list[tuple[tuple[Checkpoint, ...], Assumption]] = []
        self._alarm_t = self._ranked_t = self._review["due_t"][0] = -math.inf
        self._protection["spread_var"], self._review["at_next_sample"] = 0.0, False
        self._lanes.forget()

    def save(self) -> list[Hypothesis]:
        return [copy.copy(own) for own in (self.leader, *self.rivals)]

    def restore(self, saved: list[Hypothesis]) -> None:
        self._untried, self._alarm_t, self._ranked_t = [], -math.inf, -math.inf
        self.leader, *self.rivals = (copy.copy(own) for own in saved)
        for own in (self.leader, *self.rivals):
            own.notices = Journal()
        self._settings.forget()
        self._lanes.forget()

    def review(self) -> None:
        """The loop asks for this now and then, and when a monitor has raised an alarm."""
        t, faults = self._memory.t, self._faults
        is_busy = faults["wants_review"][0] or faults["any_on"][0] or self.rivals or self._untried
        is_busy = bool(is_busy) or self._lanes.have_parted(t)
        if self.script is not None:
            self._follow_script(self.script, t)
            return
        if is_busy and self._enabled:
            self._compete(t)
        elif is_busy:
            self._take_alarm()
            self._verdict.tell(t, [])
        else:
            self._keep_checkpoint(self.leader)
            self._verdict.tell_lasting(t)
        self._redundancy.tell(t, self._lanes.balance)
        self._review["at_next_sample"][0] = bool(self._untried)
        is_checking = not self._untried and self._settings.review(t, self._is_imu_suspect(t))
        self._settings.tell(t)
        self._review["due_t"][0] = t + (loop.TICK if is_busy or is_checking else _SPACING)

    def _is_imu_suspect(self, t: float) -> bool:
        """Or the fixes as a whole, which motion alone cannot tell from it."""
        own = self._protection
        if t < max(own["alarm_until"][0], own["gain_suspected_t"][0] + _SPACING):
            return True
        on = (it for it in self.leader.assumed if it is not self._assumptions.on_second_imu)
        return self.leader.coasts or any(it.is_inertial for it in on)

    def _follow_script(self, script: list[Switch], t: float) -> None:
        self._take_alarm()
        self._assumptions.end_what_has_passed(t)
        while script and script[0].t <= t:
            _, mode, alarm_t = script.pop(0)
            self._assume(self._assumptions.all[mode], alarm_t)
        next_t = script[0].t if script else math.inf
        self._review["due_t"][0] = (
            min(next_t, t + loop.TICK) if self._faults["any_on"][0] else next_t
        )

    def _keep_checkpoint(self, own: Hypothesis) -> None:
        if not own.checkpoints or self._memory.t >= own.checkpoints[-1].snapshot.t + _SPACING:
            latest = Checkpoint(self._memory.save(), own.history, own.penalty)
            own.checkpoints = (*own.checkpoints[1 - _KEPT :], latest)

    def _take_alarm(self) -> Alarm | None:
        """From the monitors of the hypothesis that is loaded."""
        if not self._faults["wants_review"][0]:
            return None
        self._faults["wants_review"][0] = False
        raised = {i: own for i, own in enumerate(self._monitors) if own["alarmed"]}
        if not raised:
            return None
        onset_t = min(own.calm_t for own in raised.values())
        alarm = Alarm(set(raised), onset_t, sum(own.evidence for own in raised.values()))
        for own in raised.values():
            own.alarmed, own.calm_t = False, self._memory.t
        return alarm

    def _assume(self, assumed: Assumption, alarm_t: float) -> None:
        if math.isnan(alarm_t):
            self._assumptions.trust_first_imu(self._memory.t)
            return
        self._assumptions.switch_on(assumed, alarm_t)
        if assumed.mode.restart is Restart.ALL:
            self._supervisor.realign()
        elif assumed.mode.restart is Restart.YAW and not self._scene.ranking.yaw_given:
            self._supervisor.alignment.solve_yaw_again()

    def _advance(self, own: Hypothesis, until: float, *, is_last: bool = False) -> bool:
        """Run the hypothesis that is loaded. False if it has failed."""
        self._review["until"][0], self._review["is_last"][0] = until, is_last
        self._supervisor.journal = own.notices
        while (event := self._run()) != loop.DONE:
            if event not in (loop.ATTEND, loop.SPREAD):
                return False
            self._supervisor.handle(event, np.empty(0))
        if self._faults["any_on"][0]:
            self._assumptions.end_what_has_passed(self._memory.t)
        self._keep_checkpoint(own)
        return True

    def _store(self, own: Hypothesis) -> None:
        own.alarm = self._take_alarm() or own.alarm
        own.snapshot, own.misfit = self._memory.save(), float(self._faults["cost"][0])
        own.solution, own.assumed = self._review["solution"][0].copy(), self._assumptions.on()
        own.coasts = any(self._assumptions.coasts(it, own.snapshot.t) for it in own.assumed)

    def _catch_up(self, own: Hypothesis, t: float) -> None:
        """Bring the hypothesis that is loaded level with the leader, and store it."""
        stops = np.arange(self._memory.t + _SPACING, t - _SPACING, _SPACING)
        is_sound = all(self._advance(own, until) for until in stops)
        is_sound = is_sound and self._advance(own, t, is_last=True)
        self._store(own)
        if not (is_sound and np.isfinite(own.solution).all()):
            own.misfit = math.inf

    def _load(self, own: Hypothesis) -> None:
        assert own.snapshot is not None
        self._memory.load(own.snapshot)

    def _compete(self, t: float) -> None:
        before = self.leader
        self._muted[0] = self._review["is_replay"][0] = True
        self._limit[:] = self._taken
        self._advance(before, -math.inf)
        self._store(before)
        if self._untried:
            self._try_next(t)
        if is_ranked := not self._untried:
            self._rank(t)
        self._load(self.leader)
        self._muted[0] = self._review["is_replay"][0] = False
        self._limit[:], self._supervisor.journal = math.inf, self._journal
        if self.leader is not before:
            self._scene.ranking.changed = True
            for notice in self.leader.notices.take():
                self._journal.note(t, notice.level, notice.code, notice.text, always=True)
        if is_ranked:
            self._publish(t)

    def _rank(self, t: float) -> None:
        for rival in self.rivals:
            self._load(rival)
            self._catch_up(rival, t)
        self._lanes.weigh(t, (self.leader, *self.rivals))
        h, self._ranked_t = min(t - self._ranked_t, _SPACING), t
        may_give_way = bool(self._scene.fixes.allows_reset)
        self.leader, self.rivals, fallback, sound = contest.rank(
            self.leader, self.rivals, t, h, may_give_way
        )
        if checkpoints := self._lanes.review(t, self.leader, self.rivals):
            self._untried.append((checkpoints, self._assumptions.on_second_imu))
        # An alarm waits its turn, as the hypotheses of the last one may yet explain it.
        if t > self._alarm_t + _SPACING:
            self._plan(fallback, t, ())
            # A fault that fits will raise no more alarms, and yet a rarer one may fit better.
            if sound and sound is not fallback:
                everyone = (self.leader, *self.rivals)
                running = [it for own in everyone for it in own.assumed if not it.mode.coasts]
                self._plan(sound, t, running)
        if t > self._alarm_t + _SPACING or (self._untried and self._alarm_t == t):
            for own in (self.leader, *self.rivals):
                own.alarm = None

    def _plan(self, parent: Hypothesis, t: float, skipped: Container[Assumption]) -> None:
        """Choose the modes to try for a hypothesis's alarm, and their checkpoints."""
        if not (alarm := parent.alarm):
            return
        self._load(parent)
        usable = tuple(own for own in parent.checkpoints if self._memory.can_resume(own.snapshot))

        def up_to(moment: float) -> tuple[Checkpoint, ...]:
            return tuple(own for own in usable if own.snapshot.t <= moment) or usable[:1]

        early, late = up_to(alarm.onset_t - _LATENCY), up_to(t - _SPACING - _LATENCY)
        self._alarm_t = t
        for own in self._assumptions.all if usable else ():
            is_promising = own.mode.prior < _PROMISE * alarm.evidence and own not in skipped
            if is_promising and self._assumptions.may_explain(
                own, alarm.sources, early[-1].snapshot.t
            ):
                self._untried.append((early, own))
                # A mode whose walks cannot grow must begin near the onset, which is only a guess.
                if own.mode.coasts and not own.mode.walks[-1].grows and len(late) > len(early) + 1:
                    self._untried.append((late, own))

    def _try_next(self, t: float) -> None:
        """One for each IMU sample, so that no output waits for them all."""
        (*earlier, (snapshot, history, penalty)), assumed = self._untried.pop(0)
        if not self._memory.can_resume(snapshot):
            return
        self._memory.load(snapshot)
        if not self._assumptions.admits(assumed):
            return
        share = _RELAPSE_SHARE if self._assumptions.is_relapse(assumed, t) else 1.0
        is_lane, alarm_t = assumed is self._assumptions.on_second_imu, self._alarm_t
        if is_lane:
            alarm_t, share = math.nan if self._lanes.lane_of(self.leader) else t, 1.0
        history = (*history, Switch(snapshot.t, assumed.number, alarm_t))
        prior = share * assumed.mode.prior + self._assumptions.handicap(assumed, snapshot.t)
        child = Hypothesis(tuple(earlier), history, penalty + prior, t, prior)
        child.spared_until = t + RELAPSE_TIME if is_lane else -math.inf
        self._supervisor.journal = child.notices
        self._assume(assumed, alarm_t)
        self._keep_checkpoint(child)
        self._catch_up(child, t)
        child.alarm = None  # it has met the surprise that started it
        self.rivals.append(child)

    def _publish(self, t: float) -> None:
        leader = self.leader
        deficits = [own.cost - leader.cost for own in self.rivals]
        spread = mixture.spread(leader.solution, [own.solution for own in self.rivals], deficits)
        if any(own.is_of_gyro for own in leader.assumed):
            spread[block(ATT)] += _GYRO_INFLATION * mixture.variances(leader.solution)[block(ATT)]
            spread[block(VEL)] += mixture.variances(leader.solution)[block(VEL)]
        for own in (own for own in leader.assumed if own.mode.needs is Needs.HEIGHT):
            # The other source holds only changes of height, and the fixes may be right at last.
            (position, _), *_ = own.offsets
            spread[POS + UP] += (position.miss[UP] / UNRESOLVED_SIGMAS) ** 2
        self._protection["spread_var"], self._protection["spread_t"] = (
            spread,
            self._review["solved_t"],
        )
        self._verdict.tell(
            t, [(d, own.assumed) for d, own in zip(deficits, self.rivals, strict=True)]
        )
