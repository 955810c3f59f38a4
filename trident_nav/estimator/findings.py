"""How a kernel tells the user of a fault: it reports a finding, and Python puts that into words."""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.journal import REPEAT_AFTER, Journal

_MOST = 32  # kinds of finding in one run
NONE = 0


class Finding(NamedTuple):
    level: str
    code: str
    text: str | Callable[[float], str]  # `{value}` in a string is the figure that was reported
    dropped: tuple[str, str] | None  # the stream and reason under which each report is a drop


DECLARED: dict[int, Finding] = {}


def declare(
    level: str,
    code: str,
    text: str | Callable[[float], str],
    dropped: tuple[str, str] | None = None,
) -> int:
    """The number to report it by. Kernels are cached, so that cannot depend on import order."""
    number = zlib.crc32(code.encode())
    DECLARED[number] = Finding(level, code, text, dropped)
    return number


class Findings:
    """Each array has a place for every kind that has been reported so far."""

    muted: bool  # while a rival hypothesis runs
    any_due: bool
    number: Array = array(_MOST)
    due: Array = array(_MOST)
    t: Array = array(_MOST)  # when it last became due
    value: Array = array(_MOST)
    reports: Array = array(_MOST)  # since drops were last counted


@jitable
def count(findings: Findings, number: int) -> int:
    """Count a drop without a word to the user. Returns the finding's place."""
    place = 0
    while place < _MOST - 1 and findings.number[place] not in (float(number), float(NONE)):
        place += 1
    if findings.number[place] != number:
        findings.number[place], findings.t[place] = number, -math.inf
    findings.reports[place] += 1.0
    return place


@jitable
def report(findings: Findings, number: int, t: float, value: float) -> None:
    """Call it for as long as the fault lasts. The user is told now and then."""
    if findings.muted:
        return
    place = count(findings, number)
    if abs(t - findings.t[place]) >= REPEAT_AFTER:
        findings.t[place], findings.value[place] = t, value
        findings.due[place], findings.any_due = 1.0, True


def tell(findings: Findings, journal: Journal) -> None:
    for place in findings.due.nonzero()[0]:
        level, code, text, _ = DECLARED[int(findings.number[place])]
        value = float(findings.value[place])
        words = text(value) if callable(text) else text.format(value=value)
        journal.note(findings.t[place], level, code, words)
    findings.due[:], findings.any_due = 0.0, False


def count_drops(findings: Findings, journal: Journal) -> None:
    for place in findings.reports.nonzero()[0]:
        if dropped := DECLARED[int(findings.number[place])].dropped:
            journal.drop(*dropped, int(findings.reports[place]))
    findings.reports[:] = 0.0
