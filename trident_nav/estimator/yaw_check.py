"""Finds a wrong yaw: the fixes then keep leaving the IMU at a right angle to its acceleration.

Such evidence first only widens yaw's sigma, and the filter mends what it can. Yaw is solved anew
if that takes more than one linear filter can be trusted with.
"""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.estimator import error_model, kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation

_MEMORY = 10.0  # s
_SIGMAS = 5.0  # of evidence before anything is done, and the most that one fix counts for
_SURPRISING = 10.0  # normalised square that one healthy fix in fifty reaches
_WIDENING = math.radians(10.0)  # one alone leaves yaw valid
_REACH = math.radians(35.0)  # of widenings and the turn since; the bank's filters are 45° apart


@jitable
def watch(core: Core, f: Filter, seen: Innovation) -> None:
    """Take an innovation of velocity, or of position where there is none, in ENU."""
    state, residual = core.yaw_check, vec.load(seen.residual, 0)
    if seen.nis > core.config.gnss.gate**2 and abs(residual[2]) > math.hypot(*residual[:2]):
        return  # no yaw explains a miss that is mostly vertical
    east_e, north_e, _ = earth.enu_axes(vec.load(core.gnss.previous, at.FIX_POS))
    accel_e = vec.load(f.slow_accel_e, 0) if f.t < f.excited_until else vec.ZERO
    ahead = (vec.dot(east_e, accel_e), vec.dot(north_e, accel_e), 0.0)
    keep, sd = math.exp(-core.gnss.period / _MEMORY), math.sqrt(seen.spread[0, 0])
    sideways, most = vec.cross(ahead, residual)[2] / sd, _SIGMAS * vec.norm(ahead)
    # A yaw that is right round falls short along the acceleration, but so does a receiver that
    # smooths. Only a shortfall far beyond the learned noise counts.
    short = -vec.dot(ahead, residual) / sd if seen.nis > _SURPRISING else 0.0
    state.sideways = keep * state.sideways + min(max(sideways, -most), most)
    state.short = keep * state.short + min(max(short, -most), most)
    state.chance_var = keep * keep * state.chance_var + vec.dot(ahead, ahead)


@jitable
def judge(core: Core, f: Filter, q_before: Quat) -> int:
    """Call after each fix, with the attitude that the filter had before it."""
    state, up_b = core.yaw_check, error_model.up_in_body(f)
    if core.hypotheses > 1:
        state.sideways = state.short = state.widened = state.turned = 0.0
        return at.DONE
    keep = math.exp(-core.gnss.period / _MEMORY)
    turn_b = quat.log(quat.product(quat.conjugate(q_before), quat.load(f.trident, 0)))
    lately = state.widened > _WIDENING / math.e
    state.turned = keep * state.turned + vec.dot(turn_b, up_b) if lately else 0.0
    state.widened *= keep
    if math.hypot(state.sideways, max(state.short, 0.0)) > _SIGMAS * math.sqrt(state.chance_var):
        state.sideways = state.short = 0.0
        state.widened += _WIDENING
        vec.store(core.correction, at.ATT, up_b)
        kalman.widen(f.cov, core.correction[: at.VEL], _WIDENING**2)
    beyond = state.widened + abs(state.turned) > _REACH
    return at.WRONG_YAW if beyond and not core.yaw_given else at.DONE
