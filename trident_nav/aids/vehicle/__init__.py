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
from trident_nav.algebra.vector import EAST, NORTH, Vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import air, fusion, inflation, status
from trident_nav.estimator.aiding.aid import Aid, source, states
from trident_nav.estimator.aiding.air import WIND
from trident_nav.estimator.aiding.kinds import MODEL, PASSIVE
from trident_nav.estimator.aiding.scene import Motion, Scene, is_coasting
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import error_model, kalman
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import GYRO_BIAS, Filter
from trident_nav.estimator.integrity.observability import YAW_LIMIT
from trident_nav.estimator.thresholds import GATE, OVERDUE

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
    # A model of the air has the wind as its first parameters, so the two blocks must adjoin. The
    # last two states are then left for the gusts that a multirotor feels.
    wind: int = states(WIND, shared="wind")
    parameters: int = states(PARAMETERS)  # of the model that is engaged
    status: Status = source("drag")  # the released name, whichever model it is
    wanted: int  # by the settings
    recognised: int
    engaged: int
    span: float  # s of motion that the next measurement stands for
    rejected_seconds: float  # in a row, of those in which a model was measured
    released_t: float  # the step that begins then clears the parameters,
    doubts_wind: bool  # and perhaps the wind too
    evidence: Evidence
    value: Array = array(PARAMETERS)  # scratch
    wheels_prior: Array = array(PARAMETERS, PARAMETERS)


@jitable
def _rate_and_force(motion: Motion, f: Filter) -> tuple[Vec, Vec]:
    """The mean force belongs to the middle of its span, so it is turned on to the filter's time."""
    rate_b, force_b = vec.load(motion.rate_b, 0), vec.load(motion.force_b, 0)
    x, y, _ = force_b
    force_b = vec.add_scaled(force_b, vec.cross(rate_b, (x, y, 0.0)), -0.5 * motion.span)
    return vec.sub(rate_b, vec.load(f.value, GYRO_BIAS)), force_b


@jitable
def _first_state(own: Vehicle) -> int:
    """Where the engaged model's parameters begin."""
    return own.parameters if own.engaged == WHEELS else own.wind


@jitable
def _gusts(own: Vehicle) -> range:
    """The states of the gusts about the wind. A wing passes through them too fast to learn any."""
    first = own.wind + PARAMETERS
    return range(first, first + WIND * (own.engaged == ROTOR))


@jitable
def misfit(own: Vehicle, scene: Scene, f: Filter, reading: None, out: Innovation) -> None:
    """Of the model that is engaged."""
    model, first = own.engaged, _first_state(own)
    rate_b, force_b = _rate_and_force(scene.motion, f)
    copy(f.value[first:], own.value, PARAMETERS)
    for gust in _gusts(own):
        own.value[gust - first - PARAMETERS] += f.value[gust]
    models.measure(model, f, own.value[:], first, rate_b, force_b, out)
    for gust in _gusts(own):
        for row in range(models.ROWS):
            out.jacobian[row, gust] = out.jacobian[row, gust - PARAMETERS]
    trials.set_noise(trials.trial_of(own.evidence, model), model, own.span, out)
    if model == WING and air.is_sensed(scene.air, f.t):  # a measured airspeed beats a guessed one
        kalman.drop_last_row(out)


@jitable
def _restrict(own: Vehicle, scene: Scene, f: Filter, seen: Innovation) -> None:
    """On a straight leg the fixes show no yaw, but a wing's nose does, once the wind is known."""
    if own.engaged != WHEELS:
        own_states, shows_yaw = (own.parameters, PARAMETERS), own.engaged == WING
        air.restrict(f, seen, is_coasting(scene, f.t), own.wind, own_states, shows_yaw)


_fuse = fusion.fuser(misfit, _restrict)


