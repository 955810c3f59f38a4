"""The heading of a moving-base pair, from NAV-RELPOSNED."""

import math
import statistics
import struct
from collections import deque
from dataclasses import dataclass

from trident_nav.drivers import ubx

_RELPOSNED = struct.Struct("<B3xI12xii7xb16xI4xI")
_VERSION = 1  # the older one has no heading
_FIX_OK, _VECTOR_VALID, _MOVING_BASE, _HEADING_VALID = 0x01, 0x04, 0x20, 0x100  # in the flags
_CARRIER_MASK, _FIXED = 0x18, 0x10
_VALID = _FIX_OK | _VECTOR_VALID | _HEADING_VALID
# m. An ambiguity that is one cycle wrong moves an antenna by some 0.19 m, and a sound length is
# good to a centimetre or two.
_LENGTH_TOLERANCE = 0.06
_LEAST_LENGTH, _MOST_LENGTH = 0.1, 20.0  # m, on any one vehicle
_KEPT = 101  # lengths, whose median stands in for one that is not given


@dataclass(frozen=True)
class Heading:
    time_of_week: float
    arrival: float
    yaw: float  # rad, anticlockwise from east
    sd: float


class Headings:
    def __init__(self, length: float) -> None:
        """`length` is that between the antennas, or 0 if it is to be found."""
        self._length = length
        self._lengths: deque[float] = deque(maxlen=_KEPT)
        self.state = ""  # why the last one was withheld, or "ok"; empty before the first

    def _fault(self, flags: int, length: float) -> str:
        if flags & _VALID != _VALID or flags & _CARRIER_MASK != _FIXED:
            return "withheld until the carrier solution is fixed"
        if not _LEAST_LENGTH < length < _MOST_LENGTH:
            return f"withheld, as no vehicle has a baseline of {length:.2f} m"
        self._lengths.append(length)
        wanted = self._length or statistics.median_low(self._lengths)
        if abs(length - wanted) > _LENGTH_TOLERANCE:
            return f"withheld, as baseline_length is {wanted:.2f} m, and not {length:.2f} m"
        return ""

    def add(self, message: bytes, payload: bytes, now: float) -> list[Heading]:
        if message != ubx.NAV_RELPOSNED:
            return []
        version, tow, coarse, heading, fine, accuracy, flags = _RELPOSNED.unpack(payload)
        if version != _VERSION or not flags & _MOVING_BASE:  # a vector to a base on the ground
            return []
        fault = self._fault(flags, 0.01 * coarse + 1e-4 * fine)
        self.state = fault or "ok"
        yaw = math.remainder(math.radians(90.0 - 1e-5 * heading), math.tau)
        return [] if fault else [Heading(1e-3 * tow, now, yaw, math.radians(1e-5 * accuracy))]
