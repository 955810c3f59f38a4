"""The public face of the estimator: samples in, estimates out."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from transforms3d.euler import euler2quat

from trident_nav._jit import Array, Records, records, warn_if_plain
from trident_nav.algebra.quaternion import Quat
from trident_nav.config import Config
from trident_nav.estimator import fusion, loop, output
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import vehicle
from trident_nav.estimator.supervisor import Supervisor
from trident_nav.journal import Journal
from trident_nav.samples import (
    BaroSample,
    Estimate,
    GnssSample,
    ImuSample,
    MagSample,
    Mode,
    Notice,
    Sample,
)

Table = NDArray[np.void]
TRAJECTORY = np.dtype([(name, float) for name in output.COLUMNS])
INNOVATIONS = np.dtype([(name, float) for name in fusion.LOG_COLUMNS])
KINDS: tuple[type[Sample], ...] = (ImuSample, GnssSample, BaroSample, MagSample)
INPUTS = ("imu", "gnss", "baro", "mag")

_NO_ROWS = np.empty((0, len(output.COLUMNS)))


def columns(table: Table, *names: str) -> Array:
    return np.column_stack([table[name] for name in names])


def mounting_rotation(config: Config) -> Quat:
    w, x, y, z = euler2quat(*np.radians(config.imu.rotation_deg))
    return w, x, y, z


def _mirror(section: Any, target: Any) -> None:
    for name in target.dtype.names:
        value = getattr(section, name)
        if dataclasses.is_dataclass(value):
            _mirror(value, target[name])
        else:
            target[name] = value


class Engine:
    """Runs the loop on input rows. The node, replay and the smoother build on this."""

    def __init__(self, config: Config, journal: Journal | None = None) -> None:
        warn_if_plain()
        self.config, self.journal = config, journal or Journal()
        self.cores, self.bank = records(at.Core, 1), records(at.Filter, at.HYPOTHESES + 1)
        self.core: at.Core = self.cores[0]
        self.supervisor = Supervisor(self.core, self.bank, self.journal)
        self.on_innovations: list[Callable[[Table], None]] = []
        self.on_steps: Callable[[Records], None] = lambda steps: None
        self.trace = records(at.Step, 0)
        self._log = np.empty((1024, len(fusion.LOG_COLUMNS)))
        self._snapshot, self._cov_enu = self.core.output.snapshot, self.core.output.cov_enu
        self._drops = self.core.drops
        # Plain views, since a record's attributes are slow to reach from Python.
        self._next_input, self._written = self.cores["next_input"], self.cores["rows_written"]
        self._logged, self._started = self.cores["logged"], self.cores["started"]
        _mirror(config, self.core.config)
        self.core.vehicle.wanted = vehicle.wanted(config)
        self.mount(mounting_rotation(config), config.imu.position, config.gnss.antenna)
        self.supervisor.stop(forget_time=True)
        self.feed(np.empty((0, at.INPUT_WIDTH)))  # compile, or load the cache, before data comes

    def mount(
        self, q_bi: Sequence[float], imu_b: Sequence[float], antenna_b: Sequence[float]
    ) -> None:
        """Set the IMU's attitude (scalar first) and the places of IMU and antenna in base_link."""
        core = self.core
        turned = abs(float(np.dot(core.q_bi, q_bi))) < 1.0 - 1e-8
        core.q_bi[:], core.imu_b[:], core.lever_b[:] = q_bi, imu_b, np.subtract(antenna_b, imu_b)
        if turned:
            self.supervisor.stop(forget_time=True)

    def feed(self, inputs: Array, *, record: bool = False) -> Table:
        """Take input rows in order of arrival; with `record`, return the trajectory they give."""
        rows = np.empty((len(inputs), len(output.COLUMNS))) if record else _NO_ROWS
        self._next_input[0] = self._written[0] = 0
        while True:
            event = self._run(inputs, rows)
            if self._logged[0]:
                for listener in self.on_innovations:
                    listener(self._log[: self._logged[0]].copy().view(INNOVATIONS)[:, 0])
                self._logged[0] = 0
            if len(self.trace):
                self.on_steps(self.trace[: self.core.traced])
                self.core.traced = 0
            if event == at.DONE:
                return rows[: self._written[0]].view(TRAJECTORY)[:, 0]
            self.supervisor.handle(event, inputs[self._next_input[0] :])

    def _run(self, inputs: Array, rows: Array) -> int:
        try:
            return loop.run(self.cores, self.bank, inputs, rows, self._log, self.trace)
        except (ArithmeticError, ValueError):  # plain Python raises where compiled code gives NaN
            if not self._started[0]:
                raise
            return at.NUMERIC

    def count_drops(self) -> None:
        """Move the loop's drop counts into the journal."""
        for kind, reason in zip(*np.nonzero(self._drops), strict=True):
            self.journal.drop(INPUTS[kind], at.DROP_REASONS[reason], int(self._drops[kind, reason]))
        self._drops[:] = 0

    @property
    def datum(self) -> tuple[float, float, float] | None:
        """Origin of the map frame in degrees and metres: the parameter, or the first good fix."""
        given, first = self.config.datum, self.supervisor.first_fix
        if given.fixed or given.lat or given.lon:
            return given.lat, given.lon, given.alt
        return first and (math.degrees(first[0]), math.degrees(first[1]), float(first[2]))

    def estimate(self) -> Estimate | None:
        if not self._started[0]:
            return None
        s: Any = tuple(self._snapshot.tolist())
        return Estimate(
            t=s[0], lat=s[1], lon=s[2], alt=s[3], vel_enu=s[4:7], quat_enu=s[7:11],
            yaw_valid=bool(s[20]), mode=Mode(int(s[21])), gyro_bias=s[22:25], accel_bias=s[25:28],
            gnss_delay=s[34], pos_odom=s[35:38], pos_ecef=s[40:43], quat_ecef=s[43:47],
            quat_odom=s[47:51], vel_body=s[51:54], rate_body=s[54:57], force_body=s[57:60],
            rate_variance=s[38] ** 2 + max(s[28:31]) ** 2, cov_enu=self._cov_enu.copy(),
        )  # fmt: skip


