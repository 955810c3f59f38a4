"""The filter loop.

The bank lags behind the IMU, and meets each measurement at its own time. A copy of its best
filter, the head, is carried on to the newest sample for output. The loop takes one input at a
time, so the result does not depend on how inputs are batched. Rare events go back to Python.
"""

import math

from trident_nav._jit import Array, Records, inlined, jitable, kernel
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.engine import (
    admission,
    dispatch,
    inertial,
    inputs,
    mixture,
    odom,
    output,
    propagation,
    queues,
    roster,
    trail,
)
from trident_nav.engine.dispatch import Slots
from trident_nav.engine.inertial import Inertial
from trident_nav.engine.output import Output
from trident_nav.engine.queues import Queues
from trident_nav.engine.roster import (
    FIX_KIND,
    FIX_KINDS,
    IMU2_KIND,
    IMU_KIND,
    LEADING_KINDS,
    LOCAL_KINDS,
)
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import log, timing
from trident_nav.estimator.aiding.scene import Scene, imu_of, is_coasting, look_at_motion
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.imu import buffer, mount, pair
from trident_nav.estimator.integrity import gyro_gain, imu_noise
from trident_nav.estimator.thresholds import FURTHEST, LONGEST_WAIT, SILENCE

HEAD = hypotheses.MOST  # its index, after the bank's filters
SPARE = HEAD + 1  # that of one more, for scratch
# Why the loop hands control back to Python.
DONE = 0  # all inputs are taken
FULL = 1  # the log or the trace must be emptied
START = 2  # there is no estimate, and a reading of `Core.kind` is due that may start one
ATTEND = 3  # the aid of `Core.kind` has asked for it
SPREAD = 4  # the hypotheses no longer cover yaw
NUMERIC = 5  # a filter has gone numerically wrong
GAP = 6  # the IMU's time breaks at the next input
TELL = 7  # a finding is due
REVIEW = 8  # it is time for a checkpoint, or for the hypotheses of faults to be compared
TIE = 9  # the estimate is local, and a fix is due

_KINDS = len(roster.SAMPLES)
# The most entries that one meeting adds to the log, and for each filter to the trace.
_LOG_ROOM, _TRACE_ROOM = len(roster.SOURCES), 4
# The rest are by judgement.
TICK = 0.25  # s; the bank steps at least this often, measurement or not
_MOTION_STEP = 0.15  # s, the least between two looks at the motion
_HEAD_STEP = 0.1  # s between two steps of the head's covariance
_LEAST_STEP = 1e-4  # s
_LEAST_WAIT = 0.5  # s for a fix, beyond its given delay
_WAIT_MARGIN = 0.2  # s, beyond the latest that a fix has come
_LOCAL_MARGIN = 0.04  # s of IMU data beyond a local reading, and of jitter in its arrival
_STARTING_KINDS = FIX_KINDS + LOCAL_KINDS
_CROWDED, _CROWDED_STEP = buffer.LENGTH - 8, 0.01  # rows ahead of the bank that force a step, s
# No sound filter comes near these: distances from the Earth's centre, and a speed.
_LEAST_RADIUS, _MOST_RADIUS, _MOST_SPEED = 5e6, 8e6, 1e6


class Review:
    """How the loop and `integrity.py` take turns."""

    due_t: float
    at_next_sample: bool
    # While a hypothesis catches up with the leader, the loop takes no input and has no output.
    is_replay: bool
    until: float
    is_last: bool  # it is to go beyond that, for any reading that the leader has taken
    solution: Array = array(mixture.WIDTH)  # where it has got to,
    solved_t: float  # at the newest sample


class Core:
    """All memory but the bank. Only the loop, and the Python that runs it, are given it whole."""

    scene: Scene
    slots: Slots
    inertial: Inertial
    queues: Queues
    step: Step
    output: Output
    review: Review
    head_live: bool
    kind: int  # of the last meeting
    # How far this call has come.
    next_input: int
    row_due: bool
    written_t: float
    rows_written: int
    traced: int


