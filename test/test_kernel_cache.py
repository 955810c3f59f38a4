"""An edit costs a compilation if it changes the compiled code, and only then."""

import importlib
import os
import shutil
import subprocess
import sys

import pytest

from support.shared import ROOT
from trident_nav import _jit

pytestmark = pytest.mark.skipif(not _jit.COMPILED, reason="nothing is compiled")
NAME_OF_THE_LOOP = """
from trident_nav import _jit
from trident_nav.engine import loop
print(_jit.cache_folder(loop.run.py_func))
"""
HITS_OF_A_SMALL_KERNEL = """
import numpy as np
from trident_nav.intake.imu_check import _means
_means(np.empty((0, 8)))
print(sum(_means.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "trident_nav", tmp_path / "trident_nav", ignore=ignored)


def run(package, program, prefix=()):
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    command = [*prefix, sys.executable, "-c", program]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).strip()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_comments_and_docstrings_cost_no_compilation(package):
    assert run(package, HITS_OF_A_SMALL_KERNEL) == "0"
    before = run(package, NAME_OF_THE_LOOP)
    for path in package.rglob("*.py"):
        path.write_text(f"# A new first line.\n{path.read_text()}")
    edit(package / "estimator/filter/kalman.py", "Estimate the error.", "Find the error.")
    assert run(package, HITS_OF_A_SMALL_KERNEL) == "1"
    assert run(package, NAME_OF_THE_LOOP) == before


@pytest.mark.parametrize("home", ["writable", "read-only"])
def test_a_read_only_install_uses_its_cache(package, tmp_path, home):
    assert run(package, HITS_OF_A_SMALL_KERNEL) == "0"
    subprocess.run(["chmod", "-R", "a-w", package], check=True)
    cache = tmp_path / "home" if home == "writable" else package
    # Root may write anywhere, unless it gives that up.
    prefix = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
    prefix += ["env", f"XDG_CACHE_HOME={cache}"]
    program = f"import os; assert not os.access('{package}', os.W_OK)\n{HITS_OF_A_SMALL_KERNEL}"
    assert run(package, program, prefix) == "1"
    subprocess.run(["chmod", "-R", "u+w", package], check=True)


def test_each_constant_that_is_compiled_in_costs_one(package):
    edits = (
        ("journal.py", "REPEAT_AFTER = 10.0", "REPEAT_AFTER = 11.0"),  # it holds no kernel
        ("aids/baro.py", "samples=28.0", "samples=29.0"),  # it reaches the loop in a closure
        ("estimator/filter/kalman.py", "total = 0.0", "total = 1.0"),  # in a `compiled_as`
    )
    names = [run(package, NAME_OF_THE_LOOP)]
    for path, old, new in edits:
        edit(package / path, old, new)
        names.append(run(package, NAME_OF_THE_LOOP))
    assert len(set(names)) == len(names)


def test_no_kernel_uses_what_is_defined_after_it():
    """Its cache is named as it is declared, so such a function or constant would be missed."""
    for path in (ROOT / "trident_nav").rglob("*.py"):
        if "\n@kernel" in path.read_text():
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert len(_jit._CACHED) > 5
    for kernel, folder in _jit._CACHED.items():
        assert _jit.cache_folder(kernel.py_func) == folder.name
