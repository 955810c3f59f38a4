"""Finds that the source does not count in metres.

Most sources do, and a narrow prior serves those best. A wrong scale cannot move such an estimate
far. But how far it has moved, against how much its variance has shrunk, still shows the error.
"""

import math

from trident_nav._jit import Records, jitable
from trident_nav.estimator import findings
from trident_nav.estimator.aiding import inflation
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter.state import Filter

# These are by judgement.
_GROSS = 0.1  # beyond what the IMU's own errors of scale can feign
_SIGMAS = 7.0  # well beyond the gate, so that no small jump decides
WIDE_SD = 0.5
SETTLED_SD = 0.05  # under which a scale is known, and the source's own track worth keeping to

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
    is_open: bool


@jitable
def watch(own: ScaleCheck, scene: Scene, bank: Records, index: int, narrow: bool) -> bool:
    """Call after each reading. True if the scale is to be opened, which takes it to be `narrow`."""
    ranking, best = scene.ranking, bank[scene.ranking.best]
    value, variance = best.value[index], best.cov[index, index]
    is_same = ranking.best == own.best and ranking.count == own.hypotheses
    own.best, own.hypotheses = ranking.best, ranking.count
    if not (narrow and is_same and variance < own.variance < math.inf):
        own.value, own.variance = value, variance
        return False
    moved, shrunk = value - own.value, own.variance - variance
    error = moved * own.variance / shrunk  # what a filter with a wide prior would have found
    return bool(abs(error) > _GROSS and moved * moved > _SIGMAS**2 * shrunk)


@jitable
def is_cleared(own: ScaleCheck, scene: Scene, best: Filter, index: int) -> bool:
    """Once a scale that was opened has settled, it is either named, or was opened for nothing."""
    if not (
        own.is_open
        and best.cov[index, index] + inflation.waiting_variance(best, index) < SETTLED_SD**2
    ):
        return False
    own.is_open, is_gross = False, abs(best.value[index]) > _GROSS
    if is_gross:
        findings.report(scene.findings, _NOT_METRIC, best.t, math.exp(best.value[index]))
    return not is_gross
