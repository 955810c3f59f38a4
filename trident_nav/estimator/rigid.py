"""Moves a filter as one body with a local source's frame, so that the source sees no change."""

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding import local
from trident_nav.estimator.aiding.local import Local
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import ATT, POS, Filter, block


def change_covariance(f: Filter, change: Array) -> None:
    used = np.flatnonzero(np.abs(change) @ f.cov.diagonal() + f.cov.diagonal())
    corner = (slice(used.max(initial=-1) + 1),) * 2  # the states after it are frozen, and stay so
    cov = change[corner] @ f.cov[corner] @ change[corner].T
    f.cov[corner] = 0.5 * (cov + cov.T)


def enu_at(pos_e: Vec) -> Quat:
    lat, lon, _ = earth.to_geodetic(pos_e)
    return earth.enu_rotation(lat, lon)


def move(own: Local, f: Filter, turn: Quat, start_e: Vec, end_e: Vec) -> None:
    """Take the point `start_e` to `end_e`, and turn all else about it."""

    def moved(point_e: Vec) -> Vec:
        return vec.add(end_e, quat.adjoint(turn, vec.sub(point_e, start_e)))

    q_eb, vel_e, pos_e = state.navigation(f)
    q_eb, vel_e = quat.product(turn, q_eb), quat.adjoint(turn, vel_e)
    trident.store(f.trident, trident.compose(q_eb, vel_e, moved(pos_e)))
    f.anchor[:] = f.trident
    for vector_e in state.motion_vectors(f):
        vector_e[:] = quat.adjoint(turn, vec.load(vector_e, 0))
    for first in local.anchors(own):
        anchor, change = block(first), np.eye(len(f.cov))
        f.value[anchor] = moved(vec.load(f.value, first))
        change[anchor, anchor] = quat.matrix(turn)
        change_covariance(f, change)


def doubt_heading(own: Local, f: Filter, sd: float) -> None:
    """Replace what is known of heading by a sigma, and keep all that is known relative to it."""
    direction, change = np.zeros(len(f.cov)), np.eye(len(f.cov))
    local.turn_direction(own, f, direction)
    change[:, block(ATT)] -= np.outer(direction, direction[block(ATT)])
    change_covariance(f, change)
    f.cov[:] += sd**2 * np.outer(direction, direction)


def count_anchor_from_vehicle(own: Local, f: Filter, sign: float) -> None:
    """With 1 the anchor's error becomes relative to the position's, and with -1 absolute again."""
    for first in local.anchors(own):
        change = np.eye(len(f.cov))
        change[block(first), block(POS)] = -sign * quat.matrix(state.attitude(f))
        change_covariance(f, change)
