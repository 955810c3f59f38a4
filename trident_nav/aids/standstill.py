"""Zero velocity and zero rate, while the vehicle stands on the ground."""

import math
from dataclasses import dataclass

from trident_nav import earth
from trident_nav._jit import Array, Records, jitable
from trident_nav._schema import parameter
from trident_nav._structs import array, copy
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding import fixes, fusion, inflation, local, status
from trident_nav.estimator.aiding.aid import Aid, source
from trident_nav.estimator.aiding.kinds import MODEL, UNBIASED, UNLOGGED
from trident_nav.estimator.aiding.scene import Scene, imu_of, is_under_way
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, VEL, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import protection
from trident_nav.estimator.thresholds import GATE, MEDIUM_SHARE, NOTABLE_ANGLE, TINY

# rad/s and m/s²: a few times an MPU9250's own noise at 100 Hz bandwidth, and that of its trend.
_QUIET_RATE, _QUIET_FORCE = 0.012, 0.15
_STEADY_RATE, _STEADY_FORCE = 0.004, 0.06
# The rest are by judgement.
_REST_SD = 0.05  # m/s by which a standing vehicle may sway
_SLOW, _FLYING = 0.1, 1.0  # m/s
_SPEED_SIGMAS = 3.0
_LANDED_SHARE = 0.5  # of the vibration of flight, below which a vehicle has landed
_ROUNDING = 1e-6  # m/s²; so that a flight with no vibration at all does not pass for a landing
_FRESH = 2.0  # s for which a fix can show that the vehicle is slow
_SETTLE = 0.3  # s
_LEARNING_TIME = 4.0  # s of rest in which the gyro's bias is found
_BIAS_SIGMAS = 2.0  # by which it may move then; more is a deck that turns already

_TURNING = findings.declare(
    "info",
    "standstill_turning",
    "the gyro's reading has drifted by what comes to {value:.0f}° at rest. Either the deck turns "
    "or the gyro's temperature changes, so yaw's sigma allows for both",
)


@dataclass(frozen=True)
class StandstillSettings:
    enabled: bool = parameter(True, "Hold velocity and yaw, and learn gyro bias, on the ground.")


class Standstill:
    status: Status = source("standstill")  # started while the vehicle stands
    moved_t: float
    flight_vibration: float  # m/s²; zero until it has flown
    before_b: Array = array(3)  # the gyro's bias when this rest began,
    before_sd: float  # and its sigma about the vertical
    # Since it was last under way:
    rested: float  # s
    first_bias: float  # of the gyro about the vertical, as it was found at first
    turn: float  # rad that the bias has taken up beyond that


@jitable
def _is_quiet(row: Array) -> bool:
    rate_var, force_var = row[buffer.RATE_VIBRATION], row[buffer.FORCE_VIBRATION]
    return bool(rate_var < _QUIET_RATE**2 and force_var < _QUIET_FORCE**2)


@jitable
def _is_at_rest(own: Standstill, scene: Scene, f: Filter, row: Array) -> bool:
    """An IMU cannot tell rest from smooth motion, so the fixes and the rotors must agree."""
    vibration = math.sqrt(row[buffer.FORCE_VIBRATION])
    _, vel_e, _ = state.navigation(f)
    speed, speed_var = vec.norm(vel_e), kalman.total_variance(f.cov, VEL)
    if speed * speed > _FLYING**2 + _SPEED_SIGMAS**2 * speed_var:
        share = MEDIUM_SHARE if own.flight_vibration > 0.0 else 1.0
        own.flight_vibration += share * (vibration + TINY - own.flight_vibration)
    has_flown = own.flight_vibration != 0.0
    landed = not has_flown or vibration < _LANDED_SHARE * own.flight_vibration - _ROUNDING
    steady = row[buffer.RATE_ACTIVITY] < _STEADY_RATE**2
    steady = steady and row[buffer.FORCE_ACTIVITY] < _STEADY_FORCE**2
    latest, carried = scene.fixes, local.carries(scene.local, f.t)
    drift = 0.0 if carried else vec.norm(vec.load(latest.mean_vel_n, 0))
    slow = drift * drift < _REST_SD**2 + GATE**2 * latest.mean_vel_var
    slow = slow and speed * speed < _SLOW**2 + _SPEED_SIGMAS**2 * speed_var
    # Where fixes have no velocity, their positions must first show that the vehicle is slow.
    fresh = carried or fixes.age(latest, f.t) < _FRESH
    witnessed = own.status.started or (fresh and speed_var < _FLYING**2)
    return landed and _is_quiet(row) and steady and slow and witnessed


@jitable
def velocity(own: Standstill, scene: Scene, f: Filter, reading: None, out: Innovation) -> None:
    q_eb, vel_e, _ = state.navigation(f)
    vel_b = quat.inverse_adjoint(q_eb, vel_e)
    kalman.clear(out, 3)
    for i in range(3):
        out.residual[i], out.noise[i] = -vel_b[i], _REST_SD**2
        out.jacobian[i, VEL + i] = 1.0


