"""Admission of input rows: checked, then buffered or queued until the filter reaches them."""

import math

from trident_nav._jit import Array, jitable
from trident_nav.estimator import imu_buffer
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import baro, gnss, mag
from trident_nav.estimator.layout import Core, Queues

_LEAST_SPACING = (1e-5, 1e-3, 0.095, 0.095)  # s; barometer and compass are thinned to 10 Hz
_MOST_RATE, _MOST_FORCE = 5e3, 1e5  # no IMU reads more, even in the wrong unit
_REWIND = 1.0  # s


@jitable
def waiting(queues: Queues, kind: int) -> bool:
    return bool(queues.added[kind] > queues.taken[kind])


@jitable
def oldest(queues: Queues, kind: int) -> tuple[int, int]:
    """An index into `queues.rows`."""
    return kind, int(queues.taken[kind]) % at.QUEUE


@jitable
def _admit_imu(core: Core, sample: Array) -> int:
    for i in range(1, 7):
        if not abs(sample[i]) < (_MOST_RATE if i < 4 else _MOST_FORCE):
            core.drops[at.IMU, at.INVALID] += 1
            return at.DONE
    if core.imu.count:
        h = sample[0] - imu_buffer.newest_time(core.imu)
        if not -_REWIND < h < imu_buffer.LONGEST_GAP:
            return at.GAP
        if h < _LEAST_SPACING[at.IMU]:
            core.drops[at.IMU, at.DISORDER] += 1
            return at.DONE
    imu_buffer.push(core, sample)
    core.row_due = True
    return at.DONE


@jitable
def _admit_measurement(core: Core, kind: int, sample: Array) -> None:
    queues, t = core.queues, sample[0]
    ahead = imu_buffer.newest_time(core.imu) + _REWIND
    while waiting(queues, kind) and queues.newest_t[kind] > max(t, ahead):
        # One stamp from the future must not block all that follow it.
        core.drops[kind, at.DISORDER] += 1
        queues.added[kind] -= 1
        before = queues.rows[kind, int(queues.added[kind] - 1) % at.QUEUE, 0]
        queues.newest_t[kind] = before if waiting(queues, kind) else -math.inf
    if t - queues.newest_t[kind] < _LEAST_SPACING[kind]:
        core.drops[kind, at.DISORDER] += t <= queues.newest_t[kind]
        return
    row = queues.rows[kind, int(queues.added[kind]) % at.QUEUE]
    if kind == at.GNSS:
        valid = gnss.prepare(core, sample, row)
    elif kind == at.MAG:
        valid = mag.prepare(core, sample, row)
    else:
        row[0], row[1], valid = t, sample[1], baro.LOWEST < sample[1] < baro.HIGHEST
    if not valid:
        core.drops[kind, at.INVALID] += 1
        return
    queues.added[kind] += 1
    queues.newest_t[kind] = t
    if queues.added[kind] - queues.taken[kind] == at.QUEUE:
        queues.taken[kind] += 1
        core.drops[kind, at.OVERFLOW] += core.started


@jitable
def admit(core: Core, row: Array) -> int:
    """Take one input row. GAP leaves it untaken: the IMU's time broke, and Python must act."""
    kind, sample = int(row[0]), row[1:]
    if not abs(sample[0]) < 1e11:
        core.drops[kind, at.INVALID] += 1
    elif kind == at.IMU:
        return _admit_imu(core, sample)
    elif kind == at.GNSS or (
        core.config.baro.enabled if kind == at.BARO else core.config.mag.enabled
    ):
        _admit_measurement(core, kind, sample)
    return at.DONE
