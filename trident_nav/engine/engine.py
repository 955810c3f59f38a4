"""The Python side of the loop. The node, replay and the smoother all build on it."""

import copy
import dataclasses
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from transforms3d.euler import euler2quat

from trident_nav._jit import Array, Records, warn_if_plain
from trident_nav._structs import dtype_of, mirror, places, records
from trident_nav.aids import AIDS
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.config import Config
from trident_nav.engine import inputs, loop, queues, roster
from trident_nav.engine.contest import Hypothesis
from trident_nav.engine.integrity import Integrity
from trident_nav.engine.loop import Core
from trident_nav.engine.output import Snapshot
from trident_nav.engine.propagation import Traced
from trident_nav.engine.supervisor import Supervisor
from trident_nav.estimator import findings
from trident_nav.estimator.aiding import bounds
from trident_nav.estimator.aiding.aid import Aid, States
from trident_nav.estimator.aiding.log import INNOVATIONS
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.imu import pair
from trident_nav.estimator.imu.mount import SAME_TURN
from trident_nav.estimator.placing import Placing
from trident_nav.journal import Journal
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.samples import VEHICLE_MODELS, Estimate, Mode
from trident_nav.trajectory import Table, TrajectoryRow, as_table

_ROW = dtype_of(TrajectoryRow)
_NO_ROWS = np.empty(0, _ROW)
_NO_INPUTS = np.empty((0, inputs.WIDTH))
# The fields of an estimate that a snapshot has under the same name, and how to pick them from it.
_PICKED = [f.name for f in dataclasses.fields(Estimate) if f.name in places(Snapshot)]
_pick = operator.itemgetter(*(places(Snapshot)[name] for name in _PICKED))


def mounting_of(config: Config) -> dict[str, tuple[str, Quat, Vec]]:
    """By the parameters, for each sensor that has one: a frame to look for, its attitude and place.

    The IMUs come first.
    """
    found = {}
    for name in (IMU.name, IMU2.name):
        w, x, y, z = euler2quat(*np.radians(getattr(config, name).rotation_deg))
        found[name] = "", (w, x, y, z), getattr(config, name).position
    return found | {
        aid.name: it.given(getattr(config, aid.name)) for aid, it in roster.MOUNTED.items()
    }


def _enlist(core: Core, aid: Aid, config: Config, earlier: Sequence[Member]) -> Member:
    slot = core.slots[aid.name]
    lent = {i for member in earlier for i in member.states}
    member = Member(aid, slot.own, getattr(config, aid.name), roster.NUMBERS[aid], lent)
    slot.enabled = member.enabled
    core.scene.ranking.is_angle[member.angles] = True
    for index, walk in member.walk.items():
        slot.walk_var[index] = walk * walk
        slot.most_var[index] = member.most_sd(index) ** 2
    own = core.scene.bounds
    for field, declared in aid.declared(States).items():
        if slot.own[field] in lent:
            continue
        indices = slice(slot.own[field], slot.own[field] + declared.size)
        own.observable[indices] = declared.observable
        own.least[indices], own.most[indices] = declared.limits
    if aid.feed:
        kind, waiting = roster.KINDS[aid], core.queues
        waiting.enabled[kind], waiting.tolerated[kind] = member.enabled, aid.feed.tolerated
        waiting.least_spacing[kind], waiting.frozen[kind] = aid.feed.least_spacing, aid.feed.frozen
        waiting.is_urgent[kind], waiting.instance[kind] = aid.feed.is_urgent, aid.number
        waiting.rests_at_zero[kind] = aid.feed.rests_at_zero
    if aid.configure:
        aid.configure(slot.own, core.scene, config)
    if aid.feed and aid.feed.delay:
        core.queues.delay[roster.KINDS[aid]] = aid.feed.delay(slot.own, core.scene)
    if aid.feed and aid.feed.lag:
        waiting.lag[kind], waiting.given_lag[kind] = aid.feed.lag(slot.own, core.scene)
    return member


class Saved(NamedTuple):
    """An engine at one moment."""

    cores: bytes
    bank: bytes
    placing: Placing
    hypotheses: list[Hypothesis]


