"""What the whole estimator knows of the local sources, each of which has a frame of its own.

Such a source sees neither place nor heading: turn or shift the vehicle together with the source's
frame, and it reads the same. The functions here keep the covariance true to that. Without them
the filter would learn its heading from its own corrections.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array, fill
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, LEVER, POS, VEL, Filter
from trident_nav.estimator.thresholds import SILENCE

SOURCES = 3
LATENESS = 0.5  # s by which its readings may come late


class Local:
    # The sources keep these, each at its own instance. The first two are indices of states.
    anchor: Array = array(SOURCES)  # a point of its frame, in ECEF
    yaw: Array = array(SOURCES)  # of its frame
    anchored: Array = array(SOURCES)  # whether those states are in use
    is_fixed: Array = array(SOURCES)  # whether its frame stands still
    heard_t: Array = array(SOURCES)
    accepted_t: Array = array(SOURCES)
    fused_t: float  # of any of them
    starter: int  # the one that the filter was started from
    # How the estimate stands to the Earth. Alignment keeps these.
    tied: bool  # fixes have placed it
    has_place: bool  # they have, or else the datum has
    has_north: bool  # its heading is in the covariance; if not, that is of a local frame
    is_fresh: bool  # it lies where the source said: no fix, earlier estimate or user has placed it
    pivot_e: Array = array(3)  # the point about which an unknown heading turns the track
    origin_e: Array = array(3)  # of the map frame
    q_em: Array = array(4)


@jitable
def carries(own: Local, t: float) -> bool:
    """Whether a source is holding velocity and yaw together. That outlasts a re-anchoring."""
    return t - own.fused_t < SILENCE


@jitable
def accept(own: Local, source: int, t: float) -> None:
    own.fused_t = own.accepted_t[source] = t


@jitable
def _is_recent_for_another(times: Array, source: int, t: float) -> bool:
    found = False
    for other in range(SOURCES):
        found |= other != source and t - times[other] < SILENCE
    return found


@jitable
def hears_another(own: Local, source: int, t: float) -> bool:
    return _is_recent_for_another(own.heard_t, source, t)


@jitable
def has_company(own: Local, source: int, t: float) -> bool:
    """Whether another source than this one is holding the estimate."""
    return _is_recent_for_another(own.accepted_t, source, t)


@jitable
def leader(own: Local, t: float) -> int:
    """The anchored source that sees to what all have in common, or -1. A fixed frame is best."""
    best, most = -1, 0.0
    for source in range(SOURCES):
        is_live = t - own.accepted_t[source] < SILENCE
        merit = own.anchored[source] * (1.0 + own.is_fixed[source] + 2.0 * is_live)
        if merit > most:
            best, most = source, merit
    return best


def anchors(own: Local) -> list[int]:
    """The first state of each that is in use."""
    return [int(first) for first in own.anchor[own.anchored > 0.0]]


@jitable
def turn_direction(own: Local, f: Filter, out: Array) -> None:
    """The error of turning all by a radian about the vertical through the IMU."""
    q_eb, vel_e, pos_e = state.navigation(f)
    up_e = earth.up(pos_e)
    fill(out, 0.0)
    vec.store(out, ATT, quat.inverse_adjoint(q_eb, up_e))
    vec.store(out, VEL, quat.inverse_adjoint(q_eb, vec.cross(up_e, vel_e)))
    for source in range(SOURCES):
        if own.anchored[source]:
            anchor = int(own.anchor[source])
            vec.store(out, anchor, vec.cross(up_e, vec.sub(vec.load(f.value, anchor), pos_e)))
            out[int(own.yaw[source])] = 1.0


@jitable
def doubt_place(own: Local, f: Filter, variance: float) -> None:
    """Give the anchors their part of a variance that position gains, so that all move as one."""
    q_eb, cov = state.attitude(f), f.cov
    for source in range(SOURCES):
        for i in range(3 * int(own.anchored[source])):
            row, axis_b = int(own.anchor[source]) + i, quat.inverse_adjoint(q_eb, vec.AXES[i])
            for other in range(SOURCES):
                cov[row, int(own.anchor[other]) + i] += variance * own.anchored[other]
            for j in range(3):
                cov[row, POS + j] += variance * axis_b[j]
                cov[POS + j, row] += variance * axis_b[j]


@jitable
def _bend(vector: Vec, change: Vec, up: Vec, angle: float) -> Vec:
    """What must be added to a vector's linear change, for its part of a turn to be a true one."""
    rest = vec.add_scaled(vec.add(vector, change), vec.cross(up, vector), -angle)
    return vec.sub(quat.adjoint(quat.exp(vec.scale(up, angle)), rest), vec.add(vector, change))


@jitable
def _follow(cov: Array, first: int, swing: Vec, up_b: Vec) -> None:
    for i in range(3):
        for j in range(3):
            kalman.shear(cov, first + i, ATT + j, swing[i] * up_b[j])


@jitable
def keep_vector_turning(f: Filter, east: int, error: Array) -> None:
    """After a correction by `error`, do as `keep_turn_unseen` for a state east and the next."""
    up_b, north = state.up_in_body(f), east + 1
    for j in range(3):
        kalman.shear(f.cov, east, ATT + j, -error[north] * up_b[j])
        kalman.shear(f.cov, north, ATT + j, error[east] * up_b[j])


@jitable
def keep_turn_unseen(own: Local, f: Filter, error: Array) -> None:
    """Call before a correction by `error`, whose turn it makes exact.

    The errors that a turn causes depend on velocity and on the anchor's place. So when those are
    corrected, the covariance must follow.
    """
    q_eb, vel_e, pos_e = state.navigation(f)
    up_e = earth.up(pos_e)
    up_b = quat.inverse_adjoint(q_eb, up_e)
    angle, change_b = vec.dot(up_b, vec.load(error, ATT)), vec.load(error, VEL)
    if not math.isfinite(angle):
        return
    change_b = vec.add(change_b, _bend(quat.inverse_adjoint(q_eb, vel_e), change_b, up_b, angle))
    vec.store(error, VEL, change_b)
    _follow(f.cov, VEL, vec.cross(up_b, change_b), up_b)
    moved_e = quat.adjoint(q_eb, vec.add(vec.load(error, POS), vec.load(error, LEVER)))
    for source in range(SOURCES):
        if own.anchored[source]:
            anchor = int(own.anchor[source])
            change_e = vec.sub(vec.load(error, anchor), moved_e)
            arm_e = vec.sub(vec.load(f.value, anchor), pos_e)
            change_e = vec.add(change_e, _bend(arm_e, change_e, up_e, angle))
            vec.store(error, anchor, vec.add(change_e, moved_e))
            _follow(f.cov, anchor, vec.cross(up_e, change_e), up_b)
