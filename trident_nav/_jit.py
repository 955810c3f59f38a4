"""Compilation with numba, and the plain-Python path when numba is absent."""

import contextlib
import importlib
import io
import logging
import os
import platform
import sys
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
_unsaid = [PROBLEM] if PROBLEM else []
_CACHED: dict[Callable[..., Any], str] = {}  # the folder of each kernel
# Division by zero gives inf, as in numpy: the loop checks its results, and must not raise.
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cache_root() -> str:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    default = _PACKAGE / "__pycache__" if os.access(_PACKAGE, os.W_OK) else Path(user_cache)
    return str(Path(numba.config.CACHE_DIR or default, "trident_nav"))


CACHE = _cache_root() if COMPILED else ""


def cache_folder(function: Callable[..., Any]) -> str:
    """Within `CACHE`. It is named after all that is compiled into the function."""
    toolchain = sys.implementation.cache_tag, numba.__version__, platform.machine(), _OPTIONS
    return f"{function.__name__}-{fingerprint(function, toolchain)}"


def warn_if_plain(say: Callable[[str], object] = _LOG.warning) -> None:
    """Say, once in a process, why numba is not in use."""
    while _unsaid:
        say(f"the filter runs as plain Python, hundreds of times slower, as {_unsaid.pop()}")


def is_cold(compiled: Callable[..., Any]) -> bool:
    """Whether the first call of a kernel must compile it, which can take a minute or more."""
    return COMPILED and not any(Path(CACHE, _CACHED[compiled]).glob("*/*.nbc"))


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
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(Path(CACHE, folder))
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write: compile on every start
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR, function.__code__ = previous, code
    _CACHED[compiled] = folder
    return cast(F, compiled)


def jitable(function: F) -> F:
    """Compiled into the kernels that call it; from Python it stays plain, so it never stalls."""
    return cast(F, extending.register_jitable(**_OPTIONS)(function)) if COMPILED else function


def inlined(function: F) -> F:
    """Pasted into the kernels that call it. Python must not call it, as that would compile it.

    numba optimises each function together with all that it calls, so every level of calls adds to
    the time that compiling takes. This is for a short function that is high up or passes a call on:
    pasting a long one costs more than it saves.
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
