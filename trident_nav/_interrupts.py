"""How our executables stop on SIGINT and SIGTERM.

A KeyboardInterrupt inside an import or a compilation ends in a traceback, or is swallowed. So none
is raised: the handler tidies up, and exits on the spot.
"""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import FrameType

_SIGNAL_BASE = 128  # shells report a death by signal N as 128 + N
_PATIENCE = 3  # s for the chores, after which SIGALRM ends the process
# s. `ros2 launch` passes a Ctrl-C on, and if a process dies just then, asyncio reports code 255.
_LINGER = 0.3
_chores: list[Callable[[], object]] = []
_postponed: list[Callable[[], None]] | None = None  # a list while inside `postponed`


def handle(handler: Callable[[int, FrameType | None], object] | signal.Handlers) -> None:
    """This also takes back a SIGINT that was inherited as ignored, as after `&` in a script."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # uav.launch.py blocks it till now


def exit_at_once(code: int | None = None) -> None:
    """Call this before importing any library. With no code, the signal gives it."""

    def heed(number: int, _: FrameType | None) -> None:
        handle(signal.SIG_IGN)  # a second signal must not cut the chores short
        signal.alarm(_PATIENCE)  # a chore may need a lock that the interrupted code holds
        if _postponed is None:
            leave(number)
        else:
            _postponed.append(lambda: leave(number))

    def leave(number: int) -> None:
        for chore in reversed(_chores):
            with contextlib.suppress(Exception):
                chore()
        time.sleep(_LINGER if code == 0 else 0.0)
        os._exit(_SIGNAL_BASE + number if code is None else code)

    handle(heed)


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """A signal takes effect only after this short block, which must not be nested."""
    global _postponed
    exits: list[Callable[[], None]] = []
    _postponed = exits
    try:
        yield
    finally:
        _postponed = None
        for leave in exits:
            leave()


def interruptibly(job: Callable[[], object]) -> None:
    """Python handles a signal only in its main thread, which one call to LLVM can hold for long."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(job).result()


def forget() -> None:
    """In a forked process, whose parent's chores are not its own."""
    _chores.clear()


def at_signal(chore: Callable[[], object]) -> None:
    """For what Python would tidy at an ordinary exit."""
    _chores.append(chore)


@contextlib.contextmanager
def finally_do(chore: Callable[[], object]) -> Iterator[None]:
    """Like `finally`, but the chore is also done when a signal ends the process."""
    at_signal(chore)
    try:
        yield
    finally:
        _chores.remove(chore)
        chore()
