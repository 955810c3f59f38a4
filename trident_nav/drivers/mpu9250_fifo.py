"""The MPU9250's FIFO: a stream of bytes with no framing, so each read checks that it is in step."""

import enum
import struct
from typing import NamedTuple

from trident_nav.algebra.vector import Vec
from trident_nav.drivers import bus

USER_CTRL = 0x6A
_FIFO_EN, _TEMP_OUT, _FIFO_COUNT, _FIFO_R_W = 0x23, 0x41, 0x72, 0x74
_ACCESS, _RESET = 0x40, 0x04  # bits of USER_CTRL
_FORCE_TEMPERATURE_RATE = 0xF8  # bits of FIFO_EN
_RECORD = struct.Struct(">7h")
_SIZE = 512  # bytes. Records do not divide it, so an overflow leaves the count out of step
_COUNT_BITS = 0x1FFF
# ArduPilot's driver found the end of the FIFO corrupt once it holds over 32 records, and then
# believes the first 24.
_SAFE_DEPTH, _SAFE_HEAD = 32, 24
_COUNTS_PER_KELVIN, _ZERO_CELSIUS = 333.87, 21.0
_TEMPERATURE_STEP = 400  # counts, or 1.2 K: far more than the die changes by between two polls


class Loss(enum.Enum):
    """Why samples were lost. The values name counts on /diagnostics."""

    OVERFLOW = "fifo_overflows"
    CORRUPTION = "fifo_corruptions"


class Reading(NamedTuple):
    """In counts."""

    force: Vec
    temperature: int
    rate: Vec

    @property
    def celsius(self) -> float:
        return self.temperature / _COUNTS_PER_KELVIN + _ZERO_CELSIUS


class Taken(NamedTuple):
    readings: list[Reading]
    waiting: int  # records that the FIFO held
    loss: Loss | None  # if there is one, the FIFO must be restarted


class Fifo:
    def __init__(self, device: bus.I2c | bus.Spi, control: int) -> None:
        """`control` has the bits of USER_CTRL that must stay set."""
        self._bus, self._control, self._temperature = device, control, 0

    def restart(self) -> None:
        # USER_CTRL only bars our access. The chip goes on writing until FIFO_EN stops it, and a
        # reset in the middle of a record would leave the rest of that record behind.
        self._bus.write(_FIFO_EN, 0)
        for bits in (0, _RESET, _ACCESS):
            self._bus.write(USER_CTRL, self._control | bits)
        self._bus.write(_FIFO_EN, _FORCE_TEMPERATURE_RATE)
        self._measure_temperature()

    def size(self) -> int:
        """The bytes that are waiting."""
        return int.from_bytes(self._bus.read(_FIFO_COUNT, 2), "big") & _COUNT_BITS

    def take(self, size: int) -> Taken:
        """The whole records among that many bytes, as far as they can be believed."""
        waiting = size // _RECORD.size
        if size > _SIZE - _SIZE % _RECORD.size:
            return Taken([], waiting, Loss.OVERFLOW)
        if not waiting:
            return Taken([], 0, None)
        count, loss = (_SAFE_HEAD, Loss.OVERFLOW) if waiting > _SAFE_DEPTH else (waiting, None)
        data = self._bus.read_fifo(_FIFO_R_W, count * _RECORD.size)
        readings = [
            Reading((ax, ay, az), temperature, (gx, gy, gz))
            for ax, ay, az, temperature, gx, gy, gz in _RECORD.iter_unpack(data)
        ]
        # The count is asked twice, since the first may catch the chip in the middle of a record.
        if self.size() % _RECORD.size and (left := self.size()) % _RECORD.size:
            stalled = left + len(data) >= _SIZE
            return Taken([], waiting, Loss.OVERFLOW if stalled else Loss.CORRUPTION)
        if not self._marked(readings):
            self._measure_temperature()
            if not self._marked(readings):
                return Taken([], waiting, Loss.CORRUPTION)
        return Taken(readings, waiting, loss)

    def _measure_temperature(self) -> None:
        self._temperature = int.from_bytes(self._bus.read(_TEMP_OUT, 2), "big", signed=True)

    def _marked(self, readings: list[Reading]) -> bool:
        """Temperature barely changes, so it marks a record whose bytes are in their places."""
        return all(abs(r.temperature - self._temperature) < _TEMPERATURE_STEP for r in readings)
