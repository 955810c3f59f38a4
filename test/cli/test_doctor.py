import errno
import grp
import os
import select
import subprocess
import sys
import termios

import pytest

from support import chip_model
from support.command import trident_nav
from support.fake_time import FakeTime
from support.receiver_model import Receiver, Terminal
from trident_nav import _install, _jit
from trident_nav.config import Mpu9250Config, UbloxConfig
from trident_nav.doctor import devices, software, speed
from trident_nav.doctor.finding import Verdict
from trident_nav.drivers.device import explain
from trident_nav.engine import loop


def test_a_whole_examination(graph, tmp_path):
    """Its trial runs the real node, which a stack in the user's own domain must not hear."""
    (tmp_path / "mine.yaml").write_text(f"ublox_node: {{ros__parameters: {{port: {tmp_path}/x}}}}")
    topics = set()
    arguments = "doctor", "--config", tmp_path / "mine.yaml", "--bus", os.devnull
    doctor = graph.run(sys.executable, "-m", "trident_nav", *arguments)
    graph.until(
        lambda: (
            topics.update(dict(graph.node.get_topic_names_and_types()))
            or doctor.process.poll() is not None
        )
    )
    assert doctor.process.returncode == 1
    for words in (
        "ok       libraries: numpy",
        "ok       compiled filter",
        "ok       tf2_msgs",
        "CPU: navigator_node takes",
        "FAILED   IMU: /dev/null is no bus",
        f"FAILED   GNSS: {tmp_path}/x does not exist",
    ):
        assert words in doctor.said
    assert not [topic for topic in topics if "trial" in topic or topic.startswith(("/tf", "/imu"))]


def test_a_wrong_parameter_is_named(tmp_path):
    (tmp_path / "mine.yaml").write_text("gnss.dealy: 0.1")
    said = trident_nav("doctor", "--config", tmp_path / "mine.yaml", fails=True)
    assert "FAILED   parameters: unknown parameter 'gnss.dealy'" in said


@pytest.mark.parametrize(
    ("share", "behind", "verdict"),
    [(0.2, False, "OK"), (0.6, False, "WARNING"), (0.97, False, "FAILED"), (0.3, True, "FAILED")],
)
def test_cpu_verdicts(share, behind, verdict):
    assert speed.judge(share, 200.0, behind=behind).verdict.name == verdict


def test_a_version_outside_our_range_is_a_warning(monkeypatch):
    versions = {
        "numpy": _install.Library("numpy", "99.1"),
        "yaml": _install.Library("PyYAML", "1", below="2"),
    }
    monkeypatch.setattr(_install, "LIBRARIES", versions)
    assert [found.verdict for found in software.libraries()] == [Verdict.WARNING] * 2


def test_a_cold_or_unwritable_cache_has_its_remedy(monkeypatch, tmp_path):
    monkeypatch.setattr(_jit, "CACHE", str(tmp_path / "cold"))
    monkeypatch.setitem(_jit._CACHED, loop.run, tmp_path / "cold/run")
    assert "not cached" in software.cache().text
    monkeypatch.setattr(_jit, "CACHE", f"{os.devnull}/cache")
    assert "NUMBA_CACHE_DIR" in software.cache().text


def test_a_missing_tf2_msgs_has_its_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", None)
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    assert "ros-jazzy-tf2-msgs" in list(software.ros())[-1].text


@pytest.mark.parametrize("name", ["i2c-1", "spidev0.0"])
@pytest.mark.parametrize(
    ("identity", "plugged", "verdict", "words"),
    [
        (0x71, True, "OK", "MPU-9250"),
        (0x68, True, "FAILED", "0x68"),
        (0x71, False, "FAILED", "power"),
    ],
)
def test_the_imu_is_asked_and_not_written(
    monkeypatch, tmp_path, name, identity, plugged, verdict, words
):
    chip, modules = chip_model.Chip(FakeTime(), identity=identity), {}
    chip_model.install(chip, modules)
    for module in modules.items():
        monkeypatch.setitem(sys.modules, *module)
    chip.plugged = plugged
    (tmp_path / name).touch()
    found = devices.imu(Mpu9250Config(bus=str(tmp_path / name)), named=False)
    assert (found.verdict.name, words in found.text, chip.writes) == (verdict, True, [])


def test_an_absent_device_is_a_fault_only_if_it_was_named(tmp_path):
    config = Mpu9250Config(bus=str(tmp_path / "absent"))
    verdicts = [devices.imu(config, named=named).verdict for named in (False, True)]
    assert verdicts == [Verdict.SKIPPED, Verdict.FAILED]


def test_the_group_to_join_is_the_devices_own(tmp_path):
    group, path = grp.getgrgid(os.getgid() or 1), tmp_path / "i2c-1"
    path.touch()
    os.chown(path, -1, group.gr_gid)
    for mode, words in ((0o660, f"usermod -aG {group.gr_name} "), (0o600, "udev rule")):
        path.chmod(mode)
        assert words in explain(OSError(errno.EACCES, "x"), str(path), "bus")


@pytest.fixture
def examine(tmp_path):
    made, time = [], FakeTime()

    def run(prepare=lambda receiver: None, configure=True, **options):
        receiver = Receiver(tmp_path / "gnss", time, **options)
        made.append(receiver)
        prepare(receiver)
        before = termios.tcgetattr(receiver.slave)

        def sleep(seconds):
            time.sleep(seconds)
            select.select([receiver.master], [], [], 0)  # has the kernel pass on what waits
            receiver.step()

        config = UbloxConfig(port=str(receiver.path), configure=configure)
        found = devices.receiver(config, named=True, now=time, sleep=sleep)
        assert (receiver.commands, termios.tcgetattr(receiver.slave)) == ([], before)
        return f"{found.verdict.name} {found.text.replace(str(receiver.path), 'PORT')}"

    yield run
    made[0].unplug()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"generation": 7}, "OK u-blox generation 7 answers on PORT at 9600 baud, by its UART1"),
        ({"generation": 9, "port": "USB"}, "by its USB"),
        ({"saved": {"ubx": False}}, "WARNING a receiver is heard on PORT at 9600 baud"),
        ({"generation": 9, "port": "UART2"}, "FAILED nothing is heard"),
    ],
)
def test_the_receiver_is_asked_and_not_set(examine, options, words):
    assert words in examine(**options)


@pytest.mark.parametrize(
    ("enabled", "words"), [({7}, "OK a receiver sends UBX"), (set(), "FAILED only NMEA")]
)
def test_a_receiver_that_is_only_listened_to_is_not_even_asked(examine, enabled, words):
    def forbid_writes(receiver):
        receiver.read = lambda: pytest.fail("it wrote") if Terminal.read(receiver) else b""

    assert words in examine(forbid_writes, configure=False, saved={"enabled": enabled})


def test_a_port_in_use_is_left_alone(examine):
    holders = []
    said = examine(lambda r: holders.append(subprocess.Popen(["sleep", "60"], stdin=r.slave)))
    holders[0].kill()
    holders[0].wait()
    assert f"WARNING sleep (process {holders[0].pid}) has PORT open" in said
