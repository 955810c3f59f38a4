import os
import select

import numpy as np
import pymap3d
import pytest
from pyubx2 import UBXReader

from support import shared
from support.fake_time import FakeTime
from support.receiver_model import Receiver, Terminal
from trident_nav.config import UbloxConfig
from trident_nav.drivers.ublox import Ublox


class Bench:
    def __init__(self, path, settings, **options):
        self.time = FakeTime()
        self.receiver = Receiver(path, self.time, **options)
        self.driver = Ublox(UbloxConfig(port=str(path), **settings), self.time)

    def run(self, seconds, step=lambda: 0.02):
        fixes, end = [], self.time() + seconds
        while self.time() < end:
            self.time.sleep(step())
            select.select([self.receiver.master], [], [], 0)  # has the kernel pass on what waits
            self.receiver.step()
            fixes += self.driver.poll()
        return fixes


@pytest.fixture
def bench(tmp_path):
    made = []
    yield (
        lambda settings=None, **options: (
            made.append(Bench(tmp_path / "gnss", settings or {}, **options)) or made[0]
        )
    )
    made[0].driver.close()
    made[0].receiver.unplug()


@pytest.mark.parametrize(
    ("generation", "baud"), [(6, 9600), (7, 9600), (8, 115200), (9, 38400), (10, 460800)]
)
def test_each_generation_is_found_and_set_up(bench, generation, baud):
    b = bench(generation=generation, baud=baud)
    b.run(12.0)
    fixes, receiver = b.run(2.0), b.receiver
    assert (receiver.port.baud, receiver.port.nmea) == (115200, False)
    assert (receiver.period, receiver.model) == (0.2, 7)
    assert len(fixes) == pytest.approx(10, abs=1)
    assert fixes[0][1].place == pytest.approx((47.4, 8.5, 450.0))
    assert (b.driver.name, b.driver.warnings, b.driver.problem) == (
        f"u-blox generation {generation}",
        [],
        "",
    )
    assert "CFG-CFG" not in {command.identity for command in receiver.commands}


WIRINGS = [
    *[(generation, port) for generation in (6, 7, 8, 9) for port in ("UART1", "USB")],
    (9, "UART2"),
    (10, "UART1"),
]


def assert_set_up_alone(b, port, within):
    b.run(within)
    assert len(b.run(2.0)) >= 9
    assert b.receiver.changed_ports() == {port}
    assert (b.receiver.port.nmea, b.driver.warnings) == (False, [])
    assert b.driver.port_name == port


@pytest.mark.parametrize("device", ["ttyACM0", "ttyUSB0"])
@pytest.mark.parametrize(("generation", "port"), WIRINGS)
def test_our_port_is_set_up_and_no_other(bench, monkeypatch, device, generation, port):
    """Whatever the device is called: a CH9102 bridge to a UART is a ttyACM."""
    monkeypatch.setattr(os.path, "realpath", lambda path, **_: f"/dev/{device}")
    assert_set_up_alone(bench(generation=generation, port=port, saved={"ubx": True}), port, 4.0)


@pytest.mark.parametrize("port", ["UART1", "UART2", "USB"])
def test_firmware_without_cfg_prt_tells_its_port_by_mon_comms(bench, port):
    b = bench(generation=9, port=port, saved={"ubx": True}, tells=["MON-COMMS"])
    assert_set_up_alone(b, port, 4.0)


@pytest.mark.parametrize(("generation", "port"), WIRINGS)
def test_a_port_that_sends_only_nmea_is_set_up(bench, generation, port):
    b = bench(generation=generation, port=port, saved={"ubx": False, "nmea": True})
    assert_set_up_alone(b, port, 12.0)


def test_a_silent_uart2_is_set_up(bench):
    assert_set_up_alone(bench(generation=9, port="UART2", baud=38400), "UART2", 20.0)


def test_a_port_that_is_not_named_gives_fixes_and_a_warning(bench):
    b = bench(generation=9, port="UART2", baud=38400, saved={"ubx": True}, tells=[])
    assert b.run(8.0)
    assert (b.receiver.changed_ports(), b.receiver.port.baud) == ({"UART2"}, 38400)
    assert ["which of its ports" in text for text in b.driver.warnings] == [True]


@pytest.mark.parametrize("inputs", [0x01, 0x21])
def test_what_a_port_takes_in_is_kept(bench, inputs):
    b = bench(generation=8, saved={"inputs": inputs})
    assert b.run(5.0)
    assert b.receiver.port.inputs == inputs


@pytest.mark.parametrize(
    ("generation", "refuses", "warning"),
    [
        (7, "CFG-NAV5", "airborne_2g"),
        (9, "CFG_RATE_MEAS", "rate of 5"),
        (8, "CFG-PRT", "staying at 9600"),
        (7, "NAV-PVT", None),
    ],
)
def test_a_refusal_is_at_most_a_warning(bench, generation, refuses, warning):
    b = bench(generation=generation, refuses=[refuses])
    assert b.run(8.0)
    assert [warning in text for text in b.driver.warnings] == [True] * bool(warning)


