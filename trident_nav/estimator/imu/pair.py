"""Two IMUs: brings the second's readings to the first's, and tells when they disagree.

Each has a buffer, at its own rate. What differs between two sound ones is learned here and taken
off the second's readings. So a filter can change from one buffer to the other with the biases that
it has, and either IMU can fill the other's buffer while that one is silent. Two cannot say which of
them is wrong: hypotheses of both are run, and the other sensors decide.

An array of six holds the rate's three axes, and then the force's. Pairs are in rad/s and m/s².
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, copy
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import RATE, TOTALS, TOTALS_WIDTH, ImuBuffer, T
from trident_nav.estimator.imu.conditioning import Conditioning
from trident_nav.estimator.imu.screening import ACCEL, AXES, GYRO, SLOWEST_PERIOD
from trident_nav.estimator.imu.settings import ImuSettings
from trident_nav.estimator.thresholds import CLOCK_STEP, CUSUM_LIMIT, IMU_JITTER, MEMORY_TIME

IMUS = 2
# These are by judgement.
_SETTLING = 1.0  # s in which the difference of their biases is first found
_RECENT = 0.5  # s over which a difference is averaged, to see whether vibration explains it
_MOST_SKEW = 0.1  # of their gains and axes
_QUICK, _LAG_RATE = 2.0, 0.01  # rad/s² that show a lag well, and the s/s by which that may move
# These are set by the two healthy recordings. The first is the sigma of a difference that is left,
# and the second the share of the rate, or of the force, that is added to it.
_USUAL_SD, _SKEW_SD = (0.005, 0.1), 0.01
_SLACK = 1.5  # sigmas
# Beyond this it is no bias, but perhaps gravity on the wrong axis.
_MOST_OFFSET = (CUSUM_LIMIT * ImuSettings.gyro_bias_sd, CUSUM_LIMIT * ImuSettings.accel_bias_sd)


class Pair:
    enabled: bool
    delay: float  # s by which the second's stamps are late
    arm_b: Array = array(3)  # from the first to the second
    # By IMU: for how long the other has given samples since its own last one, in s,
    silence: Array = array(IMUS)
    is_excluded: Array = array(IMUS)  # and whether the hypotheses have shown it to be wrong.
    # What is learned. The first's readings less the second's: at rest, and for each rad/s.
    offset: Array = array(AXES)
    skew: Array = array(3, 3)
    lag: float  # s by which the second's stamps are later still
    shifts_first: bool  # by the offset, as the filter has run on the second before the first came
    learned_time: float  # s of data behind these
    # The comparison, whose span is the period of the slowest usable IMU. At the last one's end:
    compared_t: float  # NaN where the next span has yet to begin
    gap: Array = array(AXES)  # between the two running integrals
    rate_b: Array = array(3)  # the mean of the two
    miss: Array = array(AXES)  # the mean difference over the span
    recent: Array = array(AXES)  # and over the last few
    total: Array = array(AXES)  # the cumulative sum of the normalised ones, less a slack
    shaken: Array = array(2)  # the greater of the two vibrations of late, as a variance
    calm_t: float  # when they last agreed
    onset_t: float  # the same, as it was at the latest alarm
    alarm_t: float
    gross_t: float  # when they last differed by more than vibration can explain


def forget(own: Pair) -> None:
    """What has been learned of the two still holds."""
    own.silence[:] = own.total[:] = own.recent[:] = 0.0
    own.compared_t = math.nan
    own.calm_t = own.onset_t = own.alarm_t = own.gross_t = -math.inf


def unlearn(own: Pair) -> None:
    own.shifts_first = False
    own.is_excluded[:] = own.offset[:] = own.skew[:] = own.lag = own.learned_time = 0.0


@jitable
def set_shifts(own: Pair, first: Conditioning, second: Conditioning) -> None:
    """For their next samples. The second's force is carried along the arm, by its own rate."""
    rate_b, arm_b = vec.load(second.previous, GYRO), vec.load(own.arm_b, 0)
    change_b = vec.sub(rate_b, vec.load(second.before_previous, GYRO))
    swing_b = vec.cross(rate_b, vec.cross(rate_b, arm_b))
    if second.period > 0.0:
        swing_b = vec.add_scaled(swing_b, vec.cross(change_b, arm_b), 1.0 / second.period)
    for i in range(3):
        second.shift[GYRO + i] = vec.dot(vec.load(own.skew[i], 0), rate_b)
        second.shift[ACCEL + i] = -swing_b[i]
    for i in range(AXES):
        first.shift[i] = -own.offset[i] * own.shifts_first
        second.shift[i] += own.offset[i] + first.shift[i]


