"""Tells which tables of a folder make one log together."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from trident_nav.config import Csv
from trident_nav.logs.sheets import phone, roles
from trident_nav.logs.sheets.sheet import Sheet, look_at

_WHOLE = ("gyro", "accel", "position")
_SENSOR_WORDS = re.compile(
    r"imu|gps|gnss|fix|location|gyr[a-z]*|acc[a-z]*|mag[a-z]*|baro[a-z]*|pressure|compass", re.I
)


def _has(sheets: Sequence[Sheet], settings: Csv, groups: Sequence[str] = _WHOLE) -> bool:
    return all(roles.offers(sheets, name, settings) for name in groups)


def group(paths: Sequence[Path], settings: Csv) -> list[tuple[Path, ...]]:
    """A file that has all sensors is a log. Others go together, by their names if those differ."""
    if phone.is_export(paths):
        return [tuple(paths)]
    sheets = [sheet for sheet in map(look_at, paths) if sheet]
    found = [[sheet] for sheet in sheets if _has([sheet], settings)]
    parts = [sheet for sheet in sheets if [sheet] not in found]
    by_flight: defaultdict[str, list[Sheet]] = defaultdict(list)
    for sheet in parts:
        by_flight[_SENSOR_WORDS.sub("", Path(sheet.name).stem)].append(sheet)
    flights = [own for own in by_flight.values() if _has(own, settings)]
    if flights[1:]:
        found += flights
    elif any(_has(parts, settings, [name]) for name in ("gyro", "accel")):
        found.append(parts)
    return [tuple(sheet.path for sheet in own) for own in found]
