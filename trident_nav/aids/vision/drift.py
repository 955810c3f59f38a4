"""How the source's frame changes through a step of the filter."""

import math

from trident_nav._jit import jitable
from trident_nav.aids.vision import measurements, memory, scale
from trident_nav.aids.vision.memory import Tracker
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import local
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import POS, Filter

# The least walks, per √s, of a source that drifts. They are by judgement.
_REST_WALK = 0.01  # m
_ANGLE_WALK = math.radians(0.02)
_SCALE_WALK = 0.03  # times the doubt in its scale
# A source that has used our IMU drifts along with it, where no innovation can show it. So this
# much is added to the vehicle's heading and the frame's alike.
_SHARED_YAW_WALK = math.radians(0.08)
_DELAY_WALK = 2e-4  # s


@jitable
def _follow(own: Tracker, f: Filter, step: Step) -> None:
    """Move the anchor to the latest pose, so that a drift of yaw bends only the track to come."""
    q_el, axes_e = measurements.frame_of(own, f)
    moved_e = quat.adjoint(q_el, vec.scale(vec.load(own.moved_l, 0), math.exp(-f.value[own.scale])))
    for i in range(3):
        f.value[own.anchor + i] += moved_e[i]
        error_model.couple(f, step, own.anchor + i, own.scale, -moved_e[i])
        for j in range(3):
            slope = vec.cross(axes_e[j], moved_e)[i]
            error_model.couple(f, step, own.anchor + i, own.frame + j, slope)


@jitable
def _change(own: Tracker, f: Filter, step: Step) -> None:
    if own.change == memory.FOLLOW:
        _follow(own, f, step)
    for i in range(3):
        if own.change in (memory.CLEAR_ANCHOR, memory.CLEAR_FRAME):
            error_model.fade(f, step, own.anchor + i, 0.0)
        if own.change == memory.CLEAR_FRAME:
            error_model.fade(f, step, own.frame + i, 0.0)
        if own.change == memory.CLEAR_MOUNT:
            error_model.fade(f, step, own.mount + i, 0.0)


@jitable
def grow(own: Tracker, scene: Scene, f: Filter, step: Step) -> None:
    if not (own.position.started or own.velocity.started):
        return
    cov, h, noise, changes = f.cov, step.h, own.noise, f.anchor_t == own.changed_t
    if changes:
        _change(own, f, step)
    scale.grow(own.scale_check, scene, f, own.scale)
    cov[own.delay, own.delay] += _DELAY_WALK**2 * h
    if not own.position.started or (changes and own.change != memory.FOLLOW):
        return
    # The source cannot say where the vehicle is, so it must not undo a doubt of that.
    shared_var = f.extra_noise[POS]
    if own.settings.drifts:
        _, vel_e, _ = state.navigation(f)
        walk_var = (_REST_WALK**2 + own.settings.drift**2 * vec.norm(vel_e)) * h
        angle_var = _ANGLE_WALK**2 * h * noise.attitude.walk_scale * noise.distrust
        for i in range(3):
            cov[own.anchor + i, own.anchor + i] += (
                walk_var * noise.position.walk_scale * noise.distrust
            )
            cov[own.frame + i, own.frame + i] += angle_var
            cov[POS + i, POS + i] += changes * noise.growth
        shared_var += changes * noise.growth
        cov[own.scale, own.scale] += (_SCALE_WALK * own.settings.scale_sd) ** 2 * h * noise.distrust
        direction = scene.correction.error
        local.turn_direction(scene.local, f, direction)
        kalman.widen(cov, direction, len(cov), _SHARED_YAW_WALK**2 * h)
    local.doubt_place(scene.local, f, shared_var)
