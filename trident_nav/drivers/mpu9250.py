"""The MPU9250, read through its FIFO. Facts: register map rev 1.6, product specification 1.1."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from trident_nav import earth
from trident_nav._schema import ConfigError
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.config import Mpu9250Config
from trident_nav.drivers import ak8963, bus
from trident_nav.drivers.device import DeviceError, closed_on_error
from trident_nav.drivers.device_clock import DeviceClock
from trident_nav.drivers.mpu9250_fifo import USER_CTRL, Fifo, Loss, Reading
from trident_nav.samples import ImuSample

_SMPLRT_DIV, _CONFIG, _GYRO_CONFIG, _ACCEL_CONFIG, _ACCEL_CONFIG2 = range(0x19, 0x1E)
_I2C_MST_CTRL, _INT_PIN_CFG, _I2C_MST_DELAY_CTRL = 0x24, 0x37, 0x67
_SIGNAL_PATH_RESET, _PWR_MGMT_1, _PWR_MGMT_2, _WHO_AM_I = 0x68, 0x6B, 0x6C, 0x75
_MASTER_ON, _SPI_ONLY, _STOP_WHEN_FULL, _BYPASS, _WHOLE_TRANSFERS = 0x20, 0x10, 0x40, 0x02, 0x80
_MOST_PER_POLL = 21  # samples: two thirds of what the FIFO holds safely, so a poll may be late
_CHIPS = {0x71: "MPU-9250", 0x73: "MPU-9255", 0x70: "MPU-6500", 0x75: "MPU-6500 look-alike"}
_FILTERS = {92: (2, 3.9e-3), 41: (3, 5.9e-3), 20: (4, 9.9e-3), 10: (5, 17.85e-3)}  # setting, delay
_COUNTS_PER_DEGREE = {250: 131.0, 500: 65.5, 1000: 32.8, 2000: 16.4}
_GYRO_NOISE, _ACCEL_NOISE = 1.75e-4, 2.94e-3  # per √Hz
_ACCEL_RANGES, _RANGE_SHIFT = (2, 4, 8, 16), 3  # g, in the order of their settings
_FULL_SCALE = 32768  # counts
_BASE_RATE = 1000.0  # Hz, which SMPLRT_DIV divides
_RESET_CHIP, _RESET_ALL_PATHS = 0x80, 0x07  # in PWR_MGMT_1 and SIGNAL_PATH_RESET
_IDLE_BUS = (0x00, 0xFF)  # what is read where no chip answers
# The rest are by judgement.
_CLOCK_TOLERANCE, _RATE_TOLERANCE = 0.025, 0.005
_TRANSFER_TIME, _RESET_TIME, _SETTLE_TIME = 0.01, 0.1, 0.05  # s
_RELAY_PERIODS = 2.5  # so that a whole sample period lies within the wait
_SILENCE, _TEMPERATURE_PERIOD = 1.0, 0.2  # s


@dataclass
class Batch:
    samples: list[ImuSample] = field(default_factory=list)
    field: Vec | None = None
    temperature: float | None = None
    lost: Loss | None = None  # why a gap follows


def divider(config: Mpu9250Config) -> int:
    steps = round(_BASE_RATE / config.rate)
    if abs(_BASE_RATE / steps - config.rate) > _RATE_TOLERANCE * config.rate:
        raise ConfigError(f"rate must be 1000 over a whole number: the nearest is {1000 / steps:g}")
    if config.rate / config.poll_rate > _MOST_PER_POLL:
        least = math.ceil(config.rate / _MOST_PER_POLL)
        raise ConfigError(f"poll_rate must be at least {least}, or the FIFO overflows")
    return steps


def variances(config: Mpu9250Config) -> tuple[float, float]:
    """Of one sample of rate and of force."""
    bandwidth = math.sqrt(0.5 * math.pi * config.low_pass)
    return (
        (config.angular_velocity_stddev or _GYRO_NOISE * bandwidth) ** 2,
        (config.linear_acceleration_stddev or _ACCEL_NOISE * bandwidth) ** 2,
    )


def identify(registers: bus.Registers, config: Mpu9250Config) -> str:
    """The chip's name. It writes no register."""
    identity = registers.read(_WHO_AM_I, 1)[0]
    if identity in _IDLE_BUS:
        raise DeviceError(f"no chip answers on {config.bus}. Check its wiring and power")
    if identity not in _CHIPS and not config.accept_any_id:
        raise DeviceError(
            f"the chip on {config.bus} has WHO_AM_I {identity:#04x}, not an "
            "MPU-9250's 0x71. To try it all the same, set accept_any_id: true"
        )
    return _CHIPS.get(identity, f"unknown chip {identity:#04x}")


