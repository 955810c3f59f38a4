"""The status of a source of measurements, which is kept in the same way for every aid.

    stopped ── begin ──▶ fusing ◀── note ──▶ rejected ── has_timed_out ──▶ stop, or readmit

A gate must never stay shut. So a source that is rejected for longer than its time-out either
stops, to begin afresh, or has what is wrong reset and is readmitted.
"""

import math
from typing import NamedTuple

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.estimator.aiding.held import Held
from trident_nav.estimator.integrity.monitor import Monitor


class Status:
    source: int  # its number in the log of innovations
    notable_run: int
    started: bool
    rejected_since: float  # when the present run of rejections began; NaN outside one
    rejections: int  # in that run
    held: Held
    monitor: Monitor
    # Of the latest measurement, in the best filter.
    t: float
    miss: Array = array(3)  # its residual, with no fault's offset taken off,
    far: Array = array(3)  # and whether each row of that is too large to be sound
    sigmas: Array = array(3)  # the normalised innovation, with the offset taken off
    usual_log_det: float  # of its innovations' covariance
    # While a fault mode offsets it.
    offset: int  # the first of those states, or else 0
    agreed_t: float  # when it last did without the offset,
    disagreed_t: float  # and when it last did not
    steady_miss: Array = array(3)  # its miss has stayed near this
    steady_t: float  # since then


class Timeout(NamedTuple):
    """A run of rejections times out once it exceeds either of these."""

    seconds: float = math.inf
    samples: float = math.inf


@jitable
def readmit(status: Status) -> None:
    """End the run of rejections."""
    status.rejected_since, status.rejections = math.nan, 0


@jitable
def begin(status: Status) -> None:
    status.started = True
    readmit(status)


@jitable
def stop(status: Status) -> None:
    status.started = False
    readmit(status)


@jitable
def note(status: Status, t: float, accepted: bool) -> None:
    """Take the outcome of a measurement."""
    if accepted:
        readmit(status)
        return
    if status.rejections == 0:
        status.rejected_since = t
    status.rejections += 1


@jitable
def has_timed_out(status: Status, t: float, timeout: Timeout) -> bool:
    return t - status.rejected_since > timeout.seconds or status.rejections > timeout.samples
