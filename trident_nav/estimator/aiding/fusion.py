"""Fuses a measurement into every hypothesis, and logs what the best one made of it."""

from collections.abc import Callable
from typing import Any

from trident_nav._jit import Records, inlined, jitable
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding import bounds, fixes, held, life, local, log
from trident_nav.estimator.aiding.life import Life, Patience
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import error_model, kalman
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import PAPER, Filter
from trident_nav.estimator.integrity import imu_doubt


@jitable
def _update(scene: Scene, f: Filter) -> None:
    bounds.hold_unobservable(scene.bounds, f, scene.motion.at_rest, scene.innovation)
    kalman.update(f.cov, scene.innovation, scene.correction.error)
    bounds.keep_in_range(scene.bounds, f, scene.correction.error)


@jitable
def _apply(scene: Scene, f: Filter) -> None:
    if local.carries(scene.local, f.t):
        local.keep_turn_unseen(scene.local, f, scene.correction.error)
    error_model.shift(f, scene.correction)
    fixes.keep_timing_unseen(scene.fixes, f, scene.correction.error)


@jitable
def correct(scene: Scene, f: Filter) -> None:
    """Fuse the weighed innovation of a source whose errors last, and so mimic a bias's trend."""
    _update(scene, f)
    _apply(scene, f)


@jitable
def correct_as_witness(scene: Scene, f: Filter, doubt: float) -> None:
    """As `correct`, for a source that is good enough to show a trend in the IMU's biases.

    `doubt` times the square of the move stays as variance, in the states that can change.
    """
    error = scene.correction.error
    imu_doubt.before_correction(scene.doubt, f)
    _update(scene, f)
    imu_doubt.after_correction(scene.doubt, f, error)
    kalman.widen(f.cov, error, PAPER, doubt)
    _apply(scene, f)


@jitable
def record(scene: Scene, source: Life, t: float, fused: bool) -> None:
    """Log the innovation in hand, which must be the best filter's."""
    log.write(scene.log, t, source.source, scene.innovation, fused)
    scene.ranking.changed = True


@jitable
def reopen(f: Filter, state: int, change: float, sd: float) -> None:
    """Move an offset, and doubt it anew. That comes with the next step, for the smoother's sake."""
    f.extra_value[state], f.extra_noise[state] = change, sd * sd


@inlined
def _begin(own: Any, scene: Scene, bank: Records, reading: Any) -> bool:
    life.begin(own.life)
    return False


@inlined
def _trust(own: Any, f: Filter, reading: Any) -> bool:
    return True


@inlined
def _move_all(own: Any, scene: Scene, f: Filter, seen: Innovation) -> None:
    pass


@inlined
def _learn_nothing(own: Any, f: Filter, reading: Any, seen: Innovation) -> None:
    pass


@inlined
def _review_nothing(own: Any, scene: Scene, f: Filter, fused: bool) -> None:
    pass


@inlined
def _stop(own: Any, scene: Scene, bank: Records, reading: Any) -> None:
    life.stop(own.life)


def gated(
    measure: Callable[[Any, Scene, Filter, Any, Innovation], None],
    *,
    gate: float,
    patience: Patience,
    begin: Callable[[Any, Scene, Records, Any], bool] = _begin,
    is_sound: Callable[[Any, Filter, Any], bool] = _trust,
    restrict: Callable[[Any, Scene, Filter, Innovation], None] = _move_all,
    learn: Callable[[Any, Filter, Any, Innovation], None] = _learn_nothing,
    review: Callable[[Any, Scene, Filter, bool], None] = _review_nothing,
    recover: Callable[[Any, Scene, Records, Any], None] = _stop,
) -> Callable[[Any, Scene, Records, Any], bool]:
    """The `Feed.fuse` of an aid with one source, `own.life`. It fuses what is within `gate` sigmas.

    - `begin` is given the readings while the source is stopped. True asks for `Aid.attend`.
    - `is_sound` may reject a reading whatever its residual.
    - `restrict` limits what the measurement may move.
    - `learn` is given each reading that the best filter has fused.
    - `review` follows every reading, with the best filter and whether that has fused it.
    - `recover` is called when the rejections outlast `patience`.
    """

    def fuse(own: Any, scene: Scene, bank: Records, reading: Any) -> bool:
        if not own.life.started:
            return begin(own, scene, bank, reading)
        ranking, seen = scene.ranking, scene.innovation
        best = bank[ranking.best]
        measure(own, scene, best, reading, seen)
        if held.is_stale(own.life.held, scene, best, reading.cells, gate):
            return False
        sound, fused = is_sound(own, best, reading), False
        for turn in range(ranking.count):
            f = bank[hypotheses.in_turn(ranking, turn)]
            measure(own, scene, f, reading, seen)
            fused = kalman.passes(f.cov, seen, gate) and sound
            if fused:
                restrict(own, scene, f, seen)
                correct(scene, f)
        record(scene, own.life, best.t, fused)
        life.note(own.life, best.t, fused)
        review(own, scene, best, fused)
        if fused:
            learn(own, best, reading, seen)
        elif life.has_timed_out(own.life, best.t, patience):
            recover(own, scene, bank, reading)
        return False

    return jitable(fuse)
