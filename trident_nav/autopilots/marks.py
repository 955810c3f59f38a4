"""An autopilot logs and relays a feed like any sensor, so ours is marked, and never read back."""

import struct
from typing import Any

import numpy as np

# No sky gives a vertical dilution of a third of the horizontal one. Both are exact in any format.
HDOP, VDOP = 0.75, 0.25
NOT_FUSED = "is our own feed, so it is not fused"
_BITS, _PATTERN = 0xFFFF, 0x7D1E  # the last of a float32, which are under 1 % of its value
_FLOAT, _WORD = struct.Struct("<f"), struct.Struct("<I")


def marked(number: float) -> float:
    """Nearly the same variance or accuracy, with the mark in its last bits."""
    (word,) = _WORD.unpack(_FLOAT.pack(number))
    (nearly,) = _FLOAT.unpack(_WORD.pack(word & ~_BITS | _PATTERN))
    return float(nearly)


def is_marked(numbers: Any) -> Any:
    """Of a number or an array."""
    with np.errstate(over="ignore"):
        return np.asarray(numbers, np.float32).view(np.uint32) & _BITS == _PATTERN


def are_our_dilutions(hdop: Any, vdop: Any) -> Any:
    """Of numbers or arrays. Autopilots keep them in hundredths."""
    return (np.round(hdop, 2) == HDOP) & (np.round(vdop, 2) == VDOP)
