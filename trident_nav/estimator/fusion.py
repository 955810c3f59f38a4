"""Fuses one measurement into every hypothesis, and logs what the best one made of it."""

from trident_nav._jit import Array, Records, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import (
    bias_doubt,
    error_model,
    hypotheses,
    imu_buffer,
    integrity,
    kalman,
    yaw_check,
)
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import (
    baro,
    gnss,
    gnss_noise,
    gnss_window,
    mag,
    standstill,
    vehicle,
    vehicle_trials,
)
from trident_nav.estimator.layout import Core, Filter

LOG_COLUMNS = (
    *("t", "source", "rows", "fused", "nis", "log_det"),
    *("residual_0", "residual_1", "residual_2", "variance_0", "variance_1", "variance_2"),
)
MOTION_STEP = 0.15  # s between two looks for standstill, and at the vehicle model
_LEAST_WEIGHT = 1e-6


@jitable
def _in_turn(core: Core, step: int) -> int:
    """The bank's indices with the best last, so that its innovation is the one left behind."""
    return (core.best + 1 + step) % core.hypotheses


@jitable
def _passes(core: Core, f: Filter, gate: float) -> bool:
    kalman.weigh(f.cov, core.innovation)
    return core.innovation.nis < gate * gate


@jitable
def _log(core: Core, log: Array, t: float, source: int, fused: bool) -> None:
    seen, row = core.innovation, log[core.logged]
    row[0], row[1], row[2], row[3] = t, source, seen.rows, fused
    row[4], row[5] = seen.nis, seen.log_det
    for i in range(3):
        row[6 + i], row[9 + i] = seen.residual[i], seen.spread[i, i]
    core.logged += 1
    core.stale = True


@jitable
def _weight(core: Core) -> float:
    """The chance that a fix is sound: a half at the gate, and 0.99 for an ordinary one."""
    return 1.0 / (1.0 + (core.innovation.nis / core.config.gnss.gate**2) ** 2)


@jitable
def _fuse_gnss_part(core: Core, bank: Records, fix: Array, source: int, trusted: bool) -> bool:
    """True if the best filter found the fix within its gate, or only a small step beyond."""
    seen, fused = core.innovation, False
    telling = core.hypotheses > 1 and bank[core.best].t < bank[core.best].excited_until
    for step in range(core.hypotheses):
        f, small_step = bank[_in_turn(core, step)], False
        if source == at.FROM_VELOCITY:
            gnss.velocity(core, f, fix, seen)
        else:
            gnss.position(core, f, fix, seen)
            small_step = integrity.is_small_step(fix, vec.load(seen.residual, 0))
        fused = (_passes(core, f, core.config.gnss.gate) or small_step) and trusted
        if telling and trusted:
            f.log_weight += hypotheses.log_likelihood(seen)
        weight = _weight(core)
        if trusted and weight > _LEAST_WEIGHT:
            # The filter may be the one that is wrong, so the choice between the two leaves
            # variance, as in probabilistic data association. Only a fix can leap in position.
            unsure = small_step or source == at.FROM_VELOCITY
            gnss.restrict(f, seen)
            kalman.discount(seen, weight)
            error_model.correct_as_witness(core, f, (1.0 - weight) / weight if unsure else 0.0)
            kalman.discount(seen, 1.0 / weight)  # the log and the checks need the true spread
        if source == at.FROM_VELOCITY and not fused:
            integrity.doubt_tilt(core, f, vec.load(seen.residual, 0))
    return fused


@jitable
def fuse_fix(core: Core, bank: Records, fix: Array, log: Array) -> int:
    """Velocity first: it mends the drift that would otherwise shut the gate on position."""
    best, seen = bank[core.best], core.innovation
    t, verdict, velocity_fused, q_before = best.t, at.DONE, False, quat.load(best.trident, 0)
    integrity.compare_with_previous(core, fix)
    gnss_window.look_around(core, best, fix)
    if gnss.has_velocity(fix):
        velocity_fused = _fuse_gnss_part(core, bank, fix, at.FROM_VELOCITY, True)
        _log(core, log, t, at.FROM_VELOCITY, velocity_fused)
        verdict = integrity.judge_velocity(core, t, vec.load(seen.residual, 0), velocity_fused)
        if velocity_fused or not integrity.is_velocity_glitch(core, vec.load(seen.residual, 0)):
            yaw_check.watch(core, best, seen)
            gnss_noise.learn_from_velocity(core, seen)
        standstill.watch_gnss(core, fix)
    trusted = not integrity.on_probation(core, t)
    fused = _fuse_gnss_part(core, bank, fix, at.FROM_POSITION, trusted)
    _log(core, log, t, at.FROM_POSITION, fused)
    if fused:
        gnss_noise.learn_from_position(core, fix, seen)
    if fused and not gnss.has_velocity(fix):
        yaw_check.watch(core, best, seen)
    if verdict == at.DONE:
        miss = vec.load(seen.residual, 0)
        verdict = integrity.judge_position(core, t, miss, fused, velocity_fused)
    if verdict == at.DONE:
        verdict = yaw_check.judge(core, best, q_before)
    if core.hypotheses > 1:
        hypotheses.rank(core, bank)
    return verdict


