"""The file of `state.file`: JSON with a checksum, which is replaced whole or not at all."""

import json
import os
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from trident_nav import _schema
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.engine.saved_state import SavedState

FORMAT_VERSION = 1
_GENERATOR = "trident_nav state"
_SIGNATURE = json.dumps({"generator": _GENERATOR}).removesuffix("}").encode()
_LARGEST = 1 << 20  # bytes that are read; ours has some 4000
# The sections of parameters that say which vehicle and which frames the state is of.
_DEFINING = ("imu.", f"{roster.INPUT_NAMES[roster.FIX_KIND]}.", "datum.", "frames.")


class StateError(Exception):
    """Why the file is of no use. If it `is_others`, then it must not be replaced either."""

    def __init__(self, text: str, *, is_others: bool = False) -> None:
        super().__init__(text)
        self.is_others = is_others


class Stored(NamedTuple):
    estimator: Mapping[str, Any]  # a `SavedState`
    node: Mapping[str, Any]  # its counters and switches
    is_recent: bool  # by the host's clock


def boot() -> str:
    """A board with no clock of its own wakes at the time at which it was turned off.

    So a file's age is known only within one boot.
    """
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()


def _uptime() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def _checksum(content: object) -> int:
    return zlib.crc32(json.dumps(content).encode())


class StateFile:
    def __init__(self, config: Config, owner: str) -> None:
        """`owner` is the node's full name."""
        self.path = Path(os.path.realpath(os.path.expanduser(config.state.file)))
        self._scratch = Path(f"{self.path}.partial")
        self._owner, self._boot, self._max_age = owner, boot(), config.state.max_age
        defining = {n: value for n, _, value in _schema.walk(config) if n.startswith(_DEFINING)}
        self._parameters = json.loads(json.dumps(defining))

    def _text(self) -> bytes | None:
        if not self.path.exists():
            return None
        if self.path.is_file():
            if not os.access(self.path, os.R_OK):
                raise StateError("this user may not read it", is_others=True)
            with self.path.open("rb") as file:
                text = file.read(_LARGEST)
            # A power cut may leave it empty, short, or filled with zeros.
            if _SIGNATURE.startswith(text[: len(_SIGNATURE)].rstrip(b"\0")):
                return text
        raise StateError("trident_nav did not write it", is_others=True)

    def _content(self, text: bytes) -> Mapping[str, Any]:
        whole = json.loads(text)
        if whole["format_version"] > FORMAT_VERSION:
            raise StateError(f"a later release wrote it, in format {whole['format_version']}")
        if whole["checksum"] != _checksum(content := whole["content"]):
            raise ValueError
        if content["owner"] != self._owner:
            raise StateError(f"it is that of {content['owner']}", is_others=True)
        for name, value in content["parameters"].items():
            if self._parameters.get(name, value) != value:
                raise StateError(f"it was saved with another {name}")
        SavedState.from_dict(content["estimator"])
        return content

    def read(self) -> Stored | None:
        """None if there is none yet. Raises StateError, also if it could not be kept up to date."""
        try:
            text = self._text()
            self._write_scratch(b"")
            self._scratch.unlink()
            if text is None:
                return None
            content = self._content(text)
            age = _uptime() - content["uptime"]
            is_recent = content["boot"] == self._boot and 0.0 <= age < self._max_age
            return Stored(content["estimator"], content["node"], is_recent)
        except OSError as error:
            raise StateError(f"it cannot be read or written ({error.strerror})") from None
        except (KeyError, TypeError, ValueError):
            raise StateError("it is damaged") from None

    def _write_scratch(self, data: bytes) -> None:
        """It is made anew, so that no link that lies in a shared folder is followed."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._scratch.unlink(missing_ok=True)
        with self._scratch.open("xb") as file:
            file.write(data)

    def write(self, estimator: SavedState, node: Mapping[str, Any]) -> None:
        """Raises OSError. It is not synced, since after a power cut it is old in any case."""
        content = {"owner": self._owner, "boot": self._boot, "uptime": _uptime(), "node": node}
        content |= {"estimator": estimator.as_dict(), "parameters": self._parameters}
        head = {"generator": _GENERATOR, "format_version": FORMAT_VERSION}
        whole = head | {"checksum": _checksum(content), "content": content}
        self._write_scratch(json.dumps(whole, allow_nan=False).encode() + b"\n")
        self._scratch.replace(self.path)
