"""How an aid has covariance added or a state moved. It says what, and this does it to the bank.

What a step of the covariance adds is process noise. All else waits for the next step, so that the
smoother sees it as part of one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trident_nav._jit import Array, Records, inlined, jitable
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding.aid import Control
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import Filter, attitude, yaw_since

# A figure for each state from the first on, or a function that gives those of one filter.
Figures = ArrayLike | Callable[[Filter], ArrayLike]


@jitable
def add_noise(f: Filter, state: int, variance: float) -> None:
    """Process noise, for `Aid.grow`."""
    f.cov[state, state] += variance


@jitable
def add_noise_along(f: Filter, first: int, axis: Vec, variance: float) -> None:
    """The same, along an axis of a block of three states."""
    kalman.widen_along(f.cov, first, axis, variance)


@jitable
def add_common_noise(f: Filter, direction: Array, variance: float) -> None:
    """The same, of one error that moves many states together."""
    kalman.widen(f.cov, direction, len(direction), variance)


@jitable
def add_shared_noise(f: Filter, first: int, other: int, axis: Vec, covariance: float) -> None:
    """What the noises that two blocks have just been given have in common along an axis."""
    for i in range(3):
        for j in range(3):
            f.cov[first + i, other + j] += covariance * axis[i] * axis[j]
            f.cov[other + j, first + i] += covariance * axis[i] * axis[j]


@jitable
def inflate_along(scene: Scene, bank: Records, first: int, axis: Vec, variance: float) -> None:
    """In every filter, and at once."""
    for i in range(scene.ranking.count):
        kalman.widen_along(bank[i].cov, first, axis, variance)


@jitable
def request_variance(scene: Scene, bank: Records, state: int, variance: float) -> None:
    """In every filter, with its next step."""
    for i in range(scene.ranking.count):
        bank[i].extra_noise[state] += variance


@jitable
def initialise(
    scene: Scene, bank: Records, first: int, value: Array, cov: Array, kept: int, turns: bool
) -> None:
    """Give states new values and covariance in every filter, but for the first `kept` of them.

    With `turns`, the first is the bearing of something on the Earth, as the best filter sees it.
    """
    best = bank[scene.ranking.best]
    for k in range(scene.ranking.count):
        f = bank[k]
        for i in range(kept, len(value)):
            kalman.scale_state(f.cov, first + i, 0.0)
        for i in range(kept, len(value)):
            f.value[first + i] = value[i]
            for j in range(kept, len(value)):
                f.cov[first + i, first + j] = cov[i, j]
        f.value[first] += turns * yaw_since(best, attitude(f))


def clear(f: Filter, first: int, count: int) -> None:
    """Freeze states at zero, whatever they were."""
    f.value[first : first + count] = 0.0
    f.cov[first : first + count] = f.cov[:, first : first + count] = 0.0


def offset_resetter(
    measure: Callable[[Any, Scene, Filter, Any, Innovation], None],
) -> Callable[[Any, Scene, Records, Any, int, float], None]:
    """A kernel that moves an offset so that it explains a reading, and gives it a new sigma."""

    def reset(own: Any, scene: Scene, bank: Records, reading: Any, offset: int, sd: float) -> None:
        for i in range(scene.ranking.count):
            f = bank[i]
            measure(own, scene, f, reading, scene.innovation)
            for row in range(scene.innovation.rows):
                f.extra_value[offset + row] = scene.innovation.residual[row]
                f.extra_noise[offset + row] = sd * sd

    return inlined(reset)


def best_of(control: Control) -> Filter:
    best: Filter = control.bank[control.scene.ranking.best]
    return best


def _each(control: Control, figures: Figures) -> list[tuple[Filter, Array]]:
    bank = control.bank[: control.scene.ranking.count]
    return [(f, np.atleast_1d(figures(f) if callable(figures) else figures)) for f in bank]


def move(control: Control, first: int, changes: Figures) -> None:
    """In every filter. It replaces any move of those states that still waits."""
    for f, own in _each(control, changes):
        f.extra_value[first : first + len(own)] = own


def set_to(control: Control, first: int, values: ArrayLike) -> None:
    wanted = np.atleast_1d(values)
    move(control, first, lambda f: wanted - f.value[first : first + len(wanted)])


def inflate(control: Control, first: int, variances: Figures, *, anew: bool = True) -> None:
    """In every filter. `anew` replaces any variance of those states that still waits."""
    for f, own in _each(control, variances):
        states = slice(first, first + len(own))
        f.extra_noise[states] = own + (0.0 if anew else f.extra_noise[states])


def request(f: Filter, first: int, changes: ArrayLike, variances: ArrayLike) -> None:
    """Both at once, for the hooks that are given a single filter."""
    states = slice(first, first + np.size(variances))
    f.extra_value[states], f.extra_noise[states] = changes, variances


@jitable
def waiting_variance(f: Filter, state: int) -> float:
    return float(f.extra_noise[state])


def freeze(control: Control, first: int, count: int) -> None:
    """In every filter, the next step sets them to zero with no variance."""
    for f, zeros in _each(control, np.zeros(count)):
        request(f, first, zeros, zeros)
        f.extra_reset[first : first + count] = 1.0
