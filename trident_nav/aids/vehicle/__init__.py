"""The vehicle's own motion: lends the filter the model that is recognised, and takes it back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trident_nav._jit import Array, Records, jitable
from trident_nav._schema import parameter
from trident_nav._structs import array, clear
from trident_nav.aids.vehicle import models, trials
from trident_nav.aids.vehicle.models import ANY, NONE, PARAMETERS, ROTOR, WHEELS, WING
from trident_nav.aids.vehicle.trials import Evidence
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding import fusion, inflation, status
from trident_nav.estimator.aiding.aid import Aid, source, states
from trident_nav.estimator.aiding.kinds import BEST_ONLY, MODEL
from trident_nav.estimator.aiding.scene import Motion, Scene, is_coasting
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import error_model
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import GYRO_BIAS, Filter

_GATE = 4.0  # sigmas, by judgement
_TIMEOUT = 2.0  # s; longer than a gust or a bump
_CHOICES = {"auto": ANY, "rotor": ROTOR, "wing": WING, "wheels": WHEELS, "none": NONE}


@dataclass(frozen=True)
class VehicleSettings:
    model: str = parameter(
        "auto",
        "The motion that bounds drift in outages; auto recognises it.",
        choices=tuple(_CHOICES),
    )


@dataclass(frozen=True)
class DragSettings:
    enabled: bool = parameter(True, "False turns a vehicle.model of auto or rotor into none.")


class Vehicle:
    parameters: int = states(PARAMETERS)  # of the model that is engaged
    status: Status = source("drag")  # the released name, whichever model it is
    wanted: int  # by the settings
    recognised: int
    engaged: int
    rejected_seconds: float  # in a row, of those in which a model was measured
    released_t: float  # the step that begins then clears the parameters
    evidence: Evidence
    wheels_prior: Array = array(PARAMETERS, PARAMETERS)


@jitable
def _rate_and_force(motion: Motion, f: Filter) -> tuple[Vec, Vec]:
    """The mean force belongs to the middle of its span, so it is turned on to the filter's time."""
    rate_b, force_b = vec.load(motion.rate_b, 0), vec.load(motion.force_b, 0)
    x, y, _ = force_b
    force_b = vec.add_scaled(force_b, vec.cross(rate_b, (x, y, 0.0)), -0.5 * motion.span)
    return vec.sub(rate_b, vec.load(f.value, GYRO_BIAS)), force_b


@jitable
def misfit(own: Vehicle, scene: Scene, f: Filter, reading: None, out: Innovation) -> None:
    """Of the model that is engaged."""
    model, first = own.engaged, own.parameters
    rate_b, force_b = _rate_and_force(scene.motion, f)
    models.measure(model, f, f.value[first:], first, rate_b, force_b, out)
    trials.set_noise(trials.trial_of(own.evidence, model), model, scene.motion.span, out)


_fuse = fusion.fuser(misfit)


@jitable
def _engage(own: Vehicle, f: Filter, model: int) -> None:
    """Copy a trial's parameters into the filter's free states.

    The axis of travel has taken in the filter's own error of yaw, so it is learned afresh.
    """
    trial, first = trials.trial_of(own.evidence, model), own.parameters
    own.engaged = model
    status.begin(own.status)
    inflation.initialise(f, first, trial.value, own.wheels_prior if model == WHEELS else trial.cov)


@jitable
def _choose(own: Vehicle, scene: Scene, f: Filter) -> int:
    """Learn what can be learned, and say which model is to be fused now."""
    evidence, span = own.evidence, scene.motion.span
    coasting = is_coasting(scene, f.t)
    if not coasting:
        rate_b, force_b = _rate_and_force(scene.motion, f)
        trials.try_models(evidence, f, own.parameters, rate_b, force_b, span, scene.innovation)
        trials.watch_manoeuvres(evidence, f, rate_b, force_b, span)
        own.recognised = trials.recognise(evidence, own.wanted)
    if own.status.rejections and own.rejected_seconds > _TIMEOUT:
        own.recognised = NONE
    # Gusts last, so a model of the air could only pull a filter that has fixes away from them.
    always = own.recognised == WHEELS and scene.ranking.count == 1
    return own.recognised if coasting or always else NONE


@jitable
def _watch(own: Vehicle, scene: Scene, bank: Records) -> None:
    if own.wanted == NONE:
        return
    motion, ranking = scene.motion, scene.ranking
    trials.watch_force(own.evidence, vec.load(motion.force_b, 0), motion.span)
    # A straggler in the bank must not hold the models up, once its weight is too small to matter.
    if motion.at_rest or not (ranking.count == 1 or ranking.yaw_valid):
        return
    f = bank[ranking.best]
    model = _choose(own, scene, f)
    if own.status.started and own.engaged != model:
        own.engaged, own.released_t = NONE, f.anchor_t
        status.stop(own.status)
    if model == NONE or f.anchor_t == own.released_t:
        return
    if not own.status.started:
        _engage(own, f, model)
    _fuse(own, scene, bank, None, own.status, _GATE, MODEL + BEST_ONLY)
    own.rejected_seconds = (own.rejected_seconds + motion.span) * (own.status.rejections > 0)


@jitable
def _grow(own: Vehicle, scene: Scene, f: Filter, step: Step) -> None:
    for i in range(PARAMETERS):
        index = own.parameters + i
        if f.anchor_t == own.released_t:
            error_model.fade(f, step, index, 0.0)
        elif own.status.started:
            inflation.add_noise(f, index, models.WALK[own.engaged][i] ** 2 * step.h)


def _configure(own: Vehicle, scene: Scene, config: Any) -> None:
    own.wheels_prior[:] = np.diag(models.PRIOR_SD[WHEELS]) ** 2
    model = _CHOICES[config.vehicle.model]
    own.wanted = model if config.drag.enabled or model in (WHEELS, WING) else NONE


def _start(own: Vehicle, scene: Scene, f: Filter) -> None:
    clear(own.evidence)
    own.recognised = own.engaged = NONE
    own.rejected_seconds, own.released_t = 0.0, math.nan


def _spread(own: Vehicle, scene: Scene, f: Filter) -> None:
    """What was learned with another yaw no longer holds."""
    inflation.clear(f, own.parameters, PARAMETERS)
    trials.forget(own.evidence)
    own.recognised = own.engaged = NONE
    status.stop(own.status)


AID = Aid(
    name="vehicle",
    settings=VehicleSettings,
    memory=Vehicle,
    measurements=(misfit,),
    watch=_watch,
    grow=_grow,
    configure=_configure,
    start=_start,
    spread=_spread,
)
