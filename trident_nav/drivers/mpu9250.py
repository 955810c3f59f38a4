"""The MPU9250, read through its FIFO. Facts: register map rev 1.6, product specification 1.1."""

import math
import struct
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from trident_nav import earth
from trident_nav._schema import ConfigError
from trident_nav.algebra.vector import Vec
from trident_nav.config import Mpu9250Config
from trident_nav.drivers import ak8963, bus
from trident_nav.drivers.device import DeviceError
from trident_nav.drivers.device_clock import DeviceClock
from trident_nav.samples import ImuSample

_SMPLRT_DIV, _CONFIG, _GYRO_CONFIG, _ACCEL_CONFIG, _ACCEL_CONFIG2 = range(0x19, 0x1E)
_FIFO_EN, _I2C_MST_CTRL, _INT_PIN_CFG, _INT_ENABLE, _INT_STATUS, _TEMP_OUT = (
    0x23,
    0x24,
    0x37,
    0x38,
    0x3A,
    0x41,
)
_SIGNAL_PATH_RESET, _USER_CTRL, _PWR_MGMT_1, _PWR_MGMT_2 = 0x68, 0x6A, 0x6B, 0x6C
_FIFO_COUNT, _FIFO_R_W, _WHO_AM_I = 0x72, 0x74, 0x75
_FIFO_ON, _MASTER_ON, _SPI_ONLY, _FIFO_RESET = 0x40, 0x20, 0x10, 0x04
_OVERFLOW, _STOP_WHEN_FULL, _ACCEL_AND_GYRO, _BYPASS = 0x10, 0x40, 0x78, 0x02
_FIFO_SIZE = 512
_RECORD = struct.Struct(">6h")
_CHIPS = {0x71: "MPU-9250", 0x73: "MPU-9255", 0x70: "MPU-6500", 0x75: "MPU-6500 look-alike"}
_FILTERS = {92: (2, 3.9e-3), 41: (3, 5.9e-3), 20: (4, 9.9e-3), 10: (5, 17.85e-3)}  # setting, delay
_COUNTS_PER_DEGREE = {250: 131.0, 500: 65.5, 1000: 32.8, 2000: 16.4}
_GYRO_NOISE, _ACCEL_NOISE = 1.75e-4, 2.94e-3  # per √Hz
_CLOCK_TOLERANCE = 0.025
_SILENCE = 1.0  # s


@dataclass
class Batch:
    samples: list[ImuSample] = field(default_factory=list)
    field: Vec | None = None
    temperature: float | None = None
    lost: bool = False  # the FIFO overflowed, so a gap follows


def divider(config: Mpu9250Config) -> int:
    steps = round(1000.0 / config.rate)
    if abs(1000.0 / steps - config.rate) > 0.005 * config.rate:
        raise ConfigError(f"rate must be 1000 over a whole number: the nearest is {1000 / steps:g}")
    if 2.0 * config.rate / config.poll_rate > _FIFO_SIZE // _RECORD.size:
        raise ConfigError(
            f"poll_rate must be at least {config.rate / 21:.0f}, or the FIFO overflows"
        )
    return steps


def variances(config: Mpu9250Config) -> tuple[float, float]:
    """Of one sample of rate and of force."""
    bandwidth = math.sqrt(0.5 * math.pi * config.low_pass)
    return (
        (config.angular_velocity_stddev or _GYRO_NOISE * bandwidth) ** 2,
        (config.linear_acceleration_stddev or _ACCEL_NOISE * bandwidth) ** 2,
    )


