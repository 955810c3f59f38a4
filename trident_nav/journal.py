"""Where the estimator and the intake report what they dropped, and why."""

import math
import threading
from collections import Counter, defaultdict, deque

from trident_nav.samples import Notice

REPEAT_AFTER = 10.0  # s of data between two notices with one code


class Journal:
    """Counts drops by input and reason, and keeps a bounded queue of notices."""

    def __init__(self) -> None:
        self.drops: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.counts: Counter[str] = Counter()
        self.latest: dict[str, Notice] = {}
        self._unread: deque[Notice] = deque(maxlen=1000)
        self._lock = threading.Lock()  # in replay, the intake and the filter have a thread each

    def drop(self, source: str, reason: str, count: int = 1) -> None:
        if count:
            with self._lock:
                self.drops[source][reason] += count

    def note(self, t: float, level: str, code: str, text: str, *, always: bool = False) -> None:
        """Record a notice. A lasting fault is repeated now and then; information is not."""
        self.counts[code] += 1
        last, t = self.latest.get(code), float(t) if math.isfinite(t) else 0.0
        repeat = REPEAT_AFTER if level != "info" else math.inf
        if always or last is None or abs(t - last.t) >= repeat:
            self.latest[code] = Notice(t, level, code, text)
            self._unread.append(self.latest[code])

    def warnings_within(self, seconds: float, t: float) -> list[Notice]:
        """The latest warning or error of each code. Before the first sample, t is NaN."""
        latest = self.latest.values()
        return [own for own in latest if own.level != "info" and not abs(t - own.t) > seconds]

    def take(self) -> list[Notice]:
        """The notices recorded since the last call."""
        return [self._unread.popleft() for _ in range(len(self._unread))]
