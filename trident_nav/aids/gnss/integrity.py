"""Tells a glitch from a lasting jump or a diverged filter, so that no gate stays shut.

The figures here are by judgement. docs/estimator.md lists what each event leads to.
"""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.aids.gnss import slip
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.receiver import DIVERGED, JUMPED, SOUND, Receiver, Track
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator.aiding import fixes, life
from trident_nav.estimator.aiding.fixes import Fixes
from trident_nav.estimator.aiding.life import Patience
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, Filter

_VELOCITY_PATIENCE = life.at_least(3.0)
_POSITION_PATIENCE, _ERRATIC_PATIENCE = life.at_least(5.0), life.at_least(7.5)
_STEADY_RUN = 3  # fixes that must agree for the shorter of the two
_LONG_OUTAGE = 10.0  # s, after which positions are on probation
_PROBATION, _PROBATION_RUN = Patience(seconds=3.0), 2  # until that is over, or so many agree

_SIGMAS = 5.0  # of the stated accuracy, by which a sound fix may step
_SMALL_STEP = 3.0  # m
_MOST_SLIP, _MOST_SPEED = 3.0, 60.0  # m/s between two fixes that agree: with velocity, and without
_LONGEST_STEP = 5.0  # s between them
_PERIOD_SHARE = 0.2  # the period is a mean over some five fixes

_GLITCH = 2.0  # m/s; a smaller miss may be the IMU's fault even if the positions disagree with it
# Shares of a velocity's miss. Positions that slip by more than the first contradict it, and those
# that slip by less than the second, for the whole run of rejections, vouch for it.
_CONTRADICTING, _VOUCHING = 0.4, 0.3
_LEVEL_SHARE = 0.5  # of the vertical miss, which the level one must reach to suggest a wrong tilt
_STEADY_SHARE = 0.2  # a miss of position that has grown by less than this share is a jump
_ORDINARY = 0.5  # of the gate's square
_LEAST_SLIDE, _SLIDE_SIGMAS = 2.0, 2.0  # m, and stated sigmas, by which a sliding miss grows
_LONGEST_SLIDE = 60.0  # s, after which the positions are followed all the same
_TILT_TIME = 1.0  # s in which a wrong tilt builds the miss that gets a velocity rejected


@jitable
def compare(track: Track, latest: Fixes, previous: Fix, fix: Fix) -> None:
    """Judge the step from one fix to the next."""
    h, doppler = fix.t - previous.t, has_velocity(fix) and has_velocity(previous)
    step_n = slip.unexplained(previous, fix)
    for i in (EAST, NORTH):
        track.slip_n[i] += doppler * step_n[i]
    step = vec.level_norm(step_n)
    allowed = _SIGMAS * math.sqrt(fix.pos_var[EAST]) + h * (_MOST_SLIP if doppler else _MOST_SPEED)
    track.slip = step / h if doppler else 0.0
    track.agreeing = track.agreeing + 1 if h < _LONGEST_STEP and step < allowed else 0
    # An outage counts for two periods at the most.
    latest.period += _PERIOD_SHARE * (min(h, 2.0 * latest.period) - latest.period)


@jitable
def on_probation(own: Receiver, latest: Fixes, t: float) -> bool:
    """After an outage the gate is wide, just when a receiver's first fixes are at their worst."""
    if life.has_timed_out(own.position, t, _PROBATION):
        return False
    long_out = fixes.are_out(latest, t, _LONG_OUTAGE + 0.5 * latest.period)
    return long_out and own.track.agreeing < _PROBATION_RUN


@jitable
def is_small_step(fix: Fix, miss_n: Vec) -> bool:
    """A step within the receiver's own accuracy, as when a satellite sets, is no outlier."""
    return vec.norm(miss_n) < min(_SMALL_STEP, _SIGMAS * math.sqrt(fix.pos_var[EAST]))


@jitable
def _is_contradicted(track: Track, miss_n: Vec) -> bool:
    return track.slip > _CONTRADICTING * vec.level_norm(miss_n)


@jitable
def is_velocity_glitch(track: Track, miss_n: Vec) -> bool:
    """A velocity that the positions contradict says nothing about the IMU."""
    return vec.level_norm(miss_n) > _GLITCH and _is_contradicted(track, miss_n)


