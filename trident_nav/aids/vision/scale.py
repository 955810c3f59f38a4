"""Opens the scale's sigma when the source proves not to count in metres.

Most sources do, and a narrow prior serves those best. A wrong scale cannot move such an estimate
far. But how far it has moved, against how much its variance has shrunk, still shows the error.
"""

import math

from trident_nav._jit import Array, Records, jitable
from trident_nav._structs import array, fill
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.scene import Scene, lacks_fixes
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import POS, VEL, Filter

# These are by judgement.
_GROSS = 0.1  # beyond what the IMU's own errors of scale can feign
_SIGMAS = 4.0
_WIDE_SD = 0.5
_SETTLED_SD = 0.03  # below which an estimate that was open is watched again

_NOT_METRIC = findings.declare(
    "warning",
    "vision_scale",
    "the external pose counts {value:.2f} to the metre, which is now allowed for. For a camera "
    "with no IMU, set vision.scale_sd: 0.5, so that the sigma allows for it from the start",
)


class ScaleCheck:
    # The estimate as of some earlier time,
    value: float
    variance: float
    best: int  # which of the filters that was,
    hypotheses: int  # and how many there were.
    opened_t: float  # the step that begins then opens it
    is_open: bool
    placed_e: Array = array(3)  # where the vehicle last was by other means than this source


@jitable
def watch(own: ScaleCheck, scene: Scene, bank: Records, index: int, drifts: bool) -> None:
    """Call after each reading."""
    ranking, best = scene.ranking, bank[scene.ranking.best]
    _, _, pos_e = state.navigation(best)
    if not (drifts and lacks_fixes(scene, best.t)):
        vec.store(own.placed_e, 0, pos_e)
    value, variance = best.value[index], best.cov[index, index]
    if own.is_open and variance < _SETTLED_SD**2:
        own.is_open = False
        if abs(value) > _GROSS:
            findings.report(scene.findings, _NOT_METRIC, best.t, math.exp(value))
    is_same = ranking.best == own.best and ranking.count == own.hypotheses
    own.best, own.hypotheses = ranking.best, ranking.count
    if variance >= own.variance or own.variance > _SETTLED_SD**2 or not is_same:
        own.value, own.variance = value, variance
        return
    moved, shrunk = value - own.value, own.variance - variance
    error = moved * own.variance / shrunk  # what a filter with a wide prior would have found
    if abs(error) > _GROSS and moved * moved > _SIGMAS**2 * shrunk:
        own.variance, own.opened_t, own.is_open = math.inf, best.anchor_t, True


@jitable
def grow(own: ScaleCheck, scene: Scene, f: Filter, index: int) -> None:
    """All motion that rests on the source alone is as much in doubt as its scale."""
    if f.anchor_t != own.opened_t:
        return
    direction, (q_eb, vel_e, pos_e) = scene.correction.error, state.navigation(f)
    fill(direction, 0.0)
    direction[index] = -1.0
    if lacks_fixes(scene, f.t):
        travelled_e = vec.sub(pos_e, vec.load(own.placed_e, 0))
        vec.store(direction, VEL, quat.inverse_adjoint(q_eb, vel_e))
        vec.store(direction, POS, quat.inverse_adjoint(q_eb, travelled_e))
        if scene.local.anchored:
            vec.store(direction, scene.local.anchor, travelled_e)
    kalman.widen(f.cov, direction, len(f.cov), _WIDE_SD**2)
