"""Fuses a fix. No fix is simply let in or shut out: its weight falls as its residual grows."""

from trident_nav._jit import Records, jitable
from trident_nav._structs import copy
from trident_nav.aids.gnss import integrity, measurements, noise, window
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.receiver import SOUND, WRONG_YAW, Receiver
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import EAST, UP
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import fixes, fusion
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity import observability, yaw_check

_LEAST_WEIGHT = 1e-6  # below which a fix would move nothing


@jitable
def _fuse_part(
    own: Receiver, scene: Scene, bank: Records, fix: Fix, is_velocity: bool, trusted: bool
) -> bool:
    """True if the best filter found that part within its gate, or only a small step beyond."""
    ranking, seen, gate, fused = scene.ranking, scene.innovation, own.settings.gate, False
    best = bank[ranking.best]
    shows_yaw = ranking.count > 1 and observability.is_excited(best)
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
            # Outside manoeuvres the acceleration is mostly error, which would pass for a delay.
            if not observability.is_excited(f):
                kalman.freeze(seen, own.delay)
                kalman.freeze(seen, own.lead)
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
    if scene.imu.settings.adaptive_noise:
        noise.learn_imu_noise(own.noise, scene.doubt, seen)


@jitable
def _judge_yaw(own: Receiver, scene: Scene, best: Filter, q_before: Quat) -> int:
    if scene.ranking.count > 1:
        yaw_check.pause(own.yaw_check)
        return SOUND
    wrong = yaw_check.is_wrong(own.yaw_check, best, q_before, scene.fixes.period)
    return WRONG_YAW if wrong and not scene.ranking.yaw_given else SOUND


@jitable
def fuse(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    """Velocity first: it mends the drift that would otherwise shut the gate on position."""
    best, seen, latest = bank[scene.ranking.best], scene.innovation, scene.fixes
    t, q_before, trouble, velocity_fused = best.t, state.attitude(best), SOUND, False
    integrity.compare(own.track, latest, own.latest, fix)
    own.latest, latest.has_velocity = fix, has_velocity(fix)
    window.look_around(own.window, scene.imu, best, fix.t - best.value[own.delay], latest.wait)
    copy(own.window.force_b, latest.force_b, 3)

    if latest.has_velocity:
        velocity_fused = _fuse_part(own, scene, bank, fix, is_velocity=True, trusted=True)
        miss_n = vec.load(seen.residual, 0)
        trouble = integrity.judge_velocity(own, t, miss_n, velocity_fused)
        if velocity_fused or not integrity.is_velocity_glitch(own.track, miss_n):
            _learn_of_imu(own, scene, best, seen)
            if scene.imu.settings.adaptive_noise:
                noise.learn_velocity_scale(own.noise, seen)
        fixes.average_velocity(latest, vec.load(fix.vel_n, 0), fix.vel_var[EAST])

    trusted = not integrity.on_probation(own, latest, t)
    fused = _fuse_part(own, scene, bank, fix, is_velocity=False, trusted=trusted)
    if fused:
        latest.fused_t = t
        if not latest.has_velocity:
            _learn_of_imu(own, scene, best, seen)
        if own.settings.correlation_time > 0.0:
            noise.learn_white_share(own.noise, seen)

    if trouble == SOUND:
        miss_n = vec.load(seen.residual, 0)
        trouble = integrity.judge_position(own, t, miss_n, fused, velocity_fused)
    if trouble == SOUND:
        trouble = _judge_yaw(own, scene, best, q_before)
    if scene.ranking.count > 1:
        hypotheses.rank(scene.ranking, bank, scene.correction)
    own.trouble = trouble
    return trouble != SOUND
