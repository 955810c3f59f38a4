"""What happens at each fix: its velocity and its position are fused, and their noise is learned."""

import math

from trident_nav._jit import Records, inlined, jitable
from trident_nav._structs import copy
from trident_nav.aids.gnss import measurements, noise, window
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.joining import DATUM_SIGMAS
from trident_nav.aids.gnss.receiver import Receiver
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator import findings, hypotheses
from trident_nav.estimator.aiding import fixes, fusion, local, resets, timing
from trident_nav.estimator.aiding.kinds import ABSOLUTE, PRIMARY, SECONDED, UNBIASED, WHITE
from trident_nav.estimator.aiding.scene import Scene, imu_of
from trident_nav.estimator.filter import kalman
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity import imu_noise

_ROUNDING_SHARE = 0.5  # of a position's noise, beyond which that is mostly rounding
_OTHER_GRADE = 3.0  # the factor on a stated sigma of which the user is told

_ACCURACY = findings.declare(
    "info",
    "gnss_accuracy",
    "the receiver's stated sigma has gone to {value:.2f} m, as when RTK is gained or lost",
    is_event=True,
)

_fuse_velocity = fusion.fuser(measurements.velocity)
_fuse_position = fusion.fuser(measurements.position)


@jitable
def _is_followed(own: Receiver, scene: Scene) -> bool:
    return own.instance == scene.fixes.followed


@jitable
def _kind(own: Receiver, scene: Scene, bank: Records) -> int:
    other, t = fixes.other(own.instance), bank[scene.ranking.best].t
    is_seconded = scene.fixes.agrees[other] > 0.0 and fixes.is_sound(scene.fixes, other, t)
    return UNBIASED + ABSOLUTE + SECONDED * is_seconded


@jitable
def _learn_of_imu(own: Receiver, scene: Scene, t: float) -> None:
    """With a local source, a lasting miss is the receiver's or that source's, and not the IMU's."""
    is_judge = _is_followed(own, scene) and not local.carries(scene.local, t)
    if scene.imu.settings.adaptive_noise and is_judge:
        imu_noise.learn(scene.imu_noise, scene.innovation)


@jitable
def _motion(own: Receiver, f: Filter) -> tuple[Vec, Vec]:
    vel_e, accel_e, _ = window.motion_at(own.window, f, own.window.t)
    return vel_e, accel_e


_follow_noise = timing.noise_follower(_motion)


