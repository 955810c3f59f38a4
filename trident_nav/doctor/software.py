"""Python, the libraries, the compiled filter and ROS. This imports no library until it tries it."""

import contextlib
import importlib
import importlib.metadata
import io
import os
import platform
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from trident_nav import _install
from trident_nav.doctor.finding import Finding, Verdict

_MESSAGES = ("diagnostic", "geometry", "nav", "rosgraph", "sensor", "std")
_ROS_MODULES = ("rclpy", *(f"{kind}_msgs.msg" for kind in _MESSAGES), "std_srvs.srv")


def problem_with(module: str) -> str:
    """Empty if it can be imported."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            importlib.import_module(module)
    except Exception as error:  # a clash of versions raises almost anything
        return _install.explain_import(module.partition(".")[0], error)
    return ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def python() -> Finding:
    if missed := _install.missed_environment():
        return Finding(Verdict.WARNING, "Python", missed)
    text = f"{platform.python_version()} on {platform.machine()}, {sys.executable}"
    return Finding(Verdict.OK, "Python", text)


def _library(module: str, library: _install.Library) -> Finding:
    # A second import of numba would fail differently, so its first is left to _jit.
    if module == "numba" and not problem_with("trident_nav._jit"):
        problem = sys.modules["trident_nav._jit"].PROBLEM
    else:
        problem = problem_with(module)
    if problem and library.purpose:
        return Finding(Verdict.WARNING, module, f"needed for {library.purpose}, but {problem}")
    if problem:
        return Finding(Verdict.FAILED, module, problem)
    try:
        version = importlib.metadata.version(library.name)
    except importlib.metadata.PackageNotFoundError:
        return Finding(Verdict.OK, module, "of unknown version")
    too_new = library.below and _numbers(version) >= _numbers(library.below)
    if too_new or _numbers(version) < _numbers(library.oldest):
        text = f"{version} is not {library.requirement}: {_install.remedy(module)}"
        return Finding(Verdict.WARNING, module, text)
    return Finding(Verdict.OK, module, version)


def libraries() -> list[Finding]:
    return [_library(module, library) for module, library in _install.LIBRARIES.items()]


def cache() -> Finding:
    from trident_nav import _jit
    from trident_nav.engine import loop

    subject, folder = "compiled filter", Path(_jit.CACHE)
    if not _jit.COMPILED:
        cause = "there is no numba" if _jit.PROBLEM else "NUMBA_DISABLE_JIT is set"
        return Finding(Verdict.WARNING, subject, f"{cause}, so it runs hundreds of times slower")
    if not _jit.is_cold(loop.run):
        return Finding(Verdict.OK, subject, f"cached in {_jit.cache_of(loop.run)}")
    if _jit.can_write(folder):
        text = "not cached, so the first start will take minutes: run `trident-nav setup`"
    else:
        text = (
            f"{folder} cannot be written: set NUMBA_CACHE_DIR to a folder that can, and run "
            "`trident-nav setup`"
        )
    return Finding(Verdict.WARNING, subject, text)


def ros() -> Iterator[Finding]:
    if problem := next(filter(None, map(problem_with, _ROS_MODULES)), ""):
        yield Finding(Verdict.FAILED, "ROS", f"{problem}. Replay does without it")
        return
    yield Finding(Verdict.OK, "ROS", os.environ.get("ROS_DISTRO", "rclpy and its messages import"))
    if not problem_with("tf2_msgs.msg"):
        yield Finding(Verdict.OK, "tf2_msgs", "TF can be published")
    elif distribution := os.environ.get("ROS_DISTRO"):
        remedy = f"sudo apt install ros-{distribution}-tf2-msgs"
        yield Finding(Verdict.WARNING, "tf2_msgs", f"missing, so there is no TF: run `{remedy}`")
    else:
        text = "missing, so there is no TF: run `trident-nav setup`"
        yield Finding(Verdict.WARNING, "tf2_msgs", text)