@jitable
def _is_vouched(own: Receiver, t: float, miss_n: Vec) -> bool:
    """The positions have moved as the rejected velocities say, so the filter is what is wrong."""
    span = t - own.velocity.rejected_since  # NaN before the first rejection, so that this is false
    return vec.norm(vec.load(own.track.slip_n, 0)) < _VOUCHING * span * vec.norm(miss_n)


@jitable
def doubt_tilt(own: Receiver, f: Filter, miss_n: Vec, period: float) -> None:
    """Allow for the tilt that would explain a rejected velocity, or the biases are blamed."""
    # Noisy positions cannot bear a velocity out in one step, but they can over several.
    if _is_contradicted(own.track, miss_n) and not _is_vouched(own, f.t, miss_n):
        return
    q_eb, _, pos_e = state.navigation(f)
    east_e, north_e, _ = earth.enu_axes(pos_e)
    axis_e = vec.add_scaled(vec.scale(north_e, miss_n[EAST]), east_e, -miss_n[NORTH])
    # Over the fixes of one `_TILT_TIME` this adds up to the square of the whole tilt.
    share, speed_per_radian = min(1.0, period / _TILT_TIME), earth.STANDARD_GRAVITY * _TILT_TIME
    kalman.widen_along(f.cov, ATT, quat.inverse_adjoint(q_eb, axis_e), share / speed_per_radian**2)


@jitable
def judge_velocity(own: Receiver, t: float, miss_n: Vec, fused: bool) -> int:
    life.note(own.velocity, t, fused)
    if own.velocity.rejections <= 1:
        vec.store(own.track.slip_n, 0, vec.ZERO)
    if not (
        life.has_timed_out(own.velocity, t, _VELOCITY_PATIENCE) and _is_vouched(own, t, miss_n)
    ):
        return SOUND
    level = vec.level_norm(miss_n) > _LEVEL_SHARE * abs(miss_n[UP])
    return DIVERGED if level or own.whole_life.rejections > 0 else SOUND


@jitable
def is_height_alone(own: Receiver, seen: Innovation, fix: Fix) -> bool:
    """Whether a weighed position is rejected for its height, and the rest of it is ordinary."""
    level_nis = 0.0
    for i in (EAST, NORTH):
        level_nis += seen.residual[i] ** 2 / seen.spread[i, i]
    small_step, gate = is_small_step(fix, vec.load(seen.residual, 0)), own.settings.gate
    return seen.nis > gate**2 and level_nis < _ORDINARY * gate**2 and not small_step


@jitable
def _growth(own: Receiver, miss_n: Vec) -> float:
    """Of the miss of position, since the run of rejections began."""
    return vec.norm(vec.sub(miss_n, vec.load(own.first_miss_n, 0)))


@jitable
def is_steady(own: Receiver, miss_n: Vec) -> bool:
    return _growth(own, miss_n) < _STEADY_SHARE * vec.norm(miss_n)


@jitable
def judge_position(own: Receiver, t: float, miss_n: Vec, fused: bool, velocity_fused: bool) -> int:
    """`fused` is of the level part."""
    life.note(own.position, t, fused)
    life.note(own.whole_life, t, fused and not own.level_only)
    vec.store(own.miss_n, 0, miss_n)
    rejected = own.whole_life
    if rejected.rejections == 1:
        vec.store(own.first_miss_n, 0, miss_n)
    if rejected.rejections == 0:
        own.accepted_t = t
    patience = _POSITION_PATIENCE if own.track.agreeing >= _STEADY_RUN else _ERRATIC_PATIENCE
    if not life.has_timed_out(rejected, t, patience):
        return SOUND
    life.pardon(own.position)
    life.pardon(rejected)
    if not velocity_fused:
        return JUMPED if is_steady(own, miss_n) else DIVERGED
    # Positions that are still on the move, while velocity and IMU agree, are not worth following.
    sd = math.sqrt(own.latest.pos_var[UP if own.level_only else EAST])
    sliding = _growth(own, miss_n) > _LEAST_SLIDE + _SLIDE_SIGMAS * sd
    return SOUND if sliding and t - own.accepted_t < _LONGEST_SLIDE else JUMPED
