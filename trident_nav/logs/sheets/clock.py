"""Puts the rows of a log's sheets on one timeline, in seconds."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.logs.log import LogError
from trident_nav.logs.sheets import names
from trident_nav.logs.sheets.dates import DAY
from trident_nav.logs.sheets.doubts import Doubts
from trident_nav.logs.sheets.roles import Column
from trident_nav.logs.sheets.sheet import Content, Sheet

_UNITS = ("s", "ms", "us", "ns", "day")
_RATES = (4.0, 3000.0)  # Hz that an IMU may have; the range is too narrow to fit two units
_STRIDE = 50  # rows over which a step is measured, as stamps may be coarse
_MOST_ALIKE = 100  # rows to a stamp, beyond which no clock is merely coarse
_SPREADSHEET_EPOCH = 25569  # the number that spreadsheets give to 1 January 1970
_RESTART, _LASTING = 1.0, 20  # s by which time must go back, and rows for which it stays there


def _in_seconds(t: Array, factor: float) -> Array:
    if factor == DAY:
        return DAY * (t - _SPREADSHEET_EPOCH * (np.median(t) > _SPREADSHEET_EPOCH))
    return t / round(1.0 / factor)  # dividing keeps digits that multiplying would spoil


def _by_rate(t: Array) -> list[str]:
    """The units in which these are the stamps of an IMU. Steps of 1 may be a mere count."""
    ordered, stride = np.sort(t), min(_STRIDE, len(t) - 1)
    step = np.median(ordered[stride:] - ordered[: len(t) - stride]) / stride if stride > 0 else 0.0
    if not step or (step == 1.0 and ordered[0] in (0.0, 1.0)):
        return []
    return [unit for unit in _UNITS if min(_RATES) < 1.0 / (step * names.TIME[unit]) < max(_RATES)]


def _overlap(t: Array, other: Array) -> float:
    """The share that two spans of time have in common."""
    (a, b), (c, d) = np.percentile(t, [1, 99]), np.percentile(other, [1, 99])
    return float((min(b, d) - max(a, c)) / (max(b, d) - min(a, c) or math.inf))


def seconds(
    contents: Mapping[Sheet, Content],
    columns: Mapping[Sheet, Column],
    gyro: Column,
    unit: str,
    doubts: Doubts,
) -> dict[Sheet, Array]:
    """Each sheet's times. `unit` is the user's word, which holds where a name gives none."""
    found: dict[Sheet, Array] = {}
    for sheet in sorted(contents, key=lambda own: own is not gyro.sheet):
        content, column = contents[sheet], columns[sheet]
        if sheet is gyro.sheet and len(np.unique(content.t)) < len(content.t) / _MOST_ALIKE:
            raise LogError(
                f"{column.name} of {sheet.name} hardly changes. A spreadsheet may have rounded it: "
                "use the file as it was recorded, or set csv.time"
            )
        stated = "s" if content.is_dated else column.unit if column.unit in names.TIME else ""
        units = [stated or unit] if stated or unit != "auto" else list(_UNITS)
        if sheet is not gyro.sheet:
            imu_t = found.get(gyro.sheet, content.t)
            units = [
                max(units, key=lambda u: _overlap(_in_seconds(content.t, names.TIME[u]), imu_t))
            ]
        elif units[1:] and not (
            units := _by_rate(content.t[np.isfinite(content.columns[gyro.place][:])])
        ):
            doubts.add(
                f"the unit of {column.name} may be any of {', '.join(_UNITS)}", "time_unit", "s"
            )
            return {own: content.t for own, content in contents.items()}
        found[sheet] = t = _in_seconds(content.t, names.TIME[units[0]])
        if _overlap(t, found[gyro.sheet]) < 0.0:
            ours, theirs = (
                f"{columns[own].name} of {own.name} runs from {found[own].min():.1f} to "
                f"{found[own].max():.1f} s"
                for own in (gyro.sheet, sheet)
            )
            raise LogError(f"{ours}, but {theirs}. Set csv.time to columns of one clock")
    return found


def order(t: Array, lines: Array, sheet: Sheet) -> NDArray[np.intp]:
    """What sorts a sensor's rows. Raises LogError if its clock starts over, as runs would mix."""
    steps = np.diff(t)
    is_forwards = np.count_nonzero(steps < 0.0) < len(steps) / _LASTING  # or in no order at all
    if is_forwards:
        for i in np.flatnonzero(steps < -_RESTART).tolist():
            before, after = t[max(0, i - _LASTING) : i + 1], t[i + 1 : i + 1 + _LASTING]
            is_lasting = len(after) == _LASTING and np.median(after) < np.median(before)
            if is_lasting and t[:i].min(initial=math.inf) < np.median(after):
                raise LogError(
                    f"{sheet.path}, row {lines[i + 1]:.0f}: time goes back by {-steps[i]:.1f} s, "
                    "so it holds more than one run. Split the file there"
                )
    return np.argsort(t, kind="stable")
