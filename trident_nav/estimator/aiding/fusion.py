"""The one place where a measurement is fused into the bank, and its outcome is recorded."""

from collections.abc import Callable
from typing import Any

from trident_nav import earth
from trident_nav._jit import Array, Records, inlined, jitable
from trident_nav.algebra import vector as vec
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import bounds, held, local, log, status, timing, weighing
from trident_nav.estimator.aiding.kinds import ABSOLUTE, PASSIVE, PRIMARY, UNBIASED, UNLOGGED
from trident_nav.estimator.aiding.scene import UNDER_WAY, Scene, lacks_fixes
from trident_nav.estimator.aiding.status import Status, Timeout
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import INERTIAL, PAPER, Filter
from trident_nav.estimator.integrity import imu_noise, observability

Measure = Callable[[Any, Scene, Filter, Any, Innovation], None]
Restrict = Callable[[Any, Scene, Filter, Innovation], None]

_LEAST_WEIGHT = 1e-6  # below which a measurement would move nothing


@jitable
def _shows_yaw(scene: Scene, f: Filter) -> bool:
    """A local source gives velocity in the body's axes, so that even a steady one shows yaw."""
    _, vel_e, pos_e = state.navigation(f)
    moves = vec.level_norm(earth.in_enu(pos_e, vel_e)) > UNDER_WAY
    return observability.is_excited(f) or (moves and local.carries(scene.local, f.t))


@jitable
def _moves_aids_alone(error: Array) -> bool:
    moved = False
    for i in range(INERTIAL):
        moved |= error[i] != 0.0
    return not moved


@jitable
def _add_to_aids(f: Filter, error: Array) -> None:
    for i in range(INERTIAL, len(error)):
        f.value[i] += error[i]


@jitable
def _correct(scene: Scene, f: Filter, weight: float, kind: int) -> None:
    seen, error = scene.innovation, scene.correction.error
    share = weight
    if seen.fused_noise:
        share *= seen.spread[0, 0] / (seen.spread[0, 0] - seen.noise[0] + seen.fused_noise)
    if share != 1.0:
        kalman.discount(seen, share)
    bounds.hold_unobservable(scene.bounds, f, scene.motion.at_rest, scene.imu.first_t, kind, seen)
    imu_noise.before_correction(scene.imu_noise, f)
    kalman.update(f.cov, seen, error)
    bounds.keep_in_range(scene.bounds, f, scene.faults.walk_var, error)
    if kind & UNBIASED:
        imu_noise.after_correction(scene.imu_noise, f, error)
    # The filter may be the one that is wrong, so the choice between the two leaves variance, as in
    # probabilistic data association. But a leap is always the source's.
    if weight < 1.0 and not 0.0 < seen.tolerance <= vec.norm(vec.load(seen.residual, 0)):
        kalman.widen(f.cov, error, PAPER, (1.0 - weight) / weight)
    if share != 1.0:
        kalman.discount(seen, 1.0 / share)  # the log needs the true covariance
    if kind & ABSOLUTE and kind & PRIMARY and not scene.faults.any_on:
        bounds.draw_back(f, scene.imu.settings.accel_bias_sd, scene.fixes.period, error)
    # In an outage a vehicle's model is such a source too: it sees motion only in the body's axes.
    if local.carries(scene.local, f.t) or (lacks_fixes(scene, f.t) and not kind & ABSOLUTE):
        local.keep_turn_unseen(scene.local, f, error)
        local.keep_vector_turning(f, scene.air.wind, error)
    if kind & PASSIVE and _moves_aids_alone(error):
        _add_to_aids(f, error)
    else:
        error_model.shift(f, scene.correction)
        timing.follow_correction(scene.fixes, f, error)


@jitable
def _record(scene: Scene, source: Status, t: float, accepted: bool) -> None:
    source.t = t
    log.write(scene.log, t, source.source, scene.innovation, accepted)
    status.note(source, t, accepted)
    scene.faults.wants_review |= source.rejections == source.notable_run
    scene.ranking.changed = True


@inlined
def _move_all(own: Any, scene: Scene, f: Filter, seen: Innovation) -> None:
    pass


