"""Keeps the fixes' delay from being learned where the motion cannot show it.

Shift the whole track in time, by the velocity and the acceleration, and fixes with that much more
delay read the same. Only a change of acceleration tells the two apart. The filter's velocity and
acceleration also change by noise and by corrections. Unless the covariance follows those changes,
they seem to show the delay, and it ends up wrong and sure of itself.
"""

import math
from collections.abc import Callable
from typing import Any

from trident_nav._jit import Array, Records, jitable
from trident_nav._structs import copy, fill
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding import local
from trident_nav.estimator.aiding.fixes import Fixes
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.state import ACCEL_BIAS, ATT, POS, VEL, Filter
from trident_nav.estimator.integrity import observability
from trident_nav.estimator.integrity.protection import UNRESOLVED_SIGMAS
from trident_nav.estimator.thresholds import ORDINARY_NIS


@jitable
def _shear(f: Filter, first: int, source: int, factors: Vec) -> None:
    if f.cov[source, source] > 0.0:
        kalman.shear_vector(f.cov, first, source, factors)


@jitable
def follow_velocity(fixes: Fixes, f: Filter, change_b: Vec) -> None:
    """Have the covariance follow a change of the filter's velocity that is no motion."""
    _shear(f, POS, fixes.delay, change_b)
    _shear(f, POS, fixes.lead, vec.scale(change_b, -1.0 * fixes.has_velocity))


@jitable
def follow_correction(fixes: Fixes, f: Filter, error: Array) -> None:
    """Call after any correction by `error`."""
    if fixes.fused_t == -math.inf:
        return
    q_eb, vel_b = state.attitude(f), vec.load(error, VEL)
    accel_b = vec.cross(vec.load(error, ATT), vec.load(fixes.force_b, 0))
    accel_b = vec.sub(accel_b, vec.load(error, ACCEL_BIAS))
    follow_velocity(fixes, f, vel_b)
    _shear(f, VEL, fixes.delay, accel_b)
    vec.store(f.timed_vel_e, 0, vec.add(vec.load(f.timed_vel_e, 0), quat.adjoint(q_eb, vel_b)))
    accel_e = vec.add(vec.load(f.timed_accel_e, 0), quat.adjoint(q_eb, accel_b))
    vec.store(f.timed_accel_e, 0, accel_e)


@jitable
def note_motion(f: Filter, vel_e: Vec, accel_e: Vec) -> None:
    """The covariance is taken to have followed so far."""
    f.timed_t = f.t
    vec.store(f.timed_vel_e, 0, vel_e)
    vec.store(f.timed_accel_e, 0, accel_e)


@jitable
def follow_noise(fixes: Fixes, f: Filter, vel_e: Vec, accel_e: Vec, noise_share: float) -> None:
    """Have it follow to this motion, of whose change of acceleration a share is noise.

    Outside manoeuvres all change is noise. Within them, any change of velocity shows the lead.
    """
    q_eb, before_e = state.attitude(f), vec.load(f.timed_accel_e, 0)
    gained_b = quat.inverse_adjoint(q_eb, vec.sub(vel_e, vec.load(f.timed_vel_e, 0)))
    if not observability.is_excited(f):
        noise_share = 1.0
        _shear(f, POS, fixes.lead, vec.scale(gained_b, -1.0 * fixes.has_velocity))
    unforeseen_b = vec.add_scaled(gained_b, quat.inverse_adjoint(q_eb, before_e), f.timed_t - f.t)
    jerk_b = quat.inverse_adjoint(q_eb, vec.sub(accel_e, before_e))
    _shear(f, POS, fixes.delay, vec.scale(unforeseen_b, noise_share))
    _shear(f, VEL, fixes.delay, vec.scale(jerk_b, noise_share))
    note_motion(f, vel_e, accel_e)


def noise_follower(
    motion: Callable[[Any, Filter], tuple[Vec, Vec]],
) -> Callable[[Any, Scene, Records, float], None]:
    """A kernel for just before each fix. `motion` gives the velocity and acceleration at it.

    The kernel takes the variance that the IMU's nominal noise gives that acceleration.
    """

    def follow(own: Any, scene: Scene, bank: Records, noise_var: float) -> None:
        for i in range(scene.ranking.count):
            f = bank[i]
            vel_e, accel_e = motion(own, f)
            if scene.motion.at_rest:  # no error owes anything to the delay then
                kalman.isolate(f.cov, (scene.fixes.delay, scene.fixes.lead))
                note_motion(f, vec.ZERO, vec.ZERO)
            elif local.carries(scene.local, f.t):  # that source measures the changes
                note_motion(f, vel_e, accel_e)
            else:
                share = observability.noise_share(f, noise_var * scene.imu_noise.noise_scale)
                follow_noise(scene.fixes, f, vel_e, accel_e, share)

    return jitable(follow)


@jitable
def keep_to_given_delay(fixes: Fixes, f: Filter, error: Array) -> None:
    """Take the position back to where the given delay puts it. `error` is overwritten.

    Many users' stamps are true. At speed, a few hundredths of a second that are learned by chance
    would cost them decimetres. So the published position follows a learned delay only once that is
    clearly another. The covariance allows for the difference.
    """
    delay, lead, cov, has_lead = fixes.delay, fixes.lead, f.cov, 1.0 * fixes.has_velocity
    learned = f.value[delay] - fixes.given_delay - has_lead * f.value[lead]
    variance = cov[delay, delay] + has_lead * (cov[lead, lead] - 2.0 * cov[delay, lead])
    cross_b = vec.add_scaled(vec.load(cov[delay], POS), vec.load(cov[lead], POS), -has_lead)
    along_var = kalman.variance_along(cov, POS, cross_b)
    if not (variance > 0.0 and along_var > 0.0):
        return
    # The chance that the given delay is the true one.
    chance = 0.5 - 0.5 * math.tanh(0.5 * (learned**2 / variance - ORDINARY_NIS) / 2.0)
    # It matters only where the delay is most of what leaves the position uncertain.
    timing_share = vec.dot(cross_b, cross_b) ** 2 / (variance * along_var)
    shift_b = vec.scale(cross_b, -chance * min(1.0, 2.0 * timing_share) * learned / variance)
    fill(error, 0.0)
    vec.store(error, POS, shift_b)
    uncovered = 1.0 / UNRESOLVED_SIGMAS**2 - variance / max(learned**2, variance)
    kalman.widen_along(cov, POS, shift_b, max(0.0, uncovered))
    error_model.retract(f, error)
    copy(f.trident, f.anchor, state.TRIDENT)
