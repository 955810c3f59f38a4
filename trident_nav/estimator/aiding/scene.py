"""All that an aid is shown besides its own memory and the filters. No aid sees another."""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import fixes, local
from trident_nav.estimator.aiding.air import Air
from trident_nav.estimator.aiding.bounds import Bounds
from trident_nav.estimator.aiding.fixes import Fixes, Track
from trident_nav.estimator.aiding.local import Local
from trident_nav.estimator.aiding.log import Log
from trident_nav.estimator.aiding.terrain import Terrain
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.error_model import Correction
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import VEL, Filter, Totals
from trident_nav.estimator.findings import Findings
from trident_nav.estimator.hypotheses import Ranking
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ImuBuffer
from trident_nav.estimator.imu.mount import Mount
from trident_nav.estimator.integrity.faults import Faults
from trident_nav.estimator.integrity.gyro_gain import GyroGain
from trident_nav.estimator.integrity.imu_noise import ImuNoise
from trident_nav.estimator.integrity.protection import Protection

UNDER_WAY = 0.5  # m/s, by judgement
_SPEED_SIGMAS = 3.0


class Motion:
    """The IMU's mean readings between the last two looks at it, which come 4 to 7 a second."""

    t: float
    span: float
    rate_b: Array = array(3)
    force_b: Array = array(3)
    speed: float  # the least that the filter allows, m/s
    at_rest: bool  # an aid has found that the vehicle stands still
    model: int  # of the vehicle, that is in use; its number in the trajectory
    rest_bias_b: Array = array(3)  # the gyro's at the last rest, where no wrong gain can feign one
    totals: Totals  # at t
    earlier: Totals


class Scene:
    imu: ImuBuffer  # its settings and its time hold for all; `imu_of` gives a filter's samples
    imu2: ImuBuffer
    mount: Mount
    imu_noise: ImuNoise
    bounds: Bounds
    fixes: Fixes
    track: Track
    local: Local
    air: Air
    terrain: Terrain
    motion: Motion
    ranking: Ranking
    faults: Faults
    protection: Protection
    gyro_gain: GyroGain
    findings: Findings
    # The measurement in hand, and where its outcome goes.
    innovation: Innovation
    correction: Correction
    log: Log


@jitable
def imu_of(scene: Scene, f: Filter) -> ImuBuffer:
    return scene.imu2 if f.imu else scene.imu


@jitable
def look_at_motion(motion: Motion, imu: ImuBuffer, f: Filter) -> None:
    motion.earlier, motion.span, motion.t = motion.totals, f.t - motion.t, f.t
    buffer.totals_at(imu, f, motion.totals)
    now, then, per_second = motion.totals, motion.earlier, 1.0 / motion.span
    for i in range(3):
        motion.rate_b[i] = (now.angle[i] - then.angle[i]) * per_second
        motion.force_b[i] = (now.speed[i] - then.speed[i]) * per_second
    _, vel_e, _ = state.navigation(f)
    motion.speed = vec.norm(vel_e) - _SPEED_SIGMAS * math.sqrt(kalman.total_variance(f.cov, VEL))


@jitable
def is_under_way(motion: Motion) -> bool:
    return motion.speed > UNDER_WAY


@jitable
def lacks_fixes(scene: Scene, t: float) -> bool:
    return fixes.are_out(scene.fixes, t, fixes.GRACE_FOR_MODELS)


@jitable
def is_coasting(scene: Scene, t: float) -> bool:
    """Whether no sensor measures the vehicle's motion but the IMU."""
    return lacks_fixes(scene, t) and not local.carries(scene.local, t)
