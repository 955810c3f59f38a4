"""Follows docs/development.md on a copy of the package: one module, and its entry in the list.

The copy runs as plain Python, which spares it a minute of compiling.
"""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from support import bags, flights, streams
from support.shared import ROOT
from trident_nav.messages import cdr
from trident_nav.messages.streams import Record, Stream
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH

PLAN = {"duration": 32.0, "takeoff": 1.0, "manoeuvre": 1.5}
FLIGHT = flights.fly(0, PLAN, imu_rate=50.0, outages=((16.0, 99.0),))
# As another program would write it.
RADAR = Stream(
    "radar",
    "radar/velocity",
    ("geometry_msgs/msg/Vector3Stamped",),
    tuple,
    decode=None,
    encode=lambda stamp, xyz: cdr.numbers(stamp, "imu_link", *xyz),
)


def records(until=np.inf, fault=(0.0, 0.0)):
    """The radar reads 3 % too much, and 20 m/s too much during the fault."""
    t = np.arange(0.03, PLAN["duration"] - 0.1, 0.1)
    truth = FLIGHT.truth(EPOCH + t)
    vel_b = 1.03 * truth.attitude_e.inv().apply(truth.vel_e)
    vel_b += np.random.default_rng(0).normal(0.0, 0.1, vel_b.shape)
    vel_b[(t > fault[0]) & (t < fault[1])] += 20.0
    own = [Record(RADAR, stamp, stamp, xyz) for stamp, xyz in zip(EPOCH + t, vel_b, strict=True)]
    merged = sorted([*FLIGHT.records(aided=False), *own], key=lambda record: record.arrival)
    return [record for record in merged if record.arrival < EPOCH + until]


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    page = (ROOT / "docs/development.md").read_text()
    module, entry = re.findall(r"```python\n(.*?)```", page, re.S)
    folder = tmp_path_factory.mktemp("copy")
    package = folder / "trident_nav"
    shutil.copytree(ROOT / "trident_nav", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "aids/radar.py").write_text(module)
    (package / "aids/__init__.py").write_text(entry)
    return folder


def python(copy, *words):
    environment = os.environ | {"PYTHONPATH": str(copy), "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(
        [sys.executable, "-m", *words], cwd=copy, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_entry_adds_to_the_whole_list(copy):
    ours, theirs = (
        re.findall(r"(\w+)\.AID\b", (root / "trident_nav/aids/__init__.py").read_text())
        for root in (ROOT, copy)
    )
    assert theirs == [*ours, "radar"]


@pytest.mark.campaign
def test_it_is_fused_and_appears_in_the_summary(copy, tmp_path):
    bag = bags.write_ros2(tmp_path / "bag", records(fault=(8.0, 9.0)))
    options = ["-o", tmp_path, "--no-report", "--set", "gnss.delay=0.12"]
    python(copy, "trident_nav", "replay", bag, *options, "--set", "vehicle.model=none")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["log"]["sources"]["radar"] == "/radar/velocity"
    assert summary["aiding"]["radar"]["fused"] > 280
    assert summary["aiding"]["radar"]["rejected"] >= 10
    assert summary["parameters"]["radar.noise"] == 0.1
    assert "radar_rejected" in {notice["code"] for notice in summary["notices"]}

    def drift(rows):
        start, end = errors(FLIGHT, rows[[np.searchsorted(rows["t"], EPOCH + 16.0), -1]])
        return np.linalg.norm((end - start)[:3])

    aided = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert drift(aided) < 0.5 * drift(flights.navigate(FLIGHT, **{"vehicle.model": "none"}).rows)


def test_the_shared_test_checks_its_jacobian(copy):
    shared_test = ROOT / "test/aids/test_every_aid.py"
    chosen = "radar and jacobian"
    said = python(copy, "pytest", "-p", "no:cacheprovider", shared_test, "-k", chosen)
    assert "1 passed" in said


def test_it_appears_in_diagnostics(copy, graph):
    live = pytest.importorskip("support.live")
    prelude = f"import os, sys; os.environ['NUMBA_DISABLE_JIT'] = '1'; sys.path.insert(0, '{copy}')"
    node, status = graph.start("navigator_node", prelude=prelude), graph.diagnostics()
    publishers = graph.sensors([*streams.BARE, RADAR])
    graph.connect(publishers.values())
    graph.play(records(until=3.0), publishers, rate=1.0)
    graph.until(lambda: int(live.values(status["navigator_node: radar"])["fused"]) > 10)
    node.stop()
