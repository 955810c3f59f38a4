"""The receiver's errors: what its fixes and their innovations say of them, and how they wander.

A stated sigma is taken as the error that wanders. The white noise on top of it is learned.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array, copy
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, UP, Vec
from trident_nav.estimator.aiding import fixes, inflation
from trident_nav.estimator.aiding.fixes import Fixes
from trident_nav.estimator.filter import error_model, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity.imu_noise import MOST_PRODUCT, excess
from trident_nav.estimator.thresholds import MEDIUM_SHARE, MOST_GROWTH

# These are factors on a variance. The floors are the least that the corpus bears out.
_FIRST_WHITE_SHARE, _LEAST_WHITE_SHARE, _MOST_WHITE_SHARE = 0.3, 1e-3, 4.0
_LEAST_VELOCITY_SCALE = 0.12
# The rest are by judgement.
_MARKED = 2.0  # the factor on a stated variance that means a new error
_SMOOTHED = 100.0  # a receiver smooths its fixes if their white share is under one in so many
_SWELL_TIME = 10.0  # s for which the quick part of a height's error lasts
# Of the smaller of two receivers' variances, the share that is one error of the air and the orbits.
# Whether they have all or nothing in common, the variance of position is then right within 40 %.
_COMMON_SHARE = 0.6


class Noise:
    error_var: Array = array(3)  # of the wandering error, in ENU
    white_share: float  # of a position's stated variance
    velocity_scale: float  # on a velocity's
    swell_share: float  # of a height's stated variance, that wanders within seconds
    last_height_sigmas: float
    # The step that begins at this time replaces a share of the wandering error by a fresh one.
    renewal_t: float
    renewed_share: float
    new_share: float  # of its variance after that
    fresh_var: Array = array(3)


def forget(own: Noise, wanders: bool) -> None:
    own.white_share, own.velocity_scale = _FIRST_WHITE_SHARE if wanders else 1.0, 1.0
    own.swell_share, own.last_height_sigmas = _LEAST_WHITE_SHARE, 0.0


@jitable
def expect(own: Noise, stated_var: Array, t: float) -> bool:
    """A marked change of stated accuracy, as when RTK locks or is lost, brings a new error.

    `t` is the time from which the filters are about to be stepped to the fix. True if it does.
    """
    keep, marked = 1.0, False
    for i in range(3):
        ratio = stated_var[i] / own.error_var[i] if own.error_var[i] else math.inf
        keep, marked = min(keep, ratio), marked or not 1.0 / _MARKED < ratio < _MARKED
    if marked:
        own.renewal_t = t
        # An error that grows is mostly new, though the small one that it was stays in it.
        own.renewed_share, own.new_share = (
            1.0 - keep,
            1.0 - keep * own.error_var[EAST] / stated_var[EAST],
        )
        for i in range(3):
            own.fresh_var[i] = stated_var[i] - keep * keep * own.error_var[i]
        copy(stated_var, own.error_var, 3)
    return marked


@jitable
def wander(own: Noise, correlation_time: float, first: int, f: Filter, step: Step) -> Vec:
    """Age the error's states, which begin at `first`, as a Gauss-Markov process.

    Returns the variance that they have gained, in ENU.
    """
    renewed = f.anchor_t == own.renewal_t
    lasting = correlation_time / min(1.0, _SMOOTHED * own.white_share)  # smoothing slows it
    decay = (1.0 - own.renewed_share if renewed else 1.0) * math.exp(-step.h / lasting)
    fresh_var = vec.scale(vec.load(own.error_var, 0), 1.0 - decay * decay)
    if renewed and own.fresh_var[EAST] > 0.0:
        fresh_var = vec.load(own.fresh_var, 0)
    _, _, pos_e = state.navigation(f)
    axes_e = earth.enu_axes(pos_e)
    for i in range(3):
        error_model.fade(f, step, first + i, decay)
    for i in range(3):
        inflation.add_noise_along(f, first, axes_e[i], fresh_var[i])
    return fresh_var


@jitable
def share(own: Noise, shared: Fixes, receiver: int, f: Filter, step: Step) -> None:
    """After `wander`, give two receivers' errors what they have in common."""
    other = fixes.other(receiver)
    first, others_first = int(shared.errors[receiver]), int(shared.errors[other])
    others_var = shared.error_vars[other, EAST]
    if f.anchor_t == own.renewal_t and others_var > 0.0:
        factor = (
            _COMMON_SHARE
            * max(own.renewed_share, own.new_share)
            * min(1.0, own.error_var[EAST] / others_var)
        )
        for i in range(3):
            f.value[first + i] += factor * f.value[others_first + i]
            error_model.couple(f, step, first + i, others_first + i, factor)
    if receiver > other:  # both have been aged by now
        _, _, pos_e = state.navigation(f)
        axes_e = earth.enu_axes(pos_e)
        for i in range(3):
            common = _COMMON_SHARE * min(
                shared.gained_vars[receiver, i], shared.gained_vars[other, i]
            )
            inflation.add_shared_noise(f, first, others_first, axes_e[i], common)


@jitable
def swell(own: Noise, index: int, f: Filter, step: Step) -> None:
    """Age the quick part of the height's error."""
    decay = math.exp(-step.h / _SWELL_TIME)
    error_model.fade(f, step, index, decay)
    inflation.add_noise(f, index, own.swell_share * own.error_var[UP] * (1.0 - decay * decay))


@jitable
def learn_swell(own: Noise, seen: Innovation) -> None:
    """It shows as heights that keep missing on one side, and would else pass for a climb."""
    sigmas = seen.residual[UP] / math.sqrt(seen.spread[UP, UP])
    persistence = min(max(sigmas * own.last_height_sigmas, -MOST_PRODUCT), MOST_PRODUCT)
    share = own.swell_share * math.exp(2.0 * MEDIUM_SHARE * persistence)
    own.swell_share = min(max(share, _LEAST_WHITE_SHARE), _MOST_WHITE_SHARE)
    own.last_height_sigmas = sigmas


@jitable
def learn_white_share(own: Noise, seen: Innovation) -> None:
    """A receiver's sigma is mostly wander, and its steps from fix to fix are far smaller."""
    share = own.white_share * math.exp(2.0 * MEDIUM_SHARE * excess(seen))
    own.white_share = min(max(share, _LEAST_WHITE_SHARE), _MOST_WHITE_SHARE)


@jitable
def learn_velocity_scale(own: Noise, seen: Innovation) -> None:
    scale = own.velocity_scale * math.exp(MEDIUM_SHARE * excess(seen))
    own.velocity_scale = min(max(scale, _LEAST_VELOCITY_SCALE), MOST_GROWTH)
