"""Tables of numbers as fixed-point text, fast enough for a row per IMU sample."""

import math

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import COMPILED, Array, jitable, kernel

_WIDEST = 24  # bytes of one number
_LARGEST = 9e18  # that 64 bits hold
_POWERS = 10 ** np.arange(19)  # of ten, up to that
# Unsigned, as both dividing by such a number and indexing with one are quicker.
_ONE, _TEN = np.uint64(1), np.uint64(10)
Bytes = NDArray[np.uint8]


@jitable
def _write(value: float, places: int, out: Bytes, start: np.uint64) -> np.uint64:
    """One number. Returns where it ends."""
    if math.isnan(value):
        for letter in (ord("n"), ord("a"), ord("n")):
            out[start], start = letter, start + _ONE
        return start
    number = round(max(min(value * _POWERS[places], _LARGEST), -_LARGEST))
    if number < 0:
        out[start], start, number = ord("-"), start + _ONE, -number
    digits, rest = places + 1, np.uint64(number)
    while digits < len(_POWERS) and number >= _POWERS[digits]:
        digits += 1
    end = at = start + np.uint64(digits + (places > 0))
    for digit in range(digits):
        if digit == places > 0:
            at -= _ONE
            out[at] = ord(".")
        at -= _ONE
        out[at], rest = np.uint64(ord("0")) + rest % _TEN, rest // _TEN
    return end


@kernel
def _render(
    values: Array,
    decimals: NDArray[np.int64],
    separator: int,
    out: Bytes,
    above: NDArray[np.uint64],
) -> np.uint64:
    """Most columns seldom change, so `above` is room for where each cell of the last line lies."""
    end = np.uint64(0)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            start, value = end, values[row, column]
            if row and value == values[row - 1, column]:
                for i in range(above[column, 0], above[column, 1]):
                    out[end], end = out[i], end + _ONE
            else:
                end = _write(value, decimals[column], out, start)
            above[column, 0], above[column, 1] = start, end
            out[end], end = separator, end + _ONE
        out[end - _ONE] = ord("\n")
    return end


def render(values: Array, decimals: list[int], separator: str) -> bytes:
    """One line for each row. What is unknown is written as nan."""
    if not COMPILED:
        line = separator.join(f"%.{places}f" for places in decimals) + "\n"
        return "".join(line % tuple(row) for row in values.tolist()).encode()
    out = np.empty(values.size * _WIDEST, np.uint8)
    places, above = np.array(decimals, np.int64), np.empty((len(decimals), 2), np.uint64)
    end = _render(np.ascontiguousarray(values), places, ord(separator), out, above)
    return out[:end].tobytes()
