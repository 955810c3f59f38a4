"""Unpacks what people compress and archive, within limits and into a temporary folder alone."""

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from trident_nav import _interrupts
from trident_nav.logs import limits
from trident_nav.logs.chunks import zstd
from trident_nav.logs.limits import MEGABYTE, TooLargeError
from trident_nav.logs.log import LogError

# What each kind of file begins with.
ZSTD = b"\x28\xb5\x2f\xfd"
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    ZSTD: zstd.open,
}
_ZIP_END, _MEMBERS_AT = b"PK\x05\x06", slice(6, 8)
_ZIP, _TAR, _TAR_AT = (b"PK\x03\x04", _ZIP_END), b"ustar", 257
_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile)
_STEP = 1 << 16  # bytes; small, as damage takes the whole of its step with it
_LONGEST_NAME, _DEEPEST = 200, 16  # bytes in each part of a member's name, and parts
_FREE = 64 * MEGABYTE  # that is left on the temporary disk


def _opener(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        head = file.read(max(map(len, _OPENERS)))
    return next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None)


def _pieces(file: Any, damage: list[bool]) -> Iterator[bytes]:
    try:
        while piece := file.read1(_STEP):
            yield piece
    except (*_DAMAGE, tarfile.TarError):
        damage.append(True)


def head_of(path: Path, size: int) -> bytes:
    """A file's first bytes; of what it holds, if it is compressed."""
    head = b""
    with (_opener(path) or open)(path, "rb") as file:
        for piece in _pieces(file, []):
            if len(head := head + piece) >= size:
                break
    return head[:size]


def is_archive(head: bytes) -> bool:
    """Also true of what has been compressed twice, as `head_of` sees through one layer."""
    return head.startswith((*_ZIP, *_OPENERS)) or head[_TAR_AT:].startswith(_TAR)


def plain_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in _SUFFIXES else path.name)


def _stated_members(path: Path) -> int:
    """By the record that ends a zip, which can count up to 65,535."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _STEP))
        _, found, record = file.read().rpartition(_ZIP_END)
    return int.from_bytes(record[_MEMBERS_AT], "little") if found else 0


def _inside(folder: Path, name: str) -> Path:
    """Where a member goes, whatever its name says."""
    parts = [part for part in re.split(r"[/\\\x00]", name) if part not in ("", ".", "..")]
    short = (part.encode(errors="replace")[-_LONGEST_NAME:] for part in parts[-_DEEPEST:])
    return folder.joinpath(*(part.decode(errors="replace") for part in short) if parts else "_")


class Room:
    """A temporary folder, which goes when this object does. All within it share the limits."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._origins: dict[Path, Path] = {}  # of what has been unpacked
        self._packed = self._written = self._members = 0
        self.damaged = False

    def new_folder(self) -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="trident_nav-"))
            remove = weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            _interrupts.at_signal(remove)
        return Path(tempfile.mkdtemp(dir=self._folder))

    def shown(self, text: str) -> str:
        """With the user's own paths in place of the temporary ones."""
        for unpacked, origin in reversed(self._origins.items()):
            text = text.replace(str(unpacked), str(origin))
        return text

    def _check(self, source: Path, size: float, packed: int) -> None:
        if size > limits.UNPACKED:
            most = limits.UNPACKED // (1024 * MEGABYTE)
            raise TooLargeError(f"{source} unpacks to more than the limit of {most} GB")
        if size > max(limits.ANY_RATIO, limits.RATIO * packed):
            raise TooLargeError(
                f"{source} unpacks to more than {limits.ANY_RATIO // MEGABYTE} MB, and to over "
                f"{limits.RATIO} times its own size, which is beyond the limit and unlike any log"
            )

    def _count(self, source: Path, members: int) -> None:
        self._members += members
        if self._members > limits.MEMBERS:
            raise TooLargeError(f"{source} holds more than the limit of {limits.MEMBERS} files")

    def _write(self, source: Path, file: IO[bytes], target: Path, taken: Callable[[], int]) -> None:
        """`taken` says how much of the packed bytes has been read."""
        damage: list[bool] = []
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            free = shutil.disk_usage(target.parent).free - _FREE
            with target.open("xb") as plain:
                for piece in _pieces(file, damage):
                    self._written, free = self._written + len(piece), free - len(piece)
                    self._check(source, self._written, taken())
                    if free < 0:
                        raise LogError(f"there is no room to unpack {source}: set TMPDIR")
                    plain.write(piece)
        except (FileExistsError, NotADirectoryError):
            raise LogError(f"{source} holds two files called {target.name}") from None
        except OSError as error:
            raise LogError(f"cannot unpack {source}: {error.strerror}") from None
        self.damaged |= bool(damage)

    def _count_packed(self, path: Path) -> int:
        """The bytes of a file that are the user's own, and not from another archive."""
        size = 0 if self._folder in path.parents else path.stat().st_size
        self._packed += size
        return size

    def decompress(self, path: Path) -> Path:
        """The file itself, if it is not compressed."""
        if not (opener := _opener(path)):
            return path
        target, size = self.new_folder() / plain_name(path), self._count_packed(path)
        self._origins[target], before = path, self._written
        with path.open("rb") as raw, opener(raw, "rb") as file:

            def taken() -> int:
                # The size is not stated, but what has come so far foretells it.
                if size and self._written - before > limits.ANY_RATIO:
                    self._check(path, (self._written - before) * size / raw.tell(), size)
                return self._packed

            self._write(path, file, target, taken)
        return target

    def unpack(self, path: Path) -> Path:
        """A zip or tar archive as a folder. Links and special files are left out."""
        path = self.decompress(path)
        head = head_of(path, _TAR_AT + len(_TAR))
        if _opener(path) or not is_archive(head):
            return path
        folder = self.new_folder()
        self._origins[folder] = path
        self._count_packed(path)
        try:
            for name, file in self._zipped(path) if head.startswith(_ZIP) else self._tarred(path):
                with file:
                    self._write(path, file, _inside(folder, name), lambda: self._packed)
        except LogError:
            raise
        except Exception as error:  # they raise whatever the damage happens to cause
            cause = "has a password" if "encrypted" in str(error) else "is cut short or damaged"
            if not any(folder.iterdir()):
                raise LogError(f"{path} is an archive that {cause} ({error})") from None
            self.damaged = True
        return folder

    def _zipped(self, path: Path) -> Iterator[tuple[str, IO[bytes]]]:
        if (stated := _stated_members(path)) > limits.MEMBERS:  # zipfile would list them all first
            self._count(path, stated)
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            self._check(path, self._written + sum(m.file_size for m in members), self._packed)
            self._count(path, len(members))
            for member in members:
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    # zipfile would unpack a piece of these whole, however large it turns out.
                    raise LogError(f"{path} is not zipped by the usual method: unpack it first")
                yield member.filename, archive.open(member)

    def _tarred(self, path: Path) -> Iterator[tuple[str, IO[bytes]]]:
        with tarfile.open(path, "r:") as archive:
            for member in archive:
                self._count(path, 1)
                if member.isfile() and (file := archive.extractfile(member)):
                    self._check(path, self._written + member.size, self._packed)
                    yield member.name, file
