"""The ground below the vehicle, as the whole estimator knows it: a plane."""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import EAST, NORTH, Vec
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.thresholds import MOST_SD

# Its states: the IMU's height above it, and its rise for each metre east and north.
CLEARANCE, SLOPE, STATES = 0, 1, 3
UNKNOWN_SD = MOST_SD  # m, of a height that nothing has measured


class Terrain:
    first: int  # the index of its states


@jitable
def normal(f: Filter, first: int) -> Vec:
    """In ECEF. Its vertical part is one, so that it gives the height that a movement gains."""
    _, _, pos_e = state.navigation(f)
    east_e, north_e, up_e = earth.enu_axes(pos_e)
    normal_e = vec.add_scaled(up_e, east_e, -f.value[first + SLOPE + EAST])
    return vec.add_scaled(normal_e, north_e, -f.value[first + SLOPE + NORTH])


@jitable
def moved(f: Filter) -> Vec:
    """In ECEF, since the covariance was last stepped, which is also when the height was."""
    (_, _, before_e), (_, _, pos_e) = trident.recover(trident.load(f.anchor)), state.navigation(f)
    return vec.sub(pos_e, before_e)


@jitable
def height(own: Terrain, f: Filter, q_eb: Quat, imu_b: Vec) -> tuple[float, float]:
    """Of base_link, with its sigma."""
    sd = math.sqrt(f.cov[own.first + CLEARANCE, own.first + CLEARANCE])
    if not 0.0 < sd < UNKNOWN_SD:
        return 0.0, UNKNOWN_SD
    gained = vec.dot(normal(f, own.first), vec.sub(moved(f), quat.adjoint(q_eb, imu_b)))
    return f.value[own.first + CLEARANCE] + gained, sd
