"""Handles the rare events that the loop hands back, and tells the user about them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from trident_nav._jit import Array, Records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.engine import inputs, loop, queues, roster
from trident_nav.engine.assumptions import Assumptions
from trident_nav.engine.loop import Core
from trident_nav.engine.resuming import Resumption
from trident_nav.engine.roster import FIX_KINDS, LOCAL_KINDS
from trident_nav.estimator import alignment, findings, hypotheses, levelling
from trident_nav.estimator.aiding import inflation, resets, status
from trident_nav.estimator.aiding.aid import LocalOrigin, Origin
from trident_nav.estimator.aiding.fixes import forget_time as forget_fixes
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import POS, Filter
from trident_nav.estimator.imu import buffer, conditioning, pair
from trident_nav.estimator.integrity import protection
from trident_nav.estimator.levelling import Level
from trident_nav.estimator.placing import Placing
from trident_nav.journal import Journal
from trident_nav.samples import Mode

_RESET_SIGMAS = 3.0  # the sigma that position is given at a reset, over the distance


class Supervisor:
    """It is also the `Control` that aids are given."""

    def __init__(
        self, core: Core, bank: Records, members: Sequence[Member], journal: Journal
    ) -> None:
        self.scene, self.bank = core.scene, bank
        self._core, self.journal = core, journal
        self.alignment = alignment.Alignment(core.scene, bank, members)
        self.assumptions = Assumptions(core.scene, core.inertial.pair, bank, members)
        self.on_break: Callable[[], None] = lambda: None  # the estimate has been moved or dropped
        self.attitude_at: Callable[[float], Quat | None] = lambda t: None
        self.placing = Placing(core.scene, bank, members, self.alignment)
        self.resumption = Resumption(core, bank, members, self.placing, self._say)
        self._last: Filter | None = None  # the estimate before a break, to carry on from
        self._unlevel_t = math.nan  # of the first reading that was tried as a start

    def note(self, level: str, code: str, text: str, *, always: bool = True) -> None:
        """For the aid in hand, whose instance it names."""
        instance = roster.AID_OF[int(self._core.kind)].instance
        self._say(level, *instance.told(code, text), always=always)

    def _say(self, level: str, code: str, text: str, *, always: bool = True) -> None:
        self.journal.note(buffer.newest_time(self.scene.imu), level, code, text, always=always)

    def spread(self, sd: float, turn: float) -> None:
        self.alignment.spread(sd, turn)

    def solve_yaw_again(self) -> None:
        protection.note_realignment(self.scene.protection, self.scene.motion.t)
        self.alignment.solve_yaw_again()

    def realign(self) -> None:
        """From the latest fix."""
        text = (
            "the filter diverged from GNSS; aligning again. Check the IMU's units, range and "
            "vibration, and gnss.delay"
        )
        self._say("error", "diverged", text)
        origin = self._latest_fix()
        protection.note_realignment(self.scene.protection, origin.t)
        self._begin(origin, self.alignment.level_at(origin))

    def start_afresh(self) -> None:
        """Likewise, but through no fault."""
        self._say("info", "reacquired", "fixes are back after a long outage; aligning again")
        origin = self._latest_fix()
        level = self.alignment.level_at(origin)._replace(speed_sd=levelling.ANY_SPEED_SD)
        self._begin(origin, level, keeps_bias=True)

    def level_again(self) -> None:
        """After a start in motion, start over once the fixes show what it had to guess."""
        origin = self._latest_fix()
        level = self.alignment.level_at(origin)
        if level.is_plausible and (
            not level.is_guess or vec.norm(level.vel_n) > levelling.SPEED_SD
        ):
            self._begin(origin, level, keeps_bias=True)

    def _latest_fix(self) -> Origin:
        aid = roster.AID_OF[FIX_KINDS[self.scene.fixes.followed]]
        own, best = self._core.slots[aid.name].own, self.bank[self.scene.ranking.best]
        return roster.POSITIONING[aid].latest(own, best.t)

    def raise_alarm(self) -> None:
        protection.raise_alarm(self.scene.protection, self.scene.motion.t)

    def trust_again(self) -> None:
        """The aid in hand has taken its source up anew, so no fault's offset holds any more."""
        self.assumptions.end_offsets(self.scene.motion.t, roster.SOURCES_OF[int(self._core.kind)])

    def reset_position(self, source: Status) -> None:
        """Let the next fix take the estimate to the fixes, with a sigma that spans both."""
        own, t, keeps_height = (
            self.scene.protection,
            source.t,
            resets.keeps_height(self.scene, source),
        )
        miss_n = source.miss * (1.0, 1.0, not keeps_height)
        own.reset_n[:] = own.reset_n * protection.unresolved_share(own, t) + miss_n
        own.reset_t, own.reset_is_notable = t, own.reset_is_notable or source.rejections > 0
        self.assumptions.end_offsets(t, roster.FIX_SOURCES, keep_height=keeps_height)
        inflation.inflate(self, POS, np.full(3, _RESET_SIGMAS**2 * miss_n @ miss_n), anew=False)
        for other in () if keeps_height else self.assumptions.of_height:
            status.stop(other)  # or else it would hold the old height
        status.readmit(source)
        source.steady_t = source.agreed_t = t

    def _begin(self, origin: Origin, level: Level, *, keeps_bias: bool = False) -> None:
        self.assumptions.end_all()
        self._unlevel_t = math.nan
        self.placing.start_at_fix(origin, level, self.attitude_at(origin.t), keeps_bias)

    def adopt(self, placing: Placing) -> None:
        """The memory has been replaced by that of another engine, whose placing this is."""
        self.placing.adopt(placing)
        self._last = None

    def move_datum(self, place: Vec) -> None:
        self.placing.move_datum(place, self._last)
        self.resumption.move_datum(place)
        self.on_break()

    def restart_locally(self, origin: LocalOrigin) -> None:
        """The vehicle keeps its velocity to begin with, so that odom runs on."""
        last = self.bank[self.scene.ranking.best :][:1].copy()[0]
        q_eb, vel_e, _ = state.navigation(last)
        self._begin_locally(origin, last, quat.inverse_adjoint(q_eb, vel_e))

    def _begin_locally(self, origin: LocalOrigin, last: Filter | None, vel_b: Vec) -> None:
        self.assumptions.end_all()
        self._unlevel_t = math.nan
        self.attitude_at(origin.t)  # the smoother must hear of the break
        carries_on = last is not None and last.t <= origin.t and not origin.absolute
        self.placing.start_locally(origin, last if carries_on else None, vel_b)

    def handle(self, event: int, untaken: Array) -> None:
        core, ranking = self._core, self.scene.ranking
        if event in (loop.START, loop.TIE):
            kind = int(core.kind)
            slot = self._oldest(kind)
            core.queues.taken[kind] += 1
            if event == loop.TIE:
                self._tie(kind, slot)
            else:
                self._start(kind, slot)
        elif event == loop.ATTEND:
            aid = roster.AID_OF[int(core.kind)]
            if aid.attend:
                aid.attend(core.slots[aid.name].own, self, core.slots[aid.name].reading)
        elif event == loop.SPREAD:
            variance = hypotheses.yaw_variance(self.bank[ranking.best]) + ranking.yaw_spread
            self.spread(math.sqrt(variance), 0.0)
        elif event == loop.TELL:
            findings.tell(self.scene.findings, self.journal)
        elif event == loop.NUMERIC:
            protection.note_realignment(self.scene.protection, self.scene.motion.t)
            self._say(
                "error", "numerical_failure", "numerical failure; reset to the next fix or pose"
            )
            self.stop()
        elif event == loop.GAP:
            step = untaken[0, inputs.T] - buffer.newest_time(self.scene.imu)
            if step > 0.0:
                text = f"gap of {step:.1f} s in the IMU's data is too long to bridge"
                self._say("error", "imu_gap", f"{text}; aligning again")
            else:
                self._say("warning", "rewind", f"time went back by {-step:.1f} s; reset")
            self.stop(forget_time=True)

    def _oldest(self, kind: int) -> Any:
        """That kind's slot, with the oldest reading that waits."""
        slot, waiting = self._core.slots[roster.INPUT_NAMES[kind]], self._core.queues
        slot.reading.cells[:] = waiting.rows[queues.oldest(waiting, kind)][
            : len(slot.reading.cells)
        ]
        return slot

    def stop(self, *, forget_time: bool = False) -> None:
        """Drop the estimate. Odom keeps its pose, and the next good fix starts the bank again."""
        core, ranking, fixes = self._core, self.scene.ranking, self.scene.fixes
        if ranking.count:
            head = self.bank[loop.HEAD :].copy()[0]
            self._last = head if core.head_live and loop.is_sound(head) else None
        ranking.count = ranking.best = 0
        core.head_live = ranking.yaw_valid = False
        core.output.mode = Mode.WAITING
        self.bank[ranking.best].value[:] = self.bank[ranking.best].imu = 0
        self.bank[ranking.best].value[fixes.delay] = fixes.given_delay
        odom = core.output.odom
        if not np.isfinite([*odom.pos_o, *odom.q_oe, *state.attitude(self.bank[loop.HEAD])]).all():
            odom.started = False
        if forget_time:
            conditioning.forget(core.inertial.first, self.scene.imu)
            conditioning.forget(core.inertial.second, self.scene.imu2)
            pair.forget(core.inertial.pair)
            queues.empty(core.queues)
            protection.forget(self.scene.protection)
            self.scene.track.count, core.written_t = 0, math.nan
            forget_fixes(fixes)
        self.on_break()

    def _has_history(self, t: float) -> bool:
        imu = self.scene.imu
        oldest_t = buffer.time_of(imu, buffer.index_at(imu, t, imu.count - 1))
        overdue_t = buffer.newest_time(imu) - queues.LATEST
        return t >= max(imu.first_t + alignment.LEAST_HISTORY, oldest_t, overdue_t)

    def _can_level(self, level: Level, t: float) -> bool:
        """A violent manoeuvre passes, or the next fixes show it. So it is waited out in silence."""
        imu = self.scene.imu
        self._unlevel_t = self._unlevel_t if imu.first_t <= self._unlevel_t <= t else t
        is_overdue = t - self._unlevel_t > levelling.LONGEST_SPAN
        if not level.is_plausible and (is_overdue or levelling.is_calm(imu, t)):
            felt, seen = vec.norm(level.force_b), vec.norm(level.force_n)
            text = (
                f"cannot find the vertical: specific force is {felt:.2f} m/s², not about {seen:.1f}"
            )
            self._say("warning", "cannot_level", text, always=False)
        return level.is_plausible

    def _merit(self, kind: int, slot: Any) -> tuple[bool, ...]:
        return roster.LOCATING[roster.AID_OF[kind]].merit(slot.own, slot.reading)

    def _others_merit(self, kind: int) -> Iterator[tuple[bool, ...]]:
        """Of the other local sources whose readings wait."""
        for other in LOCAL_KINDS:
            if other != kind and queues.oldest_stamp(self._core.queues, other) < math.inf:
                yield self._merit(other, self._oldest(other))

    def _start(self, kind: int, slot: Any) -> None:
        """From the reading in the slot, if it and the IMU's data are good enough."""
        waiting, resumption = self._core.queues, self.resumption
        resumption.prepare()
        t, aid = (
            slot.reading.t - queues.delay_of(waiting, kind, self.bank[0].value),
            roster.AID_OF[kind],
        )
        if not self._has_history(t):
            return
        if kind in LOCAL_KINDS:
            if self._merit(kind, slot) < max(self._others_merit(kind), default=()):
                return
            if not self._can_level(Level(levelling.mean_force(self.scene.imu, t)), t):
                return
            local_origin = roster.LOCATING[aid].origin(slot.own, self.scene, slot.reading, t)
            if resumption.saved:
                resumption.start_locally(local_origin, aid, slot)
            else:
                self._begin_locally(local_origin, self._last, vec.ZERO)
        else:
            origin = roster.POSITIONING[aid].origin(slot.own, self, slot.reading, t)
            if not (origin and self._can_level(level := self.alignment.level_at(origin), t)):
                return
            if resumption.would_wait(level, t):
                return
            if resumption.saved:
                resumption.start_at_fix(origin, level)
            else:
                self._begin(origin, level)
        kept = FIX_KINDS if kind in LOCAL_KINDS else (kind,)  # a fix will tie a local start
        for other in roster.KINDS.values():
            while other not in kept and queues.oldest_stamp(waiting, other) < t:
                waiting.taken[other] += 1

    def _tie(self, kind: int, slot: Any) -> None:
        t = self.bank[self.scene.ranking.best].t
        if origin := roster.POSITIONING[roster.AID_OF[kind]].origin(
            slot.own, self, slot.reading, t
        ):
            self.placing.tie(origin, self.attitude_at(t))
            self.on_break()
            text = "fixes have come, so the local frame is tied to the Earth (odom does not move)"
            self._say("info", "tied", text)
