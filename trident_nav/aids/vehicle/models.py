"""What holds of the motion of a wheeled vehicle, a multirotor and a fixed wing.

Each model is a measurement of two rows, with up to five parameters of its own. Their `value` may be
that of a trial outside the filter. The Jacobian has them at the index `first` all the same.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import fill
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec, X, Y, Z
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, VEL, Filter

ANY, NONE, WHEELS, ROTOR, WING = -2, -1, 0, 1, 2
COUNT, PARAMETERS, ROWS = 3, 5, 2

# Wheels: the axis of travel in the body (rad), the IMU's distance ahead of the fixed axle (m),
# and the angles of tyre slip and of squat for each m/s² (rad).
AZIMUTH, ELEVATION, AXLE, SLIP, SQUAT = range(5)
# Rotor: wind east and north (m/s), drag (1/s), and the sideways force at hover thrust (m/s²).
WIND_EAST, WIND_NORTH, DRAG, OFFSET = range(4)
# Wing: the same wind, airspeed (m/s) and the sideslip that the mounting adds (rad).
AIRSPEED, SIDESLIP = 2, 3

# Each table has a row for wheels, rotor and wing. Priors span the vehicles of the corpus; walks
# and times gave the least drift there and in simulation.
PRIOR_SD = (
    (0.2, 0.2, 1.0, 0.005, 0.005),
    (4.0, 4.0, 0.1, 0.3, 0.3),
    (4.0, 4.0, 5.0, 0.1, 0.0),
)
WALK = (  # per √s
    (2e-3, 2e-4, 0.0, 0.0, 0.0),
    (0.25, 0.25, 1e-3, 3e-3, 3e-3),
    (0.4, 0.4, 0.3, 1e-3, 0.0),
)
MISFIT_TIME = (0.8, 0.8, 2.0)  # s for which a misfit lasts
LEAST_MISFIT = (0.03, 0.05, 0.3)  # m/s, m/s² and m/s
_USUAL_DRAG = 0.15  # 1/s; a first guess, by judgement
_LEAST_AIRSPEED = 1e-6  # m/s; keeps its direction defined


@jitable
def body_velocity(f: Filter) -> Vec:
    q_eb, vel_e, _ = state.navigation(f)
    return quat.inverse_adjoint(q_eb, vel_e)


@jitable
def first_guess(model: int, vel_b: Vec, value: Array) -> None:
    fill(value, 0.0)
    if model == ROTOR:
        value[DRAG] = _USUAL_DRAG
    elif model == WING:
        value[AIRSPEED] = vec.norm(vel_b)
    else:
        value[AZIMUTH] = math.atan2(vel_b[Y], vel_b[X])


@jitable
def _air(f: Filter, value: Array) -> tuple[Vec, Vec, Vec]:
    """Velocity through the air, east and north, all in body axes."""
    q_eb, _, pos_e = state.navigation(f)
    east, north, _ = earth.enu_axes(pos_e)
    east_b, north_b = quat.inverse_adjoint(q_eb, east), quat.inverse_adjoint(q_eb, north)
    air_b = vec.add_scaled(body_velocity(f), east_b, -value[WIND_EAST])
    return vec.add_scaled(air_b, north_b, -value[WIND_NORTH]), east_b, north_b


@jitable
def _set_slope(row: Array, first: int, slope_b: Vec, air: tuple[Vec, Vec, Vec]) -> None:
    """Fill a Jacobian's row from its slope in the velocity through the air."""
    air_b, east_b, north_b = air
    vec.store(row, ATT, vec.cross(slope_b, air_b))
    vec.store(row, VEL, slope_b)
    row[first + WIND_EAST] = -vec.dot(slope_b, east_b)
    row[first + WIND_NORTH] = -vec.dot(slope_b, north_b)


@jitable
def _rotor(f: Filter, value: Array, first: int, force_b: Vec, out: Innovation) -> None:
    """Sideways force opposes the motion through the air.

    The offsets grow with thrust, as those of a tilted rotor plane do. They take in the bias too.
    """
    air, thrust = _air(f, value), force_b[Z] / earth.STANDARD_GRAVITY
    air_b, _, _ = air
    for i in (X, Y):
        row = out.jacobian[i]
        out.residual[i] = force_b[i] + value[DRAG] * air_b[i] - value[OFFSET + i] * thrust
        _set_slope(row, first, vec.scale(vec.AXES[i], -value[DRAG]), air)
        row[first + DRAG], row[first + OFFSET + i] = -air_b[i], thrust


@jitable
def _wing(f: Filter, value: Array, first: int, out: Innovation) -> None:
    """The air meets the nose, at a speed that changes slowly."""
    air, across, along = _air(f, value), out.jacobian[0], out.jacobian[1]
    air_b, _, _ = air
    speed = max(vec.norm(air_b), _LEAST_AIRSPEED)
    direction_b = vec.scale(air_b, 1.0 / speed)
    out.residual[0] = value[SIDESLIP] * speed - air_b[Y]
    _set_slope(across, first, vec.add_scaled(vec.AXES[Y], direction_b, -value[SIDESLIP]), air)
    across[first + SIDESLIP] = -speed
    out.residual[1] = value[AIRSPEED] - speed
    _set_slope(along, first, direction_b, air)
    along[first + AIRSPEED] = -1.0


@jitable
def _wheels(
    f: Filter, value: Array, first: int, rate_b: Vec, force_b: Vec, out: Innovation
) -> None:
    """The fixed axle moves along one axis of the body.

    Slip and squat are a few hundredths of a radian, so their own slopes are left out.
    """
    vel_b, azimuth, elevation = body_velocity(f), value[AZIMUTH], value[ELEVATION]
    level_b = (math.cos(azimuth), math.sin(azimuth), 0.0)
    side_b = vec.cross(vec.AXES[Z], level_b)
    forward_b = vec.scale(level_b, math.cos(elevation))
    forward_b = vec.add_scaled(forward_b, vec.AXES[Z], math.sin(elevation))
    top_b, speed = vec.cross(forward_b, side_b), vec.dot(forward_b, vel_b)
    cornering, pushing = speed * vec.dot(side_b, force_b), speed * vec.dot(forward_b, force_b)
    out.residual[0] = value[AXLE] * rate_b[Z] + value[SLIP] * cornering - vec.dot(side_b, vel_b)
    out.residual[1] = value[SQUAT] * pushing - vec.dot(top_b, vel_b)
    for i, axis_b in enumerate((side_b, top_b)):
        vec.store(out.jacobian[i], ATT, vec.cross(axis_b, vel_b))
        vec.store(out.jacobian[i], VEL, axis_b)
    across, upward = out.jacobian[0, first:], out.jacobian[1, first:]
    across[AZIMUTH], across[AXLE], across[SLIP] = -vec.dot(level_b, vel_b), -rate_b[Z], -cornering
    upward[AZIMUTH] = -math.sin(elevation) * vec.dot(side_b, vel_b)
    upward[ELEVATION], upward[SQUAT] = -speed, -pushing


@jitable
def measure(
    model: int, f: Filter, value: Array, first: int, rate_b: Vec, force_b: Vec, out: Innovation
) -> None:
    """Residual and Jacobian of a model with the given parameters. The caller sets the noise."""
    kalman.clear(out, ROWS)
    if model == ROTOR:
        _rotor(f, value, first, force_b, out)
    elif model == WING:
        _wing(f, value, first, out)
    else:
        _wheels(f, value, first, rate_b, force_b, out)
