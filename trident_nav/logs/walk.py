"""A file that is read from its start to its end, as bytes that need not all be in memory."""

import contextlib
import mmap
from pathlib import Path

from trident_nav.logs.limits import MEGABYTE

_RESIDENT = 4 * MEGABYTE


class Walk(contextlib.AbstractContextManager["Walk"]):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    def forget(self, position: int) -> int:
        """Give back the pages that were read. Returns the position at which to do so again."""
        self.data.madvise(mmap.MADV_DONTNEED)
        return position + _RESIDENT

    def __exit__(self, *_: object) -> None:
        self.data.close()
