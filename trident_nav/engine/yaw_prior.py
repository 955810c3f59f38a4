"""Where yaw may lie after a gap in the IMU's data.

The rates at the two ends of the gap say roughly how far the vehicle has turned. A model of the
vehicle that was learned before it says which yaw fits the present velocity. Their product is taken
on a grid round the circle, and then shared out among the hypotheses of the bank.
"""

import math
from collections.abc import Sequence

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import UP, Vec
from trident_nav.engine.saved_state import SavedPose
from trident_nav.estimator import alignment, hypotheses, levelling
from trident_nav.estimator.aiding.aid import Moment, Origin
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.alignment import SHARE_SD, YawPrior
from trident_nav.estimator.filter.state import VEL, Filter, block
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.levelling import Level
from trident_nav.estimator.thresholds import VIBRATION_TIME

_SECTOR = math.tau / hypotheses.MOST
_STEPS = 12  # of the grid in each sector
_STEP = _SECTOR / _STEPS
_ANGLES = _STEP * np.arange(-_STEPS * hypotheses.MOST // 2, _STEPS * hypotheses.MOST // 2)
# These are by judgement.
_TURN_TIME = 2.0  # s for which a rate of turn lasts
_LEAST_TURN_RMS = 0.05  # rad/s
_SWERVE_RATE = 0.03  # 1/s, of sudden turns to any heading, which leave no trace at either end
_STEEPEST_BANK = math.radians(45.0)


def _unseen_turn(before: float, after: float, rms: float, gap: float) -> tuple[float, float]:
    """Its mean and variance. The rate is a Gauss-Markov process, of which this is the bridge."""
    reach = _TURN_TIME * math.tanh(0.5 * gap / _TURN_TIME)
    rate_var = max(rms**2, 0.5 * (before**2 + after**2)) + _LEAST_TURN_RMS**2
    return (before + after) * reach, 2.0 * rate_var * _TURN_TIME * (gap - 2.0 * reach)


def _mean_rate(scene: Scene, start: float, end: float, bias_b: Vec) -> Vec:
    first_b, last_b = buffer.totals_between(scene.imu, np.array([start, end]), buffer.ANGLE)
    return vec.sub(vec.load((last_b - first_b) / (end - start), 0), bias_b)


def _turn(
    scene: Scene, pose: SavedPose, level: Level, t: float, bias_b: Vec
) -> tuple[float, float]:
    """About the vertical, from the saved pose up to time t: its mean and variance."""
    first_t = scene.imu.first_t
    # A turn about the vertical shows only in part along a force that leans.
    upright = max(level.force_n[UP] / vec.norm(level.force_n), math.cos(_STEEPEST_BANK))
    slope_b = vec.scale(level.force_b, 1.0 / (upright * vec.norm(level.force_b)))
    first, mean = (
        vec.dot(slope_b, _mean_rate(scene, first_t, end, bias_b))
        for end in (min(first_t + VIBRATION_TIME, t), t)
    )
    unseen, variance = _unseen_turn(pose.turn_rate, first, pose.turn_rms, first_t - pose.t)
    return unseen + mean * (t - first_t), variance


def _bell(sd: float) -> Array:
    return np.asarray(np.exp(-0.5 * (_ANGLES / sd) ** 2))


def _shared_out(density: Array) -> tuple[float, float, Array]:
    """The peak and its sigma make the first hypothesis. The others take what that leaves."""
    peak = int(np.argmax(density))
    density, near = np.roll(density, len(density) // 2 - peak), np.abs(_ANGLES) <= _SECTOR
    rounding_var = _STEP**2 / 12.0  # of a uniform spread over one step of the grid
    sd = math.sqrt(np.average(_ANGLES[near] ** 2, weights=density[near]) + rounding_var)
    first = density.max() * _bell(sd := min(sd, SHARE_SD))
    sectors = np.round(_ANGLES / _SECTOR).astype(int) % hypotheses.MOST
    weights = np.bincount(sectors, np.maximum(density - first, 0.0))
    weights[0] += first.sum()
    return float(_ANGLES[peak]), sd, weights / weights[0]


def find(
    scene: Scene,
    members: Sequence[Member],
    spare: Filter,
    pose: SavedPose,
    origin: Origin,
    level: Level,
    gyro_bias_b: Vec,
) -> YawPrior:
    """For a start at that fix. `spare` is overwritten."""
    t, at_e, gap = origin.t, origin.antenna_e, origin.t - pose.t
    turn, variance = _turn(scene, pose, level, t, gyro_bias_b)
    # Levelling has left the turn about the specific force open.
    force_e = earth.from_enu(at_e, level.force_n)
    q_eb = quat.product(quat.exp(vec.scale(earth.up(at_e), turn)), pose.q_eb)
    q_eb = quat.product(quat.between(quat.adjoint(q_eb, level.force_b), force_e), q_eb)

    def turned(angle: float) -> quat.Quat:
        return quat.product(quat.exp(vec.scale(force_e, angle / vec.norm(force_e))), q_eb)

    bell = _bell(math.sqrt(pose.yaw_sd**2 + variance + _STEP**2))
    steady = math.exp(-_SWERVE_RATE * gap)
    density = steady * bell / bell.sum() + (1.0 - steady) / len(bell)

    start = max(scene.imu.first_t, t - levelling.LEVELLING_TIME)
    rate_b, force_b = _mean_rate(scene, start, t, gyro_bias_b), levelling.mean_force(scene.imu, t)
    moment = Moment(rate_b, force_b, t - start, gap)
    vel_n, vel_var = alignment.velocity_at(origin, level)
    vel_e = earth.from_enu(at_e, vec.add_scaled(vel_n, level.accel_n, -0.5 * moment.span))
    spare.cov[block(VEL), block(VEL)] = vel_var[:UP].max() * np.eye(3)
    for member in members:
        if (judge := member.aid.judge_yaw) and (known := pose.aids.get(member.aid.name)):
            for i, angle in enumerate(_ANGLES.tolist()):
                trident.store(spare.trident, trident.compose(turned(angle), vel_e, at_e))
                density[i] *= math.exp(judge(member.own, scene, spare, known, moment))
    angle, sd, weights = _shared_out(density)
    return YawPrior(turned(angle), sd, weights.tolist())
