"""Finds a wrong yaw: the fixes then keep leaving the IMU at a right angle to its acceleration.

Such evidence first only widens yaw's sigma, and the filter mends what it can. Yaw is solved anew
if that takes more than one linear filter can be trusted with.
"""

import math

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, UP, Vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, Filter
from trident_nav.estimator.integrity import observability

_MEMORY = 10.0  # s; a few manoeuvres
# The evidence that it takes to act, which chance does not give in hours of fixes. It is also the
# most that one fix counts for, so that no single one decides.
_SIGMAS = 5.0
_SURPRISING = 10.0  # the normalised square that one healthy fix in fifty reaches
_WIDENING = math.radians(10.0)  # one alone leaves yaw valid
_REACH = math.radians(35.0)  # of widenings and the turn since; the bank's filters are 45° apart


class YawCheck:
    """Sums over the fixes, which fade."""

    # Normalised innovations times the level acceleration: to its left, and against it.
    sideways: float
    short: float
    chance_var: float  # the variance that chance gives either sum
    widened: float  # rad by which yaw's sigma has been widened
    turned: float  # rad by which the fixes have turned yaw since


@jitable
def watch(own: YawCheck, f: Filter, seen: Innovation, pos_e: Vec, period: float) -> None:
    """Take an innovation of velocity, or of position where there is none, in ENU at `pos_e`."""
    residual_n, (east_e, north_e, _) = vec.load(seen.residual, 0), earth.enu_axes(pos_e)
    accel_e = vec.load(f.slow_accel_e, 0) if observability.is_excited(f) else vec.ZERO
    ahead_n = (vec.dot(east_e, accel_e), vec.dot(north_e, accel_e), 0.0)
    keep, sd = math.exp(-period / _MEMORY), math.sqrt(seen.spread[EAST, EAST])
    sideways, most = vec.cross(ahead_n, residual_n)[UP] / sd, _SIGMAS * vec.norm(ahead_n)
    # With a yaw that is half a turn off, the fixes fall short along the acceleration. So do those
    # of a receiver that smooths, and therefore only a shortfall far beyond the noise counts.
    short = -vec.dot(ahead_n, residual_n) / sd if seen.nis > _SURPRISING else 0.0
    own.sideways = keep * own.sideways + min(max(sideways, -most), most)
    own.short = keep * own.short + min(max(short, -most), most)
    own.chance_var = keep * keep * own.chance_var + vec.dot(ahead_n, ahead_n)


@jitable
def pause(own: YawCheck) -> None:
    """While several hypotheses run, they judge yaw themselves."""
    own.sideways = own.short = own.widened = own.turned = 0.0


@jitable
def is_wrong(own: YawCheck, f: Filter, turn: float, period: float) -> bool:
    """Call after each fix, with the turn that it has given yaw. It may widen yaw."""
    up_b, keep = state.up_in_body(f), math.exp(-period / _MEMORY)
    widened_lately = own.widened > _WIDENING / math.e
    own.turned = keep * own.turned + turn if widened_lately else 0.0
    own.widened *= keep
    if math.hypot(own.sideways, max(own.short, 0.0)) > _SIGMAS * math.sqrt(own.chance_var):
        own.sideways = own.short = 0.0
        own.widened += _WIDENING
        kalman.widen_along(f.cov, ATT, up_b, _WIDENING**2)
    return own.widened + abs(own.turned) > _REACH