@jitable
def show(other: Conditioning, to: Conditioning) -> None:
    """Let one IMU's screening see what the other has just felt."""
    q_bi = quat.load(to.q_bi, 0)
    for first in (GYRO, ACCEL):
        shift_b = vec.sub(vec.load(other.shift, first), vec.load(to.shift, first))
        felt_b = vec.add(vec.load(other.smooth, first), shift_b)
        vec.store(to.screening.witness, first, quat.inverse_adjoint(q_bi, felt_b))


@jitable
def _fill(silent: ImuBuffer, live: ImuBuffer) -> None:
    """Append the rows that it lacks. Its running integrals carry on from their own values."""
    newest_t = buffer.newest_time(silent) if silent.count else -math.inf
    first = buffer.index_at(live, newest_t, live.count - 1)
    silent.first_t = silent.first_t if silent.count else live.first_t
    for index in range(first + (silent.count > 0), live.count):
        given = live.rows[buffer.place(index)]
        last, row = (
            silent.rows[buffer.place(silent.count - 1)],
            silent.rows[buffer.place(silent.count)],
        )
        copy(given, row, len(row))
        for i in range(TOTALS, TOTALS + TOTALS_WIDTH * (silent.count > 0)):
            row[i] += last[i] - buffer.total_at(live, max(index - 1, first), last[T], i)
        silent.count += 1


@jitable
def patience(imu: Conditioning) -> float:
    """Seconds without a sample, after which it is silent."""
    return 2.0 * imu.period + IMU_JITTER


@jitable
def can_stand_in(own: Pair, number: int, imu: Conditioning) -> bool:
    is_sound = not (own.is_excluded[number] or imu.screening.frozen or imu.was_silent)
    return own.enabled and is_sound and 0.0 < imu.period < SLOWEST_PERIOD


@jitable
def stand_in(
    own: Pair,
    number: int,
    heard: Conditioning,
    live: ImuBuffer,
    other: Conditioning,
    silent: ImuBuffer,
) -> None:
    """After a sample of the IMU of that number. It fills the other's buffer if that is silent."""
    own.silence[number] = 0.0
    own.silence[1 - number] += heard.period
    # With no second, the estimate would rest on the first however bad that is.
    is_usable = number == 0 or can_stand_in(own, number, heard)
    if is_usable and own.silence[1 - number] > patience(other):
        _fill(silent, live)
        other.was_silent, other.period = True, other.period or heard.period
        own.compared_t = math.nan
        own.shifts_first |= own.silence[0] > _SETTLING and not own.learned_time


@jitable
def are_compared(own: Pair, t: float) -> bool:
    """Whether both have been giving samples about that time, or since."""
    return own.compared_t > t - _SETTLING


@jitable
def _clip(value: float, most: float) -> float:
    return min(max(value, -most), most)


@jitable
def _measure(own: Pair, imu: ImuBuffer, imu2: ImuBuffer, t: float) -> Vec:
    """End a span at t, and fill in `miss`. Returns the rate's mean change over it, per second."""
    at, at2 = buffer.index_at(imu, t, imu.count - 1), buffer.index_at(imu2, t, imu2.count - 1)
    h, own.compared_t = t - own.compared_t, t
    for i in range(AXES):
        gap = buffer.total_at(imu, at, t, TOTALS + i) - buffer.total_at(imu2, at2, t, TOTALS + i)
        own.miss[i], own.gap[i] = (gap - own.gap[i]) / h, gap
    row, row2 = imu.rows[buffer.place(at)], imu2.rows[buffer.place(at2)]
    rate_b = vec.blend(vec.load(row, RATE), vec.load(row2, RATE), 0.5)
    change_b = vec.scale(vec.sub(rate_b, vec.load(own.rate_b, 0)), 1.0 / h)
    vec.store(own.rate_b, 0, rate_b)
    return change_b