@jitable
def _reopen(f: Filter, state: int, residual: float) -> None:
    """Give an offset a new value. It comes with the next step, where the smoother can see it."""
    f.extra_value[state] = residual
    f.extra_noise[state] = 100.0**2 if state == at.BARO_OFFSET else 0.5**2


@jitable
def fuse_baro(core: Core, bank: Records, sample: Array, log: Array) -> None:
    seen, fused = core.innovation, False
    for step in range(core.hypotheses):
        f = bank[_in_turn(core, step)]
        baro.height(core, f, sample, seen)
        if not core.baro.started:
            _reopen(f, at.BARO_OFFSET, seen.residual[0])
        elif _passes(core, f, baro.GATE):
            fused = True
            if f.cov[at.BARO_OFFSET, at.BARO_OFFSET] < 50.0**2:
                baro.restrict(f, seen)
            error_model.correct(core, f)
        else:
            fused = False
    if core.baro.started:
        _log(core, log, bank[core.best].t, at.FROM_BARO, fused)
    core.baro.started = not core.baro.started or not baro.learn(core, seen, fused)


@jitable
def fuse_mag(core: Core, bank: Records, sample: Array, log: Array) -> int:
    best, seen, fused = bank[core.best], core.innovation, False
    if not core.mag.started:
        return at.DONE if best.t < core.mag.retry_t else at.COMPASS
    usual = mag.is_usual(core, best, sample)
    for step in range(core.hypotheses):
        f = bank[_in_turn(core, step)]
        mag.heading(core, f, sample, seen)
        fused = _passes(core, f, mag.GATE) and usual
        if fused:
            mag.restrict(f, seen)
            error_model.correct(core, f)
    _log(core, log, best.t, at.FROM_MAG, fused)
    if mag.learn(core, best, sample, seen, fused):
        for i in range(core.hypotheses):
            mag.heading(core, bank[i], sample, seen)
            _reopen(bank[i], at.MAG_OFFSET, seen.residual[0])
    return at.DONE


@jitable
def _fuse_standstill(core: Core, bank: Records, mean_rate: vec.Vec, span: float) -> bool:
    fused = False
    for step in range(core.hypotheses):
        f = bank[_in_turn(core, step)]
        standstill.rate(core, f, mean_rate, span, core.innovation)
        fused = _passes(core, f, standstill.GATE)
        if fused:
            error_model.correct_as_witness(core, f, 0.0)
            standstill.velocity(f, core.innovation)
            fused = _passes(core, f, standstill.GATE)
        if fused:
            error_model.correct_as_witness(core, f, 0.0)
    return fused


@jitable
def fuse_motion(core: Core, bank: Records, log: Array) -> None:
    """What the IMU itself says of the motion since the last look: standstill, or a vehicle's."""
    best, totals, since = bank[core.best], core.totals, core.motion_totals
    span = best.t - core.motion_t
    imu_buffer.totals_at(core.imu, best.index, best.t, totals)
    mean_rate = vec.scale(vec.sub(vec.load(totals, at.ANGLE), vec.load(since, at.ANGLE)), 1 / span)
    mean_force = vec.scale(vec.sub(vec.load(totals, at.SPEED), vec.load(since, at.SPEED)), 1 / span)
    core.motion_t = best.t
    for i in range(12):
        since[i] = totals[i]
    if core.config.standstill.enabled and standstill.detect(core, best):
        fused = _fuse_standstill(core, bank, mean_rate, span)
        _log(core, log, best.t, at.FROM_STANDSTILL, fused)
    coasting = best.t - core.gnss.fused_t > 1.5 * core.gnss.period + 0.1
    if core.config.imu.adaptive_noise:
        bias_doubt.watch_vibration(core, bank)
        if not coasting:
            bias_doubt.watch_trend(core, bank, span)
    if core.vehicle.wanted == at.NO_MODEL:
        return
    vehicle_trials.watch_force(core, mean_force, span)
    # A straggler in the bank must not hold the models up, once its weight is too small to matter.
    if core.standstill.active or not (core.hypotheses == 1 or core.output.yaw_valid):
        return
    if vehicle.consider(core, bank, mean_rate, mean_force, span, coasting):
        fused = _passes(core, best, vehicle.GATE)
        if fused:
            error_model.correct(core, best)
        vehicle.note_outcome(core, fused, span)
        _log(core, log, best.t, at.FROM_VEHICLE, fused)
