"""Names a source that has lost its weight, and gives that back if the fixes were to blame."""

import math

from trident_nav._jit import jitable
from trident_nav.aids.vision import noise
from trident_nav.aids.vision.memory import Tracker
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding import fixes, local
from trident_nav.estimator.aiding.scene import Scene, lacks_fixes
from trident_nav.estimator.thresholds import GATE, LONGEST_WAIT, MEMORY_TIME

# Fixes decay before they end, as at a building's door. So they are blamed for what began in their
# last seconds, or within so many after the last one. This is by judgement.
_AFTERMATH = 5.0
SOUND_MISS = 0.1  # m/s that a source's least walk comes to

_DISPUTED = findings.declare(
    "warning",
    "vision_disputed",
    "the external pose drifts far from what the IMU or the fixes show, so it is given little "
    "weight. Check its tracking, and the IMU's vibration",
)


@jitable
def can_judge(scene: Scene, t: float) -> bool:
    """While yaw is unknown, the fixes are bound to disagree with most of the hypotheses."""
    return scene.ranking.yaw_valid or lacks_fixes(scene, t)


@jitable
def has_steadied(own: Tracker, scene: Scene, t: float) -> bool:
    """Whether a pose that ran away from another source now keeps its distance. Call after each.

    A drifting frame never comes back, so its miss alone would leave it out for good.
    """
    miss_l = vec.load(own.position.miss, 0)
    is_out = own.position.offset > 0 and local.has_company(scene.local, own.instance, t)
    allowed = SOUND_MISS * LONGEST_WAIT + GATE * math.sqrt(own.noise.position.white_var)
    is_steady = vec.norm(vec.sub(miss_l, vec.load(own.steady_miss_l, 0))) < allowed
    if not (is_out and own.settings.drifts and is_steady):
        own.steady_t = t
        vec.store(own.steady_miss_l, 0, miss_l)
    return t - own.steady_t > LONGEST_WAIT


@jitable
def judge(own: Tracker, scene: Scene, t: float, h: float) -> bool:
    """Call after each reading. True if the source is to be pardoned."""
    noise.regain_trust(own.noise, h)
    if noise.is_disputed(own.noise, own.settings.drifts):
        findings.report(scene.findings, _DISPUTED, t, 0.0)
    elif not own.position.offset:
        own.undisputed_t = t
        return False
    last_t = scene.fixes.stamp
    is_theirs = last_t - MEMORY_TIME < own.undisputed_t < last_t + _AFTERMATH
    if not (is_theirs and last_t != own.blamed_t and fixes.have_ended(scene.fixes, t)):
        return False
    own.blamed_t = last_t
    return True
