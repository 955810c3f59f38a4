"""Tries each vehicle model on the motion that the fixes show, and tells which vehicle this is.

A trial is a small Kalman filter of a model's parameters alone. It never moves the estimate.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, fill
from trident_nav.aids.vehicle import models
from trident_nav.aids.vehicle.models import BODY_DRAG, DRAG, PARAMETERS, ROTOR, ROWS, WHEELS, WING
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec, X, Y
from trident_nav.estimator.aiding import air
from trident_nav.estimator.aiding.scene import UNDER_WAY
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import VEL, Filter
from trident_nav.estimator.integrity import observability
from trident_nav.estimator.thresholds import LONG_MEMORY_TIME

# These are by judgement, unless they say otherwise. For wheels, rotor and wing:
_LEAST_SPEED = (0.1, 1.0, 5.0)  # m/s over the ground, below which a trial learns nothing
_FIRST_MISFIT_VAR = (0.1, 0.1, 1.0)
_TRIAL_TIME = (5.0, 3.0, 5.0)  # s, before which a model is not used

_FIT_TIME = 10.0  # s for which misfit is remembered
_FORGET_TIME = 1000.0  # s; so that a first guess of the axis, made with a poor yaw, is outgrown
_LEAST_MANOEUVRES = 3.0  # s
_FELT_SHARE = 0.5  # halfway between a vehicle that tilts into its acceleration and one that cannot
_LEAST_TURN = 0.5  # rad; on a straight line, anything moves along one axis
# m/s, and a share of the speed. They lie above the misfits of the corpus's car and rover.
_WHEEL_MISFIT, _WHEEL_MISFIT_SHARE = 0.15, 0.05
_SLOW_MISFIT_SHARE = 0.25  # of a slow vehicle's speed, where that is less than the first
_LEAST_DRAG = 0.03  # 1/s
_SIGMAS = 3.0  # by which drag, or a velocity, must stand clear of its error
_WING_MISFIT_SHARE = 0.2  # of the airspeed, that its sideslip may be


class Trial:
    """A model's parameters, as learned while the fixes hold the velocity."""

    value: Array = array(PARAMETERS)
    cov: Array = array(PARAMETERS, PARAMETERS)
    misfit_var: Array = array(ROWS)
    seconds: float
    cross: Array = array(PARAMETERS)  # scratch


class Evidence:
    """Arrays of two are for the body's x and y."""

    wheels: Trial
    rotor: Trial
    wing: Trial
    seconds: float
    usual_force_b: Array = array(2)
    speed_square: float
    excited_seconds: float  # in manoeuvres, over which the next two are means
    felt_b: Array = array(2)  # specific force times acceleration
    accel_square_b: Array = array(2)
    turn: float  # about the vertical, while moving
    least_turn: float
    most_turn: float


def forget(own: Evidence) -> None:
    """Forget all that depends on yaw."""
    own.wheels.seconds = own.rotor.seconds = own.wing.seconds = own.excited_seconds = 0.0
    own.turn = own.least_turn = own.most_turn = 0.0


@jitable
def trial_of(own: Evidence, model: int) -> Trial:
    return own.rotor if model == ROTOR else own.wing if model == WING else own.wheels


@jitable
def set_noise(trial: Trial, model: int, span: float, out: Innovation) -> None:
    """Misfit lasts a while, so samples that lie close together are not independent."""
    for i in range(ROWS):
        variance = trial.misfit_var[i] + models.LEAST_MISFIT[model] ** 2
        out.noise[i] = variance * max(1.0, models.MISFIT_TIME[model][i] / span)


@jitable
def begin(trial: Trial, model: int, f: Filter) -> None:
    """Unless it is under way."""
    if trial.seconds == 0.0:
        models.first_guess(model, models.body_velocity(f), trial.value)
        fill(trial.misfit_var, _FIRST_MISFIT_VAR[model])
        for i in range(PARAMETERS):
            fill(trial.cov[i], 0.0)
            trial.cov[i, i] = models.PRIOR_SD[model][i] ** 2


