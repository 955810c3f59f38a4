"""Gives the columns of a log's sheets their roles: by the user's word, or else by their names."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trident_nav._schema import ConfigError
from trident_nav.config import Csv
from trident_nav.logs.log import listing
from trident_nav.logs.sheets import names
from trident_nav.logs.sheets.doubts import Doubts
from trident_nav.logs.sheets.sheet import Sheet


class Column(NamedTuple):
    sheet: Sheet
    place: int
    unit: str

    @property
    def name(self) -> str:
        return self.sheet.header[self.place]

    @property
    def spelled(self) -> str:
        """As a parameter has it."""
        is_plain = not re.search("[,:]", self.name) and self.sheet.header.count(self.name) == 1
        return self.name if is_plain else str(self.place + 1)


class Group(NamedTuple):
    """The columns that one parameter gives."""

    called: str
    roles: tuple[str, ...]
    least: int  # of them that must be there
    hint: str


Roles = dict[str, Column]
GROUPS = {
    "gyro": Group("the gyro", ("gyro_x", "gyro_y", "gyro_z"), 3, "X,Y,Z"),
    "accel": Group("the accelerometer", ("accel_x", "accel_y", "accel_z"), 3, "X,Y,Z"),
    "position": Group("the position", ("lat", "lon", "alt"), 2, "LAT,LON,HEIGHT"),
    "mag": Group("the compass", ("mag_x", "mag_y", "mag_z"), 3, "X,Y,Z"),
    "pressure": Group("the pressure", ("pressure",), 1, "COLUMN"),
    "velocity": Group("the velocity", ("vel_e", "vel_n", "vel_u"), 2, "X,Y,Z"),
    "speed": Group("the speed", ("speed", "course"), 2, "SPEED,COURSE"),
    "airspeed": Group("the airspeed", ("airspeed",), 1, "COLUMN"),
    "diff_pressure": Group("the pitot's pressure", ("diff_pressure",), 1, "COLUMN"),
    "range": Group("the rangefinder", ("range",), 1, "COLUMN"),
}
_OF_THE_IMU = ("gyro", "accel")
_OF_THE_RECEIVER = ("velocity", "speed")  # by name, these are looked for beside the position alone
_RECEIVERS = re.compile("gps|gnss|fix|location", re.I)  # in the name of a file
# In the header of an autopilot's message whose airspeed may be made from its own estimate.
_ESTIMATED = re.compile(r"vfr_hud|airspeed.*groundspeed.*climb|airspeed_(index|source)", re.I)


def by_name(sheet: Sheet) -> dict[str, list[Column]]:
    """Each role's best columns. There are several only if their names are as good."""
    ranked: dict[str, list[tuple[tuple[bool, int], Column]]] = {}
    for place, name in enumerate(sheet.header):
        if own := names.meaning(name, sheet.sensor):
            ranked.setdefault(own.role, []).append((own.rank, Column(sheet, place, own.unit)))
    return {
        role: [column for rank, column in found if rank == min(r for r, _ in found)]
        for role, found in ranked.items()
    }


def _place(sheet: Sheet, word: str) -> int | None:
    word = " ".join(word.split())
    for same in (str, str.lower, names.compact, lambda s: names.compact(re.split(r"[(\[]", s)[0])):
        places = [i for i, name in enumerate(sheet.header) if same(name) == same(word) != ""]
        if len(places) == 1:
            return places[0]
    is_number = re.fullmatch(r"\d{1,4}", word) and 0 < int(word) <= len(sheet.header)
    return int(word) - 1 if is_number else None


def given(sheets: Sequence[Sheet], text: str, roles: Sequence[str]) -> list[Roles]:
    """The columns that a parameter names, in each sheet that has them all."""
    file, colon, rest = text.partition(":")
    named = [own for own in sheets if colon and own.name == file.strip()]
    words, found = (rest if named else text).split(","), []
    for sheet in named or sheets:
        places = [place for word in words if (place := _place(sheet, word)) is not None]
        if len(places) == len(words) <= len(roles):
            units = (
                names.unit_in(sheet.header[i], role) for i, role in zip(places, roles, strict=False)
            )
            found.append(
                {r: Column(sheet, i, u) for r, i, u in zip(roles, places, units, strict=False)}
            )
    return found