def input_rows(kind: int, table: ArrayLike) -> Array:
    """Input rows from a table whose columns are the fields of that kind's sample."""
    values, fields = np.asarray(table, float), KINDS[kind]._fields
    if not values.size:
        return np.empty((0, at.INPUT_WIDTH))
    least = len(fields) - len(KINDS[kind]._field_defaults)
    if values.ndim != 2 or not least <= values.shape[1] <= len(fields):
        raise ValueError(f"{INPUTS[kind]} needs the columns {fields}, not shape {values.shape}")
    rows = np.full((len(values), at.INPUT_WIDTH), np.nan)
    rows[:, 0], rows[:, 1 : 1 + values.shape[1]] = kind, values
    return rows


class Navigator:
    """Fuses an IMU with GNSS, and with a barometer and a compass if they are given.

    All stamps must be on one clock. Bad samples are dropped and counted, never raised.
    """

    def __init__(self, config: Config | None = None) -> None:
        self._engine = Engine(config or Config())

    def add(self, sample: Sample) -> None:
        """Take one sample, as it arrives."""
        if type(sample) not in KINDS:
            raise TypeError(f"expected one of {', '.join(k.__name__ for k in KINDS)}: {sample!r}")
        self._engine.feed(input_rows(KINDS.index(type(sample)), [sample]))

    def process(
        self, imu: ArrayLike, gnss: ArrayLike = (), baro: ArrayLike = (), mag: ArrayLike = ()
    ) -> Table:
        """Take tables whose columns are the fields of the samples, each arriving at its stamp.

        Returns a structured array with the columns of trajectory.csv: a row for each IMU sample
        once the filter has started. Successive calls carry on from each other.
        """
        rows = np.vstack([input_rows(*entry) for entry in enumerate((imu, gnss, baro, mag))])
        return self._engine.feed(rows[np.argsort(rows[:, 1], kind="stable")], record=True)

    @property
    def estimate(self) -> Estimate | None:
        """The estimate at the newest IMU sample; None while waiting for data."""
        return self._engine.estimate()

    def notices(self) -> list[Notice]:
        """What has gone wrong, or been reset, since the last call."""
        return self._engine.journal.take()

    @property
    def drops(self) -> dict[str, dict[str, int]]:
        """How many samples were dropped, by input and reason."""
        self._engine.count_drops()
        return {name: dict(counts) for name, counts in self._engine.journal.drops.items()}

    def reset(self) -> None:
        """Forget the estimate and align again. The odom pose carries on."""
        self._engine.supervisor.stop(forget_time=True)
