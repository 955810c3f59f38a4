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
from trident_nav.algebra.vector import X
from trident_nav.estimator import findings, repeats
from trident_nav.estimator.aiding import fixes, fusion, held, local, status
from trident_nav.estimator.aiding.aid import frozen
from trident_nav.estimator.aiding.kinds import DISTRUSTED, PRIMARY, RESTARTS, UNBIASED, WHITE
from trident_nav.estimator.aiding.scene import Scene, imu_of, is_under_way, lacks_fixes
from trident_nav.estimator.aiding.status import Timeout
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import GYRO_SCALE, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import imu_noise, observability
from trident_nav.estimator.thresholds import LONG_TIMEOUT
from trident_nav.messages.vision import POSE

# These are by judgement.
_GATE = 5.0  # sigmas
_DRIFTING_TIMEOUT = Timeout(samples=2.0)  # a jump is common, and a new anchor costs little
FIXED_TIMEOUT = Timeout(seconds=1.0)
# Without fixes the IMU is believed over a source that contradicts it, but not for longer than this.
DISPUTE_TIMEOUT = Timeout(seconds=LONG_TIMEOUT)
_LONGEST_GAP = 3.0  # s, after which the gate is so wide that a restart might pass it
_FROZEN = 0.5  # s; a driver may publish a pose more often than it has a new one
_PROBATION = 0.5  # s for which a new anchor must hold, before it counts as sound
_REVERSE_SIGMAS = 2.0  # by which the estimate must be going backwards, for a speed to be taken so
_LONGEST_STEP = 0.5  # s that one reading counts for

FROZEN = frozen(POSE, "the external pose")
_NOISY = findings.declare(
    "warning",
    "vision_noisy",
    "the external velocity's noise has risen to {value:.1f} m/s, so it is given less weight. "
    "Check its sensor, or the wheels' grip",
)


@jitable
def _agrees(own: Tracker, scene: Scene, f: Filter, pose: Pose, of_position: bool) -> bool:
    """Whether its position, or else its attitude, is within the gate."""
    if of_position:
        measurements.position(own, scene, f, pose, scene.innovation)
    else:
        measurements.attitude(own, scene, f, pose, scene.innovation)
    return kalman.passes(f.cov, scene.innovation, _GATE)


@jitable
def _restrict_attitude(own: Tracker, scene: Scene, f: Filter, seen: Innovation) -> None:
    """An odometry errs most as it turns, which would pass for the gyro's scale."""
    for axis in range(3 * own.settings.drifts):
        kalman.freeze(seen, GYRO_SCALE + axis)


@jitable
def _restrict_motion(own: Tracker, scene: Scene, f: Filter, seen: Innovation) -> None:
    """Outside manoeuvres the motion is mostly error, which would pass for a delay."""
    _restrict_attitude(own, scene, f, seen)
    if not observability.is_excited(f):
        kalman.freeze(seen, own.delay)


_fuse_attitude = fusion.fuser(measurements.attitude, _restrict_attitude)
_fuse_position = fusion.fuser(measurements.position, _restrict_motion)
_fuse_twist = fusion.fuser(measurements.velocity, _restrict_motion)


@jitable
def _kind_of_motion(own: Tracker, scene: Scene, t: float) -> int:
    """Between two local sources only the IMU can judge, and it does so by small innovations."""
    has_rival = fixes.have_ended(scene.fixes, t) and local.hears_another(
        scene.local, own.instance, t
    )
    return UNBIASED + RESTARTS + PRIMARY * lacks_fixes(scene, t) + WHITE * has_rival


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
    agrees = _agrees(own, scene, best, pose, stands)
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
    position_agrees = not drifts or own.position.offset > 0 or _agrees(own, scene, best, pose, True)
    kind = UNBIASED + RESTARTS + DISTRUSTED * (not position_agrees)
    turned = _fuse_attitude(own, scene, bank, pose, own.attitude, _GATE, kind)
    if settled and own.attitude.rejections <= 1:  # so that one jump counts once
        noise.learn(own.noise.attitude, seen, noise.ATTITUDE_SD, turned)
    kind = _kind_of_motion(own, scene, best.t) + DISTRUSTED * (drifts and not turned)
    fused = _fuse_position(own, scene, bank, pose, own.position, _GATE, kind)
    if not settled:
        return fused
    metres = vec.norm(vec.load(seen.residual, 0)) * math.exp(-best.value[own.scale])
    miss = metres / max(best.t - own.accepted_t, h)
    own.miss = 0.0 if position_agrees and drifts else miss
    if own.position.rejections <= 1:
        noise.learn(own.noise.position, seen, noise.POSITION_SD, fused)
    return fused


