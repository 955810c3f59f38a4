"""What a user is told when a library is missing or broken."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

from support import bags, flights, shared
from support.cases import first_of
from trident_nav import _install

# The ways in which numba's import is known to fail.
OLD_COVERAGE = "raise AttributeError(\"module 'coverage' has no attribute 'types'\")"
OTHER_NUMPY = (
    "import traceback; traceback.print_stack(); raise SystemError('initialization failed')"
)
ABSENT = "raise ModuleNotFoundError(name=__name__)"
NODE = "from trident_nav.ros import navigator_node; navigator_node()"
WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from trident_nav.__main__ import main; main()"
)


def python(folder, broken, *arguments):
    """With modules that run the given code in place of the real ones."""
    for module, code in broken.items():
        (folder / f"{module}.py").write_text(code)
    environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{shared.ROOT}"}
    environment.pop("VIRTUAL_ENV", None)
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True
    )
    said = done.stdout + done.stderr
    assert "Traceback" not in said and 'File "' not in said
    return done.returncode, said


@pytest.mark.parametrize(
    ("code", "words"),
    first_of(
        [
            (OTHER_NUMPY, "SystemError"),
            (ABSENT, "numba is missing"),
            (OLD_COVERAGE, "coverage>=7.6.1"),
        ]
    ),
    ids=["other numpy", "absent", "old coverage"],
)
def test_replay_warns_once_of_a_bad_numba_and_carries_on(tmp_path, code, words):
    bag = bags.write_ros2(tmp_path / "bag", flights.fly(0, {"duration": 2.0}).records())
    command = "-m", "trident_nav", "replay", bag, "-o", tmp_path / "out", "--no-report"
    status, said = python(tmp_path, {"numba": code}, *command)
    assert (status, said.count("plain Python"), said.count("pip install")) == (0, 1, 1)
    assert words in said


def test_the_api_warns_too(tmp_path):
    script = "from trident_nav import Navigator; Navigator(); Navigator()"
    status, said = python(
        tmp_path, {"numba": OLD_COVERAGE}, "-W", "error::RuntimeWarning", "-c", script
    )
    assert (status, said.count("plain Python")) == (0, 1)


@pytest.mark.parametrize(
    ("broken", "command", "status", "words"),
    [
        (
            {"transforms3d": "import numpy; numpy.gone"},
            ("-c", NODE),
            2,
            "transforms3d fails to import",
        ),
        ({"rclpy": ABSENT}, ("-c", NODE), 2, "rclpy is missing: source ROS 2"),
        ({"rclpy": ABSENT}, ("-m", "trident_nav", "play", "sim:"), 1, "pip install '.[ros]'"),
        ({"click": ABSENT}, ("-m", "trident_nav", "--help"), 1, "click is missing"),
        ({"numpy": ABSENT}, ("-m", "trident_nav", "doctor"), 1, "FAILED   numpy: numpy is missing"),
        ({}, ("-c", WITHOUT_ROS, "setup"), 0, "Replay is ready"),
    ],
)
def test_a_bad_library_is_named(tmp_path, broken, command, status, words):
    found, said = python(tmp_path, broken, *command)
    assert (found, words in said) == (status, True), said


def test_an_error_of_ours_is_not_blamed_on_a_library():
    with pytest.raises(ImportError) as caught:
        from trident_nav.earth import absent  # noqa: F401
    assert _install.explain(caught.value) is None
    assert _install.explain(KeyError("numpy")) is None


@pytest.mark.parametrize(
    ("system", "prefix", "active", "words"),
    [
        (
            {"ID": "ubuntu", "VERSION_ID": "22.04"},
            "/ws/venv",
            "",
            "-r requirements/ubuntu-22.04.txt",
        ),
        ({"ID": "ubuntu", "VERSION_ID": "24.04"}, "/usr", "", "make a virtual environment"),
        ({"ID": "ubuntu", "VERSION_ID": "24.04"}, "/usr", "/ws/venv", "python3 -m colcon build"),
        ({"ID": "debian", "VERSION_ID": "12"}, "/ws/venv", "/ws/venv", "'numba>=0.55.1'"),
    ],
)
def test_the_remedy_fits_the_machine(monkeypatch, system, prefix, active, words):
    monkeypatch.setattr(platform, "freedesktop_os_release", lambda: system)
    monkeypatch.setattr(sys, "prefix", prefix)
    monkeypatch.setattr(sys, "base_prefix", "/usr")
    monkeypatch.setenv("VIRTUAL_ENV", active)
    assert words in _install.remedy("numba")


def test_nothing_advises_installing_us_from_pypi():
    files = [*(shared.ROOT / "trident_nav").rglob("*.py"), *shared.ROOT.glob("docs/*.md")]
    assert not [path for path in files if "trident_nav[" in path.read_text()]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="there is no systemd")
def test_systemd_accepts_the_unit():
    command = ["systemd-analyze", "verify", shared.ROOT / "systemd/trident_nav.service"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "trident_nav" not in done.stderr  # a misspelt key is only a warning