@jitable
def _engage_wheels(own: Vehicle, scene: Scene, bank: Records) -> bool:
    """The axis of travel has taken in the filter's own error of yaw, so it is learned afresh.

    If it may be the body's x, forwards or in reverse, it is taken to be. The course then gives yaw.
    """
    trial = own.evidence.wheels
    off_axis = 0.5 * quat.wrap(2.0 * trial.value[AZIMUTH])
    is_x = abs(off_axis) < (_HALFWAY_TO_Y if own.wanted == WHEELS else GATE * _AXIS_SD)
    if not (is_x or scene.ranking.yaw_valid):
        return False
    copy(trial.value, own.value, PARAMETERS)
    own.value[AZIMUTH] -= is_x * off_axis
    own.wheels_prior[AZIMUTH, AZIMUTH] = (_AXIS_SD if is_x else _ANY_AXIS_SD) ** 2
    inflation.initialise(scene, bank, own.parameters, own.value, own.wheels_prior, 0, not is_x)
    return True


@jitable
def _engage(own: Vehicle, scene: Scene, bank: Records, model: int) -> None:
    """Copy a trial's parameters into every filter, but not over a wind that is better known."""
    trial, f = trials.trial_of(own.evidence, model), bank[scene.ranking.best]
    if model == WING and trial.seconds > 0.0:
        # The trial's sideslip has taken in the filter's own error of yaw, and must not confirm it.
        trial.cov[models.SIDESLIP, models.SIDESLIP] += hypotheses.yaw_variance(f)
    if model != WHEELS:
        trial_var = trial.cov[EAST, EAST] + trial.cov[NORTH, NORTH]
        wind_var = air.wind_variance(scene.air, f)
        keeps_wind = wind_var > 0.0 and (wind_var < trial_var or air.is_sensed(scene.air, f.t))
        inflation.initialise(
            scene, bank, own.wind, trial.value, trial.cov, WIND * keeps_wind, False
        )
    elif not _engage_wheels(own, scene, bank):
        return
    own.engaged, scene.motion.model = model, model - NONE
    status.begin(own.status)
    for gust in _gusts(own):
        inflation.request_variance(scene, bank, gust, scene.air.gust_var)


@jitable
def _release(own: Vehicle, scene: Scene) -> None:
    own.engaged, scene.motion.model = NONE, 0
    status.stop(own.status)


@jitable
def _choose(own: Vehicle, scene: Scene, f: Filter) -> int:
    """Learn what can be learned, and say which model is to be fused now."""
    evidence, span = own.evidence, scene.motion.span
    if not is_coasting(scene, f.t):
        rate_b, force_b = _rate_and_force(scene.motion, f)
        trials.try_models(evidence, f, own.wind, rate_b, force_b, span, scene.innovation)
        trials.watch_manoeuvres(evidence, f, rate_b, force_b, span)
        own.recognised = trials.recognise(evidence, own.wanted)
    # A sensor of airspeed tells at once when a wing begins to fly, and when it stops.
    if air.is_sensed(scene.air, f.t) and own.wanted in (ANY, WING) and own.recognised != WHEELS:
        trials.begin(evidence.wing, WING, f)
        own.recognised = WING
    has_timed_out = own.status.rejections > 0 and own.rejected_seconds > _TIMEOUT
    if has_timed_out or (own.recognised == WING and air.is_too_slow(scene.air, f.t)):
        own.recognised = NONE
    return own.recognised


@jitable
def _learn_gusts(own: Vehicle, scene: Scene, f: Filter) -> None:
    """After a measurement of a model of the air."""
    square = air.gust_square(scene.innovation, scene.air.gust_var) if own.engaged == WING else 0.0
    for gust in _gusts(own):
        square += (f.value[gust] ** 2 + f.cov[gust, gust]) / WIND
    scene.air.gust_var = air.learn_variance(scene.air.gust_var, square, own.span)


