"""The lines of a text log, in whatever encoding and with whatever line ends."""

from collections.abc import Iterator
from pathlib import Path

from trident_nav import _text
from trident_nav.logs import limits

HEAD = 1 << 17  # bytes from which a file's kind is told; more than the longest line


def decoded(head: bytes) -> list[str]:
    """The whole lines among a file's first `HEAD` bytes."""
    text = head.decode(_text.encoding_of(head), errors="replace").replace("\x00", "")
    found = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [line + "\n" for line in (found[:-1] if len(head) >= HEAD else found)]


def read(path: Path) -> Iterator[str]:
    """Each ends in a newline, but for perhaps the last. Raises TooLargeError."""
    with path.open("rb") as raw:
        encoding = _text.encoding_of(raw.read(HEAD))
    with path.open(encoding=encoding, errors="replace") as file:
        number, rest = 1, ""
        while piece := file.read(HEAD):
            # A power loss leaves runs of zeros on a card.
            *found, rest = (rest + piece.replace("\x00", "")).split("\n")
            if max(map(len, [*found, rest])) > limits.LINE:
                number += next(i for i, s in enumerate([*found, rest]) if len(s) > limits.LINE)
                raise limits.TooLargeError(
                    f"{path}, line {number}: it is over the limit of {limits.LINE} characters"
                )
            number += len(found)
            yield from [line + "\n" for line in found]
        if rest:
            yield rest
