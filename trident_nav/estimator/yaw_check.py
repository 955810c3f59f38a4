"""Finds a wrong yaw: the fixes then keep leaving the IMU at a right angle to its acceleration."""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import error_model, kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.hypotheses import SHARE_SD
from trident_nav.estimator.layout import Core, Filter, Innovation

_EVIDENCE_TIME, _ANGLE_TIME = 10.0, 3.0  # s for which each sum remembers
_SIGMAS = 5.0  # of evidence, before anything is done
_MOST_SIGMAS = 5.0  # that one fix can add
_SURPRISING = 10.0  # normalised square that one healthy fix in fifty reaches
_UNBROKEN = 2.5  # periods between two fixes, up to which the acceleration stands for the interval


@jitable
def watch(core: Core, f: Filter, seen: Innovation, corrected_e: Vec, doppler: bool) -> None:
    """Take an innovation in ENU, and the change of velocity that fusing it has made."""
    state, period = core.yaw_check, core.gnss.period
    east_e, north_e, _ = earth.enu_axes(vec.load(core.gnss.previous, at.FIX_POS))
    accel_e = vec.load(f.slow_accel_e, 0) if f.t < f.excited_until else vec.ZERO
    ahead = (vec.dot(east_e, accel_e), vec.dot(north_e, accel_e), 0.0)
    left, residual = vec.cross(vec.AXES[2], ahead), vec.load(seen.residual, 0)
    if seen.nis > core.config.gnss.gate**2 and abs(residual[2]) > math.hypot(*residual[:2]):
        return  # no yaw explains a miss that is mostly vertical
    # A yaw that is right round falls short along the acceleration, but so does a receiver that
    # smooths. Only a shortfall far beyond the learned noise counts.
    behind = vec.scale(ahead, -1.0) if seen.nis > _SURPRISING else vec.ZERO

    keep, sd = math.exp(-period / _EVIDENCE_TIME), math.sqrt(seen.spread[0, 0])
    power, most = vec.dot(ahead, ahead), _MOST_SIGMAS * vec.norm(ahead)
    state.sideways = keep * state.sideways + min(max(vec.dot(left, residual) / sd, -most), most)
    state.short = keep * state.short + min(max(vec.dot(behind, residual) / sd, -most), most)
    state.chance_var = keep * keep * state.chance_var + power

    # The velocity that the fixes have gained on the IMU, over the IMU's own gain, is the angle.
    miss = residual if doppler else vec.ZERO
    unbroken = f.t - state.t < _UNBROKEN * period
    gained = vec.sub(miss, vec.load(state.unmended_enu, 0)) if unbroken else vec.ZERO
    corrected = (vec.dot(east_e, corrected_e), vec.dot(north_e, corrected_e), 0.0)
    vec.store(state.unmended_enu, 0, vec.sub(miss, corrected))
    state.t, keep = f.t, math.exp(-period / _ANGLE_TIME)
    state.gained_sideways = keep * state.gained_sideways + vec.dot(left, gained)
    state.gained_short = keep * state.gained_short + vec.dot(behind, gained)
    state.pushed = keep * state.pushed + power * period


@jitable
def judge(core: Core, f: Filter) -> int:
    """A small error only widens yaw's sigma. One beyond a single filter's reach is solved anew."""
    state = core.yaw_check
    if core.hypotheses > 1:
        state.sideways = state.short = state.gained_sideways = state.gained_short = 0.0
        state.pushed = 0.0
    if math.hypot(state.sideways, max(state.short, 0.0)) <= _SIGMAS * math.sqrt(state.chance_var):
        return at.DONE
    state.sideways = state.short = 0.0
    angle = math.hypot(state.gained_sideways, max(state.gained_short, 0.0)) / state.pushed
    if angle > SHARE_SD and not core.yaw_given:
        return at.WRONG_YAW
    vec.store(core.correction, at.ATT, error_model.up_in_body(f))
    kalman.widen(f.cov, core.correction[: at.VEL], min(angle, SHARE_SD) ** 2)
    return at.DONE
