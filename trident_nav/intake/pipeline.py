"""Records in, estimates out: all that the node and replay have in common."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from trident_nav import _schema
from trident_nav._jit import Array
from trident_nav.config import Config
from trident_nav.engine import inputs, roster
from trident_nav.engine.engine import Engine
from trident_nav.estimator.aiding.aid import Aid, Intake
from trident_nav.intake.clocks import ImuClock, SecondImuClock, SensorClock
from trident_nav.intake.events import Events
from trident_nav.intake.health import Health
from trident_nav.intake.imu_check import ImuCheck
from trident_nav.intake.mounting import Mounting
from trident_nav.journal import Journal
from trident_nav.messages import tf
from trident_nav.messages.batches import Batch
from trident_nav.messages.events import EVENTS, event
from trident_nav.messages.imu import IMU, IMU2, SECOND, ImuFields
from trident_nav.messages.streams import Fields, Stream
from trident_nav.trajectory import Table

_pack_imu, _pack_imu2 = (
    inputs.packer(kind, extra=1) for kind in (roster.IMU_KIND, roster.IMU2_KIND)
)
# The streams whose records name a sensor's frame.
_FRAMED = {roster.MAIN_STREAMS[roster.KINDS[aid]]: aid.name for aid in roster.MOUNTED}


class Pipeline:
    def __init__(self, config: Config) -> None:
        self.config, self.journal = config, Journal()
        # Listeners to what goes into the filter at each flush, and to the trajectory it gives.
        self.on_inputs: list[Callable[[Array], object]] = []
        self.on_rows: list[Callable[[Table], object]] = []
        # A recorder steps in here. It gives back the arrival and the stamp as it has stored them.
        self.keep: Callable[[Stream, float, float, Fields], tuple[float, float]] | None = None
        self.engine = Engine(config, self.journal)
        # Replay steps in at these: to try outages, and to give the filter a thread of its own.
        self.feed: Callable[..., Table] = lambda given, **how: self.engine.feed(given, **how)
        self.defer: Callable[[Callable[[], object]], object] = lambda job: job()
        self.health = Health(self.engine)
        self.received: defaultdict[Stream, int] = defaultdict(int)
        self.rows: list[bytes] = []
        self.clocks: dict[Stream, SensorClock] = {}
        self._first_config = config
        self._events = Events(self)
        self._begin()

    def _begin(self) -> None:
        """All of the intake that a restart of the node forgets."""
        config = self.config = self._first_config
        self.clock, before = ImuClock(self.journal), self.clocks
        self.clocks = {
            s: SensorClock(s.name, self.clock, self.journal, may_lag=aid in roster.POSITIONING)
            for s, aid in roster.OWNERS.items()
        }
        for stream, clock in before.items():
            self.clocks[stream].is_relayed = clock.is_relayed
        self.mounting = Mounting(config)
        self._intakes = {aid: self._intake_of(aid) for aid in roster.FEEDS}
        self._off = roster.switched_off(config)
        self._deadline = math.inf  # the earliest that an intake has
        self._imu_check = ImuCheck(config.imu, self.journal)
        second = self._second_journal = SECOND.journal(self.journal)
        self.clock2, self._imu2_check = (
            SecondImuClock(self.clock, second),
            ImuCheck(config.imu2, second),
        )
        self._latest: dict[Stream, tuple[float, Fields]] = {}
        self._rewinds = 0

    def _intake_of(self, aid: Aid) -> Intake:
        pack, settings = inputs.packer(roster.KINDS[aid]), getattr(self.config, aid.name)
        return roster.FEEDS[aid].intake(
            settings,
            aid.instance.journal(self.journal),
            lambda *sample: self.rows.append(pack(*sample)),
        )

    def note(self, level: str, code: str, text: str) -> None:
        """A notice of the present."""
        self.journal.note(self.clock.t, level, code, text)

    def add(self, stream: Stream, arrival: float, stamp: float, fields: Fields) -> None:
        """Take one record. Nothing reaches the filter until `flush`."""
        if self.keep:
            arrival, stamp = self.keep(stream, arrival, stamp, fields)
        if stream is EVENTS:
            self.flush()
            self._events.take(fields)
            return
        self.received[stream] += 1
        if stream is tf.STATIC:
            self.mounting.add(fields)
            self._remount()
            return
        # A sensor may well give the same reading twice, but not with the same stamp as well.
        # Stamps of zero are not filled in, so they prove nothing.
        if stamp and self._latest.get(stream) == (stamp, fields):
            self.journal.drop(stream.name, "repeated")
            return
        self._latest[stream] = stamp, fields
        if stream is IMU:
            self._add_imu(arrival, stamp, fields)
        elif stream is IMU2:
            self._add_imu2(arrival, stamp, fields)
        elif not math.isnan(self.clock.t):
            self._add_aid(stream, self.clocks[stream].time(arrival, stamp), fields)

    def add_batch(self, batch: Batch) -> None:
        """The same as `add` for each of its records, in a fraction of the time."""
        rows, done = np.empty((len(batch.samples), inputs.WIDTH)), 0
        for place, record in batch.others:
            if done < place:
                self._add_samples(batch, done, place, rows)
                done = place
            self.add(*record)
        self._add_samples(batch, done, len(rows), rows)

    def _add_samples(self, batch: Batch, first: int, end: int, rows: Array) -> None:
        """Runs of samples that need nothing but their times go in whole, and the rest singly."""
        while first < end:
            after = first
            if batch.frame == self.mounting.frames[IMU.name]:
                until = min(self._deadline, self._imu_check.until)
                after = self.clock.time_many(batch.samples, first, end, until, rows)
            if after == first:
                self.add(*batch.sample(first))
                first += 1
                continue
            _, _, stamp, fields = batch.sample(after - 1)
            self._latest[IMU] = stamp, fields
            self.received[IMU] += after - first
            t, taken = self.clock.t, rows[first:after].tobytes()
            self._imu_check.add(t, taken)
            if t > self._deadline:  # what was held back goes before the last of them
                self.rows.append(rows[first : after - 1].tobytes())
                self._release(t)
                taken = rows[after - 1].tobytes()
            self.rows.append(taken)
            first = after

    def _is_valid(self, fields: ImuFields, journal: Journal) -> bool:
        gx, gy, gz, ax, ay, az, *_ = fields
        if not (is_valid := math.isfinite(gx + gy + gz + ax + ay + az)):
            journal.drop(IMU.name, "not finite or marked absent")
            text = (
                "dropping IMU samples whose rate or force is NaN, infinite, or marked absent by a "
                "covariance of -1. If they are ArduPilot's, set autopilot.sensors: ardupilot"
            )
            journal.note(self.clock.t, "warning", "invalid_imu", text)
        return is_valid

    def _name_frame(self, sensor: str, frame: str) -> None:
        if frame != self.mounting.frames[sensor]:
            self.mounting.frames[sensor] = frame
            self._remount()

    def _add_imu2(self, arrival: float, stamp: float, fields: ImuFields) -> None:
        if not (self.config.imu2.enabled and self._is_valid(fields, self._second_journal)):
            return
        if (t := self.clock2.time(arrival, stamp)) is None:
            return
        *readings, frame, clipped = fields
        self._name_frame(IMU2.name, frame)
        if self._events.waiting:
            self._events.resume(*self._events.waiting)
        if self.clock.t > self._deadline:
            self._release(self.clock.t)
        row = _pack_imu2(t, *readings, clipped)
        self.rows.append(row)
        self._imu2_check.add(t, row)

    def _add_imu(self, arrival: float, stamp: float, fields: ImuFields) -> None:
        if not self._is_valid(fields, self.journal):
            return
        if (t := self.clock.time(arrival, stamp)) is None:
            return
        if self._events.waiting:
            self._events.resume(*self._events.waiting)
        gx, gy, gz, ax, ay, az, frame, clipped = fields
        self._name_frame(IMU.name, frame)
        if t > self._deadline:
            self._release(t)
        if self.clock.rewinds != self._rewinds:
            self._release()
            self._rewinds = self.clock.rewinds
            for clock in self.clocks.values():
                clock.forget()
        row = _pack_imu(t, gx, gy, gz, ax, ay, az, clipped)
        self.rows.append(row)
        self._imu_check.add(t, row)

    def _add_aid(self, stream: Stream, t: float, fields: Fields) -> None:
        if stream in _FRAMED:
            self._name_frame(_FRAMED[stream], fields.frame)
        if (aid := roster.OWNERS[stream]) not in self._off:
            intake = self._intakes[aid]
            intake.add(stream, t, self.clock.t, fields)
            self._deadline = min(self._deadline, intake.deadline)

    def _release(self, t: float = math.inf) -> None:
        """Have the intakes pass on what they may not hold back until t."""
        for intake in self._intakes.values():
            if t > intake.deadline:
                intake.release()
        self._deadline = min(intake.deadline for intake in self._intakes.values())

    def request(self, name: str, **arguments: Any) -> None:
        """One of the `Events`, at once."""
        self.add(*event(name, **arguments))

    def state(self, values: Mapping[str, Any]) -> None:
        """Take parameters of mounting that the data itself states. The user's own values win."""
        self.request("state", values=dict(values))

    def tell_engine(self, job: Callable[[Engine], object]) -> None:
        """Whichever one it is when the job's turn comes."""
        self.defer(lambda: job(self.engine))

    def reconfigure(self, config: Config) -> None:
        """The intake's part. The engine must be told too."""
        self.config = self.mounting.config = config
        self._off = roster.switched_off(config)
        self._remount()

    def start_over(self) -> None:
        """As a new node would, but for the listeners and the counts."""
        self._begin()
        self.defer(self._renew_engine)

    def _renew_engine(self) -> None:
        self.health.review()
        engine = Engine(self._first_config, self.journal)
        engine.on_innovations, self.engine = self.engine.on_innovations, engine
        self.health.watch(engine)

    def _remount(self) -> None:
        self.flush()
        self.tell_engine(self._mounter())

    def _mounter(self) -> Callable[[Engine], None]:
        """What mounts an engine's sensors as they are now."""
        poses = self.mounting.resolve()
        return lambda engine: engine.mount(poses)

    def flush(self) -> None:
        """Run the filter on all that has come in."""
        if self.rows:
            given = inputs.as_array(self.rows)
            self.rows.clear()
            self.defer(functools.partial(self.run, given))

    def run(self, given: Array) -> None:
        """Give rows to the filter and the listeners. Only a deferred job may call it."""
        trajectory = self.feed(given, record=bool(self.on_rows))
        for take_inputs in self.on_inputs:
            take_inputs(given)
        for take_rows in self.on_rows if len(trajectory) else ():
            take_rows(trajectory)

    def new_engine(self, config: Config | None = None) -> Engine:
        """A fresh filter with the same mounting, to run the same inputs again.

        Those hold nothing of a sensor while it was off, and nothing of a datum that was given.
        """
        all_on = _schema.updated(self.config, dict.fromkeys(self._events.switched, True))
        engine, supervisor = Engine(config or all_on), self.engine.supervisor
        self._mounter()(engine)
        datum, is_given = supervisor.placing.datum, supervisor.placing.is_given
        if datum and (is_given or supervisor.resumption.has_frames):
            engine.supervisor.placing.set_datum(datum, given=is_given)
        return engine

    def finish(self) -> None:
        """At the end of a log."""
        self._release()
        self.flush()
        self.defer(self.health.review)
