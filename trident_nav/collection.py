"""Replays a folder of logs, each in a process of its own, so that none can stop the others."""

import contextlib
import multiprocessing
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from multiprocessing import connection
from pathlib import Path

from trident_nav import _interrupts
from trident_nav._errors import Refusal
from trident_nav.logs.contents import Found
from trident_nav.logs.reader import Source
from trident_nav.report.index import Outcome
from trident_nav.results.summary import Summary

Replay = Callable[[Found, Path], Summary]  # a log, and the folder for its output
_LONGEST_NAME = 60  # characters of a folder's name, which even in UTF-8 fit any file system
_BULKY = ("notices", "parameters", "spells")  # parts of a summary that the index does not need


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _named(source: Source) -> Iterator[tuple[Found, str, str]]:
    """Each log, its name within the collection, and a folder name that no other has."""
    taken: set[str] = set()
    for found in source.found.logs:
        name = source.name_of(found.path)
        stem = folder = re.sub(r"[^\w-]+", "_", name)[-_LONGEST_NAME:]
        count = 1
        while folder.lower() in taken:
            count += 1
            folder = f"{stem}_{count}"
        taken.add(folder.lower())
        yield found, name, folder


def _work(
    replay: Replay, found: Found, output: Path, scratch: str, pipe: connection.Connection
) -> None:
    _interrupts.forget()
    tempfile.tempdir = scratch  # the parent removes it, however this process ends
    try:
        summary = replay(found, output)
        pipe.send({key: value for key, value in summary.items() if key not in _BULKY})
    except Refusal as error:
        pipe.send((str(error), error.options))
    except Exception as error:
        pipe.send((f"a fault in trident-nav: {type(error).__name__}: {error}", ()))


def replay_all(source: Source, output: Path, replay: Replay) -> Iterator[Outcome]:
    """In the order in which they end."""
    forking = multiprocessing.get_context("fork")  # so the filter is loaded once, for all
    waiting: list[tuple[Found, str, str]] = list(_named(source))[::-1]
    running: dict[object, tuple[multiprocessing.process.BaseProcess, Outcome, str]] = {}

    def stop() -> None:
        for process, _, scratch in running.values():
            process.terminate()
            process.join()
            shutil.rmtree(scratch, ignore_errors=True)

    with _interrupts.finally_do(stop):
        while waiting or running:
            while waiting and len(running) < cores():
                (found, name, folder), (ours, theirs) = waiting.pop(), forking.Pipe(duplex=False)
                scratch = tempfile.mkdtemp(prefix="trident_nav-")
                process = forking.Process(
                    target=_work, args=(replay, found, output / folder, scratch, theirs)
                )
                process.start()
                theirs.close()
                running[ours] = process, Outcome(name, folder), scratch
            pipes: Sequence[connection.Connection] = list(running)  # type: ignore[arg-type]
            for pipe in connection.wait(pipes):
                assert isinstance(pipe, connection.Connection)
                told = None
                with pipe, contextlib.suppress(EOFError, OSError):
                    told = pipe.recv()
                ended, outcome, scratch = running.pop(pipe)
                ended.join()
                shutil.rmtree(scratch, ignore_errors=True)
                if isinstance(told, dict):
                    yield outcome._replace(summary=told)
                else:
                    died = f"its replay died with code {ended.exitcode}, perhaps for lack of memory"
                    error, options = told or (died, ())
                    yield outcome._replace(error=error, options=options)
