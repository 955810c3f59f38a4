"""Says when the estimate must give way to fixes that it keeps rejecting. No gate may stay shut."""

from trident_nav._jit import jitable
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, POS, Filter
from trident_nav.estimator.integrity.observability import YAW_LIMIT
from trident_nav.estimator.integrity.protection import LOST_SD, RESET_TIME
from trident_nav.estimator.thresholds import RELAPSE_TIME, RETURN_SHARE, SIGNIFICANT, SMALL_ANGLE

# What is to be reset. AFRESH is all, through no fault. The last two are of one receiver alone.
NONE, POSITION, ALL, AFRESH, DATUM, JOIN = range(6)
# These are by judgement.
_POSITION_TIME, _VELOCITY_TIME = 6.0, 3.0  # s
OUTAGE_TIME = _POSITION_TIME  # s without fixes, after which the filter may be adrift


@jitable
def keeps_height(scene: Scene, position: Status) -> bool:
    """Whether a reset is to leave the height with another source, as it does for some minutes."""
    return scene.faults.keeps_height and position.t - position.agreed_t < RESET_TIME


@jitable
def is_adrift(scene: Scene, f: Filter) -> bool:
    """Whether an outage has left a filter that cannot judge the position in `scene.innovation`.

    The errors of a long coast have heavy tails. So once it is lost, a surprise is its own fault.
    Nor can any one fix mend an attitude whose errors no longer act linearly.
    """
    up_b = state.up_in_body(f)
    if not (
        scene.fixes.allows_reset and 2.0 * kalman.variance_across(f.cov, POS, up_b) > LOST_SD**2
    ):
        return False
    kalman.weigh(f.cov, scene.innovation)
    is_tipped = kalman.variance_across(f.cov, ATT, up_b) > SMALL_ANGLE**2
    is_turned = hypotheses.yaw_variance(f) > YAW_LIMIT**2
    return is_tipped or is_turned or scene.innovation.nis > SIGNIFICANT


@jitable
def _due_if_alone(scene: Scene, position: Status, velocity: Status) -> int:
    t, has_velocity = position.t, scene.fixes.has_velocity
    if position.disagreed_t != t or scene.faults.coasts or not scene.fixes.allows_reset:
        return NONE
    if keeps_height(scene, position) and not (position.far[EAST] or position.far[NORTH]):
        return NONE
    is_steady = t - position.steady_t > _POSITION_TIME
    if position.offset:  # positions that are still on the move are not worth following, at first
        earlier_n = vec.load(scene.protection.reset_n, 0)
        left = vec.norm(vec.add(earlier_n, vec.load(position.miss, 0)))
        is_back = left < RETURN_SHARE * vec.norm(earlier_n)
        return POSITION if is_steady or is_back or t - position.agreed_t > RELAPSE_TIME else NONE
    has_lost_velocity = has_velocity and velocity.rejections > 0 and not velocity.offset
    if has_lost_velocity and position.rejections and t - velocity.rejected_since > _VELOCITY_TIME:
        return ALL
    if t - position.rejected_since > _POSITION_TIME:
        return POSITION if is_steady or (has_velocity and not velocity.rejections) else ALL
    return NONE


@jitable
def due(scene: Scene, receiver: int, position: Status, velocity: Status) -> int:
    """Call after each fix. While another receiver is sound, the estimate gives way to neither."""
    reset, t = _due_if_alone(scene, position, velocity), position.t
    if fixes.is_sound(scene.fixes, fixes.other(receiver), t):
        return DATUM if reset == POSITION and t - position.steady_t > _POSITION_TIME else NONE
    return reset if receiver == scene.fixes.followed else NONE
