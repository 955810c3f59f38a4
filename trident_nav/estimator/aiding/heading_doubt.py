"""The doubt in a yaw that rests on a sensor of heading, which has turned while the gyro has not.

Nobody knows whether that sensor was right before or is right now. Only motion can tell, so the
turn is published as doubt until then.
"""

import math

from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, Filter
from trident_nav.estimator.integrity import observability, protection
from trident_nav.estimator.thresholds import KNOWN_GYRO_BIAS_SD, QUICK_SHARE, SHOWN_YAW_SD

# These are by judgement.
_ALLOWED = math.radians(12.0)  # more than a wrong tilt turns a heading by
_NOTABLE = 2.0  # times what is allowed
_PULL_SHARE = 0.002  # of each reading, so that a pull is remembered for a minute


class HeadingDoubt:
    """All of it is since motion last showed yaw."""

    leads: bool  # the sensor has picked yaw
    pulled: float  # how far it has turned yaw
    disagreement: float  # how far its own heading lies from yaw
    allowed_var: float  # what the sensor's own errors may have added to that; the aid keeps this,
    explained: float  # and the turn that it has other grounds to put down to the sensor


@jitable
def watch(own: HeadingDoubt, scene: Scene, f: Filter, disagreement: float, fused: bool) -> float:
    """Call after each reading. Returns the turn if it is worth a notice, and else 0."""
    up_b, yaw_var = state.up_in_body(f), hypotheses.yaw_variance(f) + scene.ranking.yaw_spread
    if observability.is_excited(f) and yaw_var < SHOWN_YAW_SD**2:
        own.leads, own.pulled, own.allowed_var = False, 0.0, 0.0
    if fused and kalman.variance_along(f.cov, GYRO_BIAS, up_b) < KNOWN_GYRO_BIAS_SD**2:
        own.pulled += vec.dot(vec.load(scene.correction.error, ATT), up_b)
    own.disagreement += QUICK_SHARE * quat.wrap(disagreement - own.disagreement)
    turn = abs(quat.wrap(own.pulled + own.leads * own.disagreement))
    allowed = _ALLOWED + math.sqrt(own.allowed_var) + own.explained
    if turn < allowed:
        own.pulled *= 1.0 - _PULL_SHARE
    scene.protection.yaw_var = (max(0.0, turn - allowed) / protection.UNRESOLVED_SIGMAS) ** 2
    return turn if turn > _NOTABLE * allowed else 0.0
