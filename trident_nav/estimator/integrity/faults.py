"""The faults that one hypothesis assumes, as its filters see them, and the hypothesis's cost.

Every fault mode is a random walk of a few states. A walk grows while the innovations are too large
for it and shrinks while they are not, so a fault of any shape and size fits one mode. A walk may
also take a sudden step. `fault_modes.py` declares the modes, and `engine/` switches them.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import STATES, array
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import error_model
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.thresholds import SIGNIFICANT

MOST_MODES = 64
# A fault may offset its source. The offsets are in the axes of that measurement, and come after
# the usual states, where they cost nothing while they are frozen. Each is counted from their end.
ACCELERATION_OFFSET = -3
VELOCITY_OFFSET, POSITION_OFFSET = 2 * ACCELERATION_OFFSET, 3 * ACCELERATION_OFFSET
OFFSETS = -POSITION_OFFSET  # how many such states there are
PRIMARY = -1.0  # in place of a source's number: whichever one best shows the IMU's errors
ALL_ROWS = -1.0

# These are by judgement.
_ADAPTATION_RATE = 1.5  # 1/s, of the logarithm of a walk's variance
# A walk holds steady at the first of these, so ordinary innovations let it fade.
_USUAL_SQUARE, _MOST_SQUARE = 1.5, 6.0
LEAST_VARIANCE = 1e-8  # keeps a walk that has faded switched on


class Faults:
    cost: float  # the negative logarithm of the likelihood of all the measurements so far
    wants_review: bool
    offsets_end: int
    # By mode: the time of the alarm that started it, or NaN while it is off; and when it ended.
    alarm_t: Array = array(MOST_MODES)
    ended_t: Array = array(MOST_MODES)
    # These follow from the modes that are on.
    any_on: bool
    pauses_learning: bool  # of the sensors' noise, which would take the fault in
    coasts: bool  # the estimate follows no source of level position or velocity
    keeps_height: bool  # it follows another source of height than the fixes
    doubts_gyro: bool  # so attitude is taken from whatever else shows it
    # By state.
    walk_var: Array = array(STATES)  # per second
    most_var: Array = array(STATES)  # that it may grow to; 0 if it only ever shrinks
    held_t: Array = array(STATES)  # until then the fault may yet begin, so it does not shrink
    judge: Array = array(STATES)  # the source whose innovations it follows,
    row: Array = array(STATES)  # and the row that the state offsets
    by_rate: Array = array(STATES)  # as in `Walk`
    steps: Array = array(STATES)


@jitable
def _is_chained(own: Faults, axis: int) -> bool:
    """Where acceleration is offset, each offset is the rate of the one before it."""
    return bool(own.walk_var[own.offsets_end + ACCELERATION_OFFSET + axis] > 0.0)


@jitable
def grow(own: Faults, f: Filter, step: Step, rate_square: float) -> None:
    """Through one step of the covariance, in which the gyro reads about that square of a rate."""
    count, h, value = own.offsets_end, step.h, f.value
    for axis in range(3):
        if _is_chained(own, axis):
            pos, vel = count + POSITION_OFFSET + axis, count + VELOCITY_OFFSET + axis
            accel = count + ACCELERATION_OFFSET + axis
            value[pos] += h * (value[vel] + 0.5 * h * value[accel])
            value[vel] += h * value[accel]
            error_model.couple(f, step, pos, vel, h)
            error_model.couple(f, step, vel, accel, h)
    for i in range(len(value)):
        if own.walk_var[i]:
            f.cov[i, i] += own.walk_var[i] * h * (rate_square if own.by_rate[i] else 1.0)


@jitable
def _follows(own: Faults, state: int, source: int, primary: bool) -> bool:
    judge = own.judge[state]
    return bool(own.walk_var[state] > 0.0 and (judge == source or (primary and judge == PRIMARY)))


@jitable
def _excess(sigmas: float, before: float) -> float:
    """Innovations call for a faster walk if they are large, and if they keep their sign."""
    return min(max(sigmas * (sigmas + before), 0.0), _MOST_SQUARE) - _USUAL_SQUARE


@jitable
def adapt(
    own: Faults, source: int, primary: bool, t: float, h: float, sigmas: Vec, before: Vec
) -> None:
    """Take a source's normalised innovation, and the one of h seconds before."""
    (x, y, z), (last_x, last_y, last_z) = sigmas, before
    excess = _excess(x, last_x), _excess(y, last_y), _excess(z, last_z)
    for i in range(len(own.walk_var)):
        if not _follows(own, i, source, primary):
            continue
        change = vec.mean(excess) if own.row[i] == ALL_ROWS else excess[int(own.row[i])]
        change = change if own.most_var[i] else -1.0
        if change > 0.0 or t > own.held_t[i]:
            variance = own.walk_var[i] * math.exp(min(1.0, h * _ADAPTATION_RATE) * change)
            most = max(own.most_var[i], own.walk_var[i])
            own.walk_var[i] = min(max(variance, LEAST_VARIANCE), most)


@jitable
def take_step(own: Faults, f: Filter, seen: Innovation, source: int, primary: bool) -> bool:
    """Let the states that may step take up an innovation that is far too large. False if none does.

    They do so with the next step of the covariance, so that the smoother sees it. The source's own
    offsets come first: what they have taken up must not open the inertial states as well.
    """
    stepped = False
    for i in range(len(f.value)):
        row = int(own.row[i])
        if not (own.steps[i] and row != ALL_ROWS and _follows(own, i, source, primary)):
            continue
        if seen.residual[row] ** 2 > SIGNIFICANT * seen.spread[row, row]:
            f.extra_value[i] += seen.residual[row]
            f.extra_noise[i] += seen.residual[row] ** 2
            stepped = True
    if stepped or seen.nis <= SIGNIFICANT * seen.rows:
        return stepped
    for i in range(len(f.value)):
        if own.steps[i] and own.row[i] == ALL_ROWS and _follows(own, i, source, primary):
            f.extra_noise[i] += (own.steps[i] * vec.norm(vec.load(seen.residual, 0))) ** 2
            stepped = True
    return stepped


@jitable
def add_offset(f: Filter, first: int, seen: Innovation, sign: float) -> None:
    """Put the offset that begins at a state into a measurement, or with -1 take it out again."""
    for i in range(seen.rows):
        seen.residual[i] -= sign * f.value[first + i]
        seen.jacobian[i, first + i] += sign


@jitable
def clear_offset(own: Faults, f: Filter, first: int) -> None:
    """With the next step it is zero again, and so are its rates."""
    for axis in range(3):
        for i in range(first + axis, own.offsets_end if _is_chained(own, axis) else first + 3, 3):
            f.extra_reset[i], f.extra_value[i], f.extra_noise[i] = 1.0, 0.0, 0.0
