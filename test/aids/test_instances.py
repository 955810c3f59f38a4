"""A second barometer, on a copy of the package that runs as plain Python."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support.shared import ROOT
from trident_nav._structs import dtype_of
from trident_nav.aids import AIDS

ENTRY = """
import dataclasses
from trident_nav.estimator.aiding import aid, instances

class Windy(baro.Barometer):
    __annotations__ = baro.Barometer.__annotations__ | {"wind": int}
    offset, scale, status = baro.Barometer.offset, baro.Barometer.scale, baro.Barometer.status
    wind = aid.states(2, shared="wind")

FIRST = dataclasses.replace(baro.AID, memory=Windy)
SECOND = instances.another(FIRST, 1, type("Baro2Sample", (baro.BaroSample,), {}))
AIDS = (gnss.AID, FIRST, SECOND, *AIDS[2:])
"""
# The second one reads 40 m high, and from 8 s on it climbs by 3 m/s.
FLIGHT = """
import json
import numpy as np
from support import flights
from trident_nav import Navigator, load_config
from trident_nav.aids import AIDS
from trident_nav.engine import roster
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH

flight = flights.fly(0, {"duration": 13.0, "takeoff": 1.0}, imu_rate=50.0)
second = flight.baro.copy()
second[:, 1] -= 12.0 * (40.0 + 3.0 * np.maximum(0.0, second[:, 0] - EPOCH - 8.0))
config = load_config(values={"gnss.delay": flight.sensors.delay, "baro2.noise": 0.4})
navigator = Navigator(config)
rows = navigator.process(flight.imu, flight.gnss, flight.baro, baro2=second)
print(json.dumps({
    "numbers": [roster.NUMBERS[aid] for aid in AIDS[1:3]],
    "settings": [[own.topic, own.noise] for own in (config.baro, config.baro2)],
    "warnings": sorted({own.code for own in navigator.notices() if own.level == "warning"}),
    "height_error": float(errors(flight, rows[-1:])[0, 2]),
}))
"""


def test_two_barometers_share_one_block_and_only_the_faulty_one_is_named(tmp_path):
    package = tmp_path / "trident_nav"
    shutil.copytree(ROOT / "trident_nav", package, ignore=shutil.ignore_patterns("__pycache__"))
    with (package / "aids/__init__.py").open("a") as listed:
        listed.write(ENTRY)
    path = f"{tmp_path}{os.pathsep}{ROOT / 'test'}"
    done = subprocess.run(
        [sys.executable, "-c", FLIGHT],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    first, second = found["numbers"]
    assert first["wind"] == second["wind"]
    assert first["offset"] != second["offset"]
    assert first["status"] != second["status"]
    assert found["settings"] == [["baro/pressure", 0.3], ["baro2/pressure", 0.4]]
    assert found["warnings"] == ["baro2_rejected"]
    assert abs(found["height_error"]) < 3.0


@pytest.mark.parametrize("aid", [own for own in AIDS if own.first], ids=lambda aid: aid.name)
def test_a_further_instance_has_the_memory_of_the_first_so_that_nothing_is_compiled_twice(aid):
    assert dtype_of(aid.memory) == dtype_of(aid.first.memory)
