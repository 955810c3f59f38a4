"""The filter loop.

The bank lags behind the IMU, and meets each measurement at its own time. A copy of its best
filter, the head, is carried on to the newest sample for output. The loop takes one input at a
time, so the result does not depend on how inputs are batched. Rare events go back to Python.
"""

import math

from trident_nav._jit import Array, Records, jitable, kernel
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.estimator import (
    error_model,
    fusion,
    hypotheses,
    imu_buffer,
    output,
    queues,
    strapdown,
)
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import gnss_noise, gnss_window
from trident_nav.estimator.layout import Core, Filter

_TICK = 0.25  # s; the bank steps at least this often, measurement or not
_TOLERATED = 0.15  # s by which a measurement may lie behind the bank and still be fused
_LONGEST_WAIT = 3.0  # s
_HEAD_STEP = 0.1  # s
_LEAST_STEP = 1e-4  # s


@jitable
def _advance(core: Core, bank: Records, i: int, end: float, trace: Records) -> None:
    f = bank[i]
    start, steps = f.t, math.ceil((end - f.t) / error_model.STEP)
    for step in range(steps - 1, -1, -1):
        traced = len(trace) > 0 and i != at.HEAD
        if traced:
            trace[core.traced].before = f
        strapdown.integrate(core.imu, f, end - (end - start) * step / steps)
        error_model.propagate(core, f)
        if traced:
            entry = trace[core.traced]
            entry.after = f
            for state in range(at.STATES):
                entry.decay[state] = core.decay[state]
            for row in range(at.NAV):
                for column in range(at.DRIVERS):
                    entry.transition[row, column] = core.transition[row, column]
            core.traced += 1


@jitable
def _is_sound(f: Filter) -> bool:
    total = 0.0
    for i in range(at.STATES):
        if not 0.0 <= f.cov[i, i] < 1e16:
            return False
        total += abs(f.value[i])
    _, vel_e, pos_e = trident.recover(trident.load(f.trident))
    radius = math.sqrt(pos_e[0] ** 2 + pos_e[1] ** 2 + pos_e[2] ** 2)
    return total + abs(vel_e[0]) + abs(vel_e[1]) + abs(vel_e[2]) < 1e6 and 5e6 < radius < 8e6


@jitable
def _due(core: Core, best: Filter, kind: int) -> float:
    if not queues.waiting(core.queues, kind):
        return math.inf
    stamp = core.queues.rows[queues.oldest(core.queues, kind)][0]
    return float(stamp - best.value[at.DELAY] if kind == at.GNSS else stamp)


@jitable
def _meet(core: Core, bank: Records, kind: int, log: Array) -> int:
    """Fuse what is due, now that the bank stands at its time. IMU stands for a mere tick."""
    verdict = at.DONE
    if kind != at.IMU:
        sample = core.queues.rows[queues.oldest(core.queues, kind)]
        if kind == at.GNSS:
            verdict = fusion.fuse_fix(core, bank, sample, log)
        elif kind == at.BARO:
            fusion.fuse_baro(core, bank, sample, log)
        else:
            verdict = fusion.fuse_mag(core, bank, sample, log)
        if verdict != at.COMPASS:  # Python needs that sample
            core.queues.taken[kind] += 1
    best = bank[core.best]
    # Never at the time of an aid, whose mere presence would then change the result.
    if kind in (at.IMU, at.GNSS) and best.t - core.motion_t >= fusion.MOTION_STEP:
        fusion.fuse_motion(core, bank, log)
    if not _is_sound(best):
        return at.NUMERIC
    if core.hypotheses > 1 or core.output.yaw_spread > 0.0:
        hypotheses.measure_spread(core, bank)
    return at.SPREAD if verdict == at.DONE and hypotheses.too_few(core, best) else verdict


@jitable
def _catch_up(core: Core, bank: Records, now: float, log: Array, trace: Records) -> int:
    """Move the bank up to the latest fix, or as far as no more measurements can be expected."""
    while True:
        best = bank[core.best]
        kind, t, fix_t = at.IMU, core.motion_t + _TICK, _due(core, best, at.GNSS)
        for other in (at.MAG, at.BARO, at.GNSS):
            if _due(core, best, other) <= t:
                kind, t = other, _due(core, best, other)
        crowded = core.imu.count - best.index > at.BUFFER - 8
        if crowded:
            kind, t = at.IMU, min(max(t, best.t + 0.01), now)
        elif t > now - core.horizon and fix_t > now - gnss_window.half_width(core):
            return at.DONE
        if len(log) - core.logged < 4 or 0 < len(trace) < core.traced + 4:
            return at.FULL
        if t < best.t - (_TOLERATED if kind == at.GNSS else 3.0 * _TOLERATED):
            core.queues.taken[kind] += 1
            core.drops[kind, at.LATE] += 1
            if kind == at.GNSS and now - t < _LONGEST_WAIT:
                core.horizon = max(core.horizon, now - t + 0.2)
            continue
        if t > best.t + _LEAST_STEP:
            if kind == at.GNSS:
                gnss_noise.expect(core, bank, core.queues.rows[queues.oldest(core.queues, kind)])
            for i in range(core.hypotheses):
                _advance(core, bank, i, t, trace)
        verdict = _meet(core, bank, kind, log)
        if verdict != at.DONE:
            return verdict


@jitable
def _lead(core: Core, bank: Records, now: float, trace: Records) -> bool:
    """Bring the head to the newest sample. False if it has gone numerically wrong."""
    head, stepped = bank[at.HEAD], False
    if core.output.head_live and head.t < now:
        h, vel_e = now - head.t, trident.recover(trident.load(head.trident))[1]
        strapdown.integrate(core.imu, head, now)
        output.step_odom(core, head, vel_e, h)
    if core.stale:
        q_before = quat.load(head.trident, 0)
        bank[at.HEAD] = bank[core.best]
        _advance(core, bank, at.HEAD, now, trace)
        core.stale, stepped = False, True
        if not _is_sound(head):
            quat.store(head.trident, 0, q_before)
            return False
        output.keep_odom(core, q_before, head)
        core.output.head_live = True
    elif head.t - head.anchor_t >= _HEAD_STEP:
        error_model.propagate(core, head)
        stepped = True
    if stepped:
        output.refresh_covariance(core, head)
    return not stepped or (_is_sound(head) and math.isfinite(core.output.sd.sum()))


@kernel
def run(
    cores: Records, bank: Records, inputs: Array, rows: Array, log: Array, trace: Records
) -> int:
    """Take inputs from `core.next_input` on, and say why it stopped.

    A trajectory row is written for each IMU sample, unless `rows` is empty.
    """
    core = cores[0]
    while True:
        now = imu_buffer.newest_time(core.imu)
        if core.started:
            verdict = _catch_up(core, bank, now, log, trace)
            if verdict != at.DONE:
                return verdict
            if not _lead(core, bank, now, trace):
                return at.NUMERIC
            if core.row_due and len(rows):
                output.write_row(core, bank[at.HEAD], rows[core.rows_written])
                core.rows_written += 1
        elif core.imu.count and _due(core, bank[core.best], at.GNSS) <= now:
            return at.START
        core.row_due = False
        if core.next_input == len(inputs):
            if core.started:
                output.snapshot(core, bank[at.HEAD], core.output.snapshot)
            return at.DONE
        if queues.admit(core, inputs[core.next_input]) == at.GAP:
            return at.GAP
        core.next_input += 1
