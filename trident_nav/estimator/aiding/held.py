"""A source's reading that stays the same, with the filter as the witness of whether it should."""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, copy
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman
from trident_nav.estimator.filter.kalman import ROWS
from trident_nav.estimator.filter.state import Filter

# Both are by judgement.
_STALE = 1.0  # s after which a reading that has not changed is no news
_STEPS = 2.0  # of a coarse sensor, by which the truth may move while its reading does not


class Held:
    finding: int  # to report it by, or `findings.NONE` if it is not watched
    digest: float  # of the reading,
    t: float  # when it first came,
    residual: Array = array(ROWS)  # and its residual then
    least_step: float  # of the residual, between two readings that differ; 0 before the first


@jitable
def digest_of(cells: Array) -> float:
    """One number that changes with any of a reading's values.

    numba compiles this for each width of reading, so it is kept apart from the rest of the check.
    """
    digest = 0.0
    for i in range(1, len(cells)):  # those after the time
        digest = math.pi * digest + cells[i]
    return digest


@jitable
def is_stale(own: Held, scene: Scene, f: Filter, digest: float, gate: float) -> bool:
    """For the innovation in hand. A repeated reading is left out, unless the vehicle is at rest.

    It is named as frozen once the filter has moved away from it by more than the sensor resolves.
    """
    seen = scene.innovation
    drift = vec.norm(vec.sub(vec.load(seen.residual, 0), vec.load(own.residual, 0)))
    if digest != own.digest:
        if own.digest and not 0.0 < own.least_step < drift:
            own.least_step = drift
        own.digest, own.t = digest, f.t
        copy(seen.residual, own.residual, ROWS)
        return False
    if own.finding == findings.NONE or scene.motion.at_rest or f.t - own.t < _STALE:
        return False
    unresolved = drift - _STEPS * own.least_step > gate * math.sqrt(seen.noise[0])
    if unresolved and not kalman.passes(f.cov, seen, gate):
        findings.report(scene.findings, own.finding, f.t, 0.0)
    return True