@jitable
def _fuse_pose(own: Tracker, scene: Scene, bank: Records, pose: Pose, h: float) -> int:
    """Returns what it wants of Python."""
    best, drifts = bank[scene.ranking.best], own.settings.drifts
    t, timeout = best.t, _DRIFTING_TIMEOUT if drifts else FIXED_TIMEOUT
    if not own.position.started or (drifts and t - own.accepted_t > _LONGEST_GAP):
        return memory.NEW_FRAME
    fused = _fuse_parts(own, scene, bank, pose, h)
    if not own.position.offset and status.has_timed_out(own.position, t, timeout):
        return memory.NEW_FRAME if drifts else memory.NEW_POSITION
    if dispute.has_steadied(own, scene, t):
        return memory.NEW_FRAME
    if status.has_timed_out(own.attitude, t, timeout):
        return memory.NEW_ATTITUDE
    if not fused:
        own.accepted_t = (
            t if own.position.offset else own.accepted_t
        )  # the offset keeps track of it
        return memory.NOTHING
    if own.accepted_t > own.anchored_t and t - own.anchored_t > _PROBATION:
        own.failures, own.sound_t = 0, t
        local.accept(scene.local, own.instance, t)
    own.accepted_t = t
    if drifts:
        drift.prepare(own, scene, best, pose, h)
        noise.take_hint(own.noise, pose.stated_var, h)
    # Beside a fixed frame it is the IMU that wanders. Without fixes, nothing says that it is not.
    is_judge = local.leader(scene.local, t) == own.instance and (
        not drifts or lacks_fixes(scene, t)
    )
    if scene.imu.settings.adaptive_noise and is_judge:
        imu_noise.take_scale(scene.imu_noise, own.noise.position.walk_scale)
    return memory.NOTHING


@jitable
def _give_sign(own: Tracker, scene: Scene, best: Filter, pose: Pose) -> None:
    """A speedometer reads the same in reverse. One that has never been negative may be such."""
    speed, sideways, vertical = vec.load(pose.vel_c, 0)
    own.is_signed |= speed < 0.0 or sideways != 0.0 or vertical != 0.0
    if own.is_signed or speed == 0.0:
        return
    seen = scene.innovation
    measurements.velocity(own, scene, best, pose, seen)
    kalman.weigh(best.cov, seen)
    expected, expected_var = speed - seen.residual[X], seen.spread[X, X] - seen.noise[X]
    if expected < 0.0 and expected**2 > _REVERSE_SIGMAS**2 * expected_var:
        pose.vel_c[X] = -speed


@jitable
def _fuse_velocity(own: Tracker, scene: Scene, bank: Records, pose: Pose, h: float) -> None:
    best, seen = bank[scene.ranking.best], scene.innovation
    q_eb, vel_e, _ = state.navigation(best)
    turning_e = vec.cross(quat.adjoint(q_eb, vec.load(own.rate_b, 0)), vel_e)
    vec.store(
        own.accel_b, 0, quat.inverse_adjoint(q_eb, vec.sub(vec.load(best.accel_e, 0), turning_e))
    )
    if not own.velocity.started:
        status.begin(own.velocity)
    speed = vec.norm(vec.load(pose.vel_c, 0))
    stands = speed == 0.0  # as wheels do, however the vehicle shakes
    # A velocity that freezes near the truth shows in no innovation, but its noise is gone.
    # The slice makes a plain array, or else numba would compile the check a second time.
    if repeats.watch_aid(own.velocity_cells[:], pose.t, speed, stands, is_under_way(scene.motion)):
        findings.report(scene.findings, FROZEN, best.t, 0.0)
        return
    _give_sign(own, scene, best, pose)
    measurements.velocity(own, scene, best, pose, seen)
    digest = held.digest_of(pose.cells)
    if not stands and held.is_stale(own.velocity.held, scene, best, digest, _GATE):
        return
    yardstick.keep(own.yardstick, own.latest, pose)
    if own.yardstick.is_misread:
        return
    kind = _kind_of_motion(own, scene, best.t)
    if _fuse_twist(own, scene, bank, pose, own.velocity, _GATE, kind):
        local.accept(scene.local, own.instance, best.t)
    miss = vec.norm(vec.load(seen.residual, 0))
    if seen.spread[0, 0] < 2.0 * seen.noise[0]:  # or else the miss is mostly the filter's
        noise.learn_velocity(own.noise, seen)
    if noise.has_turned_noisy(own.noise) and local.has_company(scene.local, own.instance, best.t):
        findings.report(scene.findings, _NOISY, best.t, math.sqrt(own.noise.velocity_var))
    own.miss = miss
    if status.has_timed_out(own.velocity, best.t, DISPUTE_TIMEOUT):
        status.readmit(own.velocity)
        own.wants = memory.GIVE_WAY


@jitable
def fuse(own: Tracker, scene: Scene, bank: Records, pose: Pose) -> bool:
    best = bank[scene.ranking.best]
    own.wants, scene.local.heard_t[own.instance] = memory.NOTHING, best.t
    if own.needs_priors or best.anchor_t == own.changed_t:  # a change waits for the next step
        return own.needs_priors
    h = min(abs(pose.t - own.latest.t), _LONGEST_STEP)
    vec.store(own.rate_b, 0, buffer.mean_rate(imu_of(scene, best), best))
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