@jitable
def rate(own: Standstill, scene: Scene, f: Filter, reading: None, out: Innovation) -> None:
    """The gyro should read its bias and the Earth's rate: too slow to show yaw or scale."""
    unbiased_b = vec.sub(vec.load(scene.motion.rate_b, 0), vec.load(f.value, GYRO_BIAS))
    earth_b = quat.inverse_adjoint(state.attitude(f), earth.RATE_E)
    turning_b = vec.sub(unbiased_b, earth_b)
    kalman.clear(out, 3)
    for i in range(3):
        out.residual[i] = turning_b[i]
        out.noise[i] = imu_of(scene, f).settings.gyro_noise ** 2 / scene.motion.span + earth.RATE**2
        out.jacobian[i, GYRO_BIAS + i] = 1.0


_fuse_rate, _fuse_velocity = fusion.fuser(rate), fusion.fuser(velocity)


@jitable
def _admit_turning(own: Standstill, scene: Scene, bank: Records, undone: float) -> None:
    """A deck that slowly begins to turn looks like a bias that drifts, so yaw allows for it.

    `undone` is the turn that this look has taken back out of yaw, as it moved the bias.
    """
    best, span = bank[scene.ranking.best], scene.motion.span
    up_b = state.up_in_body(best)
    bias = vec.dot(vec.load(best.value, GYRO_BIAS), up_b)
    own.rested += span
    if own.rested < _LEARNING_TIME:
        old, room = vec.dot(vec.load(own.before_b, 0), up_b), _BIAS_SIGMAS * own.before_sd
        own.first_bias = min(max(bias, old - room), old + room)
        undone = 0.0
    before, own.turn = own.turn, own.turn + (bias - own.first_bias) * span + undone
    # The growth of the turn's square. Beyond half a circle, yaw cannot get any less known.
    growth = 2.0 * min(abs(own.turn), math.pi) * max(0.0, abs(own.turn) - abs(before))
    inflation.inflate_along(scene, bank, ATT, up_b, growth / protection.UNRESOLVED_SIGMAS**2)
    if abs(own.turn) > NOTABLE_ANGLE:
        findings.report(scene.findings, _TURNING, best.t, math.degrees(abs(own.turn)))


@jitable
def _retract(own: Standstill, scene: Scene, bank: Records) -> None:
    """A rest that ends at once, with no motor starting, was a lull in a slow rocking."""
    bias_b = vec.load(bank[scene.ranking.best].value, GYRO_BIAS)
    inflation.inflate_along(scene, bank, GYRO_BIAS, vec.sub(bias_b, vec.load(own.before_b, 0)), 1.0)
    own.rested = own.turn = 0.0


@jitable
def _leave(own: Standstill, scene: Scene, bank: Records) -> None:
    """What the bias has taken up of a turn is wrong once the vehicle has left the deck."""
    best = bank[scene.ranking.best]
    up_b = state.up_in_body(best)
    drift = vec.dot(vec.load(best.value, GYRO_BIAS), up_b) - own.first_bias
    if own.rested >= _LEARNING_TIME:
        inflation.inflate_along(scene, bank, GYRO_BIAS, up_b, drift * drift)
    own.rested = own.turn = 0.0


@jitable
def _watch(own: Standstill, scene: Scene, bank: Records) -> None:
    best = bank[scene.ranking.best]
    row = imu_of(scene, best).rows[buffer.place(best.index)]
    if not _is_at_rest(own, scene, best, row):
        own.moved_t = best.t
    scene.motion.at_rest = best.t - own.moved_t >= _SETTLE
    if not scene.motion.at_rest:
        if own.status.started and own.rested < _LEARNING_TIME and _is_quiet(row):
            _retract(own, scene, bank)
        status.stop(own.status)
        if own.rested and is_under_way(scene.motion):
            _leave(own, scene, bank)
        return
    if not own.status.started:
        status.begin(own.status)
        copy(best.value[GYRO_BIAS:], own.before_b, 3)
        up_b = state.up_in_body(best)
        own.before_sd = math.sqrt(abs(kalman.variance_along(best.cov, GYRO_BIAS, up_b)))
    # It needs no time-out, as any motion stops it.
    q_before = state.attitude(best)
    if _fuse_rate(own, scene, bank, None, own.status, GATE, UNBIASED + MODEL + UNLOGGED):
        _fuse_velocity(own, scene, bank, None, own.status, GATE, UNBIASED + MODEL)
    _admit_turning(own, scene, bank, -state.yaw_since(best, q_before))


def _start(own: Standstill, scene: Scene, f: Filter) -> None:
    own.moved_t, own.rested, own.turn = f.t, 0.0, 0.0


AID = Aid(
    name="standstill",
    settings=StandstillSettings,
    memory=Standstill,
    measurements=(velocity, rate),
    watch=_watch,
    start=_start,
)
