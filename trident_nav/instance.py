"""What a further sensor of one kind is called, in topics, parameters and notices.

It is as the first, with a number after the name: `gnss/fix` becomes `gnss2/fix`.
"""

import re
from typing import NamedTuple

from trident_nav.journal import Journal


class Instance(NamedTuple):
    first: str  # the name of the first sensor of its kind
    number: int = 0  # from 0

    @property
    def name(self) -> str:
        return f"{self.first}{self.number + 1}" if self.number else self.first

    def rename(self, word: str) -> str:
        """Of a topic, a parameter or a stream of the first."""
        return word.replace(self.first, self.name, 1)

    def code(self, code: str) -> str:
        """Of a notice."""
        is_named = code.startswith(f"{self.first}_") or not self.number
        return self.rename(code) if is_named else f"{self.name}_{code}"

    def text(self, text: str) -> str:
        """Of a notice, which then says whose it is and names that one's parameters."""
        own = re.sub(rf"\b{self.first}\.(?=\w)", f"{self.name}.", text)
        return f"{self.name}: {own}" if self.number and text else text

    def told(self, code: str, text: str) -> tuple[str, str]:
        return self.code(code), self.text(text)

    def journal(self, journal: Journal) -> Journal:
        """For code that is written for the first."""
        return _Renaming(self, journal) if self.number else journal


class _Renaming(Journal):
    def __init__(self, instance: Instance, journal: Journal) -> None:
        super().__init__()
        self._instance, self._journal = instance, journal

    def drop(self, source: str, reason: str, count: int = 1) -> None:
        self._journal.drop(self._instance.rename(source), reason, count)

    def note(self, t: float, level: str, code: str, text: str, *, always: bool = False) -> None:
        self.counts[code] += 1
        self._journal.note(t, level, *self._instance.told(code, text), always=always)
