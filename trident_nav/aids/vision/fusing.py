"""Fuses a reading, and tells an outlier from a frozen source or a frame that has jumped."""

import math

from trident_nav._jit import Records, jitable
from trident_nav.aids.vision import (
    dispute,
    drift,
    measurements,
    memory,
    noise,
    scale,
    survey,
    yardstick,
)
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings, hypotheses
from trident_nav.estimator.aiding import fusion, held, life
from trident_nav.estimator.aiding.aid import frozen
from trident_nav.estimator.aiding.life import Life, Patience
from trident_nav.estimator.aiding.scene import Scene, lacks_fixes
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import GYRO_SCALE, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import guard, observability
from trident_nav.messages.vision import POSE

_ATTITUDE, _POSITION, _VELOCITY = range(3)
# The rest are by judgement.
_GATE = 5.0  # sigmas
_DRIFTING_PATIENCE = Patience(samples=2.0)  # a jump is common, and a new anchor costs little
FIXED_PATIENCE = Patience(seconds=1.0)
# Without fixes the IMU is believed over a source that contradicts it, but not for longer than this.
DISPUTE_PATIENCE = Patience(seconds=10.0)
_LONGEST_GAP = 3.0  # s, after which the gate is so wide that a restart might pass it
_RATE_WINDOW = 0.03  # s either side
_FROZEN = 0.5  # s; a driver may publish a pose more often than it has a new one
_PROBATION = 0.5  # s for which a new anchor must hold, before it counts as sound
_LONGEST_STEP = 0.5  # s that one reading counts for

FROZEN = frozen(POSE, "the external pose")


@jitable
def _measure(own: Tracker, scene: Scene, f: Filter, pose: Pose, part: int) -> bool:
    """True if that part is within the gate."""
    seen = scene.innovation
    if part == _ATTITUDE:
        measurements.attitude(own, scene, f, pose, seen)
    elif part == _POSITION:
        measurements.position(own, scene, f, pose, seen)
    else:
        measurements.velocity(own, scene, f, pose, seen)
    return kalman.passes(f.cov, seen, _GATE)


@jitable
def _fuse_part(
    own: Tracker, scene: Scene, bank: Records, pose: Pose, part: int, source: Life, trusted: bool
) -> bool:
    ranking, seen, fused = scene.ranking, scene.innovation, False
    best = bank[ranking.best]
    for turn in range(ranking.count):
        f = bank[hypotheses.in_turn(ranking, turn)]
        fused = _measure(own, scene, f, pose, part) and trusted
        if fused:
            # Outside manoeuvres the motion is mostly error, which would pass for a delay.
            if part != _ATTITUDE and not observability.is_excited(f):
                kalman.freeze(seen, own.delay)
            # An odometry errs most as it turns, which would pass for the gyro's scale.
            for axis in range(3 * own.settings.drifts):
                kalman.freeze(seen, GYRO_SCALE + axis)
            fusion.correct_as_witness(scene, f, 0.0)
    fusion.record(scene, source, best.t, fused)
    life.note(source, best.t, fused)
    return fused


@jitable
def _strain(scene: Scene, t: float, h: float, miss: float) -> None:
    """Without fixes, this source is what the guard judges the estimate by."""
    seen = scene.innovation
    if lacks_fixes(scene, t):
        guard.watch(scene.guard, scene.findings, t, h, seen.nis / seen.rows, miss)


@jitable
def _is_frozen(own: Tracker, scene: Scene, best: Filter, pose: Pose) -> bool:
    """A pose that repeats itself is no news, unless the vehicle is at rest or has never moved."""
    stands = vec.load(pose.pos_v, 0) == vec.load(own.latest.pos_v, 0)
    if not stands:
        own.has_moved = own.has_moved or own.latest.has_pose > 0.0
    if not (
        own.position.started
        and (stands or quat.load(pose.q_vc, 0) == quat.load(own.latest.q_vc, 0))
    ):
        return stands and own.has_moved and not scene.motion.at_rest
    agrees = _measure(own, scene, best, pose, _POSITION if stands else _ATTITUDE)
    own.has_moved = own.has_moved or not agrees
    if not agrees and best.t - own.accepted_t > _FROZEN:
        findings.report(scene.findings, FROZEN, best.t, 0.0)
    return not agrees or (stands and own.has_moved and not scene.motion.at_rest)


@jitable
def _fuse_parts(own: Tracker, scene: Scene, bank: Records, pose: Pose, h: float) -> bool:
    """Attitude and then position, and learn from each. True if the position was fused."""
    best, seen, drifts = bank[scene.ranking.best], scene.innovation, own.settings.drifts
    settled = own.accepted_t > own.anchored_t  # the first pose on a new anchor only pins it down
    # A frame that has jumped in one part has most likely moved in the other too.
    position_agrees = not drifts or _measure(own, scene, best, pose, _POSITION)
    turned = _fuse_part(own, scene, bank, pose, _ATTITUDE, own.attitude, position_agrees)
    if settled and own.attitude.rejections <= 1:  # so that one jump counts once
        noise.learn(own.noise.attitude, seen, noise.ATTITUDE_SD, turned)
    fused = _fuse_part(own, scene, bank, pose, _POSITION, own.position, turned or not drifts)
    if not settled:
        return fused
    metres = vec.norm(vec.load(seen.residual, 0)) * math.exp(-best.value[own.scale])
    miss = metres / max(best.t - own.accepted_t, h)
    own.miss = 0.0 if position_agrees and drifts else miss
    if own.position.rejections <= 1:
        if fused or own.failures:  # one jump says nothing against the estimate
            _strain(scene, best.t, h, miss)
        noise.learn(own.noise.position, seen, noise.POSITION_SD, fused)
    return fused


