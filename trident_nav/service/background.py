"""A thread for work on the disk, for which the filter must never wait."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

_PATIENCE = 2.0  # s at the exit, after which a disk that hangs is left behind
Job = TypeVar("Job")


class Background(Generic[Job]):
    """Of the jobs that wait it keeps the newest `backlog`. What a job raises becomes `error`."""

    def __init__(
        self, work: Callable[[Job], object], backlog: int, finish: Callable[[], object] = int
    ) -> None:
        self._work, self._finish = work, finish
        self._jobs: deque[Job] = deque(maxlen=backlog)
        self._wake, self._is_closing = threading.Event(), False
        self.error = ""  # of the last job
        self.overdue = 0  # jobs that have come since one was last done
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def give(self, job: Job) -> None:
        self._jobs.append(job)
        self.overdue += 1
        self._wake.set()

    def _try(self, job: Callable[[], object]) -> None:
        try:
            job()
            self.error = ""
        except Exception as error:  # the thread must outlive any one job
            self.error = getattr(error, "strerror", "") or repr(error)
        self.overdue = len(self._jobs)

    def _run(self) -> None:
        while self._jobs or not self._is_closing:
            if self._jobs:
                self._try(lambda: self._work(self._jobs.popleft()))
            else:
                self._wake.wait()
                self._wake.clear()
        self._try(self._finish)

    def close(self) -> None:
        self._is_closing = True
        self._wake.set()
        self._thread.join(_PATIENCE)