@jitable
def _watch(own: Vehicle, scene: Scene, bank: Records) -> None:
    motion, ranking, f = scene.motion, scene.ranking, bank[scene.ranking.best]
    air.watch_ground(scene.air, f)
    if own.wanted == NONE:
        return
    trials.watch_force(own.evidence, vec.load(motion.force_b, 0), motion.span)
    # A rough yaw will do, and where the user vouches for the wheels, their sense of travel alone.
    limit = _HALFWAY_TO_Y if own.wanted == WHEELS else YAW_LIMIT
    if motion.at_rest or not hypotheses.has_rough_yaw(ranking, f, limit):
        return
    model = _choose(own, scene, f)
    if own.status.started and own.engaged != model:
        # A wing that is carried to its launch can pass for a multirotor, in a false wind.
        own.released_t = f.anchor_t
        own.doubts_wind = own.engaged == ROTOR and not is_coasting(scene, f.t)
        _release(own, scene)
    if model == NONE or f.anchor_t == own.released_t:
        return
    if not own.status.started:
        _engage(own, scene, bank, model)
    if not own.status.started or (model == WING and air.is_stalled(scene.air, f)):
        return
    # While the fixes hold the velocity, a model of the air only learns the wind. Its misfit lasts,
    # so every other look will do for that.
    only_learns = model != WHEELS and not is_coasting(scene, f.t)
    if only_learns and f.t - own.status.t < OVERDUE * motion.span:
        return
    own.span = motion.span * (2.0 if only_learns else 1.0)
    fused = _fuse(own, scene, bank, None, own.status, GATE, PASSIVE if only_learns else MODEL)
    if only_learns:
        _learn_gusts(own, scene, f)
    own.rejected_seconds = (own.rejected_seconds + own.span) * (not fused)


@jitable
def _grow(own: Vehicle, scene: Scene, f: Filter, step: Step) -> None:
    air.drift(scene.air, f, step)
    if f.anchor_t == own.released_t:
        for index in range(own.wind + WIND * (not own.doubts_wind), own.parameters + PARAMETERS):
            error_model.fade(f, step, index, 0.0)
    elif own.status.started:
        first, trial = _first_state(own), trials.trial_of(own.evidence, own.engaged)
        for i in range(own.parameters - first, PARAMETERS):
            inflation.add_noise(f, first + i, trials.walk_variance(trial, own.engaged, i) * step.h)
        if own.engaged == WING:
            air.follow_height(scene.air, f, step, first + models.SHEAR)
            # The guess of airspeed is not kept up meanwhile, so it goes stale by 1 m/s/√s.
            inflation.add_noise(f, first + models.AIRSPEED, step.h * air.is_sensed(scene.air, f.t))
        kept = math.exp(-step.h / air.GUST_TIME)
        for gust in _gusts(own):
            error_model.fade(f, step, gust, kept)
            inflation.add_noise(f, gust, scene.air.gust_var * (1.0 - kept**2))


def _configure(own: Vehicle, scene: Scene, config: Any) -> None:
    own.wheels_prior[:] = np.diag(models.PRIOR_SD[WHEELS]) ** 2
    scene.air.wind = own.wind
    model = _CHOICES[config.vehicle.model]
    own.wanted = model if config.drag.enabled or model in (WHEELS, WING) else NONE


def _start(own: Vehicle, scene: Scene, f: Filter) -> None:
    clear(own.evidence)
    air.forget(scene.air)
    _release(own, scene)
    own.recognised, own.rejected_seconds, own.released_t = NONE, 0.0, math.nan
    own.span = 1.0


def _unlearn(own: Vehicle) -> None:
    """Yaw has proved wrong, so the spread that follows is to keep no model."""
    own.engaged = NONE


def _spread(own: Vehicle, scene: Scene, f: Filter) -> None:
    """A model of the air carries on, as its wind is the Earth's. All else was of another yaw."""
    if own.engaged not in (ROTOR, WING):
        inflation.clear(f, own.wind, WIND + PARAMETERS)
        trials.forget(own.evidence)
        _release(own, scene)
        own.recognised = NONE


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
    unlearn=_unlearn,
    save=lambda own, scene, f: saved_model.of(own.evidence, own.recognised),
    judge_yaw=lambda own, scene, f, saved, moment: saved_model.log_likelihood(
        saved, own.wind, f, moment, scene.innovation
    ),
)
