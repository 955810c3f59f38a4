"""Records in, estimates out: all that the node and replay have in common."""

import math
from collections import defaultdict
from collections.abc import Callable

from trident_nav._jit import Array
from trident_nav.config import Config
from trident_nav.estimator import layout
from trident_nav.estimator.aiding import baro
from trident_nav.estimator.navigator import Engine, Table
from trident_nav.intake import records, rows
from trident_nav.intake.clocks import ImuClock, SensorClock
from trident_nav.intake.gnss import GnssIntake
from trident_nav.intake.health import Health
from trident_nav.intake.imu_check import ImuCheck
from trident_nav.intake.mounting import Mounting
from trident_nav.intake.records import Fields
from trident_nav.journal import Journal

_PRESSURE_UNITS = ((1.0, "Pa"), (100.0, "hPa"), (0.01, "hundredths of a pascal"))


class Pipeline:
    def __init__(self, config: Config) -> None:
        self.config, self.journal = config, Journal()
        # Listeners to what goes into the filter at each flush, and to the trajectory it gives.
        self.on_inputs: list[Callable[[Array], object]] = []
        self.on_rows: list[Callable[[Table], object]] = []
        self.engine = Engine(config, self.journal)
        self.health = Health(self.engine)
        self.clock = ImuClock(self.journal)
        self.clocks = {s: SensorClock(s, self.clock, self.journal) for s in records.SENSORS[1:]}
        self.mounting = Mounting(config)
        self.received: defaultdict[str, int] = defaultdict(int)
        self.rows: list[bytes] = []
        self._gnss = GnssIntake(config.gnss, self.journal, self.rows)
        self._imu_check = ImuCheck(config.imu, self.journal)
        self._latest: dict[str, tuple[float, Fields]] = {}
        self._rewinds = 0

    def add(self, stream: str, arrival: float, stamp: float, fields: Fields) -> None:
        """Take one record. Nothing reaches the filter until `flush`."""
        self.received[stream] += 1
        if stream == records.STATIC:
            self.mounting.add(fields)
            self._remount()
            return
        # A reading that stands still is plausible; with the same true stamp it is a copy.
        if stamp and self._latest.get(stream) == (stamp, fields):
            self.journal.drop(stream.removesuffix("_fix"), "repeated")
            return
        self._latest[stream] = stamp, fields
        if stream == records.IMU:
            self._add_imu(arrival, stamp, fields)
        elif not math.isnan(self.clock.t):
            self._add_aid(stream, self.clocks[stream].time(arrival, stamp), fields)

    def _add_imu(self, arrival: float, stamp: float, fields: Fields) -> None:
        gx, gy, gz, ax, ay, az, frame = fields
        if not math.isfinite(gx + gy + gz + ax + ay + az):
            self.journal.drop("imu", "not finite or marked absent")
            self.journal.note(
                self.clock.t,
                "warning",
                "invalid_imu",
                "dropping IMU samples whose rate or "
                "force is NaN, infinite, or marked absent by a covariance of -1",
            )
            return
        t = self.clock.time(arrival, stamp)
        if t is None:
            return
        if frame != self.mounting.imu_frame:
            self.mounting.imu_frame = frame
            self._remount()
        if t > self._gnss.deadline:
            self._gnss.release()
        if self.clock.rewinds != self._rewinds:
            self._gnss.release()
            self._rewinds = self.clock.rewinds
            for clock in self.clocks.values():
                clock.forget()
        row = rows.pack_imu(layout.IMU, t, gx, gy, gz, ax, ay, az)
        self.rows.append(row)
        self._imu_check.add(t, row)

    def _add_aid(self, stream: str, t: float, fields: Fields) -> None:
        if stream == records.FIX:
            if fields[-1] != self.mounting.antenna_frame:
                self.mounting.antenna_frame = fields[-1]
                self._remount()
            self._gnss.add_fix(t, self.clock.t, fields)
        elif stream == records.VELOCITY:
            self._gnss.add_velocity(t, fields)
        elif stream == records.MAG:
            self.rows.append(rows.pack_mag(layout.MAG, t, *fields))
        elif self.config.baro.enabled:
            self.rows.append(rows.pack_baro(layout.BARO, t, self._pascals(t, fields[0])))

    def _pascals(self, t: float, pressure: float) -> float:
        """The ranges of the units in use do not overlap, so there is no doubt which one it is."""
        for factor, unit in _PRESSURE_UNITS:
            if baro.LOWEST < pressure * factor < baro.HIGHEST:
                if factor != 1.0:
                    self.journal.note(t, "info", "baro_unit", f"pressure is in {unit}; converted")
                return pressure * factor
        self.journal.note(t, "warning", "invalid_baro", f"pressure of {pressure:g} Pa is dropped")
        return math.nan

    def _remount(self) -> None:
        self.flush()
        self.engine.mount(*self.mounting.resolve())

    def flush(self) -> None:
        """Run the filter on all that has come in."""
        if self.rows:
            inputs = rows.as_array(self.rows)
            self.rows.clear()
            trajectory = self.engine.feed(inputs, record=bool(self.on_rows))
            for take_inputs in self.on_inputs:
                take_inputs(inputs)
            for take_rows in self.on_rows if len(trajectory) else ():
                take_rows(trajectory)

    def new_engine(self, config: Config | None = None) -> Engine:
        """A fresh filter with the same mounting, to run the same inputs again."""
        engine = Engine(config or self.config)
        engine.mount(*self.mounting.resolve())
        return engine

    def finish(self) -> None:
        """At the end of a log."""
        self._gnss.release()
        self.flush()
        self.health.review()

    def reset(self) -> None:
        self.rows.clear()
        self.engine.supervisor.stop(forget_time=True)
        self.journal.note(self.clock.t, "info", "reset", "reset on request", always=True)
