"""Finds the logs in a folder or an archive. One log may be several files."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from trident_nav.config import Config
from trident_nav.logs import archives, limits, recording_format
from trident_nav.logs.formats import Format, format_of
from trident_nav.logs.log import LogError, listing

METADATA = "metadata.yaml"
_SINGLE = (Format.ULOG, Format.DATAFLASH, Format.DATAFLASH_TEXT, Format.TLOG, Format.ARCHIVE)
# In a folder, a file with such a name is a log that has gone bad, and not just some other file.
_LOG_SUFFIXES = (".ulg", ".bin", ".tlog", ".bag", ".mcap", ".db3", ".zip")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log")
_OTHER_ZIPS = (".npz", ".kmz", ".xlsx", ".ods", ".docx", ".odt", ".pptx")
_OUR_OUTPUT = ("trajectory.csv", "smoothed.csv", "odometry_bag")  # beside a summary.json
_SPLIT = re.compile(r"(.*?)(?:_\d{4}(?:-\d\d){5})?_(\d+)\.\w+")  # ROS 1 puts a date in each name


class Found(NamedTuple):
    path: Path  # its file, or the folder that is all its own
    format: Format
    files: tuple[Path, ...]


class Contents(NamedTuple):
    logs: list[Found]
    others: list[Path]  # files that belong to none


def _natural(path: Path) -> list[int | str]:
    return [int(s) if s.isdecimal() else s for s in re.split(r"(\d+)", path.name)]


def _is_recorded(path: Path) -> bool:
    """By our node, which may have deleted a flight's first files, or have left its last empty."""
    return bool(recording_format.NAME.fullmatch(archives.plain_name(path).name))


def _bags(folder: Path, files: Sequence[Path]) -> list[tuple[Path, ...]]:
    """The files of a split bag are numbered from 0."""
    if (folder / METADATA).exists():
        return [tuple(files)] if files else []
    splits = {p: _SPLIT.fullmatch(archives.plain_name(p).name) for p in files}
    firsts = {split[1] for split in splits.values() if split and not int(split[2])}
    groups: defaultdict[str | Path, list[Path]] = defaultdict(list)
    for path, split in splits.items():
        is_part = split and (split[1] in firsts or _is_recorded(path))
        groups[split[1] if split and is_part else path].append(path)
    return [tuple(group) for group in groups.values()]


def _in_folder(folder: Path, formats: Mapping[Path, Format], config: Config) -> Iterator[Found]:
    def suffix(path: Path) -> str:
        return archives.plain_name(path).suffix.lower()

    formats = {path: Format.BAG if _is_recorded(path) else own for path, own in formats.items()}
    for path, own in formats.items():
        is_spoiled = own != Format.BAG and suffix(path) in _LOG_SUFFIXES
        if (own in _SINGLE and suffix(path) not in _OTHER_ZIPS) or is_spoiled:
            yield Found(path, own, (path,))
    bags = _bags(folder, [path for path, own in formats.items() if own == Format.BAG])
    for files in bags:
        yield Found(files[0] if bags[1:] else folder, Format.BAG, files)
    if tables := [p for p in formats if formats[p] == Format.TEXT and suffix(p) in _TABLE_SUFFIXES]:
        from trident_nav.logs.sheets import grouping

        groups = grouping.group(tables, config.csv)
        for files in groups:
            yield Found(files[0] if groups[1:] or not files[1:] else folder, Format.TEXT, files)


def _format_or_other(path: Path) -> Format:
    """One file that cannot be opened must not stop the search."""
    try:
        return format_of(path) if path.is_file() else Format.OTHER
    except OSError:
        return Format.OTHER


def _walk(top: Path, config: Config) -> Contents:
    logs: list[Found] = []
    others: list[Path] = []
    for name, inner, names in os.walk(top):
        ours = _OUR_OUTPUT if "summary.json" in names else ()
        inner[:] = sorted(n for n in inner if not n.startswith((".", "__MACOSX", *ours)))
        paths = [Path(name, n) for n in names if not n.startswith(".") and n not in ours]
        # An interrupted compression leaves both forms of a file, and so does `gzip -k`.
        twins = {
            path
            for path in paths
            if path.name != (plain := archives.plain_name(path).name) and plain in names
        }
        formats = {p: _format_or_other(p) for p in sorted(set(paths) - twins, key=_natural)}
        own = list(_in_folder(Path(name), formats, config))
        if Path(name) == top and METADATA in names and Format.BAG in formats.values():
            return Contents([log for log in own if log.format == Format.BAG], [])
        if own[1:]:  # then the folder is no one's own
            own = [log._replace(path=log.files[0]) for log in own]
        logs += sorted(own, key=lambda log: _natural(log.path))
        taken = {Path(name, METADATA), *(path for log in own for path in log.files)}
        others += [path for path in formats if path not in taken]
    return Contents(logs, others)


def find(path: Path, config: Config, room: archives.Room) -> Contents:
    """There is at least one log, or LogError. Archives within a folder are left packed."""
    top = path
    for _ in range(limits.NESTING + 1):
        if path.is_dir():
            logs, others = _walk(path, config)
        else:
            logs, others = [Found(path, format_of(path), (path,))], []
        if not logs:
            tables = tuple(p for p in others if p.parent == others[0].parent)
            tables = tuple(p for p in tables if archives.plain_name(p).suffix.lower() == ".csv")
            if tables:  # the reader will say what they lack
                return Contents([Found(tables[0].parent, Format.TEXT, tables)], [])
            names = [str(p.relative_to(path)) for p in others]
            if any(name.startswith("xl/") for name in names):
                raise LogError(f"{top} is a spreadsheet: save it as CSV")
            raise LogError(f"{top} has no log in it. It holds: {listing(names)}")
        if logs[1:] or logs[0].format != Format.ARCHIVE or (path == top and path.is_dir()):
            return Contents(logs, others)
        path = room.unpack(logs[0].path)
    raise limits.TooLargeError(f"{top} has archives within archives, over {limits.NESTING} deep")
