"""Readings that wait for the filter to reach their time: one ring for each kind of input."""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.engine import roster
from trident_nav.estimator import repeats

LENGTH = 256  # readings: ten seconds of fixes at 25 Hz
_KINDS = len(roster.SAMPLES)
_T = 0  # the cell of a reading's time
DROP_REASONS = ("not finite or out of range", "out of order", "too late", "queue full")
INVALID, DISORDER, LATE, OVERFLOW = range(len(DROP_REASONS))


class Queues:
    """Each array is by kind. The IMU has a buffer of its own, so only its drops are here."""

    rows: Array = array(_KINDS, LENGTH, roster.WIDEST_READING)
    taken: Array = array(_KINDS)
    added: Array = array(_KINDS)
    newest_t: Array = array(_KINDS)
    channels: Array = array(_KINDS, roster.WIDEST_SAMPLE, repeats.WIDTH)  # by the sample's cell
    drops: Array = array(_KINDS, len(DROP_REASONS))
    # From the aids' declarations and settings.
    enabled: Array = array(_KINDS)
    least_spacing: Array = array(_KINDS)
    tolerated: Array = array(_KINDS)
    frozen: Array = array(_KINDS)


def empty(queues: Queues) -> None:
    queues.taken[:], queues.newest_t[:] = queues.added, -math.inf


@jitable
def _stamp(queues: Queues, kind: int, number: float) -> float:
    return queues.rows[kind, int(number) % LENGTH, _T]


@jitable
def oldest(queues: Queues, kind: int) -> tuple[int, int]:
    """An index into `rows`."""
    return kind, int(queues.taken[kind]) % LENGTH


@jitable
def oldest_stamp(queues: Queues, kind: int) -> float:
    """Infinite if nothing waits."""
    taken = queues.taken[kind]
    return _stamp(queues, kind, taken) if queues.added[kind] > taken else math.inf


@jitable
def drop_future(queues: Queues, kind: int, t: float) -> None:
    """Drop the readings that are stamped after t, or they would block all that follow them."""
    while queues.added[kind] > queues.taken[kind] and queues.newest_t[kind] > t:
        queues.drops[kind, DISORDER] += 1
        queues.added[kind] -= 1
        before_t = _stamp(queues, kind, queues.added[kind] - 1)
        queues.newest_t[kind] = before_t if queues.added[kind] > queues.taken[kind] else -math.inf


@jitable
def vacancy(queues: Queues, kind: int) -> tuple[int, int]:
    """The index into `rows` that is to be filled before `add`."""
    return kind, int(queues.added[kind]) % LENGTH


@jitable
def add(queues: Queues, kind: int) -> bool:
    """False if the oldest reading had to give way."""
    queues.newest_t[kind] = _stamp(queues, kind, queues.added[kind])
    queues.added[kind] += 1
    full = queues.added[kind] - queues.taken[kind] == LENGTH
    queues.taken[kind] += full
    return not full
