"""Ubuntu 22.04's libraries, in the environment that `make test` builds for them."""

import os
import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from support import exports, flights, shared
from support.cases import first_of
from support.command import trident_nav
from trident_nav import _install, earth
from trident_nav.logs.reader import open_log
from trident_nav.trajectory import columns

PYTHON = shared.ROOT / ".venv-oldest/bin/python"
needs_oldest = pytest.mark.skipif(
    not PYTHON.exists() and not os.environ.get("CI"), reason="`make test` found no Python 3.10"
)


def oldest(*arguments):
    environment = {name: os.environ[name] for name in ("HOME", "PATH")}
    done = subprocess.run(
        [PYTHON, *map(str, arguments)], cwd=shared.ROOT, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@needs_oldest
def test_the_environment_is_ubuntus_and_compiles():
    script = (
        "import sys, numpy, scipy, numba, transforms3d; from trident_nav import _jit;"
        "versions = (m.__version__ for m in (numpy, scipy, numba, transforms3d));"
        "print(*sys.version_info[:2], *versions, _jit.COMPILED)"
    )
    assert oldest("-c", script).split() == ["3", "10", "1.21.5", "1.8.0", "0.55.1", "0.3.1", "True"]


@needs_oldest
def test_numba_loads_in_a_script_that_colcon_wrote():
    script = "__requires__ = 'absent==1'; from trident_nav.__main__ import main; main()"
    assert "Compiling the filter" in oldest("-c", script, "setup")


@needs_oldest
@shared.needs_data
@pytest.mark.parametrize(
    "name", first_of(["dataflash/plane_4.6.0_trim.bin", "ulog/hexa_v1.8_tapv2_a.ulg"])
)
def test_a_real_flight_agrees_with_the_current_libraries(tmp_path, name):
    oldest("-m", "trident_nav", "replay", shared.DATA / name, "-o", tmp_path / "old", "--bag")
    trident_nav("replay", shared.DATA / name, "-o", tmp_path / "new", "--no-report")
    old, new = (
        np.genfromtxt(tmp_path / folder / "trajectory.csv", delimiter=",", names=True)
        for folder in ("old", "new")
    )
    np.testing.assert_array_equal(old["t"], new["t"])
    assert len(old) > 10_000
    places = [earth.places_to_ecef(columns(rows, "lat", "lon", "alt")) for rows in (old, new)]
    assert np.linalg.norm(places[0] - places[1], axis=1).max() < 0.01


@needs_oldest
def test_each_form_of_log_is_read_as_with_the_current_libraries(tmp_path):
    flight = flights.fly(0, {"duration": 6.0, "takeoff": 1.0, "manoeuvre": 2.0})
    paths = [write(tmp_path / name, flight) for name, write in exports.WRITERS.items()]
    script = """if True:
        import pathlib, sys; from trident_nav.logs import reader
        for path in sys.argv[1:]:
            records = list(reader.open_log(pathlib.Path(path)).read())
            print(len(records), sum(own.stamp + own.fields[0] for own in records))
    """
    old = np.loadtxt(oldest("-c", script, *paths).splitlines())
    new = [list(open_log(path).read()) for path in paths]
    sums = [(len(records), sum(own.stamp + own.fields[0] for own in records)) for records in new]
    np.testing.assert_allclose(old, sums, rtol=1e-12, equal_nan=False)


def numbers(version):
    return [int(part) for part in version.split(".")]


@pytest.mark.parametrize("release", ["22.04", "24.04"])
def test_each_ubuntu_gets_every_library_in_a_version_that_we_support(release):
    text = (shared.ROOT / f"requirements/ubuntu-{release}.txt").read_text()
    versions = dict(re.findall(r"^([\w-]+)[=>]=([\d.]+)", text, re.M))
    for library in _install.LIBRARIES.values():
        assert numbers(versions[library.name]) >= numbers(library.oldest)


def test_package_xml_states_the_same_oldest_versions():
    stated = {
        key.text.removeprefix("python3-"): key.get("version_gte")
        for key in ElementTree.parse(shared.ROOT / "package.xml").iterfind("*[@version_gte]")
    }
    assert {"numpy", "scipy", "numba", "transforms3d"} <= set(stated)
    assert stated == {module: _install.LIBRARIES[module].oldest for module in stated}
