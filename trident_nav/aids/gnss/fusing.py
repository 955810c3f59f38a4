"""Fuses a fix. No fix is simply let in or shut out: its weight falls as its residual grows."""

import math

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._structs import copy, fill
from trident_nav.aids.gnss import (
    dispute,
    integrity,
    measurements,
    noise,
    slip,
    staleness,
    window,
    witness,
)
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.receiver import SOUND, WRONG_YAW, Receiver
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, UP
from trident_nav.estimator import findings, hypotheses
from trident_nav.estimator.aiding import fixes, fusion, local
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, POS, VEL, Filter
from trident_nav.estimator.integrity import guard, observability, yaw_check

_LEAST_WEIGHT = 1e-6  # below which a fix would move nothing
_SLIPPING_TIME = 1.0  # s that a wrong velocity takes to be found, by judgement
_ROUNDING_SHARE = 0.5  # of a position's noise, beyond which that is mostly rounding
_COURSE_SPEED = 0.5  # m/s, well above the lasting error of a receiver's velocity
_NOTABLE_RUN = 2  # rejections of height in a row

_HEIGHT_REJECTED = findings.declare(
    "warning",
    "gnss_height_rejected",
    "GNSS height rejected: {value:.1f} m from the estimate. The rest of the fix is used",
)


@jitable
def _has_course(scene: Scene, f: Filter) -> bool:
    """A local source gives velocity in the body's axes, so that even a steady one shows yaw."""
    _, vel_e, pos_e = state.navigation(f)
    moves = vec.level_norm(earth.in_enu(pos_e, vel_e)) > _COURSE_SPEED
    return moves and local.carries(scene.local, f.t)


@jitable
def _fuse_part(
    own: Receiver, scene: Scene, bank: Records, fix: Fix, is_velocity: bool, trusted: bool
) -> bool:
    """True if the best filter found that part within its gate, or only a small step beyond."""
    ranking, seen, gate, fused = scene.ranking, scene.innovation, own.settings.gate, False
    best = bank[ranking.best]
    shows_yaw = ranking.count > 1 and (observability.is_excited(best) or _has_course(scene, best))
    for turn in range(ranking.count):
        f, small_step = bank[hypotheses.in_turn(ranking, turn)], False
        if is_velocity:
            measurements.velocity(own, scene, f, fix, seen)
        else:
            measurements.position(own, scene, f, fix, seen)
            small_step = integrity.is_small_step(fix, vec.load(seen.residual, 0))
        fused = (kalman.passes(f.cov, seen, gate) or small_step) and trusted
        if shows_yaw and trusted:
            f.log_weight += hypotheses.log_likelihood(seen)
        # The chance that it is sound: a half at the gate, and 0.99 for an ordinary one.
        weight = 1.0 / (1.0 + (seen.nis / gate**2) ** 2)
        if trusted and weight > _LEAST_WEIGHT:
            # The filter may be the one that is wrong, so the choice between the two leaves
            # variance, as in probabilistic data association. But a leap of position is always
            # the receiver's.
            doubt = (1.0 - weight) / weight if small_step or is_velocity else 0.0
            kalman.discount(seen, weight)
            fusion.correct_as_witness(scene, f, doubt)
            kalman.discount(seen, 1.0 / weight)  # the log and the checks need the true spread
        if is_velocity and not fused and scene.imu.settings.adaptive_noise:
            integrity.doubt_tilt(own, f, vec.load(seen.residual, 0), scene.fixes.period)
    fusion.record(scene, own.velocity if is_velocity else own.position, best.t, fused)
    return fused


@jitable
def _learn_of_imu(own: Receiver, scene: Scene, best: Filter, seen: Innovation) -> None:
    """From an innovation of velocity, or of position where there is none."""
    miss_n = vec.load(seen.residual, 0)
    # No yaw explains a large miss that is mostly vertical.
    if not (seen.nis > own.settings.gate**2 and abs(miss_n[UP]) > vec.level_norm(miss_n)):
        antenna_e = vec.load(own.latest.antenna_e, 0)
        yaw_check.watch(own.yaw_check, best, seen, antenna_e, scene.fixes.period)
    # With a local source, a lasting miss is the receiver's or that source's, and not the IMU's.
    if scene.imu.settings.adaptive_noise and not local.carries(scene.local, best.t):
        noise.learn_imu_noise(own.noise, scene.doubt, seen)


@jitable
def _judge_yaw(own: Receiver, scene: Scene, best: Filter, turn: float) -> int:
    if scene.ranking.count > 1:
        yaw_check.pause(own.yaw_check)
        return SOUND
    kalman.widen_along(best.cov, ATT, state.up_in_body(best), guard.doubt_turn(scene.guard, turn))
    wrong = yaw_check.is_wrong(own.yaw_check, best, turn, scene.fixes.period)
    return WRONG_YAW if wrong and not scene.ranking.yaw_given else SOUND


@jitable
def _disown_velocity(own: Receiver, scene: Scene, bank: Records) -> None:
    """The slip was the velocity's, and the filter may have followed it for some way."""
    slip_n = vec.load(own.witness.slip.sum_n, 0)
    vec.store(own.dispute.slip.sum_n, 0, vec.sub(vec.load(own.dispute.slip.sum_n, 0), slip_n))
    for i in range(scene.ranking.count):
        for axis in range(3):
            bank[i].cov[VEL + axis, VEL + axis] += vec.dot(slip_n, slip_n) / _SLIPPING_TIME**2
            bank[i].cov[POS + axis, POS + axis] += vec.dot(slip_n, slip_n)