class Mpu9250:
    """Stamps are on the clock of `now`. Raises OSError or DeviceError when the chip fails."""

    def __init__(
        self,
        config: Mpu9250Config,
        now: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._config, self._now, self._sleep = config, now, sleep
        self._period = divider(config) / 1000.0
        self._delay = (
            config.filter_delay if config.filter_delay >= 0.0 else _FILTERS[config.low_pass][1]
        )
        self._rate_scale = math.radians(1.0 / _COUNTS_PER_DEGREE[config.gyro_range])
        self._force_scale = config.accel_range * earth.STANDARD_GRAVITY / 32768.0
        self.clock, self.counts = DeviceClock(_CLOCK_TOLERANCE), Counter[str]()
        self.compass: ak8963.Ak8963 | None = None
        self._bus = bus.open_bus(config.bus, config.address)
        try:
            self.name = self._identify()
            self._configure()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._bus.close()

    def _identify(self) -> str:
        identity = self._bus.read(_WHO_AM_I, 1)[0]
        if identity in (0x00, 0xFF):
            raise DeviceError(f"no chip answers on {self._config.bus}. Check its wiring and power")
        if identity not in _CHIPS and not self._config.accept_any_id:
            raise DeviceError(
                f"the chip on {self._config.bus} has WHO_AM_I {identity:#04x}, not an "
                "MPU-9250's 0x71. To try it all the same, set accept_any_id: true"
            )
        return _CHIPS.get(identity, f"unknown chip {identity:#04x}")

    def _set(self, register: int, value: int) -> None:
        self._bus.write(register, value)
        if (found := self._bus.read(register, 1)[0]) != value:
            raise DeviceError(
                f"register {register:#04x} reads back {found:#04x}, not {value:#04x}. "
                "Shorten the wires, and check the power"
            )

    def _configure(self) -> None:
        config, spi = self._config, isinstance(self._bus, bus.Spi)
        self._control = _SPI_ONLY | _MASTER_ON if spi else 0
        self._bus.write(_PWR_MGMT_1, 0x80)
        self._sleep(0.1)
        self._bus.write(_USER_CTRL, self._control & _SPI_ONLY)
        self._bus.write(_SIGNAL_PATH_RESET, 0x07)
        self._sleep(0.1)
        low_pass = _FILTERS[config.low_pass][0]
        for register, value in {
            _PWR_MGMT_1: 0x01,  # awake, on the PLL
            _PWR_MGMT_2: 0x00,
            _SMPLRT_DIV: divider(config) - 1,
            _CONFIG: _STOP_WHEN_FULL | low_pass,
            _GYRO_CONFIG: list(_COUNTS_PER_DEGREE).index(config.gyro_range) << 3,
            _ACCEL_CONFIG: (2, 4, 8, 16).index(config.accel_range) << 3,
            _ACCEL_CONFIG2: low_pass,
            _INT_ENABLE: _OVERFLOW,
            _INT_PIN_CFG: 0 if spi else _BYPASS,
            _I2C_MST_CTRL: 0x0D,  # 400 kHz
            _USER_CTRL: self._control,
        }.items():
            self._set(register, value)
        self._sleep(0.05)
        if config.use_compass:
            self._start_compass()
        self._set(_FIFO_EN, _ACCEL_AND_GYRO)
        self._restart_fifo()
        self._heard = self._temperature_t = self._now()

    def _start_compass(self) -> None:
        registers: bus.Registers
        if isinstance(self._bus, bus.I2c):
            registers = ak8963.Bypassed(self._bus)
        else:
            registers = ak8963.Relayed(self._bus, lambda: self._sleep(2.5 * self._period))
        try:
            self.compass = ak8963.Ak8963(registers, self._sleep)
        except OSError:
            self.compass = None

    def _restart_fifo(self) -> None:
        self._bus.write(_USER_CTRL, self._control | _FIFO_RESET)
        self._bus.write(_USER_CTRL, self._control | _FIFO_ON)
        self._bus.read(_INT_STATUS, 1)
        self._index = 0
        self.clock.restart()

    def poll(self) -> Batch:
        asked = self._now()
        size = int.from_bytes(self._bus.read(_FIFO_COUNT, 2), "big") & 0x1FFF
        now, count = self._now(), size // _RECORD.size
        full = size > _FIFO_SIZE - _FIFO_SIZE % _RECORD.size
        data = self._bus.read_fifo(_FIFO_R_W, count * _RECORD.size) if count and not full else b""
        # Asked after the read, as it may overflow meanwhile. Its records are then out of step.
        if full or self._bus.read(_INT_STATUS, 1)[0] & _OVERFLOW:
            self._identify()
            self._restart_fifo()
            self.counts["fifo_overflows"] += 1
            self._heard = now
            return Batch(lost=True)
        if not count:
            if now - self._heard > _SILENCE:
                raise DeviceError(
                    "the chip has stopped sampling, as after a dip in its supply. Check the power"
                )
            return Batch()
        self._heard = now
        self.clock.observe((self._index + count) * self._period, now)
        self.clock.miss((self._index + count + 1) * self._period, asked)
        batch = Batch([self._sample(counts) for counts in _RECORD.iter_unpack(data)])
        try:
            batch.field = self.compass.read() if self.compass else None
        except OSError:  # the IMU matters more; if the whole bus is gone, the next poll says so
            self.counts["compass_errors"] += 1
        if now - self._temperature_t >= 0.2:
            self._temperature_t = now
            batch.temperature = (
                int.from_bytes(self._bus.read(_TEMP_OUT, 2), "big", signed=True) / 333.87 + 21.0
            )
        return batch

    def _sample(self, counts: tuple[int, ...]) -> ImuSample:
        self._index += 1
        self.counts["samples"] += 1
        self.counts["clipped"] += max(map(abs, counts)) >= 32767
        t = self.clock.stamp(self._index * self._period) - self._delay
        force, rate = self._force_scale, self._rate_scale
        ax, ay, az, gx, gy, gz = counts
        return ImuSample(t, gx * rate, gy * rate, gz * rate, ax * force, ay * force, az * force)
