"""Register access over I2C or SPI."""

import errno
import os
import re
from typing import Protocol

from trident_nav import _install
from trident_nav.drivers.device import DeviceError, closed_on_error

_SMBUS_BLOCK = 28  # bytes; SMBus allows 32, and this is two whole FIFO records
_SPI_SPEED = 1_000_000  # Hz, the most at which every register works
_SPI_MODE, _SPI_READ = 3, 0x80  # the clock idles high; the top bit of an address asks to read


class Registers(Protocol):
    def read(self, register: int, count: int) -> bytes:
        """At most 28 bytes."""

    def write(self, register: int, value: int) -> None: ...


class I2c:
    def __init__(self, path: str, address: int) -> None:
        import smbus2

        # Given the path, the constructor would keep its descriptor open when the file is no bus.
        self._bus, self._address = smbus2.SMBus(), address
        with closed_on_error(self):
            self._bus.open(path)

    def read(self, register: int, count: int, address: int = 0) -> bytes:
        return bytes(self._bus.read_i2c_block_data(address or self._address, register, count))

    def write(self, register: int, value: int, address: int = 0) -> None:
        self._bus.write_byte_data(address or self._address, register, value)

    def read_fifo(self, register: int, count: int) -> bytes:
        starts = range(0, count, _SMBUS_BLOCK)
        return b"".join(self.read(register, min(_SMBUS_BLOCK, count - start)) for start in starts)

    def close(self) -> None:
        self._bus.close()


class Spi:
    def __init__(self, bus: int, select: int) -> None:
        import spidev

        self._device = spidev.SpiDev()
        with closed_on_error(self):
            self._device.open(bus, select)
            self._device.max_speed_hz, self._device.mode = _SPI_SPEED, _SPI_MODE

    def read(self, register: int, count: int) -> bytes:
        return bytes(self._device.xfer2([register | _SPI_READ, *bytes(count)])[1:])

    def write(self, register: int, value: int) -> None:
        self._device.xfer2([register, value])

    def read_fifo(self, register: int, count: int) -> bytes:
        return self.read(register, count)

    def close(self) -> None:
        self._device.close()


def open_bus(path: str, address: int) -> I2c | Spi:
    spi = re.search(r"spidev(\d+)\.(\d+)$", os.path.realpath(path))
    try:
        return Spi(int(spi[1]), int(spi[2])) if spi else I2c(path, address)
    except ImportError as error:
        raise DeviceError(_install.explain_import("spidev" if spi else "smbus2", error)) from None
    except OSError as error:
        if error.errno in (errno.ENOTTY, errno.ENOSYS):  # the file knows no such request
            raise DeviceError(
                f"{path} is no bus: set `bus` to /dev/i2c-N or /dev/spidevB.C"
            ) from None
        raise