def fuser(
    measure: Measure, restrict: Restrict = _move_all
) -> Callable[[Any, Scene, Records, Any, Status, float, int], bool]:
    """A kernel that fuses one measurement into every filter. `restrict` limits what it may move.

    The kernel takes an aid's memory, the scene, the bank, a reading, the source, its gate in sigmas
    and its `kinds`. It returns whether the best filter accepted the measurement, and it leaves that
    filter's innovation in `scene.innovation`.
    """

    def fuse(
        own: Any, scene: Scene, bank: Records, reading: Any, source: Status, gate: float, kind: int
    ) -> bool:
        ranking, seen, accepted = scene.ranking, scene.innovation, False
        best = bank[ranking.best]
        ranks = kind & ABSOLUTE and ranking.count > 1 and _shows_yaw(scene, best)
        for turn in range(ranking.count):
            f = bank[hypotheses.in_turn(ranking, turn)]
            measure(own, scene, f, reading, seen)
            accepted, weight = weighing.weigh(
                scene, f, source, gate, kind, turn == ranking.count - 1
            )
            if ranks:
                f.log_weight += hypotheses.log_likelihood(seen)
            if weight > _LEAST_WEIGHT:
                restrict(own, scene, f, seen)
                _correct(scene, f, weight, kind)
        if not (accepted and kind & UNLOGGED):
            _record(scene, source, best.t, accepted)
        return accepted

    return inlined(fuse)


def previewer(
    measure: Measure, restrict: Restrict
) -> Callable[[Any, Scene, Filter, Any, float], bool]:
    """A kernel for `Feed.lead`. It fuses a reading into the head if that passes a gate.

    It records nothing, as the bank will meet the reading too. `restrict` must keep it to the aid's
    own states.
    """

    def preview(own: Any, scene: Scene, head: Filter, reading: Any, gate: float) -> bool:
        seen, error = scene.innovation, scene.correction.error
        measure(own, scene, head, reading, seen)
        if not kalman.passes(head.cov, seen, gate):
            return False
        restrict(own, scene, head, seen)
        kalman.update(head.cov, seen, error)
        _add_to_aids(head, error)
        return True

    return inlined(preview)


@inlined
def _begin(own: Any, scene: Scene, bank: Records, reading: Any) -> bool:
    status.begin(own.status)
    return False


@inlined
def _learn_nothing(own: Any, f: Filter, reading: Any, seen: Innovation) -> None:
    pass


@inlined
def _review_nothing(own: Any, scene: Scene, f: Filter, reading: Any, fused: bool) -> None:
    pass


@inlined
def _stop(own: Any, scene: Scene, bank: Records, reading: Any) -> None:
    status.stop(own.status)


def gated(
    measure: Measure,
    *,
    gate: float,
    timeout: Timeout,
    kind: int = 0,
    begin: Callable[[Any, Scene, Records, Any], bool] = _begin,
    restrict: Restrict = _move_all,
    learn: Callable[[Any, Filter, Any, Innovation], None] = _learn_nothing,
    review: Callable[[Any, Scene, Filter, Any, bool], None] = _review_nothing,
    recover: Callable[[Any, Scene, Records, Any], None] = _stop,
) -> Callable[[Any, Scene, Records, Any], bool]:
    """The `Feed.fuse` of an aid with one source, `own.status`, and a gate of so many sigmas.

    - `begin` is given the readings while the source is stopped. True asks for `Aid.attend`.
    - `restrict` limits what the measurement may move.
    - `learn` is given each reading that the best filter has fused.
    - `review` follows every reading, with the best filter and whether that has fused it.
    - `recover` is called when the rejections outlast `timeout`.
    """
    fuse_into_bank = fuser(measure, restrict)

    def fuse(own: Any, scene: Scene, bank: Records, reading: Any) -> bool:
        if not own.status.started:
            return begin(own, scene, bank, reading)
        best, seen = bank[scene.ranking.best], scene.innovation
        measure(own, scene, best, reading, seen)
        if held.is_stale(own.status.held, scene, best, held.digest_of(reading.cells), gate):
            return False
        fused = fuse_into_bank(own, scene, bank, reading, own.status, gate, kind)
        review(own, scene, best, reading, fused)
        if fused:
            learn(own, best, reading, seen)
        elif status.has_timed_out(own.status, best.t, timeout):
            recover(own, scene, bank, reading)
        return False

    return jitable(fuse)
