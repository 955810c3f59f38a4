"""Gates and weighs one filter's innovation, and holds it against the hypothesis and the source."""

import math

from trident_nav._jit import jitable
from trident_nav._structs import copy
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding.kinds import (
    ABSOLUTE,
    DISTRUSTED,
    HEIGHT,
    MODEL,
    PASSIVE,
    PRIMARY,
    RESTARTS,
    SECONDED,
    WHITE,
)
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import kalman
from trident_nav.estimator.filter.kalman import ROWS, Innovation
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity import faults, monitor, protection
from trident_nav.estimator.thresholds import LONG_MEMORY_TIME, ORDINARY_NIS, SIGNIFICANT

# These are by judgement.
_ENDED = 3.0  # the cost that a source saves without its offset, if its fault has just ended
_ACCURACY_SIGMAS = 3.0  # of those that a source states, within which an offset is no fault
_COLOURED_SHARE = 0.5  # of its cost that counts


@jitable
def _sigmas(seen: Innovation) -> Vec:
    (x, y, z), cov = vec.load(seen.residual, 0), seen.spread
    return x / math.sqrt(cov[0, 0]), y / math.sqrt(cov[1, 1]), z / math.sqrt(cov[2, 2])


@jitable
def _is_beyond_accuracy(seen: Innovation, row: int) -> bool:
    return bool(
        abs(seen.residual[row]) > max(seen.tolerance, _ACCURACY_SIGMAS * seen.accuracy[row])
    )


@jitable
def _note_miss(source: Status, seen: Innovation, t: float, agrees: bool) -> None:
    """Of the measurement as it is, with no offset."""
    sigmas, miss = _sigmas(seen), vec.load(seen.residual, 0)
    copy(seen.residual, source.miss, ROWS)
    for i in range(ROWS):
        source.far[i] = sigmas[i] ** 2 > SIGNIFICANT and _is_beyond_accuracy(seen, i)
    if agrees:
        source.agreed_t = t
    else:
        source.disagreed_t = t
    if agrees or vec.norm(vec.sub(miss, vec.load(source.steady_miss, 0))) > seen.tolerance:
        source.steady_t = t
        copy(seen.residual, source.steady_miss, ROWS)


@jitable
def _allow_for_offset(scene: Scene, f: Filter, first: int) -> None:
    """Take a fault's offset off the weighed innovation, unless the fault seems to have ended."""
    seen = scene.innovation
    without = hypotheses.log_likelihood(seen)
    faults.add_offset(f, first, seen, 1.0)
    kalman.weigh(f.cov, seen)
    if without > hypotheses.log_likelihood(seen) + _ENDED:
        faults.clear_offset(scene.faults, f, first)
        faults.add_offset(f, first, seen, -1.0)
        kalman.weigh(f.cov, seen)


@jitable
def _coloured_cost(source: Status, seen: Innovation, h: float, kind: int) -> float:
    """On healthy flights, a fault mode often fits coloured innovations better than no fault does.

    So they cost nothing unless they are large, or their covariance has lately been made wider.
    A local source's own fault pays nothing for that, or the more precise the source, the more
    readily it would be believed over the fixes as it slides away.
    """
    ordinary = hypotheses.surprise(ORDINARY_NIS, seen.rows)
    cost = max(0.0, hypotheses.surprise(seen.nis, seen.rows) - ordinary)
    is_exempt = kind & MODEL or (kind & RESTARTS and source.offset)
    if not is_exempt and math.isfinite(seen.log_det):
        change = seen.log_det - source.usual_log_det
        source.usual_log_det += change * min(1.0, h / LONG_MEMORY_TIME if change > 0.0 else h)
        cost += hypotheses.TEMPERING * 0.5 * max(0.0, seen.log_det - source.usual_log_det)
    return _COLOURED_SHARE * cost


@jitable
def _assess(scene: Scene, source: Status, t: float, kind: int) -> None:
    own, seen, h, sigmas = scene.faults, scene.innovation, t - source.t, _sigmas(scene.innovation)
    is_white, is_primary = kind & WHITE > 0, kind & PRIMARY > 0
    cost = -hypotheses.log_likelihood(seen) if is_white else _coloured_cost(source, seen, h, kind)
    if not math.isfinite(cost):  # the filter has failed, and the loop will see that
        return
    own.cost += cost
    if not kind & MODEL:
        slack = monitor.WHITE_SLACK if is_white else monitor.COLOURED_SLACK
        monitor.watch(source.monitor, t, sigmas, slack, hypotheses.surprise(seen.nis, seen.rows))
        own.wants_review |= source.monitor.alarmed
    if own.any_on:
        faults.adapt(own, source.source, is_primary, t, h, sigmas, vec.load(source.sigmas, 0))
    if is_primary and not (source.offset or kind & SECONDED):
        protection.watch(scene.protection, scene.findings, t, h, seen)
    vec.store(source.sigmas, 0, sigmas)


@jitable
def weigh(
    scene: Scene, f: Filter, source: Status, gate: float, kind: int, is_best: bool
) -> tuple[bool, float]:
    """Whether the innovation in hand is accepted as sound, and the weight that it is to have.

    A measurement that is not accepted may still have weight, once a fault's offset is taken off.
    """
    seen, own = scene.innovation, scene.faults
    kalman.weigh(f.cov, seen)
    agrees = seen.nis < (SIGNIFICANT if source.offset else gate * gate)
    accepted = agrees or vec.norm(vec.load(seen.residual, 0)) < seen.tolerance
    if is_best:
        _note_miss(source, seen, f.t, agrees)
    if source.offset:
        is_beyond = False
        for i in range(seen.rows):
            is_beyond |= _is_beyond_accuracy(seen, i)
        accepted |= not is_beyond
        if not f.extra_reset[source.offset]:
            _allow_for_offset(scene, f, source.offset)
    if is_best and not kind & PASSIVE and (accepted or source.offset or not kind & RESTARTS):
        _assess(scene, source, f.t, kind)
    if kind & DISTRUSTED:
        return False, 0.0
    if own.any_on and faults.take_step(own, f, seen, source.source, kind & PRIMARY > 0):
        return accepted, 0.0
    if kind & ABSOLUTE or (kind & HEIGHT and own.keeps_height):
        # The chance that it is sound: a half at the gate, and 0.99 for most.
        return accepted, 1.0 / (1.0 + (seen.nis / gate**2) ** 2)
    return accepted, 1.0 if seen.nis < gate * gate else 0.0
