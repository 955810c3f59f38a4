"""A thread that does jobs in order. The kernels free the GIL, so this uses another core."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

_BACKLOG = 4  # jobs that may wait, which bounds the memory that they hold


class Worker:
    """A context, whose end waits for all jobs. What a job raises is raised by a later call."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1)
        self._pending: deque[Future[object]] = deque()

    def do(self, job: Callable[[], object]) -> None:
        self._pending.append(self._pool.submit(job))
        while len(self._pending) > _BACKLOG:
            self._pending.popleft().result()

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._pool.shutdown(cancel_futures=failure is not None)
        while self._pending and failure is None:
            self._pending.popleft().result()
