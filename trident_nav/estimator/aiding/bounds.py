"""Keeps a state still while nothing can show it, and within its physical range.

Through its correlations, any measurement would move any state. Where the motion cannot show a
state, those correlations come from noise, and over an hour they carry it far away.
"""

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import STATES, array
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ACCEL_BIAS, GYRO_SCALE, INERTIAL, NAV, Filter
from trident_nav.estimator.imu.mount import MOST_LEVER_ERROR
from trident_nav.estimator.imu.settings import MOST_ACCEL_BIAS, MOST_GYRO_BIAS, MOST_GYRO_SCALE
from trident_nav.estimator.integrity import observability

ALWAYS, IN_MOTION, IN_MANOEUVRES = range(3)  # when a state is observable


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
    own: Bounds, f: Filter, at_rest: bool, is_fix: bool, seen: Innovation
) -> None:
    """Restrict the gain of a weighed innovation."""
    motion = ALWAYS if at_rest else IN_MANOEUVRES if observability.is_excited(f) else IN_MOTION
    for i in range(NAV, len(f.value)):
        if own.observable[i] > motion:
            kalman.freeze(seen, i)
    if at_rest:  # tilt and the level part of this bias then look just alike
        kalman.confine(seen, ACCEL_BIAS, state.up_in_body(f))
    if is_fix and motion != IN_MANOEUVRES:  # fixes show a false turn only by an acceleration
        for i in range(GYRO_SCALE, GYRO_SCALE + 3):
            kalman.freeze(seen, i)


@jitable
def keep_in_range(own: Bounds, f: Filter, faulty: Array, error: Array) -> None:
    """Shorten a correction that would take a state out of its range, or further out of it.

    The range is that of a working sensor, so it does not hold where `faulty` is not zero.
    """
    for i in range(NAV, len(f.value)):
        if not faulty[i]:
            least, most = min(own.least[i] - f.value[i], 0.0), max(own.most[i] - f.value[i], 0.0)
            error[i] = min(max(error[i], least), most)
