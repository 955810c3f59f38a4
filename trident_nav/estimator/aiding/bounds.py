"""Keeps a state still while nothing can show it, and within its physical range.

Through its correlations, any measurement would move any state. Where the motion cannot show a
state, those correlations come from noise, and over an hour they carry it far away.
"""

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import STATES, array
from trident_nav.estimator.aiding.kinds import ABSOLUTE, MODEL
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import (
    ACCEL_BIAS,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL,
    NAV,
    Filter,
)
from trident_nav.estimator.imu.mount import MOST_LEVER_ERROR
from trident_nav.estimator.imu.settings import (
    MOST_ACCEL_BIAS,
    MOST_GYRO_BIAS,
    MOST_GYRO_SCALE,
    ImuSettings,
)
from trident_nav.estimator.integrity import observability
from trident_nav.estimator.integrity.imu_noise import BIAS_TIME
from trident_nav.estimator.thresholds import LONG_MEMORY_TIME

ALWAYS, IN_MOTION, IN_MANOEUVRES = range(3)  # when a state is observable
_USUAL_BIAS_SD = ImuSettings.accel_bias_sd


class Bounds:
    observable: Array = array(STATES)
    least: Array = array(STATES)
    most: Array = array(STATES)


def set_inertial(own: Bounds) -> None:
    """Of the states that no aid declares."""
    own.observable[GYRO_SCALE:INERTIAL] = IN_MOTION
    own.least[:], own.most[:] = -np.inf, np.inf
    most = np.repeat([MOST_GYRO_BIAS, MOST_ACCEL_BIAS, MOST_GYRO_SCALE, MOST_LEVER_ERROR], 3)
    own.least[NAV:INERTIAL], own.most[NAV:INERTIAL] = -most, most


@jitable
def hold_unobservable(
    own: Bounds, f: Filter, at_rest: bool, first_t: float, kind: int, seen: Innovation
) -> None:
    """Restrict the gain of a weighed innovation, whose measurement has these `kinds`.

    `first_t` is when the IMU's data began.
    """
    motion = ALWAYS if at_rest else IN_MANOEUVRES if observability.is_excited(f) else IN_MOTION
    for i in range(NAV, kalman.in_use(f.cov)):
        if own.observable[i] > motion:
            kalman.freeze(seen, i)
    if at_rest:  # tilt and the level part of this bias then look just alike
        kalman.confine(seen, ACCEL_BIAS, state.up_in_body(f))
    # Fixes show a false turn only by an acceleration. And a model's misfit follows the turns.
    is_blind = kind & ABSOLUTE > 0 and motion != IN_MANOEUVRES
    if is_blind and f.t > max(f.excited_until, first_t) + LONG_MEMORY_TIME:  # it hovers
        kalman.exclude(seen, GYRO_BIAS, state.up_in_body(f))
    if is_blind or kind & MODEL > 0:
        for i in range(GYRO_SCALE, GYRO_SCALE + 3):
            kalman.freeze(seen, i)


@jitable
def draw_back(f: Filter, first_sd: float, h: float, error: Array) -> None:
    """Add to a correction what the prior says of an accelerometer's bias beyond its first sigma.

    On a straight way, tilt and that bias drift off together and hide each other. The pull follows
    the covariance, so it takes tilt along, and it is weak on a bias that turns have shown.
    """
    # A small first sigma says that it was calibrated, and not that vibration cannot shift it.
    bias_sd = max(first_sd, _USUAL_BIAS_SD)
    for k in range(ACCEL_BIAS, ACCEL_BIAS + 3):
        excess = f.value[k] - min(max(f.value[k], -bias_sd), bias_sd)
        if excess and f.cov[k, k] > 0.0:
            pull = excess * h / (f.cov[k, k] * h + bias_sd**2 * BIAS_TIME)
            for i in range(len(error)):
                error[i] -= pull * f.cov[k, i]


@jitable
def keep_in_range(own: Bounds, f: Filter, faulty: Array, error: Array) -> None:
    """Shorten a correction that would take a state out of its range, or further out of it.

    The range is that of a working sensor, so it does not hold where `faulty` is not zero.
    """
    for i in range(NAV, len(f.value)):
        if error[i] and not faulty[i]:
            least, most = min(own.least[i] - f.value[i], 0.0), max(own.most[i] - f.value[i], 0.0)
            error[i] = min(max(error[i], least), most)
