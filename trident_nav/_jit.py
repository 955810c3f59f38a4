"""Compilation with numba, and the plain-Python path when numba is absent."""

import atexit
import contextlib
import functools
import importlib
import io
import logging
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from trident_nav import _install
from trident_nav._fingerprint import fingerprint

try:
    # A numba built for another numpy prints tracebacks of its own as it fails.
    with contextlib.redirect_stderr(io.StringIO()):
        import numba
        from numba import extending

    COMPILED, PROBLEM = not getattr(numba.config, "DISABLE_JIT", False), ""
except Exception as error:  # a clash of versions raises almost anything
    COMPILED, PROBLEM = False, _install.explain_import("numba", error)

Array = NDArray[np.float64]
Records = Any  # an array of structs; numpy's types cannot say of which
F = TypeVar("F", bound=Callable[..., Any])

COMPILING = "compiling the filter, once: a minute on a desktop, and several on a small board"
_LOG = logging.getLogger("trident_nav")
_PACKAGE = Path(__file__).resolve().parent
_INSTALLED = _PACKAGE / "__pycache__" / "trident_nav"  # the cache that `setup` leaves there
_unsaid = [PROBLEM] if PROBLEM else []
_CACHED: dict[Callable[..., Any], Path] = {}  # the folder of each kernel
# Division by zero gives inf, as in numpy: the loop checks its results, and must not raise.
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def can_write(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    return existing.is_dir() and os.access(existing, os.W_OK)


def _cache_root() -> Path:
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, "trident_nav")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return _INSTALLED if can_write(_INSTALLED) else Path(user_cache, "trident_nav")


CACHE = str(_cache_root()) if COMPILED else ""


@functools.cache
def _writable_root() -> Path:
    with contextlib.suppress(OSError):
        os.makedirs(CACHE, exist_ok=True)
        if can_write(Path(CACHE)):
            return Path(CACHE)
    root = tempfile.mkdtemp(prefix="trident_nav-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return Path(root)


def _writable(folder: str) -> Path:
    """numba reads a cache only where it may also write. So a read-only one is copied."""
    roots = (CACHE,) if numba.config.CACHE_DIR else (_INSTALLED, CACHE)
    compiled = (Path(root, folder) for root in roots)
    source = next((own for own in compiled if any(own.glob("*/*.nbc"))), None)
    if source is None or can_write(source):
        return Path(CACHE, folder)
    copy = _writable_root() / f"{folder}-{source.stat().st_mtime_ns}"
    if not copy.exists():
        scratch = copy.with_name(f"{copy.name}-{os.getpid()}")
        for file in source.glob("*/*"):
            (scratch / file.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, scratch / file.relative_to(source))
        with contextlib.suppress(OSError):  # another node may have been quicker
            scratch.rename(copy)
    return copy


def cache_folder(function: Callable[..., Any]) -> str:
    """Within `CACHE`. It is named after all that is compiled into the function."""
    toolchain = sys.implementation.cache_tag, numba.__version__, platform.machine(), _OPTIONS
    return f"{function.__name__}-{fingerprint(function, toolchain)}"


def warn_if_plain(say: Callable[[str], object] = _LOG.warning) -> None:
    """Say, once in a process, why numba is not in use."""
    while _unsaid:
        say(f"the filter runs as plain Python, hundreds of times slower, as {_unsaid.pop()}")


def cache_of(compiled: Callable[..., Any]) -> Path:
    """The folder that has a kernel's cache, or is to have it."""
    return _CACHED[compiled].parent


def is_cold(compiled: Callable[..., Any]) -> bool:
    """Whether the first call of a kernel must compile it, which can take a minute or more."""
    return COMPILED and not any(_CACHED[compiled].glob("*/*.nbc"))


def skip_blas() -> None:
    """Save the quarter second that numba takes to load a BLAS, which no kernel of ours uses."""
    blas = "scipy.linalg.cython_blas"
    if COMPILED and blas not in sys.modules:
        sys.modules[blas] = cast(Any, None)  # which makes its import fail at once
        with contextlib.suppress(ImportError):
            importlib.import_module("numba.np.arraymath")
        del sys.modules[blas]


def kernel(function: F) -> F:
    """An entry point from Python into compiled code, cached on disk."""
    if not COMPILED:
        return function
    # numba discards its cache when the function's file or line changes, so it is shown neither.
    folder, code = cache_folder(function), function.__code__
    function.__code__ = code.replace(co_filename=str(_PACKAGE / "py.typed"), co_firstlineno=1)
    previous = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(path := _writable(folder))
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # nowhere to write: compile on every start
        compiled, path = numba.njit(nogil=True, **_OPTIONS)(function), Path(os.devnull, folder)
    finally:
        numba.config.CACHE_DIR, function.__code__ = previous, code
    _CACHED[compiled] = path
    return cast(F, compiled)


def jitable(function: F) -> F:
    """Compiled into the kernels that call it; from Python it stays plain, so it never stalls."""
    return cast(F, extending.register_jitable(**_OPTIONS)(function)) if COMPILED else function


def inlined(function: F) -> F:
    """Pasted into the kernels that call it. Python must not call it, as that would compile it.

    numba optimises each function together with all that it calls, so every level of calls adds to
    the time that compiling takes. This is for a function that is high up or passes a call on:
    pasting one that is long and calls little costs more than it saves.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function)) if COMPILED else function


def compiled_as(loops: Callable[..., Any]) -> Callable[[F], F]:
    """Have kernels use `loops` for a numpy one-liner, which would allocate there."""

    def register(function: F) -> F:
        if COMPILED:
            vars(function)["compiled_as"] = loops  # for the fingerprint
            options = {**_OPTIONS, "fastmath": {"contract"}}
            extending.overload(function, jit_options=options, strict=False)(lambda *_: loops)
        return function

    return register