class Engine:
    def __init__(self, config: Config, journal: Journal | None = None) -> None:
        warn_if_plain()
        self.config, self.journal = config, journal or Journal()
        self.cores = records(Core, 1, roster.STATE_COUNT)
        self.bank = records(Filter, loop.SPARE + 1, roster.STATE_COUNT)
        self.trace = records(Traced, 0, roster.STATE_COUNT)
        self.core: Core = self.cores[0]
        self.on_innovations: list[Callable[[Table], None]] = []
        self.on_steps: Callable[[Records], None] = lambda steps: None

        # Plain views, since a record's attributes are slow to reach from Python.
        scenes, out = self.cores["scene"], self.core.output
        self._next_input, self._written = self.cores["next_input"], self.cores["rows_written"]
        self._logged, self._hypotheses = scenes["log"]["count"], scenes["ranking"]["count"]
        self._log, self._drops = self.core.scene.log.entries, self.core.queues.drops
        self._snapshot, self._cov_enu, self._cov_local = (
            out.snapshot.cells,
            out.cov_enu,
            out.cov_local,
        )

        mirror(config.imu, self.core.scene.imu.settings)
        for settings in (config.imu, config.imu2):
            mirror(settings, self.core.scene.imu2.settings)
        mirror(config.imu2, self.core.inertial.pair)
        self.core.scene.faults.offsets_end = roster.OFFSETS_END
        self.core.scene.protection.lost_sd = config.integrity.lost_sd
        bounds.set_inertial(self.core.scene.bounds)
        self.core.queues.tolerated[roster.IMU_KIND] = math.inf  # a tick is never too late
        self.core.queues.delay[:] = self.core.queues.lag[:] = queues.NO_DELAY
        self.members: list[Member] = []
        for aid in AIDS:
            self.members.append(_enlist(self.core, aid, config, self.members))
        self.supervisor = Supervisor(self.core, self.bank, self.members, self.journal)
        self.integrity = Integrity(
            self.cores, self.bank, self.supervisor, self._replay, enabled=config.integrity.enabled
        )
        self.supervisor.on_break = self.integrity.forget
        if (datum := config.datum).is_given:
            self.supervisor.placing.set_datum((datum.lat, datum.lon, datum.alt), given=True)
        self.mount({name: (q, place) for name, (_, q, place) in mounting_of(config).items()})
        self.supervisor.stop(forget_time=True)
        self.refresh()  # compile, or load the cache, before data comes

    def mount(self, poses: Mapping[str, tuple[Quat, Vec]]) -> None:
        """Set the attitude and place in base_link of each sensor that `mounting_of` names."""
        scene, own = self.core.scene, self.core.inertial
        (q_bi, imu_b), (q_bj, imu2_b) = poses[IMU.name], poses[IMU2.name]
        has_turned = abs(float(np.dot(scene.mount.q_bi, q_bi))) < SAME_TURN
        if has_turned or abs(float(np.dot(own.second.q_bi, q_bj))) < SAME_TURN:
            pair.unlearn(own.pair)
        scene.mount.q_bi[:] = own.first.q_bi[:] = q_bi
        scene.mount.imu_b[:], own.second.q_bi[:] = imu_b, q_bj
        own.pair.arm_b[:] = np.subtract(imu2_b, imu_b)
        for aid, mounted in roster.MOUNTED.items():
            mounted.mount(self.core.slots[aid.name].own, scene, *poses[aid.name])
        if has_turned:
            self.supervisor.stop(forget_time=True)
        self.integrity.forget()

    def restate(self, config: Config) -> None:
        """Give the aids new values of the settings that they look up as they run."""
        for member in self.members:
            member.take_settings(getattr(config, member.aid.name))
        self.integrity.forget()

    def feed(self, given: Array, *, record: bool = False) -> Table:
        """Take input rows in order of arrival; with `record`, return the trajectory they give."""
        rows = np.empty(len(given), _ROW) if record else _NO_ROWS
        self._next_input[0] = self._written[0] = 0
        while True:
            event = self._run(given, rows)
            if self._logged[0]:
                for listener in self.on_innovations:
                    listener(self._log[: self._logged[0]].flatten().view(INNOVATIONS))
                self._logged[0] = 0
            if len(self.trace):
                self.on_steps(self.trace[: self.core.traced])
                self.core.traced = 0
            if event == loop.DONE:
                return as_table(rows[: self._written[0]])
            if event == loop.REVIEW:
                self.integrity.review()
            else:
                self.supervisor.handle(event, given[self._next_input[0] :])

    def save(self) -> Saved:
        placing, hypotheses = copy.copy(self.supervisor.placing), self.integrity.save()
        return Saved(self.cores.tobytes(), self.bank.tobytes(), placing, hypotheses)

    def restore(self, saved: Saved) -> None:
        """Carry on from where an engine with the same settings was."""
        self.cores.view(np.uint8)[:] = np.frombuffer(saved.cores, np.uint8)
        self.bank.view(np.uint8)[:] = np.frombuffer(saved.bank, np.uint8)
        self.supervisor.adopt(saved.placing)
        self.integrity.restore(saved.hypotheses)

    def refresh(self) -> None:
        """Bring the estimate up to a change that was made between two inputs."""
        self.feed(_NO_INPUTS)

    def _replay(self) -> int:
        return self._run(_NO_INPUTS, _NO_ROWS)

    def _run(self, given: Array, rows: Records) -> int:
        try:
            return loop.run(self.cores, self.bank, given, rows, self.trace)
        except (ArithmeticError, ValueError):  # plain Python raises where compiled code gives NaN
            if not self._hypotheses[0]:
                raise
            return loop.NUMERIC

    def count_drops(self) -> None:
        """Move the loop's counts of drops into the journal."""
        for kind, reason in zip(*np.nonzero(self._drops), strict=True):
            stream, count = roster.MAIN_STREAMS.get(kind), int(self._drops[kind, reason])
            name = stream.name if stream else roster.INPUT_NAMES[kind]
            self.journal.drop(name, queues.DROP_REASONS[reason], count)
        self._drops[:] = 0
        findings.count_drops(self.core.scene.findings, self.journal)

    def drops(self) -> dict[str, dict[str, int]]:
        """By input and reason, as users are given them."""
        self.count_drops()
        counts = sorted(self.journal.drops.items())
        return {roster.drops_key(name): dict(sorted(own.items())) for name, own in counts}

    def move_datum(self, lat_deg: float, lon_deg: float, alt: float) -> None:
        self.supervisor.move_datum((lat_deg, lon_deg, alt))
        self.refresh()

    @property
    def datum(self) -> Vec | None:
        """Origin of the map frame in degrees and metres: as given, or the first good fix."""
        return self.supervisor.placing.datum

    @property
    def imu_in_use(self) -> str:
        is_second = self.bank[loop.HEAD].imu or self.core.inertial.first.was_silent
        return IMU2.name if is_second and not self.core.inertial.second.was_silent else IMU.name

    @property
    def delay_sd(self) -> float:
        """The doubt in the fixes' delay, s."""
        delay = self.core.scene.fixes.delay
        return math.sqrt(abs(self.bank[loop.HEAD].cov[delay, delay]))

    def learned(self) -> dict[str, Any]:
        """Parameters that the aids have found better values for."""
        scene = self.core.scene
        found: dict[str, Any] = {}
        for member in self.members if self._hypotheses[0] else ():
            if member.aid.learned:
                found |= member.aid.learned(member.own, scene, self.bank[scene.ranking.best])
        return found

    def estimate(self) -> Estimate | None:
        if not self._hypotheses[0]:
            return None
        fields = dict(zip(_PICKED, _pick(tuple(self._snapshot.tolist())), strict=True))
        fields["mode"], fields["yaw_valid"] = Mode(int(fields["mode"])), bool(fields["yaw_valid"])
        fields["vehicle_model"] = VEHICLE_MODELS[int(fields["vehicle_model"])]
        return Estimate(**fields, cov_enu=self._cov_enu.copy(), cov_local=self._cov_local.copy())
