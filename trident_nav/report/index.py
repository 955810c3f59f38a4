"""index.html: the verdicts on a folder of logs, the gravest first."""

import contextlib
import shlex
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from trident_nav.logs import atomic
from trident_nav.logs.writers import MARK
from trident_nav.report import templates
from trident_nav.results.summary import Summary
from trident_nav.results.verdicts import Rank


class Outcome(NamedTuple):
    name: str
    folder: str  # of its output, beside the index
    summary: Summary | None = None
    error: str = ""
    options: Sequence[str] = ()  # that would settle the error

    @property
    def headline(self) -> str:
        return str(self.summary["headline"]) if self.summary else f"Not replayed: {self.error}"

    @property
    def rank(self) -> str:
        return str(self.summary["ranked"][0]["rank"]) if self.summary else "failed"

    @property
    def remedy(self) -> str:
        return shlex.join(self.options)


_ORDER = ["failed", *(rank.name.lower() for rank in Rank)]


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Callable[[str, Sequence[Outcome], Sequence[str], bool], None]]:
    """The file is claimed first, so that a user's own is met before any work is done."""

    def write(name: str, outcomes: Sequence[Outcome], others: Sequence[str], reports: bool) -> None:
        ranked = sorted(outcomes, key=lambda own: (_ORDER.index(own.rank), own.name))
        linked = "report.html" if reports else "summary.json"
        page = templates.render(
            "index.html.j2", name=name, outcomes=ranked, others=others, linked=linked
        )
        scratch.write_text(page, encoding="utf-8", errors="replace")

    with atomic.replacing(path, MARK.encode()) as scratch:
        yield write
