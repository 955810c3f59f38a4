"""What the source's errors are taken to be. It is learned, as stated covariances mean many things.

An error has a white part and a walk. Innovations that are too large call for more of both. If they
keep their sign it is the walk that is lacking, and if they alternate it is the white part.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, clear
from trident_nav.algebra import vector as vec
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.thresholds import LONG_MEMORY_TIME, SLOW_SHARE

# These are by judgement. Each is a sigma: the least, the first and the most.
POSITION_SD = (0.003, 0.08, 1.0)  # m
ATTITUDE_SD = (math.radians(0.1), math.radians(1.5), math.radians(10.0))
_VELOCITY_SD = (0.05, 0.2, 2.0)  # m/s
_RATE = 0.04  # of the logarithm of a variance, for each reading
_FIRST_RATE = 2.0  # over the count of readings, while that is more
_MOST_MISS = 3.0  # sigmas that one innovation counts for
_PERSISTENCE_WEIGHT = 2.0
_MOST_WALK = 400.0  # times the least variance
_LASTING = 3.0  # readings for which a velocity's error lasts
MOST_DISTRUST, _NOTABLE_GROWTH = 1e4, 50.0  # times the least variance
_MOST_STATED_GROWTH = 0.01  # m²/s


class Errors:
    white_var: float
    walk_scale: float  # on the least variance of the walk
    count: float
    last: Array = array(3)  # the normalised innovation


class Noise:
    position: Errors
    attitude: Errors
    velocity_var: float
    least_velocity_var: float  # that it has had
    distrust: float  # a factor on the walk's variance, after the filter has had to give way to it
    stated_var: float  # follows the largest that the source has stated
    growth: float  # of that, and not yet added to the covariance


def forget(own: Noise) -> None:
    clear(own)
    for errors, (_, first, _) in ((own.position, POSITION_SD), (own.attitude, ATTITUDE_SD)):
        errors.white_var, errors.walk_scale = first**2, 1.0
    _, first, _ = _VELOCITY_SD
    own.velocity_var, own.least_velocity_var, own.distrust = first**2, first**2, 1.0


@jitable
def learn(own: Errors, seen: Innovation, sd: vec.Vec, fused: bool) -> None:
    """Only what is fused teaches the walk, or that would grow to admit a source that runs away."""
    square = product = 0.0
    for i in range(3):
        miss = seen.residual[i] / math.sqrt(seen.spread[i, i])
        miss = min(max(miss, -_MOST_MISS), _MOST_MISS) if math.isfinite(miss) else 0.0
        square, product = square + miss * miss / 3.0, product + miss * own.last[i] / 3.0
        own.last[i] = miss
    (least, _, most), persistence = sd, _PERSISTENCE_WEIGHT * product
    own.count += 1.0
    rate = max(_RATE, _FIRST_RATE / (own.count + 2.0 * _FIRST_RATE))
    white_var = own.white_var * math.exp(rate * (square - 1.0 - persistence))
    own.white_var = min(max(white_var, least**2), most**2)
    if fused:
        walk_scale = own.walk_scale * math.exp(_RATE * (square - 1.0 + persistence))
        own.walk_scale = min(max(walk_scale, 1.0), _MOST_WALK)


@jitable
def is_learned(own: Noise, of_poses: bool) -> bool:
    """Until then, no innovation is evidence of anything else."""
    return not of_poses or own.position.count * _RATE > _FIRST_RATE


@jitable
def learn_velocity(own: Noise, seen: Innovation) -> None:
    least, _, most = _VELOCITY_SD
    miss_var = vec.dot(vec.load(seen.residual, 0), vec.load(seen.residual, 0)) / seen.rows
    if math.isfinite(miss_var):
        miss_var = min(_LASTING * miss_var, _MOST_MISS**2 * own.velocity_var, most**2)
        own.velocity_var = max(
            own.velocity_var + SLOW_SHARE * (miss_var - own.velocity_var), least**2
        )
        own.least_velocity_var = min(own.least_velocity_var, own.velocity_var)


@jitable
def has_turned_noisy(own: Noise) -> bool:
    """Of a velocity. It is held against its own best, as some sources are always noisy."""
    return own.velocity_var > _NOTABLE_GROWTH * own.least_velocity_var


@jitable
def regain_trust(own: Noise, h: float) -> None:
    own.distrust = max(own.distrust * math.exp(-h / LONG_MEMORY_TIME), 1.0)


@jitable
def is_disputed(own: Noise, drifts: bool) -> bool:
    """The walk that is learned beside a fixed frame is the IMU's."""
    return own.distrust * (own.position.walk_scale if drifts else 1.0) > _NOTABLE_GROWTH


@jitable
def take_hint(own: Noise, stated_var: float, h: float) -> None:
    """A stated variance may be of the whole track, so its size says little. Its growth is drift."""
    if own.stated_var == 0.0:
        own.stated_var = stated_var
    growth = min(max(stated_var - own.stated_var, 0.0), _MOST_STATED_GROWTH * h)
    own.stated_var, own.growth = own.stated_var + growth, growth
