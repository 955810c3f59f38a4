"""The AK8963 compass inside the MPU9250. Facts: its data sheet, and the MPU-9250 register map."""

import struct
from collections.abc import Callable

from trident_nav.algebra.vector import Vec
from trident_nav.drivers.bus import I2c, Registers

_ADDRESS, _IDENTITY = 0x0C, 0x48
_WIA, _ST1, _CNTL1, _CNTL2, _ASA = 0x00, 0x02, 0x0A, 0x0B, 0x10
_OFF, _FUSE_ROM, _CONTINUOUS_100_HZ_16_BIT = 0x00, 0x0F, 0x16
_SOFT_RESET = 0x01  # in CNTL2
_READY, _OVERFLOW = 0x01, 0x08  # in ST1 and ST2
_SAMPLE = struct.Struct("<B3hB")  # ST1, the field, and ST2
_MODE_CHANGE = 0.01  # s for a mode to take hold; by judgement
_TESLA_PER_COUNT = 0.15e-6
_SLV0_ADDR, _SLV0_REG, _SLV0_CTRL, _SLV0_DO, _EXT_SENS_DATA = 0x25, 0x26, 0x27, 0x63, 0x49
_MST_STATUS, _SLV0_NACK = 0x36, 0x01  # reading the status clears it
_ENABLE = _READ = 0x80  # in SLV0_CTRL and SLV0_ADDR


class Bypassed:
    """The compass as a device of its own on the host's I2C bus."""

    def __init__(self, bus: I2c) -> None:
        self._bus = bus

    def read(self, register: int, count: int) -> bytes:
        return self._bus.read(register, count, _ADDRESS)

    def write(self, register: int, value: int) -> None:
        self._bus.write(register, value, _ADDRESS)


class Relayed:
    """The compass behind the MPU's I2C master, which repeats one transfer at every sample."""

    def __init__(self, bus: Registers, wait_for_sample: Callable[[], None]) -> None:
        self._bus, self._wait = bus, wait_for_sample
        self._reading: tuple[int, int] | None = None

    def _start(self, address: int, register: int, count: int) -> None:
        for target, value in (
            (_SLV0_CTRL, 0),
            (_SLV0_ADDR, address),
            (_SLV0_REG, register),
            (_SLV0_CTRL, _ENABLE | count),
        ):
            self._bus.write(target, value)
        self._wait()

    def read(self, register: int, count: int) -> bytes:
        if self._reading != (register, count):
            self._reading = register, count
            self._start(_READ | _ADDRESS, register, count)
            self._bus.read(_MST_STATUS, 1)
        elif self._bus.read(_MST_STATUS, 1)[0] & _SLV0_NACK:
            raise OSError("the AK8963 does not answer")  # the relay would repeat its last reading
        return self._bus.read(_EXT_SENS_DATA, count)

    def write(self, register: int, value: int) -> None:
        self._reading = None
        self._bus.write(_SLV0_DO, value)
        self._start(_ADDRESS, register, 1)
        self._bus.write(_SLV0_CTRL, 0)


def answers(registers: Registers) -> bool:
    try:
        return registers.read(_WIA, 1)[0] == _IDENTITY
    except OSError:
        return False


def describe_presence(device: Registers) -> str:
    """Until the MPU is set up, the compass can be seen only on I2C, and only if bypassed."""
    heard = isinstance(device, I2c) and answers(Bypassed(device))
    return "so does its compass" if heard else "only mpu9250_node can reach a compass in it"


class Ak8963:
    def __init__(self, registers: Registers, sleep: Callable[[float], None]) -> None:
        """Raises OSError if there is no compass."""
        self._registers, self._last, self.overflows = registers, [0, 0, 0], 0
        if not answers(registers):
            raise OSError("no AK8963 answers")
        for register, value in (
            (_CNTL2, _SOFT_RESET),
            (_CNTL1, _FUSE_ROM),
            (_CNTL1, _OFF),
            (_CNTL1, _CONTINUOUS_100_HZ_16_BIT),
        ):
            registers.write(register, value)
            sleep(_MODE_CHANGE)
            if value == _FUSE_ROM:  # it holds a sensitivity for each axis, from 0.5 to 1.5
                self._scale = [
                    _TESLA_PER_COUNT * ((a - 128) / 256 + 1) for a in registers.read(_ASA, 3)
                ]
        registers.read(_ST1, _SAMPLE.size)

    def read(self) -> Vec | None:
        """A new field in tesla, in the gyro's axes. Reading on through ST2 releases the next."""
        st1, *counts, st2 = _SAMPLE.unpack(self._registers.read(_ST1, _SAMPLE.size))
        # The relay may already have read the sample twice, which clears its ready flag.
        fresh, self._last = st1 & _READY or counts != self._last, counts
        if not fresh:
            return None
        if st2 & _OVERFLOW:
            self.overflows += 1
            return None
        x, y, z = (count * scale for count, scale in zip(counts, self._scale, strict=True))
        return y, x, -z
