"""Tables of numbers as fixed-point text, fast enough for a row per IMU sample."""

import math

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import COMPILED, Array, kernel

_WIDEST = 24  # bytes of one number
_LARGEST = 9e18  # that 64 bits hold
_POWERS = 10 ** np.arange(19)  # of ten, up to that
_TEN = np.uint64(10)  # unsigned, as dividing by that is quicker


@kernel
def _render(
    values: Array, decimals: NDArray[np.int64], separator: int, out: NDArray[np.uint8]
) -> int:
    end = 0
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            places, value = decimals[column], values[row, column]
            if math.isnan(value):
                out[end], out[end + 1], out[end + 2], end = ord("n"), ord("a"), ord("n"), end + 3
            else:
                number = round(max(min(value * _POWERS[places], _LARGEST), -_LARGEST))
                if number < 0:
                    out[end], end, number = ord("-"), end + 1, -number
                digits, rest = places + 1, np.uint64(number)
                while digits < len(_POWERS) and number >= _POWERS[digits]:
                    digits += 1
                point, last = end + digits - places, end + digits - (places == 0)
                out[point] = ord(".")
                for i in range(last, point, -1):
                    out[i], rest = ord("0") + rest % _TEN, rest // _TEN
                for i in range(point - 1, end - 1, -1):
                    out[i], rest = ord("0") + rest % _TEN, rest // _TEN
                end = last + 1
            out[end], end = separator, end + 1
        out[end - 1] = ord("\n")
    return end


def render(values: Array, decimals: list[int], separator: str) -> bytes:
    """One line for each row. What is unknown is written as nan."""
    if not COMPILED:
        line = separator.join(f"%.{places}f" for places in decimals) + "\n"
        return "".join(line % tuple(row) for row in values.tolist()).encode()
    out = np.empty(values.size * _WIDEST, np.uint8)
    end = _render(np.ascontiguousarray(values), np.array(decimals, np.int64), ord(separator), out)
    return out[:end].tobytes()
