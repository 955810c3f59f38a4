"""What happens at each fix: its velocity and its position are fused, and their noise is learned."""

import math

from trident_nav._jit import Records, inlined, jitable
from trident_nav._structs import copy
from trident_nav.aids.gnss import measurements, noise, window
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.receiver import Receiver
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import fixes, fusion, local, resets, timing
from trident_nav.estimator.aiding.kinds import ABSOLUTE, PRIMARY, UNBIASED, WHITE
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity import imu_noise

_ROUNDING_SHARE = 0.5  # of a position's noise, beyond which that is mostly rounding

_fuse_velocity = fusion.fuser(measurements.velocity)
_fuse_position = fusion.fuser(measurements.position)


@jitable
def _learn_of_imu(scene: Scene, t: float) -> None:
    """With a local source, a lasting miss is the receiver's or that source's, and not the IMU's."""
    if scene.imu.settings.adaptive_noise and not local.carries(scene.local, t):
        imu_noise.learn(scene.imu_noise, scene.innovation)


@jitable
def _motion(own: Receiver, f: Filter) -> tuple[Vec, Vec]:
    vel_e, accel_e, _ = window.motion_at(own.window, f, own.window.t)
    return vel_e, accel_e


_follow_noise = timing.noise_follower(_motion)


@inlined
def _take_velocity(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> None:
    kind, latest = UNBIASED + ABSOLUTE + WHITE + PRIMARY * (not own.velocity.offset), scene.fixes
    _fuse_velocity(own, scene, bank, fix, own.velocity, own.settings.gate, kind)
    if not scene.faults.pauses_learning:
        _learn_of_imu(scene, own.velocity.t)
        if scene.imu.settings.adaptive_noise:
            noise.learn_velocity_scale(own.noise, scene.innovation)
    if not own.velocity.offset:
        fixes.average_velocity(latest, vec.load(fix.vel_n, 0), fix.vel_var[EAST])


@inlined
def _take_position(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> None:
    best, seen, latest, source = (
        bank[scene.ranking.best],
        scene.innovation,
        scene.fixes,
        own.position,
    )
    is_alone = not latest.has_velocity or own.velocity.offset > 0
    kind = UNBIASED + ABSOLUTE + WHITE * (not latest.has_velocity) + PRIMARY * is_alone
    accepted = _fuse_position(own, scene, bank, fix, source, own.settings.gate, kind)
    if not fix.has_height:  # the height that stands in is never held against the receiver
        source.miss[UP] = 0.0
    # Once a fault's offset has taken up a wrong height, the level position is used as before.
    if accepted or (source.offset and not (source.far[EAST] or source.far[NORTH])):
        latest.fused_t = best.t
    if accepted and not scene.faults.pauses_learning:
        # Rounding keeps its sign from fix to fix, which would be held against the IMU.
        if is_alone and fix.step_var[EAST] <= _ROUNDING_SHARE * seen.noise[EAST]:
            _learn_of_imu(scene, best.t)
        if own.settings.correlation_time > 0.0:
            noise.learn_white_share(own.noise, seen)
            if fix.has_height and math.isnan(fix.vel_n[UP]):
                noise.learn_swell(own.noise, seen)


@jitable
def fuse(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    """Velocity first: it mends the drift that would otherwise shut the gate on position."""
    best, latest = bank[scene.ranking.best], scene.fixes
    if not (fix.has_position or has_velocity(fix)):
        return False
    returns = fix.t - latest.stamp > resets.OUTAGE_TIME and fix.has_position and fix.has_height
    fixes.hear(latest, fix.t)
    own.latest, latest.has_velocity = fix, has_velocity(fix)
    window.look_around(own.window, scene.imu, best, fix.t - best.value[own.delay], latest.wait)
    copy(own.window.force_b, latest.force_b, 3)
    if returns:
        measurements.position(own, scene, best, fix, scene.innovation)
        if resets.is_adrift(scene, best):
            own.reset = resets.AFRESH
            return True
    _follow_noise(own, scene, bank, own.window.force_var)
    if latest.has_velocity:
        _take_velocity(own, scene, bank, fix)
    if fix.has_position:
        _take_position(own, scene, bank, fix)
    if scene.ranking.count > 1:
        hypotheses.rank(scene.ranking, bank, scene.correction)
    own.reset = resets.due(scene, own.position, own.velocity) if fix.has_position else resets.NONE
    return own.reset != resets.NONE or (best.t < latest.guessed_until and fix.has_position > 0.0)
