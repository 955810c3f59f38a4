"""Lends the filter the model of the vehicle that has been recognised, and takes it back."""

from trident_nav._jit import Records, clear, jitable
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.config import Config
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import vehicle_models as models
from trident_nav.estimator.aiding import vehicle_trials as trials
from trident_nav.estimator.layout import Core, Filter

GATE = 4.0
_PATIENCE = 2.0  # s of rejections, after which a model stands back; longer than a gust or a bump
_CHOICES = {
    "auto": at.ANY_MODEL,
    "none": at.NO_MODEL,
    "wheels": at.WHEELS,
    "rotor": at.ROTOR,
    "wing": at.WING,
}


def wanted(config: Config) -> int:
    model = _CHOICES[config.vehicle.model]
    return model if config.drag.enabled or model in (at.WHEELS, at.WING) else at.NO_MODEL


def start(core: Core) -> None:
    model = core.vehicle.wanted
    clear(core.vehicle)
    core.vehicle.wanted = model
    forget(core)


def forget(core: Core) -> None:
    """What was learned with another yaw no longer holds."""
    trials.forget(core)
    core.vehicle.recognised = core.vehicle.engaged = at.NO_MODEL


@jitable
def _engage(core: Core, f: Filter, model: int) -> None:
    """Copy a trial's parameters into the filter's free states.

    The axis of travel has taken in the filter's own error of yaw, so it is learned afresh.
    """
    trial = trials.trial_of(core, model)
    core.vehicle.engaged, core.vehicle.rejected_seconds = model, 0.0
    for i in range(at.MODEL_STATES):
        f.value[at.VEHICLE + i] = trial.value[i]
        if model == at.WHEELS:
            f.cov[at.VEHICLE + i, at.VEHICLE + i] = models.PRIOR_SD[model][i] ** 2
        else:
            for j in range(at.MODEL_STATES):
                f.cov[at.VEHICLE + i, at.VEHICLE + j] = trial.cov[i, j]


@jitable
def consider(
    core: Core, bank: Records, rate_b: Vec, force_b: Vec, span: float, coasting: bool
) -> bool:
    """Take the IMU's means over a span. True if the best filter then has an innovation to fuse."""
    state, f = core.vehicle, bank[core.best]
    # The mean force belongs to the middle of the span, and the state to its end.
    sideways_b = (force_b[0], force_b[1], 0.0)
    force_b = vec.add_scaled(force_b, vec.cross(rate_b, sideways_b), -0.5 * span)
    rate_b = vec.sub(rate_b, vec.load(f.value, at.GYRO_BIAS))
    if not coasting:
        trials.learn(core, f, rate_b, force_b, span)
        state.recognised = trials.recognise(core)
    if state.engaged != at.NO_MODEL and state.rejected_seconds > _PATIENCE:
        state.recognised = at.NO_MODEL
    # Gusts last, so a model of the air could only pull a filter that has GNSS away from it.
    always = state.recognised == at.WHEELS and core.hypotheses == 1
    model = state.recognised if coasting or always else at.NO_MODEL
    if state.engaged not in (model, at.NO_MODEL):
        state.engaged = at.NO_MODEL
        for i in range(core.hypotheses):
            bank[i].release = True
    if model == at.NO_MODEL or f.release:
        return False
    if state.engaged == at.NO_MODEL:
        _engage(core, f, model)
    models.measure(model, f, f.value[at.VEHICLE :], rate_b, force_b, core.innovation)
    trials.set_noise(core, model, span)
    return True


@jitable
def note_outcome(core: Core, fused: bool, span: float) -> None:
    core.vehicle.rejected_seconds = 0.0 if fused else core.vehicle.rejected_seconds + span
