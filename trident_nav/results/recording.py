"""What a replay keeps for its summary and its report."""

import math
from collections import Counter

import numpy as np

from trident_nav._jit import Array
from trident_nav.engine import inputs, roster
from trident_nav.estimator.aiding.log import INNOVATIONS
from trident_nav.estimator.imu.conditioning import LONGEST_GAP
from trident_nav.samples import Mode, Notice
from trident_nav.trajectory import TRAJECTORY, Table

_MOST_ROWS, _MOST_NOTICES = 12_000, 2_000  # they keep a report to a few megabytes of data


class Thinned:
    """An evenly thinned copy of a trajectory, of bounded size."""

    def __init__(self) -> None:
        self._pieces = [np.empty(0, TRAJECTORY)]
        self.count, self._stride = 0, 1

    def add(self, rows: Table) -> None:
        self._pieces.append(rows[-self.count % self._stride :: self._stride].copy())
        self.count += len(rows)
        while self.count > _MOST_ROWS * self._stride:
            self._pieces, self._stride = [self.rows[::2].copy()], 2 * self._stride

    @property
    def rows(self) -> Table:
        return np.concatenate(self._pieces)


class Recording:
    def __init__(self) -> None:
        self.trajectory, self.smoothed = Thinned(), Thinned()
        self.notices: list[Notice] = []
        self.mode_seconds: Counter[str] = Counter()
        self.first_t = self.last_t = self.yaw_valid_t = math.nan
        self._innovations = [np.empty(0, INNOVATIONS)]
        self._fixes = [np.empty((0, inputs.WIDTH))]

    def add_rows(self, rows: Table) -> None:
        self.trajectory.add(rows)
        spans = np.nan_to_num(np.diff(rows["t"], prepend=self.last_t))
        for mode in np.unique(rows["mode"]):
            own = spans[(rows["mode"] == mode) & (spans > 0.0) & (spans < LONGEST_GAP)]
            self.mode_seconds[Mode(int(mode)).label] += own.sum()
        if math.isnan(self.first_t):
            self.first_t = float(rows["t"][0])
        if math.isnan(self.yaw_valid_t) and rows["yaw_valid"].any():
            self.yaw_valid_t = float(rows["t"][np.argmax(rows["yaw_valid"])])
        self.last_t = float(rows["t"][-1])

    def add_notices(self, notices: list[Notice]) -> None:
        self.notices += notices[: _MOST_NOTICES - len(self.notices)]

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
