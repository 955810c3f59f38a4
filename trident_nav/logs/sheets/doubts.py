"""What is not to be guessed. All of it is put to the user at once."""

from collections.abc import Sequence

from trident_nav.logs.log import LogError, listing
from trident_nav.logs.sheets.sheet import Sheet

_MOST_SHOWN = 10  # files whose columns are listed, though no doubt names them


class Doubts:
    def __init__(self, sheets: Sequence[Sheet], warnings: list[str]) -> None:
        self._sheets, self._warnings = sheets, warnings
        self._open: dict[str, tuple[str, str]] = {}

    def add(self, text: str, name: str, value: str, *, needed: bool = True) -> None:
        """`csv.<name>=<value>` would settle it. What is not needed is left out, with a warning."""
        if needed:
            self._open.setdefault(name, (text, value))
        else:
            self._warnings.append(f"{text}, so it is not used. To use it: --set csv.{name}={value}")

    def settle(self) -> None:
        """Raises LogError if there is any."""
        if not self._open:
            return
        told = [f"{text}: set csv.{name}" for name, (text, _) in self._open.items()]
        named = [own for own in self._sheets if any(own.name in text for text in told)]
        shown = named if named and self._sheets[_MOST_SHOWN:] else self._sheets[:_MOST_SHOWN]
        told += [f"The columns of {own.name} are: {listing(own.header)}" for own in shown]
        settings = (f"csv.{name}={value}" for name, (_, value) in self._open.items())
        raise LogError("\n".join(told), options=[w for own in settings for w in ("--set", own)])
