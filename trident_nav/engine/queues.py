"""Readings that wait for the filter to reach their time: one ring for each kind of input."""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.engine import roster
from trident_nav.estimator import repeats
from trident_nav.estimator.thresholds import LONGEST_WAIT, SLOW_SHARE

LENGTH = 256  # readings: ten seconds of fixes at 25 Hz
LATEST = 10.0  # s by which a fix may come late; the other queues hold no more than that
_KINDS = len(roster.SAMPLES)
NO_DELAY = -1
_T = 0  # the cell of a reading's time
DROP_REASONS = ("not finite or out of range", "out of order", "too late", "queue full")
INVALID, DISORDER, LATE, OVERFLOW = range(len(DROP_REASONS))


class Queues:
    """Each array is by kind. The IMU has a buffer of its own, so only its drops are here."""

    rows: Array = array(_KINDS, LENGTH, roster.WIDEST_READING)
    taken: Array = array(_KINDS)
    added: Array = array(_KINDS)
    limit: Array = array(_KINDS)  # that a rival hypothesis may take: as many as the leader has
    newest_t: Array = array(_KINDS)
    heard_t: Array = array(_KINDS)  # the IMU's time when the newest came
    resumed_t: Array = array(_KINDS)  # and when the first came after a silence
    lateness: Array = array(_KINDS)  # the most by which a recent stamp was behind that
    channels: Array = array(_KINDS, roster.WIDEST_SAMPLE, repeats.WIDTH)  # by the sample's cell
    drops: Array = array(_KINDS, len(DROP_REASONS))
    hurry_t: float  # of the latest urgent reading
    # From the aids' declarations and settings.
    enabled: Array = array(_KINDS)
    least_spacing: Array = array(_KINDS)
    tolerated: Array = array(_KINDS)
    frozen: Array = array(_KINDS)
    rests_at_zero: Array = array(_KINDS)
    is_urgent: Array = array(_KINDS)
    delay: Array = array(_KINDS)  # the state by which its stamps are late, or NO_DELAY
    lag: Array = array(_KINDS)  # and one by which they are later still, beyond `given_lag`
    given_lag: Array = array(_KINDS)
    instance: Array = array(_KINDS)


def empty(queues: Queues) -> None:
    queues.taken[:], queues.newest_t[:] = queues.added, -math.inf
    queues.heard_t[:], queues.limit[:], queues.lateness[:] = -math.inf, math.inf, 0.0
    queues.hurry_t = -math.inf


@jitable
def _stamp(queues: Queues, kind: int, number: float) -> float:
    return queues.rows[kind, int(number) % LENGTH, _T]


@jitable
def delay_of(queues: Queues, kind: int, value: Array) -> float:
    """Seconds by which its stamps are late, by the values of a filter's states."""
    delay, lag = int(queues.delay[kind]), int(queues.lag[kind])
    own = 0.0 if lag == NO_DELAY else queues.given_lag[kind] + value[lag]
    return 0.0 if delay == NO_DELAY else float(value[delay] + own)


@jitable
def oldest(queues: Queues, kind: int) -> tuple[int, int]:
    """An index into `rows`."""
    return kind, int(queues.taken[kind]) % LENGTH


@jitable
def oldest_stamp(queues: Queues, kind: int) -> float:
    """Infinite if nothing waits."""
    taken = queues.taken[kind]
    waits = min(queues.added[kind], queues.limit[kind]) > taken
    return _stamp(queues, kind, taken) if waits else math.inf


@jitable
def drop_future(queues: Queues, kind: int, t: float) -> None:
    """Drop the readings that are stamped after t, or they would block all that follow them."""
    while queues.added[kind] > queues.taken[kind] and queues.newest_t[kind] > t:
        queues.drops[kind, DISORDER] += 1
        queues.added[kind] -= 1
        before_t = _stamp(queues, kind, queues.added[kind] - 1)
        queues.newest_t[kind] = before_t if queues.added[kind] > queues.taken[kind] else -math.inf


@jitable
def is_silent(queues: Queues, kind: int, now: float) -> bool:
    return bool(now - queues.heard_t[kind] > LONGEST_WAIT)


@jitable
def vacancy(queues: Queues, kind: int) -> tuple[int, int]:
    """The index into `rows` that is to be filled before `add`."""
    return kind, int(queues.added[kind]) % LENGTH


@jitable
def add(queues: Queues, kind: int, now: float) -> bool:
    """False if the oldest reading had to give way."""
    queues.newest_t[kind] = _stamp(queues, kind, queues.added[kind])
    late, before = max(now - queues.newest_t[kind], 0.0), queues.lateness[kind]
    late = late if late < LATEST else 0.0  # it is not worth waiting for
    if is_silent(queues, kind, now):
        queues.resumed_t[kind] = now
    queues.heard_t[kind] = now
    if queues.is_urgent[kind]:
        queues.hurry_t = queues.newest_t[kind]
    queues.lateness[kind] = max(late, before + SLOW_SHARE * (late - before))
    queues.added[kind] += 1
    full = queues.added[kind] - queues.taken[kind] == LENGTH
    queues.taken[kind] += full
    return not full
