import errno
import sys

import numpy as np
import pytest

from support import chip_model
from support.fake_time import FakeTime
from trident_nav import ConfigError
from trident_nav.config import Mpu9250Config
from trident_nav.drivers.device import DeviceError, explain
from trident_nav.drivers.mpu9250 import Mpu9250

BUSES = pytest.mark.parametrize("bus", ["/dev/i2c-1", "/dev/spidev0.0"])


@pytest.fixture
def bench(monkeypatch):
    def build(settings=None, prepare=lambda chip: None, **chip_options):
        time, modules = FakeTime(), {}
        chip = chip_model.Chip(time, **chip_options)
        chip_model.install(chip, modules)
        for name, module in modules.items():
            monkeypatch.setitem(sys.modules, name, module)
        prepare(chip)
        return time, chip, Mpu9250(Mpu9250Config(**settings or {}), time, time.sleep)

    return build


@BUSES
@pytest.mark.parametrize(("gyro", "accel"), [(250, 2), (500, 4), (1000, 8), (2000, 16)])
def test_readings_are_si_in_the_gyros_axes(bench, bus, gyro, accel):
    time, _, driver = bench({"bus": bus, "gyro_range": gyro, "accel_range": accel})
    time.sleep(0.2)
    batch = driver.poll()
    assert len(batch.samples) == pytest.approx(40, abs=1)
    assert batch.samples[-1][1:] == pytest.approx((0.1, -0.2, 0.3, 1.0, -2.0, 9.5), abs=0.003)
    assert batch.field == pytest.approx(chip_model.FIELD, abs=0.1e-6)
    time.sleep(0.01)
    assert (batch.temperature or driver.poll().temperature) == pytest.approx(30.0, abs=0.01)


def test_the_papers_set_up_is_the_default(bench):
    registers = bench()[1].registers
    assert (
        registers[0x19],
        registers[0x1A] & 7,
        registers[0x1B],
        registers[0x1C],
        registers[0x1D],
    ) == (4, 4, 0x18, 0x18, 4)


@BUSES
@pytest.mark.parametrize(
    ("identity", "name", "compass"), [(0x73, "MPU-9255", True), (0x70, "MPU-6500", False)]
)
def test_relatives_are_named_and_run(bench, bus, identity, name, compass):
    time, _, driver = bench({"bus": bus}, identity=identity, compass=compass)
    time.sleep(0.05)
    batch = driver.poll()
    assert (driver.name, batch.field is not None) == (name, compass)
    assert batch.samples


def test_a_stranger_is_refused_unless_allowed(bench):
    with pytest.raises(DeviceError, match=r"0x68.*accept_any_id"):
        bench(identity=0x68)
    assert bench({"accept_any_id": True}, identity=0x68)[2].name == "unknown chip 0x68"


def test_a_register_that_does_not_take_is_named(bench):
    with pytest.raises(DeviceError, match="0x1c reads back 0x00, not 0x18"):
        bench(prepare=lambda chip: chip.stuck.update({0x1C: 0}))


def test_an_impossible_rate_is_refused(bench):
    with pytest.raises(ConfigError, match=r"nearest is 333\.3"):
        bench({"rate": 300.0})


def stamp_errors(bench, clock_error, seed):
    """Polls are late by up to 20 ms, and so is the reading of the clock after each."""
    time, chip, driver = bench(clock_error=clock_error)
    rng, stamps, read = np.random.default_rng(seed), [], chip.read

    def slow_read(start, count):
        data = read(start, count)
        time.sleep(rng.uniform(0.0, 0.02) * (start == 0x72))
        return data

    chip.read = slow_read
    while len(stamps) < 12_000:
        time.sleep(rng.uniform(0.0, 0.02))
        stamps += [sample.t for sample in driver.poll().samples]
    assert len(stamps) + len(chip.fifo) // 12 == len(chip.times)
    assert (np.diff(stamps) > 0.004).all()
    return np.subtract(stamps, chip.times[: len(stamps)])[4000:]


@pytest.mark.parametrize("clock_error", [0.01, -0.01])
@pytest.mark.parametrize("seed", range(3))
def test_stamps_follow_the_chips_clock_through_jitter(bench, clock_error, seed):
    errors = stamp_errors(bench, clock_error, seed)
    assert np.abs(errors - np.median(errors)).max() < 1e-3
    assert np.median(errors) == pytest.approx(-9.9e-3, abs=2e-3)  # the filter's delay


@BUSES
def test_an_overflow_is_realigned_and_reported(bench, bus):
    time, chip, driver = bench({"bus": bus})
    time.sleep(0.205)
    before = driver.poll()
    assert len(before.samples) in (41, 42)
    time.sleep(0.5)
    assert driver.poll().lost
    time.sleep(0.05)
    after = driver.poll().samples
    assert after[0][1:] == before.samples[0][1:]
    assert after[0].t + 9.9e-3 == pytest.approx(chip.times[0], abs=5.1e-3)


def test_clipping_and_compass_overflow_are_counted(bench):
    time, _, driver = bench(
        {"accel_range": 2}, motion=lambda t: ((0, 0, 0), (0, 0, -25.0), (5e-3, 0, 0))
    )
    time.sleep(0.05)
    batch = driver.poll()
    assert driver.counts["clipped"] == len(batch.samples) > 0
    assert (batch.field, driver.compass.overflows) == (None, 1)


@BUSES
@pytest.mark.parametrize(
    "mishap",
    [lambda chip: setattr(chip, "plugged", False), chip_model.Chip.reset],
    ids=["unplug", "brown-out"],
)
def test_a_lost_chip_is_an_error_and_never_data(bench, bus, mishap):
    time, chip, driver = bench({"bus": bus})
    mishap(chip)
    time.sleep(1.1)
    with pytest.raises((OSError, DeviceError)):
        driver.poll()


@pytest.mark.parametrize(
    ("number", "path", "words"),
    [
        (errno.ENOENT, "/dev/i2c-1", "Enable the bus"),
        (errno.EACCES, "/dev/i2c-1", "usermod -aG i2c"),
        (errno.EACCES, "/dev/spidev0.0", "usermod -aG spi"),
        (errno.EACCES, "/dev/ttyACM0", "usermod -aG dialout"),
        (errno.EREMOTEIO, "/dev/i2c-1", "Check its cable"),
    ],
)
def test_system_errors_name_a_remedy(number, path, words):
    assert words in explain(OSError(number, "x"), path, "bus")
