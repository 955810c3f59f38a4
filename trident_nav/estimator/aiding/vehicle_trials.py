"""Tries each vehicle model on the motion that GNSS shows, and tells which vehicle this is.

A trial is a small Kalman filter of a model's parameters alone. It never moves the estimate.
"""

from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import error_model
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import vehicle_models as models
from trident_nav.estimator.layout import Core, Filter, Trial

# For wheels, rotor and wing.
_LEAST_SPEED = (0.5, 0.0, 5.0)  # m/s over the ground, below which a trial learns nothing
_FIRST_MISFIT_VAR = (0.1, 0.1, 1.0)
_TRIAL_TIME = (5.0, 3.0, 10.0)  # s, before which a model is not used

_FIT_TIME, _KIND_TIME = 10.0, 30.0  # s for which misfit, and the signs of a kind, are remembered
_FORGET_TIME = 1000.0  # s; so that a first guess of the axis, made with a poor yaw, is outgrown
_LEAST_MANOEUVRES = 3.0  # s
_FELT_SHARE = 0.5  # halfway between a vehicle that tilts into its acceleration and one that cannot
_LEAST_TURN = 0.5  # rad; on a straight line, anything moves along one axis
_WHEEL_MISFIT, _WHEEL_MISFIT_SHARE = 0.15, 0.05  # m/s, and of the speed; above car's and rover's
_LEAST_DRAG, _DRAG_SIGMAS = 0.03, 3.0  # 1/s
_STALL_SPEED, _WING_MISFIT_SHARE = 7.0, 0.15  # m/s, and of the airspeed


def forget(core: Core) -> None:
    state = core.vehicle
    state.wheels.seconds = state.rotor.seconds = state.wing.seconds = state.excited_seconds = 0.0
    state.turn = state.least_turn = state.most_turn = 0.0


@jitable
def trial_of(core: Core, model: int) -> Trial:
    state = core.vehicle
    return state.rotor if model == at.ROTOR else state.wing if model == at.WING else state.wheels


@jitable
def set_noise(core: Core, model: int, span: float) -> None:
    """Misfit lasts a while, so samples that lie close together are not independent."""
    for i in range(2):
        variance = trial_of(core, model).misfit_var[i] + models.LEAST_MISFIT[model] ** 2
        core.innovation.noise[i] = variance * max(1.0, models.MISFIT_TIME[model] / span)


@jitable
def _begin(trial: Trial, model: int, vel_b: Vec) -> None:
    models.first_guess(model, vel_b, trial.value)
    trial.misfit_var[:] = _FIRST_MISFIT_VAR[model]
    trial.cov[:] = 0.0
    for i in range(at.MODEL_STATES):
        trial.cov[i, i] = models.PRIOR_SD[model][i] ** 2


@jitable
def _update(trial: Trial, slope: Array, residual: float, noise: float, cross: Array) -> float:
    """Fuse one row. Returns its squared misfit, less what doubt of the parameters explains."""
    spread = noise
    for i in range(at.MODEL_STATES):
        cross[i] = 0.0
        for j in range(at.MODEL_STATES):
            cross[i] += trial.cov[i, j] * slope[j]
        spread += slope[i] * cross[i]
    for i in range(at.MODEL_STATES):
        trial.value[i] += cross[i] * residual / spread
        for j in range(at.MODEL_STATES):
            trial.cov[i, j] -= cross[i] * cross[j] / spread
    return residual * residual * noise / spread


@jitable
def _try(core: Core, f: Filter, model: int, rate_b: Vec, force_b: Vec, span: float) -> None:
    trial, seen = trial_of(core, model), core.innovation
    if trial.seconds == 0.0:
        _begin(trial, model, models.body_velocity(f))
    trial.seconds += span
    for i in range(at.MODEL_STATES):
        prior = models.PRIOR_SD[model][i] ** 2
        if trial.cov[i, i] < prior:
            forgotten = prior / _FORGET_TIME if model == at.WHEELS else 0.0
            trial.cov[i, i] += (models.WALK[model][i] ** 2 + forgotten) * span
    for i in range(2):
        models.measure(model, f, trial.value, rate_b, force_b, seen)
        set_noise(core, model, span)
        slope = seen.jacobian[i, at.VEHICLE :]
        square = _update(trial, slope, seen.residual[i], seen.noise[i], core.correction)
        trial.misfit_var[i] += span / min(trial.seconds, _FIT_TIME) * (square - trial.misfit_var[i])


