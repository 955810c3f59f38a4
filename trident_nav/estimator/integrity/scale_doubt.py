"""Allows for a gyro whose scale is wrong by far more than the filter's prior admits.

Such a gyro cannot move the scale's estimate far. But how far it has moved, and how much its
variance has shrunk, still give what a filter with a wide prior would have found, and the odds
between the two. The published attitude allows for that filter by those odds.
"""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, GYRO_SCALE, Filter
from trident_nav.estimator.integrity.guard import YAW_SD, Guard

_FAULTS = (*vec.AXES, (1.0 / 3.0,) * 3)  # one axis, or all alike as from a wrong range
_WIDE_SD = 0.5  # of the other prior; a doubled rate is a scale error of a half
_LOG_ODDS = -4.0  # of that prior, before any data: one gyro in fifty, for each fault
_LIKELY = 0.2  # by judgement, the chance at which the gyro is worth examining
_GROSS = 0.15  # far beyond a chip's tolerance, and well short of a factor of two
_CERTAIN = 30.0  # log odds that keep the exponential finite
# An axis that reads mostly noise also seems to read too much. Healthy cars reach these log odds so.
_BY_NOISE = 12.0
_NOTABLE_SD = math.radians(3.0)
_MEMORY = 120.0  # s in which the sigma that lasts falls by e; by judgement


@jitable
def _chance(log_odds: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-log_odds, _CERTAIN)))


@jitable
def weigh(f: Filter, prior_sd: float, shares: Vec) -> tuple[float, float]:
    """The log odds of a gross error in a mean of the scales, and how far it would move that."""
    value = vec.dot(shares, vec.load(f.value, GYRO_SCALE))
    variance = kalman.variance_along(f.cov, GYRO_SCALE, shares)
    prior_sd *= vec.norm(shares)
    if not 0.0 < variance < prior_sd**2 < _WIDE_SD**2:
        return -_CERTAIN, 0.0
    score, information = value / variance, 1.0 / variance - 1.0 / prior_sd**2 + 1.0 / _WIDE_SD**2
    # Each prior's evidence is ½ score² / information, less ½ log(information × its variance).
    log_odds = 0.5 * score**2 * (1.0 / information - variance) + _LOG_ODDS
    log_odds -= 0.5 * math.log(information * _WIDE_SD**2 * variance / prior_sd**2)
    return log_odds, score / information - value


@jitable
def watch(guard: Guard, f: Filter, prior_sd: float, h: float) -> None:
    """Keep up the doubt that is published, every h seconds.

    A filter that is far off puts the blame on other states, and so loses its evidence while its
    error stays. Therefore a doubt that noise does not explain fades only slowly, or
    ends when an examination clears the gyro.
    """
    q_eb, _, pos_e = state.navigation(f)
    now_var = lasting_var = vec.ZERO
    for shares in _FAULTS:
        log_odds, change = weigh(f, prior_sd, shares)
        if change == 0.0:
            continue
        if _chance(log_odds) > _LIKELY and abs(change) > _GROSS:
            guard.suspected_t = max(guard.suspected_t, f.t)
        moved_b, variance = vec.ZERO, kalman.variance_along(f.cov, GYRO_SCALE, shares)
        for axis in range(3):
            with_att_b = vec.load(f.cov[GYRO_SCALE + axis], ATT)
            moved_b = vec.add_scaled(moved_b, with_att_b, shares[axis] * change / variance)
        moved_n = earth.in_enu(pos_e, quat.adjoint(q_eb, moved_b))
        squares, sure = vec.multiply(moved_n, moved_n), log_odds - _BY_NOISE * (change > 0.0)
        now_var = vec.add_scaled(now_var, squares, _chance(log_odds))
        lasting_var = vec.add_scaled(lasting_var, squares, _chance(sure))
    if math.isfinite(vec.mean(now_var)):  # the guard outlives a filter that fails
        for i in range(3):
            kept = guard.lasting_att_var[i] * math.exp(-2.0 * h / _MEMORY)
            guard.lasting_att_var[i] = max(kept, min(lasting_var[i], YAW_SD**2))
            guard.scale_att_var[i] = max(now_var[i], guard.lasting_att_var[i])
    if max(vec.load(guard.lasting_att_var, 0)) > _NOTABLE_SD**2:
        guard.suspected_t = max(guard.suspected_t, f.t)  # so that the gyro can be cleared
