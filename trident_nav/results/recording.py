"""What a replay keeps for its summary and its report."""

import itertools
import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.engine import inputs, roster
from trident_nav.estimator.aiding.air import WIND_SD
from trident_nav.estimator.aiding.log import INNOVATIONS
from trident_nav.estimator.imu.conditioning import LONGEST_GAP
from trident_nav.results.imu_survey import ImuSurvey
from trident_nav.samples import VEHICLE_MODELS, Mode, Notice
from trident_nav.trajectory import COLUMNS, TRAJECTORY, Table

# These keep a report to a few megabytes of data. The last two are for each kind.
_MOST_ROWS, _MOST_NOTICES, _MOST_SPELLS = 12_000, 2_000, 500
AFTERMATH = 10.0  # s after an impact in which it is the cause of a broken estimate; by judgement
YAW_INVALID = "yaw invalid"
_BROKEN = (YAW_INVALID, Mode.DEAD_RECKONING.label, Mode.LOST.label)


def _cells(rows: Table) -> Array:
    """Plain numbers, which numpy copies many times faster than named columns."""
    return np.ascontiguousarray(rows).view(float).reshape(len(rows), len(COLUMNS))


def is_wind_known(rows: Table) -> NDArray[np.bool_]:
    return np.asarray(np.maximum(rows["sd_wind_e"], rows["sd_wind_n"]) < 0.5 * WIND_SD)


class Thinned:
    """An evenly thinned copy of a trajectory, of bounded size."""

    def __init__(self) -> None:
        self._pieces = [_cells(np.empty(0, TRAJECTORY))]
        self.count, self._stride = 0, 1

    def add(self, rows: Table) -> None:
        self._pieces.append(_cells(rows)[-self.count % self._stride :: self._stride].copy())
        self.count += len(rows)
        while self.count > _MOST_ROWS * self._stride:
            self._pieces, self._stride = (
                [np.concatenate(self._pieces)[::2].copy()],
                2 * self._stride,
            )

    @property
    def rows(self) -> Table:
        return np.concatenate(self._pieces).view(TRAJECTORY).ravel()


class Recording:
    def __init__(self, imu: ImuSurvey) -> None:
        self.imu, self.trajectory, self.smoothed = imu, Thinned(), Thinned()
        self._notices: list[Notice] = []
        # The first and last times for which each of `_BROKEN` held.
        self.spells: dict[str, list[list[float]]] = {name: [] for name in _BROKEN}
        self._told: Counter[str] = Counter()
        self._holding: set[str] = set()
        self.mode_seconds: Counter[str] = Counter()
        self.model_seconds: Counter[str] = Counter()
        self.first_t = self.last_t = self.yaw_valid_t = math.nan
        self._innovations = [np.empty(0, INNOVATIONS)]
        self._fixes = [np.empty((0, inputs.WIDTH))]

    def add_rows(self, rows: Table) -> None:
        self.trajectory.add(rows)
        spans = np.nan_to_num(np.diff(rows["t"], prepend=self.last_t))
        spans[(spans < 0.0) | (spans >= LONGEST_GAP)] = 0.0
        for mode in np.unique(rows["mode"]):
            self.mode_seconds[Mode(int(mode)).label] += spans[rows["mode"] == mode].sum()
        for number in np.unique(rows["vehicle_model"]):
            own = spans[rows["vehicle_model"] == number]
            self.model_seconds[VEHICLE_MODELS[int(number)]] += own.sum()
        self._add_spells(YAW_INVALID, rows["t"], rows["yaw_valid"] == 0)
        for mode in (Mode.DEAD_RECKONING, Mode.LOST):
            self._add_spells(mode.label, rows["t"], rows["mode"] == mode)
        if math.isnan(self.first_t):
            self.first_t = float(rows["t"][0])
        if math.isnan(self.yaw_valid_t) and rows["yaw_valid"].any():
            self.yaw_valid_t = float(rows["t"][np.argmax(rows["yaw_valid"])])
        self.last_t = float(rows["t"][-1])

    def _add_spells(self, name: str, t: Array, holds: NDArray[np.bool_]) -> None:
        spells = self.spells[name]
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            if first == 0 and name in self._holding:
                spells[-1][-1] = float(t[end - 1])
            else:
                spells.append([float(t[first]), float(t[end - 1])])
        del spells[_MOST_SPELLS:-1]  # the last tells how the flight ended
        self._holding = self._holding | {name} if holds[-1] else self._holding - {name}

    def unbroken(self) -> tuple[float, float]:
        """The longest stretch with no crash, which is an impact that breaks the estimate."""
        breaks = [first for spells in self.spells.values() for first, _ in spells]
        blows = (t for t, _ in self.imu.impacts if self.first_t < t < self.last_t)
        crashes = [t for t in blows if any(0.0 <= own - t < AFTERMATH for own in breaks)]
        stretches = itertools.pairwise([self.first_t, *crashes, self.last_t])
        return max(stretches, key=lambda own: own[1] - own[0])

    def unbroken_rows(self) -> Table:
        rows, (first, last) = self.trajectory.rows, self.unbroken()
        return rows[(rows["t"] >= first) & (rows["t"] <= last)]

    def add_notices(self, notices: list[Notice]) -> None:
        """A fault that goes on for hours must not crowd out another."""
        for notice in notices:
            self._told[notice.code] += 1
            if self._told[notice.code] <= _MOST_NOTICES:
                self._notices.append(notice)

    @property
    def notices(self) -> list[Notice]:
        """In order of time."""
        return sorted(self._notices)

    def add_innovations(self, table: Table) -> None:
        plotted = np.isin(table["source"], roster.FIX_SOURCES + roster.LOCAL_SOURCES)
        self._innovations.append(table[plotted | (table["fused"] == 0)])

    def add_inputs(self, given: Array) -> None:
        self._fixes.append(given[given[:, inputs.KIND] == roster.FIX_KIND])

    @property
    def innovations(self) -> Table:
        """Those of the fixes and the local source, and the rejected ones of every other."""
        return np.concatenate(self._innovations)

    @property
    def fixes(self) -> Table:
        """Their samples, with the fields by name."""
        return inputs.samples_of(roster.FIX_KIND, np.vstack(self._fixes))