@jitable
def is_sound(f: Filter) -> bool:
    cov, value = f.cov, f.value
    for i in range(kalman.in_use(cov)):
        if not (0.0 <= cov[i, i] < FURTHEST**2 and abs(value[i]) < FURTHEST):
            return False
    _, vel_e, pos_e = state.navigation(f)
    return vec.norm(vel_e) < _MOST_SPEED and _LEAST_RADIUS < vec.norm(pos_e) < _MOST_RADIUS


@jitable
def _due(waiting: Queues, kind: int, f: Filter) -> float:
    """The moment of that kind's oldest reading; infinite if there is none."""
    stamp = queues.oldest_stamp(waiting, kind)
    return stamp - queues.delay_of(waiting, kind, f.value) if stamp < math.inf else stamp


@jitable
def _lateness(waiting: Queues, kind: int, f: Filter) -> float:
    """The most by which that kind's recent readings have come after their moments."""
    return max(0.0, float(waiting.lateness[kind] + queues.delay_of(waiting, kind, f.value)))


@jitable
def _awaits_fix(core: Core, kind: int, best: Filter, t: float, now: float) -> bool:
    """Whether one of that kind can still come from before time t."""
    waiting, fixes = core.queues, core.scene.fixes
    horizon = _LEAST_WAIT + max(fixes.given_delay + waiting.given_lag[kind], 0.0)
    horizon = max(horizon, _lateness(waiting, kind, best) + _WAIT_MARGIN)
    return not (t <= now - horizon or _due(waiting, kind, best) <= now - fixes.wait)


@jitable
def _may_reach(core: Core, best: Filter, t: float, now: float) -> bool:
    """Whether no fix and no local reading can still come from before time t."""
    waiting, review = core.queues, core.review
    if review.is_replay:
        is_behind = False
        for kind in range(_KINDS):
            is_behind |= waiting.taken[kind] < waiting.limit[kind]
        return t <= now and (t <= review.until or (review.is_last and is_behind))
    if t <= min(waiting.hurry_t, now):
        return True
    has_local = False
    for kind in LOCAL_KINDS:
        if waiting.added[kind]:
            has_come = _due(waiting, kind, best) <= now - _LOCAL_MARGIN
            late, has_local = (
                min(_lateness(waiting, kind, best), LONGEST_WAIT),
                has_local or has_come,
            )
            if t > now - late - _LOCAL_MARGIN and not (
                has_come or queues.is_silent(waiting, kind, now)
            ):
                return False
    is_heard = False
    for kind in FIX_KINDS:
        if not queues.is_silent(waiting, kind, now):
            if _awaits_fix(core, kind, best, t, now):
                return False
            is_heard = True
    return is_heard or has_local or not _awaits_fix(core, FIX_KIND, best, t, now)


@inlined
def _look(slots: Slots, scene: Scene, bank: Records, has_spare: bool) -> None:
    """Act on what the IMU itself says of the motion since the last look."""
    best, count = bank[scene.ranking.best], scene.ranking.count
    look_at_motion(scene.motion, imu_of(scene, best), best)
    dispatch.watch(slots, scene, bank)
    if scene.motion.at_rest:
        vec.store(scene.motion.rest_bias_b, 0, vec.load(best.value, state.GYRO_BIAS))
    prior_sd, span = scene.imu.settings.gyro_scale_sd, scene.motion.span
    gyro_gain.watch(scene.gyro_gain, scene.protection, best, prior_sd, span, count == 1, has_spare)
    if scene.imu.settings.adaptive_noise:
        force_var = imu_of(scene, best).rows[buffer.place(best.index), buffer.FORCE_VIBRATION]
        imu_noise.watch_vibration(scene.imu_noise, force_var, bank, count)
        if not (is_coasting(scene, best.t) or scene.faults.pauses_learning):
            imu_noise.watch_trend(scene.imu_noise, best, bank, count, span)


