import errno
import os
import sys

import numpy as np
import pytest

from support import chip_model
from support.cases import first_of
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
    time.sleep(0.1)
    first = driver.poll()
    time.sleep(0.101)
    batch = driver.poll()
    assert len(first.samples + batch.samples) == pytest.approx(40, abs=1)
    assert batch.samples[-1][1:] == pytest.approx((0.1, -0.2, 0.3, 1.0, -2.0, 9.5), abs=0.003)
    assert first.field == pytest.approx(chip_model.FIELD, abs=0.1e-6)
    assert batch.temperature == pytest.approx(30.0, abs=0.01)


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
    assert len(stamps) + len(chip.fifo) // 14 == len(chip.times)
    assert (np.diff(stamps) > 0.004).all()
    return np.subtract(stamps, chip.times[: len(stamps)])[4000:]


@pytest.mark.parametrize("clock_error", [0.01, -0.01])
@pytest.mark.parametrize("seed", first_of(range(3)))
def test_stamps_follow_the_chips_clock_through_jitter(bench, clock_error, seed):
    errors = stamp_errors(bench, clock_error, seed)
    assert np.abs(errors - np.median(errors)).max() < 1e-3
    assert np.median(errors) == pytest.approx(-9.9e-3, abs=2e-3)  # the filter's delay


@BUSES
def test_an_overflow_is_realigned_and_reported(bench, bus):
    time, chip, driver = bench({"bus": bus})
    time.sleep(0.155)
    before = driver.poll()
    assert len(before.samples) in (31, 32)
    time.sleep(0.5)
    assert driver.poll().lost
    time.sleep(0.05)
    after = driver.poll().samples
    assert after[0][1:] == before.samples[0][1:]
    assert after[0].t + 9.9e-3 == pytest.approx(chip.times[0], abs=5.1e-3)


def run(time, driver, polls):
    batches = []
    for _ in range(polls):
        time.sleep(0.01)
        batches.append(driver.poll())
    return batches


def assert_true_readings(batches, least):
    readings = np.array([sample[1:] for batch in batches for sample in batch.samples])
    assert len(readings) >= least
    assert np.abs(readings - (0.1, -0.2, 0.3, 1.0, -2.0, 9.5)).max() < 0.003


@BUSES
def test_a_restart_of_the_fifo_leaves_no_half_record(bench, bus):
    time, _, driver = bench({"bus": bus})
    batches = run(time, driver, 5)
    time.sleep(0.5)
    assert_true_readings(batches + run(time, driver, 11), 29)
    assert (driver.counts["fifo_overflows"], driver.counts["fifo_corruptions"]) == (1, 0)


@BUSES
@pytest.mark.parametrize("slip", [1, 6, 8, 12])
@pytest.mark.parametrize("celsius", [21.0, 30.0])  # at 21 °C, temperature reads like a still gyro
def test_a_slip_is_dropped_counted_and_mended(bench, bus, slip, celsius):
    time, chip, driver = bench({"bus": bus}, prepare=lambda chip: setattr(chip, "celsius", celsius))
    time.sleep(0.05)
    chip.read(0x74, slip)
    batches = run(time, driver, 11)
    assert_true_readings(batches, 19)
    assert [bool(batch.lost) for batch in batches] == [True] + [False] * 10
    assert driver.counts["fifo_corruptions"] == 1


def test_bytes_lost_during_a_read_never_become_a_sample(bench):
    """The FIFO then runs dry, which leaves its count in step."""
    time, chip, driver = bench()
    read, glitches = chip.read, [6]
    chip.read = lambda start, count: (
        start == 0x74 and glitches and read(start, glitches.pop()),
        read(start, count),
    )[1]
    assert_true_readings(run(time, driver, 11), 19)
    assert driver.counts["fifo_corruptions"] == 1


def test_a_count_read_in_mid_record_is_no_slip(bench):
    time, chip, driver = bench()
    read, extra = chip.read, [0, 6, 0]
    chip.read = lambda start, count: (
        list((int.from_bytes(bytes(read(start, 2)), "big") + extra.pop()).to_bytes(2, "big"))
        if start == 0x72 and extra
        else read(start, count)
    )
    assert not any(batch.lost for batch in run(time, driver, 3))


def test_a_step_in_temperature_is_no_corruption(bench):
    time, chip, driver = bench()
    run(time, driver, 2)
    chip.celsius += 15.0
    assert not any(batch.lost for batch in run(time, driver, 3))


def test_lasting_corruption_is_an_error(bench):
    time, chip, driver = bench()
    read = chip.read
    chip.read = lambda start, count: [0x7F] * count if start == 0x74 else read(start, count)
    with pytest.raises(DeviceError, match="only corrupt data"):
        run(time, driver, 110)


@BUSES
def test_the_end_of_a_deep_fifo_is_not_believed(bench, bus):
    time, chip, driver = bench({"bus": bus})
    run(time, driver, 100)
    time.sleep(0.172)
    chip.read(0x75, 1)
    taken, batch = chip.times[-34], driver.poll()
    assert_true_readings([batch], 24)
    assert batch.lost
    assert batch.samples[0].t + 9.9e-3 == pytest.approx(taken, abs=5.1e-3)


def test_the_compass_survives_a_second_start(bench):
    time, _, driver = bench({"bus": "/dev/spidev0.0"})
    driver.close()
    again = Mpu9250(Mpu9250Config(bus="/dev/spidev0.0"), time, time.sleep)
    assert run(time, again, 1)[0].field == pytest.approx(chip_model.FIELD, abs=0.1e-6)


def test_a_relayed_field_is_never_half_old_and_half_new(bench):
    def flipping(t):  # each count changes in both its bytes
        return (0, 0, 0), (0, 0, 9.8), np.multiply(chip_model.FIELD, (-1) ** int(100 * t))

    time, chip, driver = bench({"bus": "/dev/spidev0.0"}, motion=flipping)
    fields = []
    for sample in range(80):
        time.t = chip.next_t + (sample % 7 + 0.5) * chip_model.BYTE_TIME
        fields += filter(None, [driver.poll().field])
    assert len(fields) > 30
    ratios = np.divide(fields, chip_model.FIELD)
    np.testing.assert_allclose(ratios * np.sign(ratios[:, :1]), 1.0, atol=0.02)


def test_a_relayed_compass_that_dies_is_not_repeated(bench):
    time, chip, driver = bench({"bus": "/dev/spidev0.0"})
    assert run(time, driver, 3)[0].field
    chip.registers[0x49] |= 0x01  # its last reading was a fresh one
    chip.compass.hung = True
    batches = run(time, driver, 5)
    assert all(batch.samples and batch.field is None for batch in batches)
    assert driver.counts["compass_errors"] == 5


def test_a_failed_open_leaks_no_descriptor():
    """With the real smbus2, on a file that is no bus."""
    before = len(os.listdir("/proc/self/fd"))
    for _ in range(5):
        with pytest.raises(DeviceError, match="is no bus"):
            Mpu9250(Mpu9250Config(bus=os.devnull))
    assert len(os.listdir("/proc/self/fd")) <= before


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