class Mpu9250:
    """Stamps are on the clock of `now`. Raises OSError or DeviceError when the chip fails."""

    def __init__(
        self,
        config: Mpu9250Config,
        now: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._config, self._now, self._sleep = config, now, sleep
        self._period = divider(config) / _BASE_RATE
        _, filter_delay = _FILTERS[config.low_pass]
        self._delay = config.filter_delay if config.filter_delay >= 0.0 else filter_delay
        self._rate_scale = math.radians(1.0 / _COUNTS_PER_DEGREE[config.gyro_range])
        self._force_scale = config.accel_range * earth.STANDARD_GRAVITY / _FULL_SCALE
        self.clock, self.counts = DeviceClock(_CLOCK_TOLERANCE), Counter[str]()
        self.compass: ak8963.Ak8963 | None = None
        self._bus = bus.open_bus(config.bus, config.address)
        with closed_on_error(self):
            self.name = identify(self._bus, config)
            self._configure()

    def close(self) -> None:
        self._bus.close()

    def _set(self, register: int, value: int) -> None:
        self._bus.write(register, value)
        if (found := self._bus.read(register, 1)[0]) != value:
            raise DeviceError(
                f"register {register:#04x} reads back {found:#04x}, not {value:#04x}. "
                "Shorten the wires, and check the power"
            )

    def _reset(self, control: int) -> None:
        # An earlier run leaves the I2C master going. A reset in the middle of one of its
        # transfers hangs the compass until its power is cut, so it is given time to finish.
        if (found := self._bus.read(USER_CTRL, 1)[0]) & _MASTER_ON:
            self._bus.write(USER_CTRL, found & ~_MASTER_ON)
            self._sleep(_TRANSFER_TIME)
        self._bus.write(_PWR_MGMT_1, _RESET_CHIP)
        self._sleep(_RESET_TIME)
        self._bus.write(USER_CTRL, control & _SPI_ONLY)
        self._bus.write(_SIGNAL_PATH_RESET, _RESET_ALL_PATHS)
        self._sleep(_RESET_TIME)

    def _configure(self) -> None:
        config, spi = self._config, isinstance(self._bus, bus.Spi)
        control = _SPI_ONLY | _MASTER_ON if spi else 0
        self._reset(control)
        low_pass, _ = _FILTERS[config.low_pass]
        for register, value in {
            _PWR_MGMT_1: 0x01,  # awake, on the PLL
            _PWR_MGMT_2: 0x00,
            _SMPLRT_DIV: divider(config) - 1,
            _CONFIG: _STOP_WHEN_FULL | low_pass,
            _GYRO_CONFIG: list(_COUNTS_PER_DEGREE).index(config.gyro_range) << _RANGE_SHIFT,
            _ACCEL_CONFIG: _ACCEL_RANGES.index(config.accel_range) << _RANGE_SHIFT,
            _ACCEL_CONFIG2: low_pass,
            _INT_PIN_CFG: 0 if spi else _BYPASS,
            _I2C_MST_CTRL: 0x0D,  # 400 kHz
            # Without this, a read of the relayed compass may mix bytes of two measurements.
            _I2C_MST_DELAY_CTRL: _WHOLE_TRANSFERS if spi else 0,
            USER_CTRL: control,
        }.items():
            self._set(register, value)
        self._sleep(_SETTLE_TIME)
        if config.use_compass:
            self._start_compass()
        self._fifo = Fifo(self._bus, control)
        self._restart_fifo()
        self._heard = self._temperature_t = self._now()

    def _start_compass(self) -> None:
        registers: bus.Registers
        if isinstance(self._bus, bus.I2c):
            registers = ak8963.Bypassed(self._bus)
        else:
            registers = ak8963.Relayed(
                self._bus, lambda: self._sleep(_RELAY_PERIODS * self._period)
            )
        try:
            self.compass = ak8963.Ak8963(registers, self._sleep)
        except OSError:
            self.compass = None

    def _restart_fifo(self) -> None:
        self._fifo.restart()
        self._index = 0
        self.clock.restart()

    def poll(self) -> Batch:
        asked = self._now()
        size = self._fifo.size()
        now, (readings, waiting, loss) = self._now(), self._fifo.take(size)
        batch = Batch(lost=loss)
        if readings:
            self._heard = now
            self.clock.observe((self._index + waiting) * self._period, now)
            self.clock.miss((self._index + waiting + 1) * self._period, asked)
            batch.samples = [self._sample(reading) for reading in readings]
            batch.field = self._field()
            if now - self._temperature_t >= _TEMPERATURE_PERIOD:
                self._temperature_t, batch.temperature = now, readings[-1].celsius
        if loss:
            identify(self._bus, self._config)  # an SPI chip that is gone reads as nonsense
            self._restart_fifo()
            self.counts[loss.value] += 1
        if loss is Loss.OVERFLOW:  # it was we who stalled, and not the chip
            self._heard = now
        if now - self._heard > _SILENCE:
            raise DeviceError(
                "the chip gives only corrupt data. Shorten the wires, and check the power"
                if loss
                else "the chip has stopped sampling, as after a dip in its supply. Check the power"
            )
        return batch

    def _field(self) -> Vec | None:
        try:
            return self.compass.read() if self.compass else None
        except OSError:  # the IMU matters more; if the whole bus is gone, the next poll says so
            self.counts["compass_errors"] += 1
            return None

    def _sample(self, reading: Reading) -> ImuSample:
        self._index += 1
        self.counts["samples"] += 1
        self.counts["clipped"] += max(map(abs, reading.rate + reading.force)) >= _FULL_SCALE - 1
        return ImuSample(
            self.clock.stamp(self._index * self._period) - self._delay,
            *vec.scale(reading.rate, self._rate_scale),
            *vec.scale(reading.force, self._force_scale),
        )