@inlined
def _meet(core: Core, bank: Records, kind: int) -> int:
    """Fuse what is due, now that the bank stands at its time. IMU_KIND stands for a mere tick."""
    scene, ranking, needs_python = core.scene, core.scene.ranking, False
    core.kind = kind
    if kind in FIX_KINDS and not scene.local.tied:
        return TIE
    if kind != IMU_KIND:
        reading = core.queues.rows[queues.oldest(core.queues, kind)]
        scene.findings.instance = int(core.queues.instance[kind])
        needs_python = dispatch.fuse(core.slots, scene, bank, kind, reading)
        scene.findings.instance = 0
        core.queues.taken[kind] += 1
    best = bank[ranking.best]
    # Look only at ticks and fixes. Otherwise another aid's mere presence would shift the looks.
    looks = (kind == IMU_KIND or kind in FIX_KINDS) and best.t - scene.motion.t >= _MOTION_STEP
    if looks:
        _look(core.slots, scene, bank, pair.are_compared(core.inertial.pair, best.t))
    if not is_sound(best):
        return NUMERIC
    if ranking.count > 1 or ranking.yaw_spread > 0.0:
        hypotheses.measure_spread(ranking, bank)
    if needs_python:
        return ATTEND
    # In an outage nothing could rank new hypotheses, and a model of the vehicle would be lost.
    if hypotheses.are_too_few(ranking, best) and not is_coasting(scene, best.t):
        return SPREAD
    is_due = scene.faults.wants_review or best.t >= core.review.due_t
    return REVIEW if looks and is_due and not core.review.is_replay else DONE


@jitable
def _was_not_awaited(waiting: Queues, kind: int, t: float) -> bool:
    """Of several sensors that set the pace, one that was silent was not being waited for."""
    has_others = False
    for other in _STARTING_KINDS:
        has_others |= other != FIX_KIND and waiting.added[other] > 0.0
    return has_others and t < waiting.resumed_t[kind]


@inlined
def _catch_up(core: Core, bank: Records, now: float, trace: Records) -> int:
    """Move the bank as far as no more measurements can be expected."""
    scene, waiting = core.scene, core.queues
    while True:
        best = bank[scene.ranking.best]
        kind, t = IMU_KIND, scene.motion.t + TICK
        for other in range(_KINDS - 1, IMU_KIND, -1):  # backwards, so that the first wins a tie
            if waiting.added[other] > waiting.taken[other] and _due(waiting, other, best) <= t:
                kind, t = other, _due(waiting, other, best)
        if core.review.is_replay:
            scene.log.count = 0
        if imu_of(scene, best).count - best.index > _CROWDED and not core.review.is_replay:
            kind, t = IMU_KIND, min(max(t, best.t + _CROWDED_STEP), now)
        elif not _may_reach(core, best, t, now):
            return DONE
        trace_is_full = 0 < len(trace) < core.traced + _TRACE_ROOM * scene.ranking.count
        if trace_is_full or scene.log.count + _LOG_ROOM > log.LENGTH:
            return FULL
        if t < best.t - waiting.tolerated[kind]:
            waiting.taken[kind] += 1
            if core.review.is_replay or _was_not_awaited(waiting, kind, t):
                continue
            waiting.drops[kind, queues.LATE] += 1
            continue
        if t > best.t + _LEAST_STEP:
            reading = waiting.rows[queues.oldest(waiting, kind)]
            scene.findings.instance = int(waiting.instance[kind])
            dispatch.expect(core.slots, scene, bank, kind, reading)
            scene.findings.instance = 0
            for i in range(scene.ranking.count):
                room = trace[core.traced :]
                core.traced += propagation.advance(core.slots, scene, bank[i], core.step, t, room)
        event = _meet(core, bank, kind)
        if event != DONE:
            return event


@inlined
def _preview(core: Core, head: Filter, now: float, no_trace: Records) -> None:
    """Carry a new head through the waiting readings that must show in the output at once."""
    waiting = core.queues
    for kind in LEADING_KINDS:
        for number in range(int(waiting.taken[kind]), int(waiting.added[kind])):
            reading = waiting.rows[kind, number % queues.LENGTH]
            t = min(reading[buffer.T], now)
            if t > head.t + _LEAST_STEP:
                propagation.advance(core.slots, core.scene, head, core.step, t, no_trace)
            dispatch.lead(core.slots, core.scene, head, kind, reading)