def offers(sheets: Sequence[Sheet], name: str, settings: Csv) -> list[Roles]:
    """Each set of columns that may be a group's."""
    group, text = GROUPS[name], getattr(settings, name)
    if text:
        found = [] if text.lower() == "none" else given(sheets, text, group.roles)
        return [own for own in found if len(own) >= group.least]
    found = []
    for known in map(by_name, sheets):
        if all(role in known for role in group.roles[: group.least]):
            there = [role for role in group.roles if role in known]
            for i in range(max(len(known[role]) for role in there)):
                found.append({role: known[role][min(i, len(known[role]) - 1)] for role in there})
    if name in _OF_THE_IMU:  # a file with both is the IMU's; `ax` in another may be an estimate
        whole = [sheet for sheet in sheets if {"gyro_x", "accel_x"} <= by_name(sheet).keys()]
        return [own for own in found if own[group.roles[0]].sheet in whole] or found
    if name == "airspeed":
        return [own for own in found if not _ESTIMATED.search(" ".join(own[name].sheet.header))]
    if name == "position":
        return [own for own in found if _RECEIVERS.search(own["lat"].sheet.name)] or found
    return found


def spelled(columns: Mapping[str, Column], sheets: Sequence[Sheet]) -> str:
    first, *_ = columns.values()
    return f"{first.sheet.name}:" * bool(sheets[1:]) + ",".join(c.spelled for c in columns.values())


def _not_there(name: str, text: str, what: str, sheets: Sequence[Sheet]) -> ConfigError:
    held = "; ".join(f"{own.name} has {listing(own.header)}" for own in sheets)
    return ConfigError(f"csv.{name} is {text!r}, which does not give {what} of one file: {held}")


def assign(sheets: Sequence[Sheet], settings: Csv, needed: Sequence[str], doubts: Doubts) -> Roles:
    """All but time. `needed` names the groups that must be there."""
    roles: Roles = {}
    for name, group in GROUPS.items():
        text, where = getattr(settings, name), sheets
        if name in _OF_THE_RECEIVER and not text:
            # What the user says of one of the two holds for both.
            is_open = "lat" in roles and not (settings.velocity or settings.speed)
            where = [roles["lat"].sheet] if is_open else []
        found = offers(where, name, settings)
        if len(found) == 1:
            roles |= found[0]
        elif found:
            found.sort(key=lambda own: -own[group.roles[0]].sheet.path.stat().st_size)
            choices = [spelled(own, sheets) for own in found]
            told = f"{group.called} may be {' or '.join(choices)}"
            doubts.add(told, name, choices[0], needed=name in needed)
        elif text and text.lower() != "none":
            raise _not_there(name, text, f"the columns {group.hint}", sheets)
        elif name in needed:
            doubts.add(f"no columns are known to be {group.called}'s", name, group.hint)
        elif name == "mag" and not text and any(group.roles[0] in by_name(own) for own in sheets):
            doubts.add(f"{group.called} lacks one of its columns", name, group.hint, needed=False)
    if "lat" in roles:  # the rest of what the receiver says
        grouped = {role for group in GROUPS.values() for role in group.roles} - {"alt"}
        for role, (column, *others) in by_name(roles["lat"].sheet).items():
            is_free = role not in grouped and role != "time" and column not in roles.values()
            if is_free and not others:
                roles.setdefault(role, column)
    return roles


def instance_column(sheet: Sheet) -> int | None:
    """ArduPilot's tables have all its IMUs, or compasses, in turn, with their number under `I`."""
    return sheet.header.index("I") if {"I", "TimeUS"} <= set(sheet.header) else None


def time_columns(used: Sequence[Sheet], settings: Csv, doubts: Doubts) -> dict[Sheet, list[Column]]:
    """A sheet's time: one column, or a date's and a time's. Sheets share a clock if they can."""
    timely: dict[Sheet, list[Column]] = {}
    for sheet in used:
        meanings = [(names.meaning(name), i) for i, name in enumerate(sheet.header)]
        ranked = sorted(
            (own.rank, i, own.unit) for own, i in meanings if own and own.role == "time"
        )
        timely[sheet] = [Column(sheet, place, unit) for _, place, unit in ranked]
    shared = set.intersection(*({names.compact(c.name) for c in own} for own in timely.values()))
    chosen = {}
    for sheet, columns in timely.items():
        dated = [c for c in columns if names.compact(c.name) == "date"]
        columns = [c for c in columns if c not in dated] or columns
        columns = [c for c in columns if names.compact(c.name) in shared] or columns
        # With several files, it may list a name for each.
        told = [
            own["time"]
            for word in settings.time.split(",")
            for own in given([sheet], word, ["time"])
        ]
        if told or (columns and (used[1:] or not settings.time)):
            best, *_ = told or columns
            chosen[sheet] = [c for c in dated[:1] if c.place != best.place] + [best]
        elif settings.time:
            raise _not_there("time", settings.time, "a column", [sheet])
        else:
            doubts.add(f"no column of {sheet.name} is known to be the time", "time", "COLUMN")
    return chosen
