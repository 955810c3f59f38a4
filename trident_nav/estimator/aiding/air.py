"""What the whole estimator knows of the air: one wind, which every aid that feels the air shares.

The wind begins at zero with a wide sigma, and only measurements move it. So a velocity that has
drifted in an outage teaches it no more than that velocity's covariance allows.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, Vec, Z
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ACCEL_BIAS, ATT, GYRO_BIAS, POS, VEL, Filter
from trident_nav.estimator.thresholds import MEMORY_TIME

WIND = 2  # states: east and north
# These are by judgement.
WIND_SD = 5.0  # m/s on each axis, before anything has shown it
FLYING_SPEED = 7.0  # m/s, under which few wings fly
GUST_TIME = 5.0  # s for which a gust lasts
_DRIFT_TIME = 100.0  # s in which the wind changes by as much as a gust
LEAST_SD = 0.2  # m/s, of the errors of any measurement of the air
_ROUGH_HEIGHT = 10.0  # m that are added to a height, so that the power law holds to the ground
_NEW_HEIGHT_VAR = 2.0  # (m/s)² by which the wind may differ, e times higher than it was yet felt
_STALLED = 0.5  # the sine of an angle of attack at which no wing flies

# The velocity through the air, and the directions east and north, all in body axes.
Flow = tuple[Vec, Vec, Vec]


class Air:
    wind: int  # the index of its states, which are east and north
    gust_var: float  # (m/s)², of the gusts about it
    sensed_t: float  # when a sensor last showed that the vehicle flies on a wing
    too_slow_t: float  # and when it last showed that it cannot
    ground: float  # its height above the ellipsoid; infinite while that is unknown
    highest: float  # that the vehicle has been


@jitable
def flow(f: Filter, wind: Array) -> Flow:
    q_eb, vel_e, pos_e = state.navigation(f)
    east_e, north_e, _ = earth.enu_axes(pos_e)
    air_e = vec.add_scaled(vec.add_scaled(vel_e, east_e, -wind[EAST]), north_e, -wind[NORTH])
    east_b, north_b = quat.inverse_adjoint(q_eb, east_e), quat.inverse_adjoint(q_eb, north_e)
    return quat.inverse_adjoint(q_eb, air_e), east_b, north_b


@jitable
def set_slope(row: Array, wind: int, slope_b: Vec, own: Flow) -> None:
    """Fill a Jacobian's row from its slope in the velocity through the air."""
    air_b, east_b, north_b = own
    vec.store(row, ATT, vec.cross(slope_b, air_b))
    vec.store(row, VEL, slope_b)
    row[wind + EAST], row[wind + NORTH] = -vec.dot(slope_b, east_b), -vec.dot(slope_b, north_b)


@jitable
def is_stalled(own: Air, f: Filter) -> bool:
    """Whether the air comes from below or above, as it also does to a hovering VTOL that climbs."""
    air_b, _, _ = flow(f, f.value[own.wind :])
    return abs(air_b[Z]) > _STALLED * vec.norm(air_b)


@jitable
def is_too_slow(own: Air, t: float) -> bool:
    """Whether a sensor has shown within the last second that no wing could fly."""
    return own.too_slow_t > max(own.sensed_t, t - 1.0)


@jitable
def is_sensed(own: Air, t: float) -> bool:
    """Whether a sensor has given the airspeed within the last second."""
    return t - own.sensed_t < 1.0


@jitable
def gust_square(seen: Innovation, variance: float) -> float:
    """Of the first row's residual, less what the filter's errors explain beside the gusts."""
    explained_var, variance = seen.spread[0, 0] - seen.noise[0], variance + LEAST_SD**2
    return float(seen.residual[0] ** 2 * variance / (variance + explained_var))


@jitable
def learn_variance(variance: float, square: float, h: float) -> float:
    """Of gusts, from the square of one that comes h seconds after the last."""
    return variance + min(1.0, h / MEMORY_TIME) * (square - variance)


@jitable
def watch_ground(own: Air, f: Filter) -> None:
    """A vehicle that has been slow is taken to have been on the ground, where it was lowest."""
    _, vel_e, pos_e = state.navigation(f)
    height = earth.height(pos_e)
    own.highest = max(own.highest, height)
    if vec.norm(vel_e) < 0.5 * FLYING_SPEED:
        own.ground = min(own.ground, height)


@jitable
def drift(own: Air, f: Filter, step: Step) -> None:
    """Through one step. The wind changes the faster in rough air."""
    for index in range(own.wind, own.wind + WIND):
        if 0.0 < f.cov[index, index] < WIND_SD**2:
            f.cov[index, index] += step.h * (LEAST_SD**2 + own.gust_var) / _DRIFT_TIME


@jitable
def follow_height(own: Air, f: Filter, step: Step, shear: int) -> None:
    """Through one step, the wind grows with the height to the power that the state `shear` has."""
    _, vel_e, pos_e = state.navigation(f)
    height = earth.height(pos_e)
    if height < own.ground:  # or the ground is unknown
        return
    rise = step.h * vec.dot(vel_e, earth.up(pos_e)) / (height - own.ground + _ROUGH_HEIGHT)
    for index in range(own.wind, own.wind + WIND):
        error_model.fade(f, step, index, 1.0 + f.value[shear] * rise)
        error_model.couple(f, step, index, shear, f.value[index] * rise)
        # The law is only good to a half, and it says little of air that has not been felt yet.
        f.cov[index, index] += abs(rise) * (0.5 * f.value[shear] * f.value[index]) ** 2
        f.cov[index, index] += _NEW_HEIGHT_VAR * max(rise, 0.0) * (height > own.highest)


@jitable
def wind_sd(own: Air, f: Filter, axis: int) -> float:
    """As it is published."""
    variance = f.cov[own.wind + axis, own.wind + axis]
    return math.sqrt(variance) if variance > 0.0 else WIND_SD


@jitable
def wind_variance(own: Air, f: Filter) -> float:
    """The sum over both axes. It is zero while the wind is frozen, as nothing feels it."""
    return float(
        f.cov[own.wind + EAST, own.wind + EAST] + f.cov[own.wind + NORTH, own.wind + NORTH]
    )


@jitable
def restrict(
    f: Filter, seen: Innovation, coasts: bool, wind: int, own: tuple[int, int], shows_yaw: bool
) -> None:
    """What a measurement of the air may move. `own` is its first own state, and their count.

    Gusts last, so they could only pull a filter that has fixes away from them. And the air also
    rises and sinks, which nothing measures, so it must never move the height.
    """
    up_b = state.up_in_body(f)
    if coasts:
        for first in (VEL, POS, ACCEL_BIAS):
            kalman.exclude(seen, first, up_b)
        return
    kalman.move_only(seen, ((wind, WIND), own, (ATT, 3 * shows_yaw), (GYRO_BIAS, 3 * shows_yaw)))
    for first in (ATT, GYRO_BIAS):
        kalman.confine(seen, first, up_b)


def forget(own: Air) -> None:
    own.gust_var, own.sensed_t, own.too_slow_t = 1.0, -math.inf, -math.inf
    own.ground, own.highest = math.inf, -math.inf
