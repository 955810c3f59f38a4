"""Allows for a gyro whose scale is wrong by far more than the filter's prior admits.

Such a gyro cannot move the scale's estimate far. But how far it has moved, and how much its
variance has shrunk, still give what a filter with a wide prior would have found, and the odds
between the two. The published attitude allows for that filter by those odds.
"""

import math

from trident_nav._jit import jitable
from trident_nav.estimator.filter.state import GYRO_SCALE, Filter

_WIDE_SD = 0.5  # of the other prior; a doubled rate is a scale error of a half
_LOG_ODDS = -4.0  # of that prior, before any data: one axis in fifty
_LIKELY = 0.2  # by judgement, the chance at which the gyro is worth examining
_GROSS = 0.15  # far beyond a chip's tolerance, and well short of a factor of two
_CERTAIN = 30.0  # log odds that keep the exponential finite


@jitable
def weigh(f: Filter, prior_sd: float, axis: int) -> tuple[float, float]:
    """The chance of a gross error on an axis, and by how much it would move the scale."""
    value, variance = f.value[GYRO_SCALE + axis], f.cov[GYRO_SCALE + axis, GYRO_SCALE + axis]
    if not 0.0 < variance < prior_sd**2 < _WIDE_SD**2:
        return 0.0, 0.0
    score, information = value / variance, 1.0 / variance - 1.0 / prior_sd**2 + 1.0 / _WIDE_SD**2
    # Each prior's evidence is ½ score² / information, less ½ log(information × its variance).
    log_odds = 0.5 * score**2 * (1.0 / information - variance) + _LOG_ODDS
    log_odds -= 0.5 * math.log(information * _WIDE_SD**2 * variance / prior_sd**2)
    return 1.0 / (1.0 + math.exp(min(-log_odds, _CERTAIN))), score / information - value


@jitable
def is_likely(f: Filter, prior_sd: float) -> bool:
    """Whether a gross error is likely, on any axis."""
    likely = False
    for axis in range(3):
        chance, change = weigh(f, prior_sd, axis)
        likely = likely or (chance > _LIKELY and abs(change) > _GROSS)
    return likely
