"""Opens any log, telling its format from its content."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.logs import archives, bag, contents, recordings
from trident_nav.logs.contents import Contents, Found
from trident_nav.logs.formats import Format
from trident_nav.logs.log import CUT_SHORT, Log, LogError, listing, not_a_log
from trident_nav.logs.topics import Ask
from trident_nav.messages.streams import Stream


class Source:
    """What the user named: a log, or a folder or archive of them. Raises LogError."""

    def __init__(self, path: Path, config: Config) -> None:
        path = path.parent if path.name == contents.METADATA else path
        self.path, self._config, self._room = path, config, archives.Room()
        with self._explained():
            self.found: Contents = contents.find(path, config, self._room)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except LogError as error:
            raise type(error)(self._room.shown(str(error)), options=error.options) from None
        except OSError as error:
            text = f"cannot read {error.filename or self.path}: {error.strerror}"
            raise LogError(self._room.shown(text)) from None

    def shown(self, path: Path) -> Path:
        """Where the user knows a file or a log to be, even if that is within an archive."""
        return Path(self._room.shown(str(path)))

    def name_of(self, path: Path) -> str:
        """Within the folder or the archive."""
        shown = self.shown(path)
        is_inside = shown != self.path and shown.is_relative_to(self.path)
        return str(shown.relative_to(self.path)) if is_inside else shown.resolve().name

    @property
    def is_collection(self) -> bool:
        """Whether it has several logs, or is a folder that has a log in it without being one."""
        first, *others = self.found.logs
        return bool(others) or (self.path.is_dir() and first.path != self.path)

    def only(self) -> Found:
        first, *others = self.found.logs
        if others:
            names = listing([self.shown(own.path).name for own in self.found.logs])
            raise LogError(f"{self.path} holds several logs, so name one of them: {names}")
        return first

    def open(
        self, found: Found, ask: Ask | None = None, needed: Iterable[Stream] = roster.NEEDED_STREAMS
    ) -> Log:
        """`ask` chooses among a bag's topics, where the parameters do not."""
        with self._explained():
            if found.format == Format.ARCHIVE:
                inner = Source(found.path, self._config)
                log = inner.open(inner.only(), ask, needed)
            else:
                files = [self._room.decompress(path) for path in found.files]
                with np.errstate(all="ignore"):  # a damaged file may hold any number
                    log = _read(found._replace(files=tuple(files)), self._config, ask, needed)
        if self._room.damaged and CUT_SHORT not in log.warnings:
            log.warnings.append(CUT_SHORT)
        log.warnings[:] = map(self._room.shown, log.warnings)
        is_unpacked = self.shown(found.path) != found.path
        log.path = self.path if is_unpacked and not self.is_collection else self.shown(found.path)
        log.keeps.append(self._room)
        return log


def _read(found: Found, config: Config, ask: Ask | None, needed: Iterable[Stream]) -> Log:
    """Each format's libraries are imported only when it is met."""
    path, kind, (file, *_) = found.path, found.format, found.files
    if kind == Format.BAG and any(map(recordings.is_ours, found.files)):
        return recordings.read(path, found.files, needed)
    if kind == Format.BAG:
        return bag.read(path, found.files, needed, config, ask)
    if kind == Format.ULOG:
        from trident_nav.logs import ulog

        try:
            return ulog.read(file, needed)
        except KeyError as error:
            raise LogError(
                f"{path} lacks the field {error}; its firmware is not supported"
            ) from None
    if kind in (Format.DATAFLASH, Format.DATAFLASH_TEXT):
        from trident_nav.logs import dataflash

        return dataflash.read(file, needed, is_text=kind == Format.DATAFLASH_TEXT)
    if kind == Format.TLOG:
        from trident_nav.logs import tlog

        return tlog.read(file, needed, config, ask)
    if kind == Format.TEXT:
        from trident_nav.logs.sheets import reading

        return reading.read(path, found.files, needed, config)
    if kind == Format.UBX:
        raise LogError(f"{path} is a u-blox capture: it holds GNSS messages, but no IMU data")
    if kind == Format.EMPTY:
        raise LogError(f"{path} is {'cut short or damaged' if path.stat().st_size else 'empty'}")
    raise not_a_log(path)


def open_log(
    path: Path,
    config: Config | None = None,
    ask: Ask | None = None,
    needed: Iterable[Stream] = roster.NEEDED_STREAMS,
) -> Log:
    """Raises LogError, which names the cause. `config` and `ask` choose among a bag's topics."""
    source = Source(path, config or Config())
    return source.open(source.only(), ask, needed)