@jitable
def _fuse_pose(own: Tracker, scene: Scene, bank: Records, pose: Pose, h: float) -> int:
    """Returns what it wants of Python."""
    best, drifts = bank[scene.ranking.best], own.settings.drifts
    t, patience = best.t, _DRIFTING_PATIENCE if drifts else FIXED_PATIENCE
    if not own.position.started or (drifts and t - own.accepted_t > _LONGEST_GAP):
        return memory.NEW_FRAME
    fused = _fuse_parts(own, scene, bank, pose, h)
    if life.has_timed_out(own.position, t, patience):
        return memory.NEW_FRAME if drifts else memory.NEW_POSITION
    if life.has_timed_out(own.attitude, t, patience):
        return memory.NEW_ATTITUDE
    if not fused:
        return memory.NOTHING
    if own.accepted_t > own.anchored_t and t - own.anchored_t > _PROBATION:
        own.failures, own.sound_t, scene.local.fused_t = 0, t, t
    own.accepted_t = t
    if drifts:
        drift.prepare(own, scene, best, pose, h)
        noise.take_hint(own.noise, pose.stated_var, h)
    # Beside a fixed frame it is the IMU that wanders. Without fixes, nothing says that it is not.
    if scene.imu.settings.adaptive_noise and (not drifts or lacks_fixes(scene, t)):
        scene.doubt.noise_scale = own.noise.position.walk_scale
    return memory.NOTHING


@jitable
def _fuse_velocity(own: Tracker, scene: Scene, bank: Records, pose: Pose, h: float) -> None:
    best, seen = bank[scene.ranking.best], scene.innovation
    q_eb, vel_e, _ = state.navigation(best)
    turning_e = vec.cross(quat.adjoint(q_eb, vec.load(own.rate_b, 0)), vel_e)
    vec.store(
        own.accel_b, 0, quat.inverse_adjoint(q_eb, vec.sub(vec.load(best.accel_e, 0), turning_e))
    )
    if not own.velocity.started:
        life.begin(own.velocity)
    measurements.velocity(own, scene, best, pose, seen)
    if held.is_stale(own.velocity.held, scene, best, pose.cells, _GATE):
        return
    yardstick.keep(own.yardstick, own.latest, pose)
    if own.yardstick.is_misread:
        return
    if _fuse_part(own, scene, bank, pose, _VELOCITY, own.velocity, True):
        scene.local.fused_t = best.t
    miss = vec.norm(vec.load(seen.residual, 0))
    if seen.spread[0, 0] < 2.0 * seen.noise[0]:  # or else the miss is mostly the filter's
        noise.learn_velocity(own.noise, seen)
    _strain(scene, best.t, h, miss)
    own.miss = miss
    if life.has_timed_out(own.velocity, best.t, DISPUTE_PATIENCE):
        life.pardon(own.velocity)
        own.wants = memory.GIVE_WAY


@jitable
def fuse(own: Tracker, scene: Scene, bank: Records, pose: Pose) -> bool:
    best = bank[scene.ranking.best]
    own.wants = memory.NOTHING
    if own.needs_priors or best.anchor_t == own.changed_t:  # a change waits for the next step
        return own.needs_priors
    h = min(abs(pose.t - own.latest.t), _LONGEST_STEP)
    vec.store(own.rate_b, 0, buffer.mean_rate(scene.imu, best, _RATE_WINDOW))
    if not pose.has_pose:
        _fuse_velocity(own, scene, bank, pose, h)
    elif not _is_frozen(own, scene, best, pose):
        own.wants = _fuse_pose(own, scene, bank, pose, h)
        yardstick.keep(own.yardstick, own.latest, pose)
        survey.keep(own.survey, pose)
    own.unreviewed += 1
    if own.unreviewed >= survey.BATCH and own.wants == memory.NOTHING:
        own.wants = memory.REVIEW
    own.latest = pose
    narrow = own.scale_sd < scale.WIDE_SD and noise.is_learned(own.noise, pose.has_pose > 0.0)
    narrow = narrow and dispute.can_judge(scene, best.t)
    if dispute.judge(own, scene, best.t, h):
        own.wants = memory.PARDON
    if not (own.settings.drifts and (lacks_fixes(scene, best.t) or own.undisputed_t < best.t)):
        _, _, pos_e = state.navigation(best)
        vec.store(own.placed_e, 0, pos_e)
    if scale.watch(own.scale_check, scene, bank, own.scale, narrow):
        own.wants = memory.OPEN_SCALE
    if scale.is_cleared(own.scale_check, scene, best, own.scale):
        own.scale_sd = own.given_scale_sd
    return own.wants != memory.NOTHING
