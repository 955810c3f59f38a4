"""Where the vehicle has lately been in odom, so that a late pose can be carried on to now."""

import math
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, oldest_first
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.engine import odom
from trident_nav.engine.odom import Odom
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter

SPAN = 120.0  # s that it reaches back
_SPACING = 0.1  # s; in a turn of 1 g, the chord is then within a few centimetres of the arc
_KEPT = round(SPAN / _SPACING)
_T, _YAW, _POS_O = range(3)  # its columns


class Trail:
    rows: Array = array(_KEPT, _POS_O + 3)  # a ring
    count: int
    t: float  # of the latest row


@jitable
def _write(row: Array, frame: Odom, head: Filter) -> None:
    q_eb = state.attitude(head)
    x, y, _ = quat.adjoint(quat.product(quat.load(frame.q_oe, 0), q_eb), vec.AXES[vec.X])
    row[_T], row[_YAW] = head.t, math.atan2(y, x)
    vec.store(row, _POS_O, odom.base_link(frame, q_eb))


@jitable
def extend(own: Trail, frame: Odom, head: Filter) -> None:
    if head.t < own.t:  # time has gone back
        own.count = 0
    if own.count == 0 or head.t >= own.t + _SPACING:
        _write(own.rows[own.count % _KEPT], frame, head)
        own.count, own.t = own.count + 1, head.t


class Motion(NamedTuple):
    way_e: Vec
    turn: float  # about the vertical


def since(own: Trail, frame: Odom, head: Filter, t: float) -> Motion:
    """Of base_link, from time t or from the trail's beginning."""
    now = np.empty(_POS_O + 3)
    _write(now, frame, head)
    rows = np.vstack([oldest_first(own.rows, own.count), now])
    rows[:, _YAW] = np.unwrap(rows[:, _YAW])
    change = np.array([column[-1] - np.interp(t, rows[:, _T], column) for column in rows.T])
    way_e = quat.inverse_adjoint(quat.load(frame.q_oe, 0), vec.load(change, _POS_O))
    return Motion(way_e, float(change[_YAW]))
