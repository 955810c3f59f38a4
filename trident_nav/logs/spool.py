"""Long tables wait in temporary files, so that the length of a log costs little memory."""

import contextlib
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trident_nav._jit import Array
from trident_nav.logs.limits import MEGABYTE
from trident_nav.logs.log import LogError, timed
from trident_nav.samples import ImuSample

PIECE = 1 << 15  # rows that are worked on at one time
_HELD = MEGABYTE  # of a spool in memory; most logs never need the disk


class Spool:
    """Rows that are added at the end, and read back in slices which cannot be written to."""

    def __init__(self, row: DTypeLike = float, pieces: Iterable[NDArray[Any]] = ()) -> None:
        self._row, self._tail, self._spilled = np.dtype(row), bytearray(), 0
        self._file: IO[bytes] | None = None
        for piece in pieces:
            self.add(piece.astype(self._row.base, copy=False).tobytes())

    def add(self, rows: bytes) -> None:
        self._tail += rows
        if len(self._tail) > _HELD:
            self._spill()

    def _spill(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            self._file.seek(self._spilled)
            self._file.write(self._tail)
            self._file.flush()
        except OSError as error:
            raise LogError(
                f"a long log needs room in the temporary folder ({error.strerror}): set TMPDIR"
            ) from None
        self._tail, self._spilled = bytearray(), self._spilled + len(self._tail)

    def __len__(self) -> int:
        return (self._spilled + len(self._tail)) // self._row.itemsize

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        first, end, _ = (self._row.itemsize * i for i in rows.indices(len(self)))
        data = b""
        if self._file and first < end:
            self._file.seek(first)
            data = self._file.read(end - first)
        data += self._tail[max(0, first - self._spilled) : max(0, end - self._spilled)]
        return np.frombuffer(data, self._row.base).reshape(-1, *self._row.shape)

    def pieces(self) -> Iterator[NDArray[Any]]:
        return (self[rows] for rows in slices(len(self)))


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # what a full disk has refused is written again on closing
        file.close()


def slices(length: int) -> Iterator[slice]:
    """At least one, so that an empty table has an empty piece."""
    return (slice(first, first + PIECE) for first in range(0, length or 1, PIECE))


def of_imu(pieces: Iterable[Array]) -> Spool:
    """Time, rate and force, from the rows that have a time."""
    return Spool((float, len(ImuSample._fields)), map(timed, pieces))
