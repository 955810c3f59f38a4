"""How the source's frame changes through a step of the filter."""

import math

from trident_nav._jit import jitable
from trident_nav.aids.vision import course, measurements, memory, scale
from trident_nav.aids.vision.memory import Tracker
from trident_nav.aids.vision.pose import Pose
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import inflation, local
from trident_nav.estimator.aiding.scene import Scene, lacks_fixes
from trident_nav.estimator.filter import error_model, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import POS, Filter

# The least walks, per √s, of a source that drifts. They are by judgement.
_REST_WALK = 0.01  # m
_ANGLE_WALK = math.radians(0.02)
_SCALE_WALK = 0.02  # times the doubt in its scale
# Per √rad turned. With less, a real odometry's error in a hard turn went into the IMU's biases.
_TURN_WALK = math.radians(0.3)
# A source that has used our IMU drifts along with it, where no innovation can show it. So this
# much is added to the vehicle's heading and the frame's alike.
_SHARED_YAW_WALK = math.radians(0.08)


@jitable
def _walk_var(own: Tracker, f: Filter, h: float) -> float:
    _, vel_e, _ = state.navigation(f)
    return (_REST_WALK**2 + own.settings.drift**2 * vec.norm(vel_e)) * h


@jitable
def prepare(own: Tracker, scene: Scene, best: Filter, pose: Pose, h: float) -> None:
    """After a pose is fused, have the next step make it the reference."""
    pos_v, q_lv = vec.load(pose.pos_v, 0), quat.load(own.q_lv, 0)
    moved_l = quat.adjoint(q_lv, vec.sub(pos_v, vec.load(own.reference_v, 0)))
    vec.store(own.moved_l, 0, moved_l)
    vec.store(own.reference_v, 0, pos_v)
    own.changed_t, own.change = best.anchor_t, memory.FOLLOW
    is_alone = lacks_fixes(scene, best.t) and not local.has_company(
        scene.local, own.instance, best.t
    )
    if scene.ranking.count > 1 or not is_alone or own.scale_sd > scale.SETTLED_SD:
        course.drop(own.course)
        return
    (q_el, _), metres = measurements.frame_of(own, best), math.exp(-best.value[own.scale])
    pos_e = vec.add_scaled(vec.load(best.value, own.anchor), quat.adjoint(q_el, moved_l), metres)
    course.follow(
        own.course, pos_v, pos_e, quat.product(q_el, q_lv), metres, _walk_var(own, best, h), h
    )


@jitable
def _ease(own: Tracker, scene: Scene, f: Filter) -> None:
    """Yaw is eased too while it is a mere choice. Once fixes have shown it, it is left as it is."""
    error, shift_e = scene.correction.error, vec.load(own.course.shift_e, 0)
    local.turn_direction(scene.local, f, error)
    for i in range(len(error)):
        error[i] *= 0.0 if scene.local.tied else own.course.turn
    vec.store(error, POS, quat.inverse_adjoint(state.attitude(f), shift_e))
    vec.store(error, own.anchor, vec.add(vec.load(error, own.anchor), shift_e))
    error_model.retract(f, error)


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
    h, noise, changes = step.h, own.noise, f.anchor_t == own.changed_t
    if changes:
        _change(own, f, step)
    if not own.position.started or (changes and own.change != memory.FOLLOW):
        return
    # The source cannot say where the vehicle is, so it must not undo a doubt of that.
    shared_var = inflation.waiting_variance(f, POS)
    leads = local.leader(scene.local, f.t) == own.instance
    if own.settings.drifts:
        if changes:
            _ease(own, scene, f)
        walk_var = _walk_var(own, f, h)
        hidden_var = (changes and leads) * (noise.growth + own.course.variance)
        angle_var = (_ANGLE_WALK**2 + _TURN_WALK**2 * vec.norm(vec.load(own.rate_b, 0))) * h
        angle_var *= noise.attitude.walk_scale * noise.distrust
        for i in range(3):
            inflation.add_noise(
                f, own.anchor + i, walk_var * noise.position.walk_scale * noise.distrust
            )
            inflation.add_noise(f, own.frame + i, angle_var)
            inflation.add_noise(f, POS + i, hidden_var)
        shared_var += hidden_var
        inflation.add_noise(f, own.scale, (_SCALE_WALK * own.scale_sd) ** 2 * h * noise.distrust)
        direction = scene.correction.error
        local.turn_direction(scene.local, f, direction)
        inflation.add_common_noise(f, direction, _SHARED_YAW_WALK**2 * h * leads)
    else:  # once it has been distrusted, it is taken to drift after all
        for i in range(own.anchor, own.anchor + 3):
            inflation.add_noise(f, i, _walk_var(own, f, h) * (noise.distrust - 1.0))
    local.doubt_place(scene.local, f, shared_var * leads)
