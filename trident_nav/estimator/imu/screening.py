"""Finds what is no measurement in an IMU's sample: an axis that is frozen, or a corrupt value.

It works in the IMU's own axes, since a turn into base_link would mix a bad axis with sound ones.
An array of six holds the rate's three axes, and then the force's.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, fill
from trident_nav.estimator import findings, repeats
from trident_nav.estimator.findings import Findings
from trident_nav.estimator.thresholds import MEDIUM_SHARE, RELAPSE_TIME, RETURN_SHARE
from trident_nav.messages.imu import IMU, SECOND

AXES = 6
GYRO, ACCEL = 0, 3  # where each begins among the six
_NAMES = [f"{sensor} {axis}" for sensor in ("gyro", "accelerometer") for axis in "xyz"]
_ALL = float(AXES)  # stands for every axis in a finding

# These are by judgement. Pairs are in rad/s and m/s².
_MEAN_TIME = 0.5  # s over which the stand-in for a frozen axis is averaged,
_TURN_TIME = 1.0  # and for which a turn is taken to go on
_STIR = (0.03, 0.3)  # a step between two samples that a standing vehicle does not give
_DEAD_RUN = 200.0  # samples, by which the usual step has settled
_LIVELY_RUN = 0.5  # the usual run of a sensor whose noise spans several of its steps
_LEAP_SIGMAS, _LEAST_LEAP = 6.0, (0.5, 10.0)  # a smaller spike does no more harm than vibration
_IMPOSSIBLE = 4.0  # times the range: twice the longest step that the sensor can give
SLOWEST_PERIOD = 0.1  # s between samples, within which a real turn can begin and end
_RINGING = 0.5  # share of the bound for a leap that any axis passes after a real blow


def _name(axis: float) -> str:
    return "every axis" if axis == _ALL else _NAMES[int(axis)]


FROZEN = findings.declare(
    "error",
    "imu_frozen",
    lambda axis: (
        f"the IMU is frozen: {_name(axis)} repeats one reading, and is treated as missing. "
        "Check its bus, its power and its driver"
    ),
    dropped=(IMU.name, "frozen"),
)
SPIKES = findings.declare(
    "warning",
    "imu_spikes",
    lambda axis: (
        f"dropping corrupt IMU samples: a spike in {_name(axis)}. "
        "Check its wiring, and the speed of its bus"
    ),
    dropped=(IMU.name, "spike"),
)
findings.declare_for(SECOND)


class Screening:
    channels: Array = array(AXES, repeats.WIDTH)
    last: Array = array(AXES)  # the last sound reading,
    level: Array = array(AXES)  # their recent mean,
    step_var: Array = array(AXES)  # and the mean square of the steps between them
    withheld: Array = array(AXES)  # a leap that waits for the next sample's verdict
    withheld_h: float  # s for which it stood, or 0 if there is none
    stirred_t: float  # when an axis last showed motion
    spike_t: float
    has_witness: bool  # there is another IMU that can stand in,
    witness: Array = array(AXES)  # and this is what it feels, in these axes
    # The outcome for the sample in hand.
    held: Array = array(AXES)  # s for which an axis has been frozen
    is_corrupt: bool
    frozen: int  # how many are
    unsure: Array = array(2)  # rad and m/s that a leap may wrongly have added, or left out


@jitable
def begin(own: Screening, t: float, reading: Array) -> None:
    for i in range(AXES):
        own.last[i] = own.level[i] = reading[i]
        own.held[i] = own.withheld[i] = 0.0
        own.step_var[i] = _LEAST_LEAP[i // 3] ** 2  # cautious, until the noise is known
    own.withheld_h, own.frozen, own.stirred_t, own.spike_t = 0.0, 0, t, -math.inf


@jitable
def _leap(own: Screening, axis: int) -> float:
    """The step beyond which a reading is suspect."""
    return _LEAST_LEAP[axis // 3] + _LEAP_SIGMAS * math.sqrt(own.step_var[axis])


@jitable
def _settle(own: Screening, found: Findings, t: float, reading: Array) -> bool:
    """Judge the withheld leap. A blow goes on, or rings in some axis; a spike leaves no trace."""
    axis, is_real = AXES, False
    for i in range(AXES):
        leap, step = abs(own.withheld[i]), abs(reading[i] - own.last[i])
        is_real |= step > max(_RINGING * _leap(own, i), min(RETURN_SHARE * leap, _leap(own, i)))
        axis = min(axis, i) if leap else axis
        own.unsure[i // 3] = max(own.unsure[i // 3], leap * own.withheld_h)
    if is_real:
        return True
    # A slow IMU can catch a real bump in one sample, but no turn begins and ends within one.
    # So a spike of force is told of only if another has come before it.
    own.unsure[GYRO // 3] = 0.0
    if axis < ACCEL or t - own.spike_t < RELAPSE_TIME:
        findings.report(found, SPIKES, t, float(axis))
    else:
        findings.count(found, SPIKES)
    own.spike_t = t
    return False


@jitable
def _is_frozen(own: Screening, axis: int, t: float, under_way: bool) -> bool:
    """For an improbable run. Coming to rest explains it, if the sensor was shaken and is coarse."""
    cells = own.channels[axis]
    # The axes fall still a few samples apart, so motion must have gone on well into the run.
    if cells[repeats.FROZEN] or under_way or own.stirred_t > 0.5 * (cells[repeats.CHANGED_T] + t):
        return True
    was_calm = own.step_var[axis] < _STIR[axis // 3] ** 2
    lively_at_rest = was_calm and cells[repeats.USUAL_RUN] < _LIVELY_RUN
    return not repeats.can_rest(cells) or (lively_at_rest and cells[repeats.VALUE] != 0.0)


@jitable
def _is_dead(own: Screening, axis: int) -> bool:
    """It has had one value from the start, while another axis of its sensor is being shaken."""
    shaken, first = False, axis - axis % 3
    for other in range(first, first + 3):
        stirred = own.step_var[other] > _STIR[axis // 3] ** 2
        shaken = shaken or (stirred and repeats.jitters(own.channels[other]))
    return shaken and repeats.has_never_changed(own.channels[axis])


@jitable
def _find_frozen(
    own: Screening, found: Findings, t: float, reading: Array, clipped: Array, under_way: bool
) -> None:
    axis = repeating = own.frozen = 0
    is_wrong = not own.has_witness
    for i in range(AXES):
        cells = own.channels[i]
        if abs(reading[i] - cells[repeats.VALUE]) > _STIR[i // 3]:
            own.stirred_t = t
        if repeats.is_improbable(cells, t, reading[i]) and not clipped[i]:
            cells[repeats.FROZEN] = _is_frozen(own, i, t, under_way)
        elif cells[repeats.RUN] > _DEAD_RUN and _is_dead(own, i):
            cells[repeats.FROZEN] = True
        repeating += cells[repeats.RUN] > 0.0
        if cells[repeats.FROZEN]:
            axis, own.frozen = i, own.frozen + 1
            # A coarse sensor repeats by chance, so it is not blamed while the other bears it out.
            is_wrong |= abs(reading[i] - own.witness[i]) > _STIR[i // 3]
    if own.frozen > 1 and repeating == AXES:
        axis = own.frozen = AXES
        for i in range(AXES):
            own.channels[i, repeats.FROZEN] = True
    if own.frozen and is_wrong:
        findings.report(found, FROZEN, t, float(axis))


@jitable
def screen(
    own: Screening,
    found: Findings,
    t: float,
    h: float,
    reading: Array,
    clipped: Array,
    ranges: tuple[float, float],
    under_way: bool,
) -> None:
    """Replace what is frozen or suspect in `reading`. A real leap is passed on one sample late."""
    own.is_corrupt = False
    for i in range(AXES):  # no blow explains these, so they are dropped however many there are
        if abs(reading[i] - own.last[i]) > _leap(own, i) + _IMPOSSIBLE * ranges[i // 3]:
            reading[i], own.is_corrupt = own.level[i], True
            findings.report(found, SPIKES, t, float(i))
    _find_frozen(own, found, t, reading, clipped, under_way)
    fill(own.unsure, 0.0)
    late_h = own.withheld_h if own.withheld_h and _settle(own, found, t, reading) else 0.0
    own.withheld_h = 0.0
    for i in range(AXES):
        cells, step, late = own.channels[i], reading[i] - own.last[i], own.withheld[i]
        thawed = own.held[i] > 0.0
        own.held[i] = t - cells[repeats.CHANGED_T] if cells[repeats.FROZEN] else 0.0
        own.withheld[i] = 0.0
        if cells[repeats.FROZEN]:
            reading[i] = own.level[i] * (math.exp(-own.held[i] / _TURN_TIME) if i < ACCEL else 1.0)
        elif not (late_h or thawed) and h < SLOWEST_PERIOD and abs(step) > _leap(own, i):
            own.withheld[i], own.withheld_h, reading[i] = step, h, own.last[i]
        else:
            own.last[i] = reading[i]
            if step != 0.0:
                own.step_var[i] += MEDIUM_SHARE * (step * step - own.step_var[i])
                own.level[i] += h / (h + _MEAN_TIME) * (reading[i] - own.level[i])
            if late_h:
                reading[i] += late * min(1.0, late_h / h)