@inlined
def _lead(core: Core, bank: Records, now: float, no_trace: Records) -> bool:
    """Bring the head to the newest sample. False if it has gone numerically wrong."""
    scene, out, head = core.scene, core.output, bank[HEAD]
    if core.head_live and head.t > now:  # the IMU that has taken over is a little behind the other
        return True
    if core.head_live and head.t < now:
        h, (_, vel_before_e, _) = now - head.t, state.navigation(head)
        buffer.integrate(imu_of(scene, head), head, now)
        odom.step(out.odom, head, vel_before_e, h, scene.ranking.yaw_valid)
    if scene.ranking.changed:
        q_before = state.attitude(head)
        state.assign(bank[scene.ranking.best], head)
        scene.ranking.changed = False
        _preview(core, head, now, no_trace)
        propagation.advance(core.slots, scene, head, core.step, now, no_trace)
        timing.keep_to_given_delay(scene.fixes, head, scene.correction.error)
        if not is_sound(head):
            quat.store(head.trident, 0, q_before)  # odom carries on from it
            return False
        odom.keep(out.odom, q_before, head, mount.imu_place(scene.mount, head))
        core.head_live = True
    elif head.t - head.anchor_t >= _HEAD_STEP:
        propagation.step_covariance(core.slots, scene, head, core.step)
    else:
        return True
    output.refresh_covariance(out, scene, head)
    trail.extend(out.trail, out.odom, head)
    total_sd = 0.0
    for sd in out.sd:
        total_sd += sd
    return is_sound(head) and math.isfinite(total_sd)


@inlined
def _solve(core: Core, bank: Records, now: float) -> None:
    """Hypotheses stand at slightly different times, so they are compared at the newest sample."""
    scene = core.scene
    bank[SPARE] = bank[scene.ranking.best]
    buffer.integrate(imu_of(scene, bank[SPARE]), bank[SPARE], now)
    mixture.write_solution(scene.ranking, bank[SPARE], core.review.solution)
    core.review.solved_t, scene.log.count = now, 0


@kernel
def run(cores: Records, bank: Records, given: Array, rows: Records, trace: Records) -> int:
    """Take input rows from `core.next_input` on, and say why it stopped.

    A trajectory row is written for each IMU sample, unless `rows` is empty.
    """
    core = cores[0]
    scene, head = core.scene, bank[HEAD]
    while True:
        imu = imu_of(scene, bank[scene.ranking.best])
        now = buffer.newest_time(imu)
        if scene.ranking.count > 0:
            event = _catch_up(core, bank, now, trace)
            if event != DONE:
                return event
            if core.review.is_replay:
                _solve(core, bank, now)
                return DONE
            if not _lead(core, bank, now, trace[:0]):
                return NUMERIC
            if core.row_due and len(rows) and head.t != core.written_t:
                core.written_t = head.t
                output.write_row(core.output, scene, head, rows[core.rows_written])
                core.rows_written += 1
        elif scene.imu.count:
            for kind in _STARTING_KINDS:
                wait = 0.0 if kind == FIX_KIND else SILENCE  # the first receiver goes first
                if _due(core.queues, kind, bank[scene.ranking.best]) <= now - wait:
                    core.kind = kind
                    return START
        core.row_due = False
        if scene.findings.any_due:
            return TELL
        if core.next_input == len(given):
            if scene.ranking.count > 0:
                output.take_snapshot(core.output, scene, head)
            return DONE

        row = given[core.next_input]
        kind, sample = int(row[inputs.KIND]), row[inputs.SAMPLE :]
        if kind in (IMU_KIND, IMU2_KIND):
            number, count = int(kind == IMU2_KIND), imu.count
            in_use = bank[scene.ranking.best].imu
            verdict = inertial.take(core.inertial, scene, number, sample, in_use)
            if verdict == admission.BROKEN:
                return GAP
            if verdict >= 0:
                core.queues.drops[kind, verdict] += 1
            core.row_due = imu.count > count
        else:
            added = core.queues.added[kind]
            scene.findings.instance = int(core.queues.instance[kind])
            admission.admit(core.queues, core.slots, scene, kind, sample)
            scene.findings.instance = 0
            scene.ranking.changed |= kind in LEADING_KINDS and core.queues.added[kind] > added
        core.next_input += 1
        if core.row_due and core.review.at_next_sample:
            return REVIEW
