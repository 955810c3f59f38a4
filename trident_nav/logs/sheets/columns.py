"""The columns that have a role, as numbers on one timeline."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.config import Csv
from trident_nav.logs import log
from trident_nav.logs.sheets import clock, names, roles, sheet
from trident_nav.logs.sheets.doubts import Doubts
from trident_nav.logs.sheets.roles import Column, Roles
from trident_nav.logs.sheets.sheet import Sheet
from trident_nav.logs.spool import Spool, slices

_WIDEST_GAP = 5.0  # periods between two samples that may be interpolated
_LARGEST = 1e12  # beyond any reading in any unit, and small enough to be squared


class _Rows(NamedTuple):
    """Some of a sheet's, in order of time."""

    sheet: Sheet
    places: NDArray[np.intp]
    t: Array


class Columns:
    """They are taken into memory one at a time."""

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
                content.t = content.t + 1e-9 * np.nan_to_num(content.columns[parts[0].place][:])
            if instance is not None:
                numbers = np.nan_to_num(content.columns[instance][:])
                content = content.only(numbers == numbers.min())
            self._contents[own] = content
        stamps = {own: time[-1] for own, time in times.items()}
        found = clock.seconds(self._contents, stamps, given["gyro_x"], settings.time_unit, doubts)
        for own, t in found.items():
            self._contents[own].t = t
        doubts.settle()

    def _values(self, column: Column) -> Array:
        return self._contents[column.sheet].columns[column.place][:]

    def _rows(self, role: str) -> _Rows:
        """Those that have a role."""
        column = self.roles[role]
        content = self._contents[column.sheet]
        places = np.flatnonzero(np.isfinite(self._values(column)))
        t = content.t[places]
        if (t[1:] < t[:-1]).any():
            order = clock.order(t, content.lines[:][places], column.sheet)
            places, t = places[order], t[order]
        return _Rows(column.sheet, places, t)

    def _at(self, rows: _Rows, role: str) -> Array:
        """A role that no column has is NaN, and one from another file is interpolated."""
        if not (column := self.roles.get(role)):
            return np.full(len(rows.t), np.nan)
        if column.sheet is not rows.sheet:
            own = self._rows(role)
            return _resampled(own.t, self._at(own, role), rows.t)
        values = self._values(column)[rows.places]
        values[(values > _LARGEST) | (values < -_LARGEST)] = np.nan
        return values

    def table(self, *wanted: str) -> tuple[Array, Array]:
        """The times and values of the rows that have the first role. A held reading counts once."""
        rows = self._rows(wanted[0])
        if self._is_held(wanted[0]):
            is_new = np.arange(len(rows.t)) == 0
            for role in self.roles.keys() & set(wanted):
                is_new[1:] |= log.changes(self._at(rows, role))
            rows = _Rows(rows.sheet, rows.places[is_new], rows.t[is_new])
        return rows.t, np.column_stack([self._at(rows, role) for role in wanted])

    def spooled(self, *groups: Sequence[str]) -> tuple[Array, list[list[Spool]]]:
        """Likewise for sensors that are fast, each interpolated to the times of the first."""
        t, found = self._rows(groups[0][0]).t, []
        for group in groups:
            rows = self._rows(group[0])
            found.append([Spool(float, [_resampled(rows.t, self._at(rows, r), t)]) for r in group])
        return t, found

    def _is_held(self, role: str) -> bool:
        """Whether a slower sensor's column is filled in on most of the IMU's rows."""
        column, gyro = self.roles[role], self.roles["gyro_x"]
        if column.sheet is not gyro.sheet:
            return False
        own, imu = (np.isfinite(self._values(c)) for c in (column, gyro))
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


def _resampled(t: Array, values: Array, at: Array) -> Array:
    """NaN outside their span, and within a gap."""
    if np.array_equal(t, at):
        return values
    found = np.full(len(at), np.nan)
    for rows in slices(len(at)) if len(t) > 1 else ():
        own = at[rows]
        after = np.searchsorted(t, own).clip(1, len(t) - 1)
        is_near = t[after] - t[after - 1] <= _WIDEST_GAP * (t[-1] - t[0]) / len(t)
        is_known = (is_near & (own >= t[0]) & (own <= t[-1])) | (own == t[after])
        found[rows] = np.where(is_known, np.interp(own, t, values), np.nan)
    return found
