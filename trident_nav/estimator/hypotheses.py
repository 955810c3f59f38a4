"""The bank of yaw hypotheses: ranked by likelihood, and thinned as motion tells them apart.

`bank` is always an array of `Filter` structs, and `Ranking` says which of them are in use.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, Records, jitable
from trident_nav._structs import STATES, array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Correction
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, Filter
from trident_nav.estimator.integrity.observability import YAW_LIMIT
from trident_nav.estimator.thresholds import MEDIUM_SHARE

MOST = 8  # so that the nearest is never further from the truth than YAW_LIMIT
_MEAN_CHORD_SQUARE = 2.0  # between two random points of the unit circle
# The rest are by judgement.
_FREEDOM = 5.0  # of the Student distribution that innovations are taken to follow
TEMPERING = 0.5  # the power of each likelihood, since real innovations are not independent
_HOPELESS = -20.0  # log of the likelihood ratio to the best
_LEAD = 0.5  # of the log weight that it takes to become the best, so that equals do not flicker
_SETTLED = math.radians(12.0)  # the best's sigma of yaw, below which others may be let go
_SAME, _SAME_SIGMAS = math.radians(3.0), 2.0  # within which two hypotheses agree
_AT_LIMIT = 0.98 * YAW_LIMIT**2  # a variance that was held to the limit, and has hardly left it


class Ranking:
    count: int  # of hypotheses; 0 while there is no estimate
    best: int
    changed: bool  # the best has been corrected since the output last took it
    yaw_given: bool  # by the smoother, which needs one unbroken filter
    yaw_valid: bool  # as it is published
    is_angle: Array = array(STATES)
    # Variances between the hypotheses, which no covariance holds. All but yaw's are per level axis.
    yaw_spread: float
    tilt_spread: float
    vel_spread: float
    pos_spread: float
    spread_t: float  # when they were measured,
    spread_vel_e: Array = array(3)  # and the best one's velocity then


@jitable
def in_turn(ranking: Ranking, turn: int) -> int:
    """The bank's indices with the best last, so that its innovation is the one left behind."""
    return (ranking.best + 1 + turn) % ranking.count


@jitable
def surprise(nis: float, rows: int) -> float:
    """With heavy tails, so that no few wild fixes condemn a hypothesis."""
    return TEMPERING * 0.5 * (_FREEDOM + rows) * math.log1p(nis / _FREEDOM)


@jitable
def log_likelihood(seen: Innovation) -> float:
    return -surprise(seen.nis, seen.rows) - TEMPERING * 0.5 * seen.log_det


@jitable
def yaw_variance(f: Filter) -> float:
    return kalman.variance_along(f.cov, ATT, state.up_in_body(f))


@jitable
def has_rough_yaw(ranking: Ranking, best: Filter, limit: float) -> bool:
    """Whether yaw is known well enough to learn anything that has a direction on the Earth."""
    return ranking.count == 1 or yaw_variance(best) + ranking.yaw_spread < limit**2


@jitable
def _absorb(ranking: Ranking, best: Filter, other: Filter, correction: Correction) -> None:
    """Replace two hypotheses by one with the mean and covariance of their mixture."""
    share = 1.0 / (1.0 + math.exp(best.log_weight - other.log_weight))
    error, cov, other_cov = correction.error, best.cov, other.cov
    error_model.difference(best, other, error)
    for i in range(len(error)):  # the two may have met from opposite ways round the circle
        if ranking.is_angle[i] and abs(error[i]) > math.pi:
            error[i] = quat.wrap(error[i])
    for i in range(len(error)):
        for j in range(len(error)):
            between = (1.0 - share) * (error[i] * error[j])
            cov[i, j] += share * (other_cov[i, j] - cov[i, j] + between)
    for i in range(len(error)):
        error[i] *= share
    error_model.shift(best, correction)
    best.log_weight -= math.log(1.0 - share)


@jitable
def rank(ranking: Ranking, bank: Records, correction: Correction) -> None:
    """Pick the best, drop the hopeless, and merge those that have come to agree."""
    for i in range(ranking.count):
        if bank[i].log_weight > bank[ranking.best].log_weight + _LEAD:
            ranking.best = i
    top, variance = bank[ranking.best].log_weight, yaw_variance(bank[ranking.best])
    # At the limit the truth may drift from one hypothesis into the next, so the weights even out.
    keep = 1.0 - MEDIUM_SHARE if variance > _AT_LIMIT else 1.0
    for i in range(ranking.count):
        bank[i].log_weight = keep * (bank[i].log_weight - top)
    for i in range(ranking.count - 1, -1, -1):
        best, other = bank[ranking.best], bank[i]
        hopeless = not other.log_weight > _HOPELESS
        near = (
            state.yaw_since(best, state.attitude(other)) ** 2
            < _SAME**2 + _SAME_SIGMAS**2 * variance
        )
        if i != ranking.best and (hopeless or near) and variance < _SETTLED**2:
            if not hopeless:
                _absorb(ranking, best, other, correction)
            ranking.count -= 1
            bank[i] = bank[ranking.count]
            ranking.best = i if ranking.best == ranking.count else ranking.best


@jitable
def measure_spread(ranking: Ranking, bank: Records) -> None:
    best, total, tilt_moment, moments = bank[ranking.best], 0.0, 0.0, vec.ZERO
    up_b = state.up_in_body(best)
    _, best_vel_e, best_pos_e = state.navigation(best)
    for i in range(ranking.count):
        _, vel_e, pos_e = state.navigation(bank[i])
        speed, distance = vec.norm(vec.sub(vel_e, best_vel_e)), vec.norm(vec.sub(pos_e, best_pos_e))
        yaw = state.yaw_since(best, state.attitude(bank[i]))
        squares = (yaw**2, 0.5 * speed**2, 0.5 * distance**2)
        if math.isfinite(vec.mean(squares) + bank[i].log_weight):
            weight = math.exp(bank[i].log_weight)
            total, moments = total + weight, vec.add_scaled(moments, squares, weight)
            tilt_moment += 0.5 * weight * vec.norm(vec.sub(state.up_in_body(bank[i]), up_b)) ** 2
    ranking.yaw_spread, ranking.vel_spread, ranking.pos_spread = vec.scale(moments, 1.0 / total)
    ranking.tilt_spread, ranking.spread_t = tilt_moment / total, best.t
    vec.store(ranking.spread_vel_e, 0, best_vel_e)


@jitable
def spread_ahead(ranking: Ranking, head: Filter) -> tuple[float, float]:
    """Of velocity and position, had all the hypotheses been carried on as the head has."""
    if ranking.count <= 1:
        return ranking.vel_spread, ranking.pos_spread
    _, vel_e, pos_e = state.navigation(head)
    gained = vec.level_norm(earth.in_enu(pos_e, vec.sub(vel_e, vec.load(ranking.spread_vel_e, 0))))
    # Each would have gained that speed in a direction of its own.
    before_sd = math.sqrt(ranking.vel_spread)
    vel_sd = before_sd + gained * math.sqrt(0.5 * min(ranking.yaw_spread, _MEAN_CHORD_SQUARE))
    parted = 0.5 * (before_sd + vel_sd) * abs(head.t - ranking.spread_t)
    return vel_sd**2, (math.sqrt(ranking.pos_spread) + parted) ** 2


@jitable
def are_too_few(ranking: Ranking, best: Filter) -> bool:
    """Whether yaw has drifted beyond what the remaining hypotheses cover."""
    return ranking.count < MOST and not ranking.yaw_given and yaw_variance(best) > _AT_LIMIT
