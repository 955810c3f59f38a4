"""Tables of numbers as fixed-point text, fast enough for a row per IMU sample."""

import math

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import COMPILED, Array, kernel

_WIDEST = 24  # bytes of one number
_LARGEST = 9e18  # that 64 bits hold


@kernel
def _render(
    values: Array, decimals: NDArray[np.int64], separator: int, out: NDArray[np.uint8]
) -> int:
    end = 0
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            places, last = decimals[column], column + 1 == values.shape[1]
            if math.isnan(values[row, column]):
                out[end], out[end + 1], out[end + 2] = ord("n"), ord("a"), ord("n")
                out[end + 3], end = ord("\n") if last else separator, end + 4
                continue
            number = round(max(min(values[row, column] * 10.0**places, _LARGEST), -_LARGEST))
            if number < 0:
                out[end], end, number = ord("-"), end + 1, -number
            digits, rest = 1, number
            while rest >= 10:
                digits, rest = digits + 1, rest // 10
            width = max(digits, places + 1) + (places > 0)
            for i in range(width):
                if places and i == places:
                    out[end + width - 1 - i] = ord(".")
                else:
                    out[end + width - 1 - i], number = ord("0") + number % 10, number // 10
            out[end + width] = ord("\n") if last else separator
            end += width + 1
    return end


def render(values: Array, decimals: list[int], separator: str) -> bytes:
    """One line for each row. What is unknown is written as nan."""
    if not COMPILED:
        line = separator.join(f"%.{places}f" for places in decimals) + "\n"
        return "".join(line % tuple(row) for row in values.tolist()).encode()
    out = np.empty(values.size * _WIDEST, np.uint8)
    end = _render(np.ascontiguousarray(values), np.array(decimals, np.int64), ord(separator), out)
    return out[:end].tobytes()
