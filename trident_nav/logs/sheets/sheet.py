"""One file of a table: its separator and its header, and then its columns as numbers."""

import csv
import functools
import itertools
import re
import statistics
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.logs import archives, lines
from trident_nav.logs.log import LogError
from trident_nav.logs.sheets import dates, names, numbers
from trident_nav.logs.spool import Spool

_SEPARATORS = (";", "\t", "|", ",", " ")  # a tie goes to the first, as the last two have other uses
_LOOKED_AT, _LEAST_COLUMNS = 200, 2  # rows at the top of a file, and numbers in a row of data
_REMEMBERED = 16  # files, as each of a folder is looked at once to group it and once to read it
_FITTED = 20  # rows of data by which a separator is judged
_SURELY_NAMES = 3  # known names that make a row the header
_WIDEST = 5000  # columns
_CELLS = 200_000  # that are held as text at one time
_SHOWN = 40  # characters of a cell that makes no sense
_SUMS = re.compile("(grand |sub)?totals?|sum|mean|average|min|max", re.I)  # of a last row
_WORD = re.compile(r"[^\d]*[^\W\d]")  # a letter before any digit, as every known name has
Row = list[str]


def _rows(source: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":  # columns that are padded with spaces
        source = (line.strip().replace("\t", " ") + "\n" for line in source)
    return csv.reader(source, delimiter=separator, skipinitialspace=True)


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or bool(dates.CLOCK.search(cell))


def _is_comment(row: Row) -> bool:
    """A spreadsheet's `#DIV/0!` is none."""
    return row[0].startswith("#") and not numbers.is_nothing(row[0])


def _is_data(row: Row) -> bool:
    values = itertools.islice(filter(_is_value, filter(None, row)), _LEAST_COLUMNS)
    return len(list(values)) == _LEAST_COLUMNS and not _is_comment(row)


def _known(row: Row, sensor: str) -> int:
    return sum(names.meaning(cell, sensor) is not None for cell in row if _WORD.match(cell))


def _width(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    separator: str
    header: tuple[str, ...]  # with any units from the row below; numbers, if the file has none
    top: int  # rows before its data
    mark: str  # the decimal one
    units: tuple[str, ...]  # that each column has in its cells

    @property
    def name(self) -> str:
        return archives.plain_name(self.path).name

    @property
    def sensor(self) -> str:
        return names.sensor_of(self.name)


def _header(rows: Sequence[Row], sensor: str) -> tuple[list[str], int]:
    """Of the rows of text, the one with most known names; failing that, the widest and lowest."""
    data = [i for i, row in enumerate(rows) if _is_data(row)]
    width = statistics.median_high(len(rows[i]) for i in data)
    # A title may hold a few numbers, and a spreadsheet pads it to the full width.
    named = [i for i, row in enumerate(rows[: data[-1]]) if _known(row, sensor) >= _SURELY_NAMES]
    after = [i for i in data if i > min(named, default=-1)]
    body = next((i for i in after if 2 * len(rows[i]) > width), after[0])
    above = [i for i in range(body) if i not in data and 2 * _width(rows[i]) > _width(rows[body])]
    if not above:
        return [str(i + 1) for i in range(width)], body
    best = max(above, key=lambda i: (_known(rows[i], sensor), min(_width(rows[i]), width), i))
    header = [" ".join(cell.split()) for cell in rows[best]]
    header[0] = header[0].lstrip("#%/ ")
    if not header[0] and rows[best][0].strip():  # a comment's mark, and then a space
        header = header[1:]
    for row in rows[best + 1 : body]:
        if any(names.compact(cell) in own for cell in row for own in names.UNITS.values()):
            pairs = itertools.zip_longest(header, row[: len(header)], fillvalue="")
            header = [f"{a} [{b.strip('[]() ')}]" if names.compact(b) else a for a, b in pairs]
    return header, best + 1


def _fit(rows: Sequence[Row]) -> int:
    """How well a separator splits the rows of data."""
    data = list(filter(_is_data, rows))[-_FITTED:]
    cells = [cell for row in data for cell in row if not numbers.is_nothing(cell)]
    return 2 * sum(map(_is_value, cells)) - len(cells)


def look_at(path: Path) -> Sheet | None:
    """None if it is no table of numbers."""
    return _laid_out(path, archives.head_of(path, lines.HEAD))


@functools.lru_cache(maxsize=_REMEMBERED)
def _laid_out(path: Path, first_bytes: bytes) -> Sheet | None:
    head, tried = lines.decoded(first_bytes), []
    sensor = names.sensor_of(archives.plain_name(path).name)
    for separator in _SEPARATORS:
        try:
            rows = [row[:_WIDEST] for row in itertools.islice(_rows(head, separator), _LOOKED_AT)]
        except csv.Error:
            continue
        if count := sum(map(_is_data, rows)):
            header, top = _header(rows, sensor)
            known = _known(header, sensor)
            # Any text may have a few lines with numbers in them.
            if known >= _SURELY_NAMES or 2 * count >= sum(map(any, rows[top:])):
                tried.append(((known, _fit(rows)), separator, header, top, rows))
    if not tried:
        return None
    _, separator, header, top, rows = max(tried, key=lambda own: own[0])
    mark = numbers.decimal_mark(itertools.chain(*rows[top:]), ".")
    body = [row for row in rows[top:] if _is_data(row)]
    units = [numbers.unit_of(row[i] for row in body if row[i:]) for i in range(len(header))]
    header = [
        f"{a} [{b}]" if b and not a.endswith((")", "]")) else a
        for a, b in zip(header, units, strict=True)
    ]
    return Sheet(path, separator, tuple(header), top, mark, tuple(units))


@dataclass
class Content:
    """The rows that have a time."""

    t: Array  # in seconds if `is_dated`
    is_dated: bool
    lines: Spool  # each row's number
    columns: dict[int, Spool]

    def only(self, rows: NDArray[np.bool_]) -> "Content":
        def kept(values: Spool) -> Spool:
            return Spool(float, [values[:][rows]])

        columns = {place: kept(values) for place, values in self.columns.items()}
        return Content(self.t[rows], self.is_dated, kept(self.lines), columns)


class _Faults:
    """Counts what is left out, and keeps the first case of each kind."""

    def __init__(self) -> None:
        self.found: dict[str, tuple[int, str]] = {}

    def add(self, kind: str, count: int, line: int, text: str) -> None:
        before, first = self.found.get(kind, (0, f"row {line}: {text.strip()[:_SHOWN]!r}"))
        self.found[kind] = before + count, first


def _pieces(sheet: Sheet, faults: _Faults) -> Iterator[tuple[list[int], list[Row]]]:
    """Rows of the header's width, with their numbers."""
    width, last = len(sheet.header), [""]

    def remembered() -> Iterator[str]:
        for last[0] in lines.read(sheet.path):
            yield last[0]

    source = itertools.islice(enumerate(_rows(remembered(), sheet.separator), 1), sheet.top, None)
    while piece := list(itertools.islice(source, _CELLS // width + 1)):
        final, row = piece[-1]
        if 0 < len(row) < width and not last[0].endswith("\n") and _is_value(row[0]):
            faults.add("rows are cut short", 1, final, sheet.separator.join(piece.pop()[1]))
        kept = []
        for number, row in piece:
            if len(row) > width and _width(row) > width:
                if _is_data(row):
                    faults.add("rows have more cells than the header", 1, number, ",".join(row))
            elif row and not _is_comment(row):
                kept.append((number, row if len(row) >= width else row + [""] * (width - len(row))))
        if kept:
            yield [number for number, _ in kept], [row for _, row in kept]


def _cells(sheet: Sheet, rows: Iterable[Row], column: int) -> list[str]:
    cells, unit = [row[column] for row in rows], sheet.units[column]
    return [cell.rstrip().removesuffix(unit) for cell in cells] if unit else cells


def read(
    sheet: Sheet, time: Sequence[int], wanted: Collection[int], date_order: str, warnings: list[str]
) -> Content:
    """`time` is one column, or two that have the date and the time of day."""
    faults, clock, is_dated = _Faults(), dates.Dates(date_order, str(sheet.path)), None
    times, places, kept = Spool(), Spool(), {i: Spool() for i in wanted}
    try:
        for found, rows in _pieces(sheet, faults):
            stamps = _cells(sheet, rows, time[-1])
            if is_dated is None:
                is_dated = 2 * sum(":" in cell for cell in stamps) > sum(map(bool, stamps))
            if is_dated and time[1:]:
                stamps = [" ".join(row[i] for i in time) for row in rows]
            t = clock.parse(stamps) if is_dated else numbers.parse(stamps, sheet.mark)[0]
            timed = np.isfinite(t)
            for i in np.flatnonzero(~timed).tolist():
                if _is_data(rows[i]) and not _SUMS.fullmatch(stamps[i].strip()):
                    faults.add("rows have no time that can be read", 1, found[i], stamps[i])
            for column, values in kept.items():
                own, wrong = numbers.parse(_cells(sheet, rows, column), sheet.mark)
                values.add(own[timed].tobytes())
                if wrong := [i for i in wrong if timed[i]]:
                    kind = f"cells of {sheet.header[column]} are no numbers"
                    faults.add(kind, len(wrong), found[wrong[0]], rows[wrong[0]][column])
            times.add(t[timed].tobytes())
            places.add(np.array(found, float)[timed].tobytes())
    except csv.Error as error:
        raise LogError(
            f"{sheet.path} has a quotation mark that is never closed ({error})"
        ) from None
    told = [
        (n, f"{sheet.name}: {n} {kind}, the first in {first}")
        for kind, (n, first) in faults.found.items()
    ]
    if not times or max(told, default=(0,))[0] > len(times) / 2:
        raise LogError(max(told)[1] if told else f"{sheet.path} has no row with a time")
    warnings += [f"{text}. They are left out" for _, text in told]
    return Content(
        dates.unwrapped(times[:]) if is_dated else times[:], bool(is_dated), places, kept
    )