@jitable
def _learn(own: Pair, first: int, sd: Vec, h: float) -> None:
    """One sensor's offset and skew, by least mean squares. A fault teaches them only slowly."""
    rate_b, is_settled = vec.load(own.rate_b, 0), own.learned_time > _SETTLING
    shows_skew = first == GYRO and is_settled and vec.norm(vec.load(own.total, first)) < CUSUM_LIMIT
    for i in range(3):
        miss = _clip(own.miss[first + i], 2.0 * sd[i] if is_settled else math.inf)
        offset = own.offset[first + i] + miss * h / min(own.learned_time, MEMORY_TIME)
        own.offset[first + i] = _clip(offset, _MOST_OFFSET[first // 3])
        for j in range(3 * shows_skew):
            step = h * miss * rate_b[j] / (1.0 + vec.dot(rate_b, rate_b))
            own.skew[i, j] = _clip(own.skew[i, j] + step, _MOST_SKEW)


@jitable
def _watch(own: Pair, first: int, sd: Vec, h: float) -> float:
    """One sensor's cumulative sum, as in `monitor`. Returns its length, which is kept in bounds."""
    (x, y, z), (sd_x, sd_y, sd_z) = vec.load(own.miss, first), sd
    vec.store(
        own.recent, first, vec.blend(vec.load(own.recent, first), (x, y, z), min(h / _RECENT, 1.0))
    )
    total = vec.add(vec.load(own.total, first), (x / sd_x, y / sd_y, z / sd_z))
    length = min(max(vec.norm(total) - _SLACK, 0.0), 2.0 * CUSUM_LIMIT)
    vec.store(own.total, first, vec.scale(total, length / max(vec.norm(total), _SLACK)))
    return length


@jitable
def _usual_sd(one: Conditioning, two: Conditioning, axis: int, least: float, h: float) -> float:
    """Of a span's difference. A fault may look like vibration, so the quieter IMU counts."""
    quieter = min(one.vibration[axis] * one.period, two.vibration[axis] * two.period)
    return math.sqrt(least**2 + quieter / h)


@jitable
def _explained(own: Pair, one: Conditioning, two: Conditioning, first: int, h: float) -> float:
    """Vibration may shift a bias by as much as its RMS, and what is learned of that outlasts it."""
    shaking = 3.0 * max(
        vec.mean(vec.load(one.vibration, first)), vec.mean(vec.load(two.vibration, first))
    )
    own.shaken[first // 3] = max(shaking, own.shaken[first // 3] * (1.0 - 2.0 * h / MEMORY_TIME))
    return math.sqrt(own.shaken[first // 3])


@jitable
def compare(
    own: Pair, one: Conditioning, imu: ImuBuffer, two: Conditioning, imu2: ImuBuffer, learns: bool
) -> bool:
    """Over the latest span that both have covered. True if they have just begun to disagree.

    Unless it `learns`, the second's readings stay as they are.
    """
    t = min(buffer.newest_time(imu), buffer.newest_time(imu2))
    h = t - own.compared_t
    if h < SLOWEST_PERIOD or one.was_silent or two.was_silent or two.period > SLOWEST_PERIOD:
        return False
    change_b = _measure(own, imu, imu2, t)
    if not h < _SETTLING:  # this span only begins the next
        return False
    own.learned_time += h
    if learns:
        step = vec.dot(vec.load(own.miss, GYRO), change_b) / (
            _QUICK**2 + vec.dot(change_b, change_b)
        )
        # Beyond a step of the clock, it is the intake that allows for an offset.
        own.lag = _clip(own.lag + h * _clip(step, _LAG_RATE), CLOCK_STEP)
    longest = 0.0
    for first in (GYRO, ACCEL):
        size = min(vec.norm(vec.load(one.smooth, first)), vec.norm(vec.load(two.smooth, first)))
        least = math.hypot(_USUAL_SD[first // 3], _SKEW_SD * size)
        sd = (
            _usual_sd(one, two, first, least, h),
            _usual_sd(one, two, first + 1, least, h),
            _usual_sd(one, two, first + 2, least, h),
        )
        if learns:
            _learn(own, first, sd, h)
        length = _watch(own, first, sd, h) if own.learned_time > _SETTLING else 0.0
        explained = _explained(own, one, two, first, h) + CUSUM_LIMIT * least
        if length > CUSUM_LIMIT and vec.norm(vec.load(own.recent, first)) > explained:
            own.gross_t = t
        longest = max(longest, length)
    if not longest:
        own.calm_t = t
    if longest <= CUSUM_LIMIT:
        return False
    has_begun, own.onset_t, own.alarm_t = own.onset_t != own.calm_t, own.calm_t, t
    return has_begun
