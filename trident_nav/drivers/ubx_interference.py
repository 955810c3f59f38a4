"""A u-blox receiver's own flags of spoofing and jamming, from its status messages."""

import math

from trident_nav.drivers import ubx

_STATE = 0b11
_SPOOFING_BYTE, _SPOOFING_SHIFT = 7, 3  # NAV-STATUS's flags2
_HW_BYTE, _HW_SHIFT = 22, 2  # MON-HW's flags
_RF_FLAGS = slice(5, None, 24)  # MON-RF's, one for each band
_LIFETIME = 12.0  # s; longer than the slowest rate, so that only a silent message expires


class Interference:
    def __init__(self) -> None:
        self._spoofing = self._jamming = 0, -math.inf

    def add(self, message: bytes, payload: bytes, now: float) -> None:
        if message == ubx.NAV_STATUS:
            self._spoofing = payload[_SPOOFING_BYTE] >> _SPOOFING_SHIFT & _STATE, now
        elif message == ubx.MON_HW:
            self._jamming = payload[_HW_BYTE] >> _HW_SHIFT & _STATE, now
        elif message == ubx.MON_RF:
            self._jamming = max(flags & _STATE for flags in payload[_RF_FLAGS]), now

    def states(self, now: float) -> tuple[int, int]:
        """Of spoofing and of jamming, as `messages/interference.py` counts them."""
        spoofing, jamming = (
            state * (now - heard < _LIFETIME) for state, heard in (self._spoofing, self._jamming)
        )
        return spoofing, jamming
