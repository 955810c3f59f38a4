"""Dates and times of day, as seconds. A date with no zone is taken to be UTC."""

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np
from dateutil import parser

from trident_nav._jit import Array
from trident_nav.logs.log import LogError

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
CLOCK = re.compile(
    r"(?<!\d)(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?)(?!\d)(?: ?([ap])\.?m\b\.?)?", re.I
)
_YEAR_FIRST = re.compile(r"\s*\d{4}")
_NAMED_OFFSET = re.compile(r"(GMT|UTC)(?=[-+])")  # dateutil would reverse the sign after these
_NOON = 12
_EPOCH = datetime.datetime(1970, 1, 1)
_LONGEST, _MOST_DATES = 64, 1000  # characters in a cell, and different dates in a column


class Dates:
    """Reads one column, piece by piece. Most cells share their date, so each is parsed once."""

    def __init__(self, order: str, where: str) -> None:
        self._order, self._where = order, where
        self._midnights: dict[str, float] = {}

    def _parsed(self, text: str, *, day_first: bool) -> float:
        found = parser.parse(
            _NAMED_OFFSET.sub("", text),
            default=_EPOCH,
            dayfirst=day_first and not _YEAR_FIRST.match(text),
            tzinfos=lambda _name, offset: offset or 0,
        )
        return float(found.replace(tzinfo=found.tzinfo or datetime.timezone.utc).timestamp())

    def _midnight(self, text: str, cell: str) -> float:
        try:
            dmy, mdy = (self._parsed(text, day_first=own) for own in (True, False))
        except (ValueError, ArithmeticError):
            return math.nan
        # Only those who put the day first write a date with dots.
        order = "dmy" if self._order == "auto" and re.search(r"\d\.\d+\.\d", text) else self._order
        if dmy != mdy and order == "auto":
            raise LogError(
                f"{self._where}: {cell.strip()!r} may have the day or the month first. Set "
                "csv.date_order to dmy or mdy",
                options=["--set", "csv.date_order=dmy"],
            )
        return mdy if order == "mdy" else dmy

    def _seconds(self, cell: str) -> float:
        if len(cell) > _LONGEST or not (clock := CLOCK.search(cell)):
            return math.nan
        hours, minutes, seconds, half = clock.groups()
        rest = f"{cell[: clock.start()]}00:00:00{cell[clock.end() :]}".strip()
        if hours is None and rest != "00:00:00":  # beside a date, the two parts are not mm:ss
            hours, minutes, seconds = minutes, seconds.replace(",", "."), "0"
        if rest not in self._midnights and len(self._midnights) < _MOST_DATES:
            self._midnights[rest] = self._midnight(rest, cell)
        hour = int(hours or 0)
        hour = hour % _NOON + _NOON * (half.lower() == "p") if half else hour
        of_day = HOUR * hour + MINUTE * float(minutes) + float(seconds.replace(",", "."))
        return self._midnights.get(rest, math.nan) + of_day

    def parse(self, cells: Sequence[str]) -> Array:
        """NaN for what is no time."""
        return np.array([self._seconds(cell) for cell in cells])


def unwrapped(t: Array) -> Array:
    """A time of day starts again at midnight, and one of minutes and seconds on the hour."""
    if not len(t) or t.max() > DAY:
        return t
    period = HOUR if t.max() <= HOUR else DAY
    return np.unwrap(t, period=period, discont=0.9 * period)
