"""How far the rival hypotheses lie from the leader, weighted by their odds."""

from collections.abc import Sequence

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, NAV, POS, VEL, Filter, block
from trident_nav.estimator.hypotheses import Ranking
from trident_nav.estimator.integrity.fault_modes import HOPELESS

# A solution is a row: velocity and position in ECEF lie where their errors do among the states.
_VARIANCES, _ATTITUDE = NAV, 2 * NAV
WIDTH = _ATTITUDE + len(quat.IDENTITY)
# These are by judgement. Likelihoods of real data are far less sure than they claim, so the odds
# are taken to a power. A rival that is far behind has no weight, however far away it may be.
_TEMPERING = 0.3
_ALIKE = 0.3  # of the leader's variance


@jitable
def write_solution(ranking: Ranking, f: Filter, out: Array) -> None:
    q_eb, vel_e, pos_e = state.navigation(f)
    quat.store(out, _ATTITUDE, q_eb)
    vec.store(out, VEL, vel_e)
    vec.store(out, POS, pos_e)
    axes_e = earth.enu_axes(pos_e)
    for i in range(3):
        axis_b = quat.inverse_adjoint(q_eb, axes_e[i])
        for first in (ATT, VEL, POS):
            out[_VARIANCES + first + i] = kalman.variance_along(f.cov, first, axis_b)
    out[_VARIANCES + ATT + vec.UP] += ranking.yaw_spread


def _separations(leader: Array, rivals: Array) -> Array:
    """Of attitude, velocity and position, in ENU."""
    apart = rivals[:, :NAV] - leader[:NAV]
    back = quat.conjugate(tuple(leader[_ATTITUDE:].tolist()))
    apart[:, block(ATT)] = [quat.log(quat.product(q, back)) for q in rivals[:, _ATTITUDE:].tolist()]
    axes_e = np.array(earth.enu_axes(tuple(leader[block(POS)].tolist())))
    return np.asarray(apart.reshape(-1, 3) @ axes_e.T).reshape(-1, NAV)


def variances(solution: Array) -> Array:
    """In ENU, and in the order of the states."""
    return solution[..., _VARIANCES:_ATTITUDE]


def _excess(leader: Array, rivals: Array) -> Array:
    """By how much each rival's mean square about the leader exceeds the leader's variance."""
    wider = np.maximum(variances(rivals) - variances(leader), 0.0)
    return np.asarray(_separations(leader, rivals) ** 2 + wider)


def spread(leader: Array, rivals: Sequence[Array], deficits: Sequence[float]) -> Array:
    """The variances that the mixture has beyond the leader's. Each rival has a deficit of cost."""
    if not rivals:
        return np.zeros(NAV)
    weights = np.exp(-_TEMPERING * np.clip(deficits, 0.0, HOPELESS))
    weights -= np.exp(-_TEMPERING * HOPELESS)
    return np.asarray(weights @ _excess(leader, np.array(rivals)) / (1.0 + weights.sum()))


def are_alike(leader: Array, rival: Array) -> bool:
    return bool((_excess(leader, rival[None]) < _ALIKE * variances(leader)).all())