@jitable
def walk_variance(trial: Trial, model: int, i: int) -> float:
    """Per second. A wing's usual airspeed changes the faster, the more its airspeed varies."""
    if model == WING and i == models.AIRSPEED:
        return float(trial.misfit_var[models.ALONG] / _FIT_TIME)
    return models.WALK[model][i] ** 2


@jitable
def _age(trial: Trial, model: int, f: Filter, span: float) -> None:
    """Begin the trial if it is new, and let its parameters drift over a span."""
    begin(trial, model, f)
    trial.seconds += span
    for i in range(PARAMETERS):
        prior = models.PRIOR_SD[model][i] ** 2
        if trial.cov[i, i] < prior:
            forgotten = prior / _FORGET_TIME if model == WHEELS else 0.0
            trial.cov[i, i] += (walk_variance(trial, model, i) + forgotten) * span


@jitable
def _update(trial: Trial, slope: Array, residual: float, noise: float) -> float:
    """Fuse one row. Returns the variance that the parameters' errors give its residual."""
    spread, cross = noise, trial.cross
    for i in range(PARAMETERS):
        cross[i] = 0.0
        for j in range(PARAMETERS):
            cross[i] += trial.cov[i, j] * slope[j]
        spread += slope[i] * cross[i]
    for i in range(PARAMETERS):
        trial.value[i] += cross[i] * residual / spread
        for j in range(PARAMETERS):
            trial.cov[i, j] -= cross[i] * cross[j] / spread
    return spread - noise


@jitable
def _is_rolling(f: Filter) -> bool:
    """Whether the velocity has a direction."""
    noise_var = kalman.variance_across(f.cov, VEL, state.up_in_body(f))
    least = max(_LEAST_SPEED[WHEELS], _SIGMAS * math.sqrt(noise_var))
    return vec.norm(models.body_velocity(f)) > min(least, UNDER_WAY)


@jitable
def try_models(
    own: Evidence, f: Filter, first: int, rate_b: Vec, force_b: Vec, span: float, seen: Innovation
) -> None:
    """Call only while the fixes hold the velocity. `seen` is overwritten."""
    speed = vec.norm(models.body_velocity(f))
    wing_air_b, _, _ = air.flow(f, own.wing.value[:])
    # Once the wind is known, a wing may well stand still over the ground.
    flies = speed > _LEAST_SPEED[WING] or (
        own.wing.seconds > _TRIAL_TIME[WING] and wing_air_b[X] > air.FLYING_SPEED
    )
    # The slice of a trial's value has the type of a filter's, so the models compile only once.
    for model in range(models.COUNT):
        trial = trial_of(own, model)
        is_moving = _is_rolling(f) if model == WHEELS else speed > _LEAST_SPEED[ROTOR]
        is_moving = flies if model == WING else is_moving
        # On the pad a rotor feels no drag, so its trial waits for flight. It goes on in a hover.
        if not (is_moving or (model == ROTOR and trial.seconds > 0.0)):
            continue
        _age(trial, model, f, span)
        share = span / min(trial.seconds, _FIT_TIME)
        for i in range(ROWS):
            models.measure(model, f, trial.value[:], first, rate_b, force_b, seen)
            set_noise(trial, model, span, seen)
            explained = _update(trial, seen.jacobian[i, first:], seen.residual[i], seen.noise[i])
            # A wing's misfit lasts so long that its noise would hide any error of the parameters.
            own_var = (
                trial.misfit_var[i] + models.LEAST_MISFIT[WING] ** 2
                if model == WING
                else seen.noise[i]
            )
            square = seen.residual[i] ** 2 * own_var / (own_var + explained)
            trial.misfit_var[i] += share * (square - trial.misfit_var[i])
    if not flies:  # it has landed, or hovers
        own.wing.seconds = 0.0


@jitable
def watch_force(own: Evidence, force_b: Vec, span: float) -> None:
    """Keep the mean of the sideways force: bias and a tilted mounting put it off zero."""
    own.seconds += span
    for i in (X, Y):
        change = force_b[i] - own.usual_force_b[i]
        own.usual_force_b[i] += span / min(own.seconds, LONG_MEMORY_TIME) * change