@inlined
def _take_velocity(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> None:
    is_primary = _is_followed(own, scene) and not own.velocity.offset
    kind = _kind(own, scene, bank) + WHITE + PRIMARY * is_primary
    _fuse_velocity(own, scene, bank, fix, own.velocity, own.settings.gate, kind)
    if not scene.faults.pauses_learning:
        _learn_of_imu(own, scene, own.velocity.t)
        if scene.imu.settings.adaptive_noise:
            noise.learn_velocity_scale(own.noise, scene.innovation)
    if is_primary:
        fixes.average_velocity(scene.fixes, vec.load(fix.vel_n, 0), fix.vel_var[EAST])


@inlined
def _take_position(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> None:
    best, seen, latest, source = (
        bank[scene.ranking.best],
        scene.innovation,
        scene.fixes,
        own.position,
    )
    is_alone = not has_velocity(fix) or own.velocity.offset > 0
    is_primary = is_alone and _is_followed(own, scene)
    kind = _kind(own, scene, bank) + WHITE * (not has_velocity(fix)) + PRIMARY * is_primary
    accepted = _fuse_position(own, scene, bank, fix, source, own.settings.gate, kind)
    if not fix.has_height:  # the height that stands in is never held against the receiver
        source.miss[UP] = 0.0
    # Once a fault's offset has taken up a wrong height, the level position is used as before.
    if accepted or (source.offset and not (source.far[EAST] or source.far[NORTH])):
        latest.fused_t = latest.accepted_t[own.instance] = best.t
    if accepted and not scene.faults.pauses_learning:
        # Rounding keeps its sign from fix to fix, which would be held against the IMU.
        if is_alone and fix.step_var[EAST] <= _ROUNDING_SHARE * seen.noise[EAST]:
            _learn_of_imu(own, scene, best.t)
        if own.settings.correlation_time > 0.0:
            noise.learn_white_share(own.noise, seen)
            if fix.has_height and math.isnan(fix.vel_n[UP]):
                noise.learn_swell(own.noise, seen)


@jitable
def expect(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    """True if the fix brings a new lasting error, which the filters get with their next step."""
    shared, before_var = scene.fixes, own.noise.error_var[EAST]
    if not (own.settings.correlation_time > 0.0 and shared.has_joined[own.instance]):
        return False
    is_new = noise.expect(own.noise, fix.pos_var, bank[scene.ranking.best].anchor_t)
    copy(own.noise.error_var, shared.error_vars[own.instance], 3)
    least, most = min(before_var, fix.pos_var[EAST]), max(before_var, fix.pos_var[EAST])
    if shared.has_joined[fixes.other(own.instance)] and 0.0 < _OTHER_GRADE**2 * least < most:
        own.is_new = True
        findings.report(scene.findings, _ACCURACY, fix.t, math.sqrt(fix.pos_var[EAST]))
    return is_new


@jitable
def _has_other_datum(own: Receiver, scene: Scene, best: Filter, fix: Fix) -> bool:
    """For the first position of a receiver that has joined, or is of another grade than it was."""
    seen, is_far = scene.innovation, False
    measurements.position(own, scene, best, fix, seen)
    kalman.weigh(best.cov, seen)
    for i in range(3):
        own.position.miss[i] = seen.residual[i] * (i != UP or fix.has_height)
        is_far |= seen.residual[i] ** 2 > DATUM_SIGMAS**2 * seen.spread[i, i]
        is_far |= best.value[own.datum + i] != 0.0
    own.is_new, own.position.t = False, best.t
    return is_far and fixes.is_sound(scene.fixes, fixes.other(own.instance), best.t)


@jitable
def fuse(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    """Velocity first: it mends the drift that would otherwise shut the gate on position."""
    best, latest = bank[scene.ranking.best], scene.fixes
    if not (fix.has_position or has_velocity(fix)):
        return False
    if not latest.has_joined[own.instance]:
        own.reset = resets.JOIN
        return True
    # Two receivers may give fixes of one moment, and then no step has come before the second.
    if latest.has_joined[fixes.other(own.instance)] and expect(own, scene, bank, fix):
        return False
    wait = fixes.hear(latest, own.instance, fix.t, best.t)
    own.latest = fix
    if _is_followed(own, scene):
        latest.has_velocity, latest.error = has_velocity(fix), own.error
    moment = measurements.moment_of(own, best, fix)
    window.look_around(own.window, imu_of(scene, best), best, moment, latest.wait)
    copy(own.window.force_b, latest.force_b, 3)
    if wait > resets.OUTAGE_TIME and fix.has_position and fix.has_height:
        measurements.position(own, scene, best, fix, scene.innovation)
        if resets.is_adrift(scene, best):
            own.reset = resets.AFRESH
            return True
    if own.is_new and fix.has_position and _has_other_datum(own, scene, best, fix):
        own.reset = resets.DATUM
        return True
    _follow_noise(own, scene, bank, own.window.force_var)
    if has_velocity(fix):
        _take_velocity(own, scene, bank, fix)
    if fix.has_position:
        _take_position(own, scene, bank, fix)
    latest.agrees[own.instance] = not own.position.rejections + own.velocity.rejections
    if scene.ranking.count > 1:
        hypotheses.rank(scene.ranking, bank, scene.correction)
    due = resets.due(scene, own.instance, own.position, own.velocity)
    own.reset = due if fix.has_position else resets.NONE
    may_level = best.t < latest.guessed_until and fix.has_position > 0.0
    return own.reset != resets.NONE or (may_level and _is_followed(own, scene))
