"""Tells a GNSS glitch from a lasting jump or a diverged filter, so that no gate stays shut."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import gnss
from trident_nav.estimator.layout import Core, Filter

_VELOCITY_PATIENCE = 3.0  # s
_POSITION_PATIENCE = 5.0
_UTMOST_PATIENCE = 7.5
_LONG_OUTAGE = 10.0
_TILT_TIME = 1.0  # s in which a wrong tilt builds the miss that gets a velocity rejected


@jitable
def compare_with_previous(core: Core, fix: Array) -> None:
    """Count the fixes in a row that moved as their velocity said, or at least plausibly."""
    state, previous = core.gnss, core.gnss.previous
    h, pos_e = fix[0] - previous[0], vec.load(fix, at.FIX_POS)
    moved_e, axes = vec.sub(pos_e, vec.load(previous, at.FIX_POS)), earth.enu_axes(pos_e)
    doppler = gnss.has_velocity(fix) and gnss.has_velocity(previous)
    square = 0.0
    for i in range(2):
        miss = vec.dot(axes[i], moved_e)
        if doppler:
            miss -= 0.5 * h * (fix[at.FIX_VEL + i] + previous[at.FIX_VEL + i])
            state.doppler_miss[i] += miss
        square += miss * miss
    allowed = 5.0 * math.sqrt(fix[at.FIX_POS_VAR]) + h * (3.0 if doppler else 60.0)
    state.doppler_error = math.sqrt(square) / h if doppler else 0.0
    state.agreeing = state.agreeing + 1 if h < 5.0 and square < allowed**2 else 0
    state.period += 0.2 * (min(h, 2.0 * state.period) - state.period)
    for i in range(at.FIX_WIDTH):
        previous[i] = fix[i]


@jitable
def on_probation(core: Core, t: float) -> bool:
    """After an outage the gate is wide, just when a receiver's first fixes are at their worst."""
    state = core.gnss
    if t - state.position_rejected_t > _VELOCITY_PATIENCE:
        return False
    return t - state.fused_t > _LONG_OUTAGE + 2.0 * state.period and state.agreeing < 2


@jitable
def is_small_step(fix: Array, residual: Vec) -> bool:
    """A step within the receiver's own accuracy, as when a satellite sets: no outlier."""
    return vec.norm(residual) < min(3.0, 5.0 * math.sqrt(fix[at.FIX_POS_VAR]))


@jitable
def _fixes_contradict(core: Core, residual: Vec) -> bool:
    return bool(core.gnss.doppler_error > 0.4 * math.hypot(residual[0], residual[1]))


@jitable
def is_velocity_glitch(core: Core, residual: Vec) -> bool:
    """A velocity that the fixes themselves contradict says nothing about the IMU."""
    return math.hypot(residual[0], residual[1]) > 2.0 and _fixes_contradict(core, residual)


@jitable
def _is_vouched(core: Core, t: float, residual: Vec) -> bool:
    """The fixes have moved as the rejected velocities say, so it is the filter that is wrong."""
    span = t - core.gnss.velocity_rejected_t  # NaN at the first rejection, which vouches for none
    return bool(vec.norm(vec.load(core.gnss.doppler_miss, 0)) < 0.3 * span * vec.norm(residual))


@jitable
def doubt_tilt(core: Core, f: Filter, residual: Vec) -> None:
    """Allow for the tilt that would explain a rejected velocity, or the biases are blamed."""
    # Noisy positions cannot bear a velocity out in one step, but they can over several.
    borne_out = not _fixes_contradict(core, residual) or _is_vouched(core, f.t, residual)
    if not (core.config.imu.adaptive_noise and borne_out):
        return
    q_eb, _, pos_e = trident.recover(trident.load(f.trident))
    east_e, north_e, _ = earth.enu_axes(pos_e)
    axis_e = vec.add_scaled(vec.scale(north_e, residual[0]), east_e, -residual[1])
    vec.store(core.correction, at.ATT, quat.inverse_adjoint(q_eb, axis_e))
    # Over the fixes of one `_TILT_TIME` this adds up to the square of the whole tilt.
    share = min(1.0, core.gnss.period / _TILT_TIME)
    speed_per_radian = earth.STANDARD_GRAVITY * _TILT_TIME
    kalman.widen(f.cov, core.correction[: at.VEL], share / speed_per_radian**2)


@jitable
def judge_velocity(core: Core, t: float, residual: Vec, fused: bool) -> int:
    state = core.gnss
    if fused or math.isnan(state.velocity_rejected_t):
        state.velocity_rejected_t = math.nan if fused else t
        vec.store(state.doppler_miss, 0, vec.ZERO)
        return at.DONE
    span, vouched = t - state.velocity_rejected_t, _is_vouched(core, t, residual)
    level = math.hypot(residual[0], residual[1]) > 0.5 * abs(residual[2])
    adrift = not math.isnan(state.position_rejected_t)
    return at.RESTART if span >= _VELOCITY_PATIENCE and vouched and (level or adrift) else at.DONE


@jitable
def judge_position(core: Core, t: float, residual: Vec, fused: bool, velocity_fused: bool) -> int:
    state = core.gnss
    vec.store(state.miss, 0, residual)
    if fused:
        state.fused_t = t
    if fused or math.isnan(state.position_rejected_t):
        state.position_rejected_t = math.nan if fused else t
        vec.store(state.first_miss, 0, residual)
        return at.DONE
    span = t - state.position_rejected_t
    if span < (_POSITION_PATIENCE if state.agreeing >= 3 else _UTMOST_PATIENCE):
        return at.DONE
    state.position_rejected_t = math.nan
    growth = vec.norm(vec.sub(residual, vec.load(state.first_miss, 0)))
    return at.JUMP if velocity_fused or growth < 0.2 * vec.norm(residual) else at.RESTART
