"""Lays the smoothed track from before the first fix on the Earth, where the rest of it begins."""

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, Records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import ATT, NAV, POS, VEL, Filter, block


def _position_covariance_e(node: Filter) -> Array:
    to_ecef = quat.matrix(state.attitude(node))
    return np.asarray(to_ecef @ node.cov[block(POS), block(POS)] @ to_ecef.T)


def join(earlier: Records, later: Records) -> None:
    """Move the smoother's nodes `earlier` as one body, if `later` is what tied them to the Earth.

    Each gains the doubt of both ends of the joint. That errs on the safe side, since a node near
    the joint shares most of its drift with it.
    """
    end, start = earlier[-1:].copy()[0], later[0]
    if end.local.has_north or not start.local.tied or end.t != start.t:
        return
    (q_end, _, end_e), (q_start, _, start_e) = state.navigation(end), state.navigation(start)
    turn, up_e = quat.product(q_start, quat.conjugate(q_end)), earth.up(start_e)
    # The two ends differ a little in tilt too, but each part has found the vertical for itself.
    turn = quat.product(quat.between(quat.adjoint(turn, earth.up(end_e)), up_e), turn)
    joint_cov_e = _position_covariance_e(start)
    joint_cov_e += quat.matrix(turn) @ _position_covariance_e(end) @ quat.matrix(turn).T
    yaw_var, swing = hypotheses.yaw_variance(start) + hypotheses.yaw_variance(end), np.zeros(NAV)
    for node in earlier:
        q_eb, vel_e, pos_e = state.navigation(node)
        q_eb, vel_e = quat.product(turn, q_eb), quat.adjoint(turn, vel_e)
        arm_e, to_body = quat.adjoint(turn, vec.sub(pos_e, end_e)), quat.matrix(q_eb).T
        trident.store(node.trident, trident.compose(q_eb, vel_e, vec.add(start_e, arm_e)))
        swing[block(ATT)] = to_body @ up_e
        swing[block(VEL)] = to_body @ vec.cross(up_e, vel_e)
        swing[block(POS)] = to_body @ vec.cross(up_e, arm_e)
        node.cov[:NAV, :NAV] += yaw_var * np.outer(swing, swing)
        node.cov[block(POS), block(POS)] += to_body @ joint_cov_e @ to_body.T
    earlier["local"] = later["local"][0]