@jitable
def _screen(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> None:
    """Blank a velocity that is not to be used. `own.staleness.position` says if the position is."""
    stale = own.staleness
    staleness.judge(stale, scene, fix, bank[scene.ranking.best].t)
    if stale.velocity:
        fill(fix.vel_n, math.nan)
    if stale.position:
        return
    h, step_n = min(abs(fix.t - own.compared.t), slip.LONGEST_STEP), slip.between(own.compared, fix)
    slip.carry(own.witness.slip, own.compared, fix)
    slip.carry(own.dispute.slip, own.compared, fix)
    own.compared = fix
    slip.add(own.witness.slip, step_n, fix, h, True)
    dispute.add(own.dispute, vec.ZERO if witness.ignores_velocity(own.witness) else step_n, fix, h)
    if witness.judge(own.witness, scene.findings, fix, own.noise.white_share):
        _disown_velocity(own, scene, bank)
    if witness.ignores_velocity(own.witness):
        fill(fix.vel_n, math.nan)
    fixes.keep(scene.fixes, fix.t, vec.load(fix.antenna_e, 0), vec.load(fix.vel_n, 0))


@jitable
def _fuse_velocity(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    best, seen, latest = bank[scene.ranking.best], scene.innovation, scene.fixes
    fused = _fuse_part(own, scene, bank, fix, is_velocity=True, trusted=True)
    miss_n = vec.load(seen.residual, 0)
    own.trouble = integrity.judge_velocity(own, best.t, miss_n, fused)
    _strain(scene, best.t)
    if fused or not integrity.is_velocity_glitch(own.track, miss_n):
        _learn_of_imu(own, scene, best, seen)
        if scene.imu.settings.adaptive_noise:
            noise.learn_velocity_scale(own.noise, seen)
    fixes.average_miss(latest, latest.vel_miss_n, miss_n, fix.vel_var)
    fixes.average_velocity(latest, vec.load(fix.vel_n, 0), fix.vel_var[EAST])
    return fused


@jitable
def _strain(scene: Scene, t: float) -> None:
    """Show the guard the innovation in hand."""
    seen, miss = scene.innovation, vec.norm(vec.load(scene.innovation.residual, 0))
    guard.watch(scene.guard, scene.findings, t, scene.fixes.period, seen.nis / seen.rows, miss)


@jitable
def _fuse_position(
    own: Receiver, scene: Scene, bank: Records, fix: Fix, velocity_fused: bool
) -> None:
    best, seen, latest = bank[scene.ranking.best], scene.innovation, scene.fixes
    t, own.level_only = best.t, False
    measurements.position(own, scene, best, fix, seen)
    kalman.weigh(best.cov, seen)
    miss_n, trusted = vec.load(seen.residual, 0), not integrity.on_probation(own, latest, t)
    own.level_only = integrity.is_height_alone(own, seen, fix)
    fused = _fuse_part(own, scene, bank, fix, is_velocity=False, trusted=trusted)
    if fused:
        latest.fused_t = t
        # Rounding keeps its sign from fix to fix, which would be held against the IMU.
        if not (latest.has_velocity or fix.step_var[EAST] > _ROUNDING_SHARE * seen.noise[EAST]):
            _learn_of_imu(own, scene, best, seen)
        if own.settings.correlation_time > 0.0:
            noise.learn_white_share(own.noise, seen)
    if own.trouble == SOUND:
        own.trouble = integrity.judge_position(own, t, miss_n, fused, velocity_fused)
    if own.level_only and own.whole_life.rejections >= _NOTABLE_RUN:
        findings.report(scene.findings, _HEIGHT_REJECTED, t, abs(miss_n[UP]))
    # A miss that stays as it is says that the receiver has leapt, and nothing against the filter.
    if fused or not integrity.is_steady(own, miss_n):
        wander_n = earth.in_enu(vec.load(fix.antenna_e, 0), vec.load(best.value, own.error))
        fixes.average_miss(latest, latest.pos_miss_n, vec.add(miss_n, wander_n), fix.pos_var)
        if not latest.has_velocity:
            _strain(scene, t)
    whole = fused and not own.level_only
    witness.hear(own.witness, fix.t, latest.has_velocity and not velocity_fused, not whole)
    dispute.judge(own.dispute, scene, fix, miss_n, fused, whole)
    dispute.publish(own.dispute, scene, witness.unsettled(own.witness, fix.t))


@jitable
def fuse(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    """Velocity first: it mends the drift that would otherwise shut the gate on position."""
    best, latest = bank[scene.ranking.best], scene.fixes
    _screen(own, scene, bank, fix)
    if own.staleness.position and not has_velocity(fix):
        return False
    q_before, own.trouble = state.attitude(best), SOUND
    integrity.compare(own.track, latest, own.latest, fix)
    own.latest, latest.has_velocity = fix, has_velocity(fix)
    window.look_around(own.window, scene.imu, best, fix.t - best.value[own.delay], latest.wait)
    copy(own.window.force_b, latest.force_b, 3)

    velocity_fused = False
    if not latest.has_velocity:
        fill(latest.vel_miss_n, 0.0)
    if latest.has_velocity:
        velocity_fused = _fuse_velocity(own, scene, bank, fix)
    elif has_velocity(own.compared) and not own.staleness.position:  # it is ignored
        measurements.velocity(own, scene, best, own.compared, scene.innovation)
        kalman.weigh(best.cov, scene.innovation)
        fusion.record(scene, own.velocity, best.t, False)
    if not own.staleness.position:
        _fuse_position(own, scene, bank, fix, velocity_fused)
    if own.trouble == SOUND:
        own.trouble = _judge_yaw(own, scene, best, state.yaw_since(best, q_before))
    if scene.ranking.count > 1:
        hypotheses.rank(scene.ranking, bank, scene.correction)
    guard.suspect_gyro(scene.guard, best.t)
    return own.trouble != SOUND