def test_listening_writes_nothing(bench):
    b = bench({"configure": False}, baud=38400)
    b.receiver.read = lambda: pytest.fail("it wrote") if Terminal.read(b.receiver) else b""
    assert not b.run(12.0)
    assert "NMEA but no UBX" in b.driver.problem
    b.receiver.port.enabled = {7}
    assert b.run(14.0)
    assert not b.driver.problem


def test_a_receiver_that_cannot_hear_is_used_as_it_is(bench):
    b = bench()
    b.receiver.deaf, b.receiver.port.enabled = True, {7}
    assert len(b.run(10.0)) >= 7
    assert "RX pin" in b.driver.warnings[0]


def test_a_restarted_receiver_is_set_up_again(bench):
    b = bench()
    b.run(5.0)
    b.receiver.power_on()
    b.run(8.0)
    assert len(b.run(2.0)) >= 9


def test_an_unplug_is_an_error(bench):
    b = bench()
    b.receiver.unplug()
    with pytest.raises(OSError, match=r"."):
        b.driver.poll()


def test_stamps_lose_the_jitter_and_survive_the_weeks_end(bench):
    b, rng = bench(tow=604_770.0), np.random.default_rng(0)
    stamps = np.array([t for t, _ in b.run(50.0, lambda: rng.uniform(0.0, 0.04))][-150:])
    errors = (stamps - b.receiver.start + 0.1) % 0.2 - 0.1
    np.testing.assert_allclose(np.diff(stamps), 0.2, atol=0.002)
    assert np.abs(errors).max() < 0.003


def by_pyubx2(path):
    """Time of week, validity, place and velocity of each epoch."""
    with path.open("rb") as file:
        messages = [m for _, m in UBXReader(file, protfilter=2, quitonerror=0) if m]
    if fixes := [m for m in messages if m.identity == "NAV-PVT"]:
        return [
            (
                m.iTOW / 1e3,
                m.fixType == 3,
                m.lat,
                m.lon,
                m.height / 1e3,
                m.velE / 1e3,
                m.velN / 1e3,
                -m.velD / 1e3,
            )
            for m in fixes
        ]
    found = []
    for m in (m for m in messages if m.identity == "NAV-SOL"):
        place = pymap3d.ecef2geodetic(m.ecefX / 100, m.ecefY / 100, m.ecefZ / 100)
        velocity = pymap3d.ecef2enuv(m.ecefVX / 100, m.ecefVY / 100, m.ecefVZ / 100, *place[:2])
        found.append((m.iTOW / 1e3, m.gpsFix == 3 and m.gpsfixOK, *place, *velocity))
    return found


@shared.needs_data
@pytest.mark.parametrize(
    "name", ["ublox7_pvt84", "ublox7_navsol_fixloss", "m8_neo_m8n", "f9r_mixed_nmea_rtcm"]
)
def test_real_captures_give_the_fixes_that_pyubx2_finds(bench, name):
    path, b = shared.DATA / "ubx" / f"{name}.ubx", bench({"configure": False})
    data, rng, fixes = path.read_bytes(), np.random.default_rng(1), []
    while data:
        size = rng.choice([1, 7, 60, 900])
        b.receiver.write(data[:size])
        data, fixes = data[size:], fixes + b.driver.poll()
    b.time.sleep(1.0)
    fixes += b.driver.poll()
    found = np.array([(f.time_of_week, f.status >= 0, *f.place, *f.vel_enu) for _, f in fixes])
    expected = np.array(by_pyubx2(path), float)
    np.testing.assert_allclose(found[:, :2], expected[:, :2])
    valid = expected[:, 1] > 0
    assert valid.sum() >= 11
    assert (np.abs(found - expected)[valid, 2:] < (1e-9, 1e-9, 1e-4, 1e-6, 1e-6, 1e-6)).all()
    assert (np.diff([t for t, _ in fixes]) > 0).all()


@pytest.mark.parametrize("generation", [8, 9])
def test_the_receivers_own_flags_are_told_and_confirmed_spoofing_voids_the_fix(bench, generation):
    b = bench(generation=generation)
    b.run(12.0)
    for spoofing, jamming, words, status in (
        (1, 1, "", 0),
        (1, 2, "jamming", 0),
        (2, 1, "spoofing", 0),
        (3, 1, "left out", -1),
        (1, 1, "", 0),
    ):
        b.receiver.spoofing, b.receiver.jamming = spoofing, jamming
        *_, (_, fix) = b.run(1.0)
        assert fix.status == status and len(b.driver.interference) == bool(words)
        assert words in "".join(b.driver.interference)
