"""Numbers as people and spreadsheets write them."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from trident_nav._jit import Array

_NOTHING = re.compile(r"|[-–—?.]+|#?n/?a|#?n\.a\.?|nan|none|null|nil|<na>|#[\w/]+[!?]", re.I)
# Spaces and apostrophes only ever group digits, or are there to keep a spreadsheet's hands off.
_NOISE = str.maketrans("−–", "--", " \t\xa0\u202f\u2009'’\"=")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"
}
_OTHER = {".": ",", ",": "."}
_HEMISPHERES = {"N": "", "E": "", "S": "-", "W": "-"}
_WITH_UNIT = re.compile(r"\s*[-+−]?[\d.,]+\s*([^\d\s.,:+-]\S{0,7})\s*")
_EVIDENCE = 50  # cells of a column that are asked for their decimal mark


def _bare(cell: str) -> str:
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).translate(_NOISE)
    if text[-1:] in _HEMISPHERES and text[-2:-1] in tuple("0123456789°"):
        return _HEMISPHERES[text[-1]] + text[:-1].removesuffix("°")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def is_nothing(cell: str) -> bool:
    return bool(_NOTHING.fullmatch(cell.strip()))


def unit_of(cells: Iterable[str]) -> str:
    """What follows the number in each of a column's cells, as `m` in `12.5 m`; mostly nothing."""
    units = set()
    for cell in itertools.filterfalse(is_nothing, cells):
        if is_number(cell) or not (found := _WITH_UNIT.fullmatch(cell)):
            return ""
        units.add(found[1])
    return units.pop() if len(units) == 1 else ""


def _mark(cell: str) -> str | None:
    """The decimal mark that a cell proves. `1,234` proves none."""
    text = _bare(cell)
    used = [mark for mark in ".," if mark in text]
    if not used or not _NUMBER.fullmatch(text):
        return None
    last = max(used, key=text.rfind)
    if _GROUPED[last].fullmatch(text):
        return _OTHER[last] if text.count(last) > 1 else None
    return last if text.count(last) == 1 else None


def decimal_mark(cells: Iterable[str], otherwise: str) -> str:
    marks = [mark for mark in map(_mark, cells) if mark]
    return max((otherwise, _OTHER[otherwise]), key=marks.count)


def _value(cell: str, mark: str) -> float | None:
    text = _bare(cell)
    whole, point, rest = text.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        text = whole.replace(_OTHER[mark], "") + point + rest
    elif not point and _mark(text):  # it differs from its column, but can be read in one way only
        mark = _OTHER[mark]
    try:
        return float(text.replace(mark, ".")) if _OTHER[mark] not in text else None
    except ValueError:
        return math.nan if is_nothing(cell) else None


def parse(cells: Sequence[str], mark: str) -> tuple[Array, list[int]]:
    """A column's values, NaN where there is none, and the places of those that make no sense.

    `mark` is the file's decimal mark, which holds unless the column shows that it has another.
    """
    filled = list(filter(None, cells))
    mark = decimal_mark(filled[:: len(filled) // _EVIDENCE + 1], mark)
    if _OTHER[mark] in (text := "".join(filled)) and mark not in text:
        mark = decimal_mark(filled, mark)  # the few that were asked may all have been in doubt
    if _OTHER[mark] not in text:
        try:
            return np.array([float(c.replace(",", ".")) if c else math.nan for c in cells]), []
        except ValueError:
            pass
    values = [_value(cell, mark) if cell.strip() else math.nan for cell in cells]
    wrong = [i for i, value in enumerate(values) if value is None and not is_nothing(cells[i])]
    return np.array(values, float), wrong
