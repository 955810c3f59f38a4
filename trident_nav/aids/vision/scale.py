"""Opens the scale's sigma when the source proves not to count in metres.

Most sources do, and a narrow prior serves those best. A wrong scale cannot move such an estimate
far. But how far it has moved, against how much its variance has shrunk, still shows the error.
"""

import math

from trident_nav._jit import Array, Records, jitable
from trident_nav._structs import array
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.scene import Scene, lacks_fixes
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import POS

# These are by judgement.
_GROSS = 0.1  # beyond what the IMU's own errors of scale can feign
_SIGMAS = 4.0
_WIDE_SD = 0.5
_SETTLED_SD = 0.05  # below which an estimate that was open is watched again

_NOT_METRIC = findings.declare(
    "warning",
    "vision_scale",
    "the external pose does not count in metres, so its scale is being estimated, which takes "
    "manoeuvres. For a camera with no IMU, set vision.scale_sd: 0.5",
)


class ScaleCheck:
    """The estimate and its variance, as of some earlier time."""

    value: float
    variance: float
    placed_e: Array = array(3)  # where the vehicle last was by other means than this source


@jitable
def watch(own: ScaleCheck, scene: Scene, bank: Records, index: int, drifts: bool) -> None:
    """Call after each reading."""
    best = bank[scene.ranking.best]
    _, _, pos_e = state.navigation(best)
    if not (drifts and lacks_fixes(scene, best.t)):
        vec.store(own.placed_e, 0, pos_e)
    value, variance = best.value[index], best.cov[index, index]
    if variance >= own.variance or own.variance > _SETTLED_SD**2:
        own.value, own.variance = value, variance
        return
    moved, shrunk = value - own.value, own.variance - variance
    error = moved * own.variance / shrunk  # what a filter with a wide prior would have found
    if not (abs(error) > _GROSS and moved * moved > _SIGMAS**2 * shrunk):
        return
    astray = min(abs(error), _WIDE_SD) * vec.norm(vec.sub(pos_e, vec.load(own.placed_e, 0)))
    for i in range(scene.ranking.count):
        bank[i].extra_noise[index] += _WIDE_SD**2
        for axis in range(3):
            bank[i].extra_noise[POS + axis] += astray**2
    own.variance = math.inf
    findings.report(scene.findings, _NOT_METRIC, best.t, 0.0)
