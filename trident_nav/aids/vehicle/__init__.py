"""The vehicle's own motion: lends the filter the model that is recognised, and takes it back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trident_nav._jit import Array, Records, jitable
from trident_nav._schema import parameter
from trident_nav._structs import array, clear, copy
from trident_nav.aids.vehicle import models, saved_model, trials
from trident_nav.aids.vehicle.models import ANY, AZIMUTH, NONE, PARAMETERS, ROTOR, WHEELS, WING
from trident_nav.aids.vehicle.trials import Evidence
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import fusion, inflation, local, status
from trident_nav.estimator.aiding.aid import Aid, source, states
from trident_nav.estimator.aiding.kinds import MODEL
from trident_nav.estimator.aiding.scene import Motion, Scene, is_coasting
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ACCEL_BIAS, GYRO_BIAS, POS, VEL, Filter
from trident_nav.estimator.integrity.observability import YAW_LIMIT

_GATE = 4.0  # sigmas, by judgement
_TIMEOUT = 2.0  # s; longer than a gust or a bump
_AXIS_SD = math.radians(6.0)  # of an IMU that is mounted along the wheels
_ANY_AXIS_SD, _HALFWAY_TO_Y = models.PRIOR_SD[WHEELS][AZIMUTH], math.pi / 4.0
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
    wheels_value: Array = array(PARAMETERS)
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


@jitable
def _restrict(own: Vehicle, scene: Scene, f: Filter, seen: Innovation) -> None:
    """The air also rises and sinks, which no model knows. So it must not move the height."""
    if own.engaged != WHEELS:
        for first in (VEL, POS, ACCEL_BIAS):
            kalman.exclude(seen, first, state.up_in_body(f))


_fuse = fusion.fuser(misfit, _restrict)


@jitable
def _engage(own: Vehicle, scene: Scene, bank: Records, model: int) -> None:
    """Copy a trial's parameters into the free states of every filter.

    The axis of travel has taken in the filter's own error of yaw, so it is learned afresh. If it
    may be the body's x, forwards or in reverse, it is taken to be. The course then gives yaw.
    """
    trial, first = trials.trial_of(own.evidence, model), own.parameters
    off_axis = 0.5 * quat.wrap(2.0 * trial.value[AZIMUTH])
    is_x = abs(off_axis) < (_HALFWAY_TO_Y if own.wanted == WHEELS else _GATE * _AXIS_SD)
    if model == WHEELS and not (is_x or scene.ranking.yaw_valid):
        return
    own.engaged = model
    status.begin(own.status)
    if model != WHEELS:
        inflation.initialise(scene, bank, first, trial.value, trial.cov, False)
        return
    copy(trial.value, own.wheels_value, PARAMETERS)
    own.wheels_value[AZIMUTH] -= is_x * off_axis
    own.wheels_prior[AZIMUTH, AZIMUTH] = (_AXIS_SD if is_x else _ANY_AXIS_SD) ** 2
    inflation.initialise(scene, bank, first, own.wheels_value, own.wheels_prior, not is_x)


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
    return own.recognised if coasting or own.recognised == WHEELS else NONE


@jitable
def _watch(own: Vehicle, scene: Scene, bank: Records) -> None:
    if own.wanted == NONE:
        return
    motion, ranking, f = scene.motion, scene.ranking, bank[scene.ranking.best]
    trials.watch_force(own.evidence, vec.load(motion.force_b, 0), motion.span)
    # A rough yaw will do, and where the user vouches for the wheels, their sense of travel alone.
    yaw_var = hypotheses.yaw_variance(f) + ranking.yaw_spread
    has_yaw = yaw_var < (_HALFWAY_TO_Y if own.wanted == WHEELS else YAW_LIMIT) ** 2
    if motion.at_rest or not (ranking.count == 1 or has_yaw):
        return
    model = _choose(own, scene, f)
    if own.status.started and own.engaged != model:
        own.engaged, own.released_t = NONE, f.anchor_t
        status.stop(own.status)
    if model == NONE or f.anchor_t == own.released_t:
        return
    if not own.status.started:
        _engage(own, scene, bank, model)
        if not own.status.started:
            return
    fused = _fuse(own, scene, bank, None, own.status, _GATE, MODEL)
    if fused and model != WHEELS:
        local.keep_vector_turning(f, own.parameters + models.WIND_EAST, scene.correction.error)
    own.rejected_seconds = (own.rejected_seconds + motion.span) * (not fused)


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
    save=lambda own, scene, f: saved_model.of(own.evidence, own.recognised),
    judge_yaw=lambda own, scene, f, saved, moment: saved_model.log_likelihood(
        saved, own.parameters, f, moment, scene.innovation
    ),
)