@jitable
def watch_manoeuvres(own: Evidence, f: Filter, rate_b: Vec, force_b: Vec, span: float) -> None:
    """Call only while the fixes hold the velocity."""
    speed = vec.norm(models.body_velocity(f))
    own.speed_square += span / _FIT_TIME * (speed * speed - own.speed_square)
    own.turn += span * vec.dot(rate_b, state.up_in_body(f))
    if _is_rolling(f):
        own.least_turn, own.most_turn = min(own.turn, own.least_turn), max(own.turn, own.most_turn)
    if observability.is_excited(f):
        accel_b = quat.inverse_adjoint(state.attitude(f), vec.load(f.accel_e, 0))
        # The slower mean picks out the manoeuvre, which in a slow vehicle is less than the noise.
        slow_b = quat.inverse_adjoint(state.attitude(f), vec.load(f.slow_accel_e, 0))
        own.excited_seconds += span
        share = span / min(own.excited_seconds, LONG_MEMORY_TIME)
        for i in (X, Y):
            felt = (force_b[i] - own.usual_force_b[i]) * slow_b[i]
            own.felt_b[i] += share * (felt - own.felt_b[i])
            own.accel_square_b[i] += share * (accel_b[i] * slow_b[i] - own.accel_square_b[i])


@jitable
def _fits(own: Evidence, model: int) -> bool:
    """A car feels its acceleration on its own x and y. A wing banks, and a multirotor tilts."""
    trial, felt, square = trial_of(own, model), own.felt_b, own.accel_square_b
    tilts = felt[X] + felt[Y] < _FELT_SHARE * (square[X] + square[Y])
    banks = felt[Y] < _FELT_SHARE * square[Y]
    misfit_var = trial.misfit_var[0] + trial.misfit_var[1]
    if model == ROTOR:
        # The two drags trade against each other, so their sum is judged where it is best known.
        cov = trial.cov
        speed = max(-cov[DRAG, BODY_DRAG] / cov[BODY_DRAG, BODY_DRAG], 0.0)
        drag, drag_var = models.drag_at(trial.value, speed), cov[DRAG, DRAG]
        drag_var += speed * cov[DRAG, BODY_DRAG]
        return tilts and drag > _LEAST_DRAG and drag * drag > _SIGMAS**2 * drag_var
    if model == WING:
        airspeed = trial.value[models.AIRSPEED]
        is_coordinated = trial.misfit_var[models.ACROSS] < (_WING_MISFIT_SHARE * airspeed) ** 2
        least = air.FLYING_SPEED + math.sqrt(trial.cov[models.AIRSPEED, models.AIRSPEED])
        return banks and airspeed > least and is_coordinated
    banks = banks and own.speed_square > _LEAST_SPEED[WING] ** 2
    floor_var = min(_WHEEL_MISFIT**2, _SLOW_MISFIT_SHARE**2 * own.speed_square)
    along = misfit_var < floor_var + _WHEEL_MISFIT_SHARE**2 * own.speed_square
    return along and not (tilts or banks) and own.most_turn - own.least_turn > _LEAST_TURN


@jitable
def _is_propelled(own: Evidence) -> bool:
    """Tells a wing from a multirotor that flies like one, and that might then stop.

    Along its nose a multirotor feels only drag. A wing feels its acceleration there, or a push
    with which the rotor's model could not tell flight from a hover.
    """
    rotor, speed = own.rotor, own.wing.value[models.AIRSPEED]
    is_vague = rotor.misfit_var[X] > (0.5 * speed * models.drag_at(rotor.value, speed)) ** 2
    feels_it = own.felt_b[X] > _FELT_SHARE * own.accel_square_b[X]
    return feels_it or (own.usual_force_b[X] > 0.0 and is_vague)


@jitable
def recognise(own: Evidence, wanted: int) -> int:
    """The model that applies. A forced one need only have been tried."""
    found = models.NONE
    for model in range(models.COUNT):
        if trial_of(own, model).seconds < _TRIAL_TIME[model]:
            continue
        seen_enough = wanted == models.ANY and own.excited_seconds > _LEAST_MANOEUVRES
        is_open = found == models.NONE or (found == ROTOR and _is_propelled(own))
        if is_open and (model == wanted or (seen_enough and _fits(own, model))):
            found = model
    return found
