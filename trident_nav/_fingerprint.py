"""A hash of all that is compiled into a kernel, which names its cache.

numba alone goes by the file of the kernel itself. So it misses an edit to a function or a constant
that the kernel uses, and it compiles again after an edit to a comment.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def _used(function: FunctionType) -> Iterator[Any]:
    """The globals that it names, and what it may take from any of our modules among them."""
    names = function.__code__.co_names
    for found in (function.__globals__[name] for name in names if name in function.__globals__):
        if not isinstance(found, ModuleType):
            yield found
        elif found.__name__.startswith(_PACKAGE):
            yield from (vars(found)[name] for name in names if name in vars(found))


def _parts(thing: Any, seen: dict[FunctionType, int]) -> Iterator[Any]:
    if isinstance(thing, int | float | str | bytes | np.generic | np.dtype | None):
        yield thing
    elif isinstance(thing, tuple):
        yield len(thing)
        for item in thing:
            yield from _parts(item, seen)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, thing.tobytes()
    elif isinstance(thing, frozenset):
        yield sorted(map(repr, thing))
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        yield from _parts(thing.co_consts, seen)
    elif hasattr(thing, "py_func"):  # one that numba inlines
        yield "inlined"
        yield from _parts(thing.py_func, seen)
    elif not (isinstance(thing, FunctionType) and thing.__module__.startswith(_PACKAGE)):
        yield getattr(thing, "_fields", None), getattr(thing, "__name__", None)
    elif thing in seen:
        yield seen[thing]
    else:
        seen[thing], code = len(seen), thing.__code__
        constants = tuple(own for own in code.co_consts if own is not thing.__doc__)
        cells = tuple(cell.cell_contents for cell in thing.__closure__ or ())
        given = thing.__defaults__, vars(thing).get("compiled_as"), tuple(_used(thing))
        yield code.co_code, code.co_names
        yield from _parts((constants, cells, given), seen)


def fingerprint(function: Any, context: object) -> str:
    """The layout of its arguments is left out, as numba keeps one version for each."""
    return hashlib.sha256(repr((context, *_parts(function, {}))).encode()).hexdigest()[:16]
