"""The columns that have a role, as numbers on one timeline."""

from collections.abc import Mapping, Sequence

import numpy as np

from trident_nav._jit import Array
from trident_nav.config import Csv
from trident_nav.logs.sheets import clock, names, roles, sheet
from trident_nav.logs.sheets.doubts import Doubts
from trident_nav.logs.sheets.roles import Roles

_WIDEST_GAP = 5.0  # periods between two samples that may be interpolated
_LARGEST = 1e12  # beyond any reading in any unit, and small enough to be squared


class Columns:
    def __init__(self, given: Roles, settings: Csv, doubts: Doubts, warnings: list[str]) -> None:
        """Raises LogError if names or time are in doubt. `given` has `gyro_x`, if none is."""
        self.roles, self.settings, self.doubts, self.warnings = given, settings, doubts, warnings
        used = list(dict.fromkeys(column.sheet for column in given.values()))
        times = roles.time_columns(used, settings, doubts) if used else {}
        doubts.settle()
        self._contents = {}
        for own, time in times.items():
            wanted = {column.place for column in given.values() if column.sheet is own}
            # ROS gives a stamp in two parts.
            parts = (
                roles.by_name(own).get("nanoseconds", [])
                if "stamp" in time[-1].name.lower()
                else []
            )
            wanted |= {column.place for column in parts[:1]}
            instance = roles.instance_column(own)
            wanted |= set() if instance is None else {instance}
            content = sheet.read(
                own, [c.place for c in time], wanted, settings.date_order, warnings
            )
            if parts:
                content.t = content.t + 1e-9 * np.nan_to_num(content.columns[parts[0].place])
            if instance is not None:
                numbers = np.nan_to_num(content.columns[instance])
                content = content.only(numbers == numbers.min())
            self._contents[own] = content
        stamps = {own: time[-1] for own, time in times.items()}
        self._t = clock.seconds(self._contents, stamps, given["gyro_x"], settings.time_unit, doubts)
        doubts.settle()

    def table(self, *wanted: str) -> tuple[Array, Array]:
        """The times and values of the rows that have the first role, in order of time.

        A role that no column has is NaN, and one from another file is interpolated.
        """
        first = self.roles[wanted[0]]
        content, t = self._contents[first.sheet], self._t[first.sheet]
        rows = np.flatnonzero(np.isfinite(content.columns[first.place]))
        rows = rows[clock.order(t[rows], content.lines[rows], first.sheet)]
        values = np.full((len(rows), len(wanted)), np.nan)
        for i, role in enumerate(wanted):
            if (column := self.roles.get(role)) and column.sheet is first.sheet:
                values[:, i] = content.columns[column.place][rows]
            elif column:
                values[:, i : i + 1] = resampled(*self.table(role), t[rows])
        values[np.abs(values) > _LARGEST] = np.nan
        return t[rows], values

    def is_held(self, role: str) -> bool:
        """Whether a slower sensor's column is filled in on most of the IMU's rows."""
        column, gyro = self.roles[role], self.roles["gyro_x"]
        if column.sheet is not gyro.sheet:
            return False
        own, imu = (np.isfinite(self._contents[c.sheet].columns[c.place]) for c in (column, gyro))
        return bool(2 * np.count_nonzero(own & imu) > np.count_nonzero(imu))

    def factors(self, wanted: Sequence[str], said: str = "auto") -> Array | None:
        """To SI, by the user's word or else by the columns' names. None unless those give them."""
        spellings = [self.roles[role].unit for role in wanted]
        if said != "auto":
            spellings = [names.compact(said)] * len(wanted)
        elif len(stated := set(spellings) - {""}) == 1:  # one of the three may speak for all
            spellings = [*stated] * len(wanted)
        units = names.UNITS[wanted[0]]
        return np.array([units[s] for s in spellings]) if set(spellings) <= units.keys() else None

    def is_unnamed(self, wanted: Sequence[str]) -> bool:
        """Whether no name has a unit, not even one that is unknown to us."""
        return not any(self.roles[role].unit for role in wanted)

    def called(self, wanted: Sequence[str]) -> str:
        return ", ".join(self.roles[role].name for role in wanted if role in self.roles)

    def source(self, wanted: Sequence[str]) -> str:
        """The files and columns of those roles that there are."""
        named: dict[str, list[str]] = {}
        for column in (self.roles[role] for role in wanted if role in self.roles):
            named.setdefault(column.sheet.name, []).append(column.name)
        return " and ".join(f"{file} ({', '.join(own)})" for file, own in named.items())


def choices(units: names.Units, *spellings: str) -> Mapping[str, float]:
    return {spelling: units[names.compact(spelling)] for spelling in spellings}


def resampled(t: Array, values: Array, at: Array) -> Array:
    """NaN outside their span, and within a gap."""
    if len(t) < 2:
        return np.full((len(at), values.shape[1]), np.nan)
    if np.array_equal(t, at):
        return values
    after = np.searchsorted(t, at).clip(1, len(t) - 1)
    is_near = t[after] - t[after - 1] <= _WIDEST_GAP * np.ptp(t) / len(t)
    is_known = (is_near & (at >= t[0]) & (at <= t[-1])) | (at == t[after])
    found = np.column_stack([np.interp(at, t, column) for column in values.T])
    return np.where(is_known[:, None], found, np.nan)
