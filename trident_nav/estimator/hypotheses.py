"""The bank of yaw hypotheses: ranked by likelihood, and thinned as motion tells them apart."""

import math

from trident_nav._jit import Records, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.estimator import error_model, kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation
from trident_nav.estimator.observability import YAW_LIMIT

_FREEDOM = 5.0  # of the Student distribution that innovations are taken to follow
_HOPELESS = -20.0  # log of the likelihood ratio to the best
_SETTLED = math.radians(12.0)
_SAME = math.radians(3.0)


@jitable
def log_likelihood(seen: Innovation) -> float:
    """With heavy tails, so that no few wild fixes condemn a hypothesis.

    It is halved, since real innovations are not independent.
    """
    return -0.25 * ((_FREEDOM + seen.rows) * math.log1p(seen.nis / _FREEDOM) + seen.log_det)


@jitable
def yaw_variance(f: Filter) -> float:
    return kalman.variance_along(f.cov, at.ATT, error_model.up_in_body(f))


@jitable
def yaw_between(a: Filter, b: Filter) -> float:
    turn = quat.product(quat.conjugate(quat.load(a.trident, 0)), quat.load(b.trident, 0))
    return vec.dot(quat.log(turn), error_model.up_in_body(a))


@jitable
def _absorb(core: Core, best: Filter, other: Filter) -> None:
    """Replace two hypotheses by one with the mean and covariance of their mixture."""
    share, error, cov = (
        1.0 / (1.0 + math.exp(best.log_weight - other.log_weight)),
        core.correction,
        best.cov,
    )
    error_model.difference(best, other, error)
    for i in range(at.STATES):
        for j in range(at.STATES):
            cov[i, j] += share * (
                other.cov[i, j] - cov[i, j] + (1.0 - share) * (error[i] * error[j])
            )
    for i in range(at.STATES):
        error[i] *= share
    error_model.shift(core, best)
    best.log_weight -= math.log(1.0 - share)


@jitable
def rank(core: Core, bank: Records) -> None:
    """Pick the best, drop the hopeless, and merge those that have come to agree."""
    for i in range(core.hypotheses):
        if bank[i].log_weight > bank[core.best].log_weight + 0.5:  # no flicker between equals
            core.best = i
    top, variance = bank[core.best].log_weight, yaw_variance(bank[core.best])
    # While yaw drifts from one hypothesis into the next, their weights even out.
    keep = 0.95 if variance > 0.98 * YAW_LIMIT**2 else 1.0
    for i in range(core.hypotheses):
        bank[i].log_weight = keep * (bank[i].log_weight - top)
    for i in range(core.hypotheses - 1, -1, -1):
        hopeless = not bank[i].log_weight > _HOPELESS
        near = yaw_between(bank[core.best], bank[i]) ** 2 < _SAME**2 + 4.0 * variance
        if i != core.best and (hopeless or near) and variance < _SETTLED**2:
            if not hopeless:
                _absorb(core, bank[core.best], bank[i])
            core.hypotheses -= 1
            bank[i] = bank[core.hypotheses]
            core.best = i if core.best == core.hypotheses else core.best


@jitable
def measure_spread(core: Core, bank: Records) -> None:
    """The doubt that lies between the hypotheses, and so in no covariance."""
    best, total, moments = bank[core.best], 0.0, vec.ZERO
    _, best_vel_e, best_pos_e = trident.recover(trident.load(best.trident))
    for i in range(core.hypotheses):
        _, vel_e, pos_e = trident.recover(trident.load(bank[i].trident))
        speed, distance = vec.norm(vec.sub(vel_e, best_vel_e)), vec.norm(vec.sub(pos_e, best_pos_e))
        squares = (yaw_between(best, bank[i]) ** 2, 0.5 * speed**2, 0.5 * distance**2)
        if math.isfinite(sum(squares) + bank[i].log_weight):
            weight = math.exp(bank[i].log_weight)
            total, moments = total + weight, vec.add_scaled(moments, squares, weight)
    out = core.output
    out.yaw_spread, out.vel_spread, out.pos_spread = vec.scale(moments, 1.0 / total)


@jitable
def too_few(core: Core, best: Filter) -> bool:
    """Whether yaw has drifted beyond what the remaining hypotheses cover."""
    if core.hypotheses == at.HYPOTHESES or core.yaw_given:
        return False
    return yaw_variance(best) > 0.98 * YAW_LIMIT**2
