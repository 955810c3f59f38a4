"""What holds of the motion of a wheeled vehicle, a multirotor and a fixed wing.

Each model is a measurement of two rows, with up to six parameters. Their `value` may be
that of a trial outside the filter. The Jacobian has them at the index `first` all the same.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import fill
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec, X, Y, Z
from trident_nav.estimator.aiding import air
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, VEL, Filter

ANY, NONE, WHEELS, ROTOR, WING = -2, -1, 0, 1, 2
COUNT, PARAMETERS, ROWS = 3, 6, 2

# Wheels: the axis of travel in the body (rad), the IMU's distance ahead of the fixed axle (m),
# and the angles of tyre slip and of squat for each m/s² (rad).
AZIMUTH, ELEVATION, AXLE, SLIP, SQUAT = range(5)
# Rotor: wind east and north (m/s), the rotors' drag (1/s), the force on x and y at hover thrust
# (m/s²), and the body's drag (1/m).
DRAG, OFFSET, _OFFSET_Y, BODY_DRAG = range(air.WIND, PARAMETERS)
# Wing: the same wind, airspeed (m/s), the sideslip that the mounting adds (rad), and the mass over
# the fuselage's side force for each (m/s)² and radian of sideslip (m). Last is the power of the
# height by which the wind grows.
AIRSPEED, SIDESLIP, SIDE_FORCE, SHEAR = range(air.WIND, PARAMETERS)

_USUAL_SIDE_FORCE = 22.0  # three real wings have 21 to 27
_USUAL_SHEAR = 0.2  # Hellmann's exponent over farmland
# Each table has a row for wheels, rotor and wing. Priors span the vehicles of the corpus; walks
# and times gave the least drift there and in simulation.
PRIOR_SD = (
    (0.2, 0.2, 1.0, 0.005, 0.005, 0.0),
    (4.0, 4.0, 0.1, 0.3, 0.3, 0.007),
    (4.0, 4.0, 5.0, 0.1, _USUAL_SIDE_FORCE / 2.0, _USUAL_SHEAR / 2.0),
)
WALK = (  # per √s. The wind's is that of a trial, and so stands for the gusts too
    (2e-3, 2e-4, 0.0, 0.0, 0.0, 0.0),
    (0.25, 0.25, 1e-3, 3e-3, 3e-3, 0.0),
    (0.25, 0.25, 0.0, 1e-3, 0.0, 0.0),
)
# s for which the misfit of each row lasts.
MISFIT_TIME = ((0.8, 0.8), (0.8, 0.8), (0.5 * air.GUST_TIME, 2.0 * air.GUST_TIME))
LEAST_MISFIT = (0.03, 0.05, 0.3)  # m/s, m/s² and m/s
ACROSS, ALONG = range(ROWS)  # the rows of the wing
_USUAL_DRAG = 0.15  # 1/s; a first guess, by judgement


@jitable
def body_velocity(f: Filter) -> Vec:
    q_eb, vel_e, _ = state.navigation(f)
    return quat.inverse_adjoint(q_eb, vel_e)


@jitable
def drag_at(value: Array, speed: float) -> float:
    """Of a multirotor, in 1/s."""
    return float(value[DRAG] + value[BODY_DRAG] * speed)


@jitable
def first_guess(model: int, vel_b: Vec, value: Array) -> None:
    fill(value, 0.0)
    if model == ROTOR:
        value[DRAG] = _USUAL_DRAG
    elif model == WING:
        value[AIRSPEED], value[SIDE_FORCE] = max(vel_b[X], air.FLYING_SPEED), _USUAL_SIDE_FORCE
        value[SHEAR] = _USUAL_SHEAR
    else:
        value[AZIMUTH] = math.atan2(vel_b[Y], vel_b[X])


@jitable
def _rotor(f: Filter, value: Array, first: int, force_b: Vec, out: Innovation) -> None:
    """Sideways force opposes the motion through the air.

    The offsets grow with thrust, as those of a tilted rotor plane do. They take in the bias too.
    """
    flow, thrust = air.flow(f, value), force_b[Z] / earth.STANDARD_GRAVITY
    (forward, left, _), _, _ = flow
    air_b = (forward, left, 0.0)  # in the rotors' plane
    speed = math.sqrt(vec.dot(air_b, air_b) + 1.0)  # rounded off, so that its slope is defined
    drag = drag_at(value, speed)
    for i in (X, Y):
        row, by_speed = out.jacobian[i], -value[BODY_DRAG] * air_b[i] / speed
        out.residual[i] = force_b[i] + drag * air_b[i] - value[OFFSET + i] * thrust
        air.set_slope(
            row, first, vec.add_scaled(vec.scale(vec.AXES[i], -drag), air_b, by_speed), flow
        )
        row[first + DRAG], row[first + BODY_DRAG] = -air_b[i], -speed * air_b[i]
        row[first + OFFSET + i] = thrust


@jitable
def _wing(f: Filter, value: Array, first: int, force_b: Vec, out: Innovation) -> None:
    """The air meets the nose at a speed that changes slowly. Any sideslip shows as a side force."""
    flow, across, along = air.flow(f, value), out.jacobian[ACROSS], out.jacobian[ALONG]
    air_b, _, _ = flow
    speed = max(air_b[X], air.FLYING_SPEED)
    slip = force_b[Y] / speed
    by_speed = (value[SIDESLIP] + value[SIDE_FORCE] * slip / speed) * (air_b[X] > air.FLYING_SPEED)
    out.residual[ACROSS] = value[SIDESLIP] * speed - value[SIDE_FORCE] * slip - air_b[Y]
    air.set_slope(across, first, (-by_speed, 1.0, 0.0), flow)
    across[first + SIDESLIP], across[first + SIDE_FORCE] = -speed, slip
    out.residual[ALONG] = value[AIRSPEED] - air_b[X]
    air.set_slope(along, first, vec.AXES[X], flow)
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
        _wing(f, value, first, force_b, out)
    else:
        _wheels(f, value, first, rate_b, force_b, out)
