"""Carries a filter forward: its state at every IMU sample, and its covariance in longer steps."""

import math

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._structs import fill
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.engine import dispatch
from trident_nav.engine.dispatch import Slots
from trident_nav.estimator.aiding import fixes, local
from trident_nav.estimator.aiding.local import Local
from trident_nav.estimator.aiding.scene import Scene, imu_of
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import faults, imu_noise, observability
from trident_nav.estimator.integrity.protection import Protection


class Traced:
    """One step of the covariance, as the smoother needs it."""

    before: Filter
    step: Step
    after: Filter
    protection: Protection
    local: Local


@jitable
def step_covariance(slots: Slots, scene: Scene, f: Filter, step: Step) -> None:
    """Bring it from the anchor up to the state. `step` is left describing what was done."""
    h = step.h = f.t - f.anchor_t
    q_eb, vel_e, pos_e = state.navigation(f)
    up_e = earth.up(pos_e)
    up_b = quat.inverse_adjoint(q_eb, up_e)
    imu = imu_of(scene, f)
    buffer.totals_at(imu, f, step.totals)
    coasting = fixes.are_out(scene.fixes, f.t, fixes.GRACE_FOR_YAW)
    carried = local.carries(scene.local, f.t)  # a turn of all is then unseen, and must stay exact
    yaw_coupled = carried or coasting or observability.is_excited(f)
    error_model.transition(f, step.totals, imu.settings.gyro_noise, yaw_coupled, step.transition)
    kalman.transform(f.cov, step.transition, step.scratch)

    by_yaw = 0.0 if carried else observability.unmodelled_yaw_noise(f, yaw_coupled, up_e, up_b)
    imu_noise.add_white_noise(scene.imu_noise, imu, f, step, by_yaw)
    imu_noise.add_walks(scene.imu_noise, scene.imu.settings, f, h, up_b)
    fill(step.decay, 1.0)
    step.coupled = 0
    dispatch.grow(slots, scene, f, step)
    dispatch.walk(slots, f, h)
    if scene.faults.any_on:
        turn = vec.sub(vec.load(step.totals.angle, 0), vec.load(f.anchor_totals.angle, 0))
        activity = imu.rows[buffer.place(f.index), buffer.RATE_ACTIVITY]
        faults.grow(scene.faults, f, step, vec.dot(turn, turn) / (h * h) + 3.0 * activity)
    error_model.apply_extras(f, step)

    observability.doubt_turning(f, h, up_b, scene.imu.settings.accel_bias_sd)
    observability.watch_excitation(f, h, vel_e, up_e, up_b)
    if scene.ranking.count > 1 and not carried:
        observability.limit_yaw(f, up_b, scene.correction.change, step.scratch)
    error_model.set_anchor(f, step.totals)


@jitable
def advance(slots: Slots, scene: Scene, f: Filter, step: Step, end: float, trace: Records) -> int:
    """Carry state and covariance to time `end`. Returns how many steps were put in `trace`."""
    start, steps, traced = f.t, math.ceil((end - f.t) / error_model.LONGEST_STEP), 0
    for left in range(steps - 1, -1, -1):
        if len(trace):
            trace[traced].before = f
        buffer.integrate(imu_of(scene, f), f, end - (end - start) * left / steps)
        step_covariance(slots, scene, f, step)
        if len(trace):
            trace[traced].step, trace[traced].after = step, f
            trace[traced].protection, trace[traced].local = scene.protection, scene.local
            traced += 1
    return traced
