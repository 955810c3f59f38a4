"""How a kernel tells the user of a fault: it reports a finding, and Python puts that into words."""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.instance import Instance
from trident_nav.journal import REPEAT_AFTER, Journal

_MOST = 32  # kinds of finding in one run
NONE = 0
_PER_INSTANCE = 2**32  # beyond any checksum


class Finding(NamedTuple):
    level: str
    code: str
    text: str | Callable[[float], str]  # `{value}` in a string is the figure that was reported
    dropped: tuple[str, str] | None  # the stream and reason under which each report is a drop
    is_event: bool = False  # information that is told each time, and not just once


DECLARED: dict[int, Finding] = {}


def declare(
    level: str,
    code: str,
    text: str | Callable[[float], str],
    dropped: tuple[str, str] | None = None,
    *,
    is_event: bool = False,
) -> int:
    """The number to report it by. Kernels are cached, so that cannot depend on import order."""
    number = zlib.crc32(code.encode())
    DECLARED[number] = Finding(level, code, text, dropped, is_event)
    return number


def _words(text: str | Callable[[float], str], value: float) -> str:
    return text(value) if callable(text) else text.format(value=value)


def declare_for(instance: Instance) -> None:
    """Those of a further sensor: each of the first's whose code begins with its name."""

    def renamed(own: Finding) -> Finding:
        return own._replace(
            code=instance.code(own.code),
            text=lambda value: instance.text(_words(own.text, value)),
            dropped=own.dropped and (instance.rename(own.dropped[0]), own.dropped[1]),
        )

    for number, own in list(DECLARED.items()):
        if own.code.startswith(f"{instance.first}_"):
            DECLARED[number + instance.number * _PER_INSTANCE] = renamed(own)


def _declared(number: float) -> Finding:
    return DECLARED.get(int(number)) or DECLARED[int(number) % _PER_INSTANCE]


class Findings:
    """Each array has a place for every kind that has been reported so far."""

    muted: bool  # while a rival hypothesis runs
    instance: int  # the number of the sensor in hand, among those of its kind
    any_due: bool
    number: Array = array(_MOST)
    due: Array = array(_MOST)
    t: Array = array(_MOST)  # when it last became due
    value: Array = array(_MOST)
    reports: Array = array(_MOST)  # since drops were last counted


@jitable
def count(findings: Findings, number: int) -> int:
    """Count a drop without a word to the user. Returns the finding's place."""
    place, number = 0, number + findings.instance * _PER_INSTANCE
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
        own = _declared(findings.number[place])
        words = _words(own.text, float(findings.value[place]))
        journal.note(findings.t[place], own.level, own.code, words, always=own.is_event)
    findings.due[:], findings.any_due = 0.0, False


def count_drops(findings: Findings, journal: Journal) -> None:
    for place in findings.reports.nonzero()[0]:
        if dropped := _declared(findings.number[place]).dropped:
            journal.drop(*dropped, int(findings.reports[place]))
    findings.reports[:] = 0.0