@jitable
def watch_force(core: Core, force_b: Vec, span: float) -> None:
    """Keep the mean of the sideways force: bias and a tilted mounting put it off zero."""
    state = core.vehicle
    state.seconds += span
    for i in range(2):
        change = force_b[i] - state.usual_force_b[i]
        state.usual_force_b[i] += span / min(state.seconds, _KIND_TIME) * change


@jitable
def learn(core: Core, f: Filter, rate_b: Vec, force_b: Vec, span: float) -> None:
    """Call only while GNSS holds the velocity."""
    state, speed = core.vehicle, vec.norm(models.body_velocity(f))
    state.speed_square += span / _FIT_TIME * (speed * speed - state.speed_square)
    for model in range(at.MODELS):
        if speed >= _LEAST_SPEED[model]:
            _try(core, f, model, rate_b, force_b, span)
    if speed < _LEAST_SPEED[at.WING]:  # it has landed, or hovers
        state.wing.seconds = 0.0
    if speed >= _LEAST_SPEED[at.WHEELS]:
        state.turn += span * vec.dot(rate_b, error_model.up_in_body(f))
        state.least_turn = min(state.turn, state.least_turn)
        state.most_turn = max(state.turn, state.most_turn)
    if f.t < f.excited_until:
        accel_b = quat.inverse_adjoint(quat.load(f.trident, 0), vec.load(f.accel_e, 0))
        state.excited_seconds += span
        share = span / min(state.excited_seconds, _KIND_TIME)
        for i in range(2):
            felt = (force_b[i] - state.usual_force_b[i]) * accel_b[i]
            state.felt_b[i] += share * (felt - state.felt_b[i])
            state.accel_square_b[i] += share * (accel_b[i] ** 2 - state.accel_square_b[i])


@jitable
def _fits(core: Core, model: int) -> bool:
    """A car feels its acceleration on its own x and y. A wing banks, and a multirotor tilts."""
    state, trial = core.vehicle, trial_of(core, model)
    felt, square = state.felt_b, state.accel_square_b
    tilts = felt[0] + felt[1] < _FELT_SHARE * (square[0] + square[1])
    banks = felt[1] < _FELT_SHARE * square[1]
    misfit_var = trial.misfit_var[0] + trial.misfit_var[1]
    if model == at.ROTOR:
        drag, drag_var = trial.value[models.DRAG], trial.cov[models.DRAG, models.DRAG]
        return bool(tilts and drag > _LEAST_DRAG and drag * drag > _DRAG_SIGMAS**2 * drag_var)
    if model == at.WING:
        airspeed = trial.value[models.AIRSPEED]
        steady = misfit_var < (_WING_MISFIT_SHARE * airspeed) ** 2
        return bool(banks and airspeed > _STALL_SPEED and steady)
    along = misfit_var < _WHEEL_MISFIT**2 + _WHEEL_MISFIT_SHARE**2 * state.speed_square
    return bool(along and not (tilts or banks) and state.most_turn - state.least_turn > _LEAST_TURN)


@jitable
def recognise(core: Core) -> int:
    """The model that applies. A forced one need only have been tried."""
    state = core.vehicle
    for model in range(at.MODELS):
        if trial_of(core, model).seconds < _TRIAL_TIME[model]:
            continue
        seen_enough = state.wanted == at.ANY_MODEL and state.excited_seconds > _LEAST_MANOEUVRES
        if model == state.wanted or (seen_enough and _fits(core, model)):
            return model
    return at.NO_MODEL
