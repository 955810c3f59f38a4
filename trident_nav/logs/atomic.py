"""Output that appears whole or not at all, and replaces nothing but its own earlier self."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from trident_nav import _interrupts
from trident_nav.logs.log import LogError

_HEAD = 2048  # bytes, within which each of our files has its signature


def _is_ours(path: Path, signature: bytes) -> bool:
    """A file holds its signature near its start; a bag folder holds it in its metadata."""
    if path.is_dir():
        names = {entry.name for entry in path.iterdir()}
        own = names == {"metadata.yaml", f"{path.name}.mcap"}
        return own and signature in (path / "metadata.yaml").read_bytes()
    with path.open("rb") as file:
        return signature in file.read(_HEAD)


@contextlib.contextmanager
def replacing(path: Path, signature: bytes, source: Path | None = None) -> Iterator[Path]:
    """Gives a scratch path to write, which becomes `path` if the block ends well."""
    try:
        if source and source.resolve().is_relative_to(path.resolve()):
            raise LogError(f"{path} is the input; choose another output")
        if path.exists() and not _is_ours(path, signature):
            raise LogError(
                f"{path} exists, and trident-nav did not write it; move it away, or "
                "choose another output"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
        with _interrupts.finally_do(lambda: shutil.rmtree(folder, ignore_errors=True)):
            yield folder / path.name
            if path.is_dir():
                path.rename(folder / f"{path.name}.old")
            os.replace(folder / path.name, path)
    except OSError as error:
        raise LogError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: Path, text: str, signature: str, source: Path | None = None) -> None:
    with replacing(path, signature.encode(), source) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
