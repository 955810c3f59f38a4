"""A log from its tables."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from trident_nav.config import Config
from trident_nav.logs import lines, log
from trident_nav.logs.log import Log, LogError
from trident_nav.logs.sheets import fixes, inertial, names, phone, roles, scalars
from trident_nav.logs.sheets.columns import Columns
from trident_nav.logs.sheets.doubts import Doubts
from trident_nav.logs.sheets.sheet import Sheet, look_at
from trident_nav.messages.gnss import FIX, VELOCITY
from trident_nav.messages.streams import Stream

_TOP = 10  # lines
_FASTER_IMU = "Log it faster. On an autopilot, LOG_BITMASK or SDLOG_PROFILE sets the rate."


def _sheets(path: Path, files: Sequence[Path]) -> list[Sheet]:
    if found := [sheet for sheet in map(look_at, files) if sheet]:
        return found
    for file in files:
        top = "".join(itertools.islice(lines.read(file), _TOP))  # a line may be beyond the limit
        if {"gyro_x", "lat"} & {
            own.role for own in map(names.meaning, re.split(r"[,;\t\n]", top)) if own
        }:
            raise LogError(f"{file} has a header, but no rows of numbers")
    raise log.not_a_log(path)


def read(path: Path, files: Sequence[Path], needed: Iterable[Stream], config: Config) -> Log:
    is_phones, settings, sign = phone.is_export(files), config.csv, 1.0
    if is_phones:
        files, settings, sign = phone.plan(files, settings)
    sheets, warnings, needed = _sheets(path, files), list[str](), list(needed)
    if sheets[0].header[:4] == ("t", "lat", "lon", "alt") and "yaw_valid" in sheets[0].header:
        raise LogError(f"{path} is the output of a replay, and holds no sensor's data")
    doubts = Doubts(sheets, warnings)
    given = roles.assign(
        sheets, settings, ["gyro", "accel", *["position"] * (FIX in needed)], doubts
    )
    if gravity := [sheet for sheet in sheets if is_phones and sheet.name == phone.GRAVITY]:
        for found in roles.given(gravity, "x,y,z", inertial.ACCEL):
            given |= dict(zip(inertial.GRAVITY, found.values(), strict=True))
    columns = Columns(given, settings, doubts, warnings)
    tables = inertial.tables(columns, config.imu, sign) | scalars.tables(columns)
    if "lat" in given:
        tables[FIX] = columns.source([*fixes.PLACE, "alt"]), fixes.table(columns)
    doubts.settle()
    result = log.from_tables(path, phone.NAME if is_phones else "CSV", tables)
    if VELOCITY in result.sources:
        own = ("vel_e", "vel_n", "vel_u", "vel_d") if "vel_e" in given else ("speed", "course")
        result.sources[VELOCITY] = columns.source(own)
    log.require(needed, result.sources, path, (name for own in sheets for name in own.header))
    result.settings = scalars.settings(columns)
    result.warnings, result.faster_imu = warnings, phone.FASTER_IMU if is_phones else _FASTER_IMU
    return result
