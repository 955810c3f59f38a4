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
from trident_nav.algebra import vector as vec
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import RATE, TOTALS, TOTALS_WIDTH, ImuBuffer, T
from trident_nav.estimator.imu.conditioning import LONGEST_GAP, Conditioning
from trident_nav.estimator.imu.screening import ACCEL, AXES, GYRO, SLOWEST_PERIOD

IMUS = 2
# These are by judgement.
_JITTER = 0.03  # s beyond two of its periods, after which an IMU is silent
_LEARNING_TIME = 20.0  # s over which the difference of their biases is averaged
_QUICK, _MOST_LAG_RATE, _MOST_LAG = 2.0, 0.01, 0.25
_MOST_SKEW = 0.1  # of their gains and axes
# These are set by the two healthy recordings. The first is the sigma of a difference that is left,
# and the second the share of the rate, or of the force, that is added to it.
_USUAL_SD, _SKEW_SD = (0.005, 0.1), 0.01
_SLACK, _LIMIT = 1.5, 6.0  # sigmas, as in `monitor`


class Pair:
    enabled: bool
    delay: float  # s by which the second's stamps are late
    arm_b: Array = array(3)  # from the first to the second
    # By IMU: for how long the other has given samples since its own last one, in s,
    silence: Array = array(IMUS)
    is_excluded: Array = array(IMUS)  # and whether the hypotheses have shown it to be wrong.
    # The first's readings less the second's: at rest, and for each rad/s on an axis.
    offset: Array = array(AXES)
    skew: Array = array(3, 3)
    lag: float  # s by which its stamps are later still
    learned_time: float  # s of data behind them
    # The comparison. Its span is the period of the slowest usable IMU.
    compared_t: float  # NaN where the next span has yet to begin
    gap: Array = array(AXES)  # between the two running integrals then
    rate_b: Array = array(3)  # and the mean of the two rates
    miss: Array = array(AXES)  # scratch
    total: Array = array(AXES)  # the cumulative sum of normalised differences, less a slack
    recent: Array = array(AXES)  # the recent difference
    calm_t: float  # when they last agreed
    onset_t: float  # the same, as it was at the latest alarm
    alarm_t: float
    gross_t: float  # when they last differed by more than vibration can explain


def forget(own: Pair) -> None:
    """What has been learned of the two still holds."""
    own.silence[:] = own.is_excluded[:] = own.total[:] = own.recent[:] = 0.0
    own.compared_t = math.nan
    own.calm_t = own.onset_t = own.alarm_t = own.gross_t = -math.inf


def unlearn(own: Pair) -> None:
    own.offset[:] = own.skew[:] = own.lag = own.learned_time = 0.0


@jitable
def set_shift(own: Pair, second: Conditioning) -> None:
    """For its next sample. The force is carried along the arm, by its own rate and the change."""
    rate_b, arm_b = vec.load(second.previous, GYRO), vec.load(own.arm_b, 0)
    change_b = vec.sub(rate_b, vec.load(second.before_previous, GYRO))
    swing_b = vec.cross(rate_b, vec.cross(rate_b, arm_b))
    if second.period > 0.0:
        swing_b = vec.add_scaled(swing_b, vec.cross(change_b, arm_b), 1.0 / second.period)
    for i in range(3):
        second.shift[GYRO + i] = own.offset[GYRO + i] + vec.dot(vec.load(own.skew[i], 0), rate_b)
        second.shift[ACCEL + i] = own.offset[ACCEL + i] - swing_b[i]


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
def stand_in(
    own: Pair,
    number: int,
    heard: Conditioning,
    live: ImuBuffer,
    other: Conditioning,
    silent: ImuBuffer,
) -> None:
    """After a sample of the IMU of that number, which fills the other's buffer if that is silent."""
    own.silence[number] = 0.0
    own.silence[1 - number] += heard.period
    is_usable = heard.period < SLOWEST_PERIOD and not own.is_excluded[number]
    if is_usable and own.silence[1 - number] > 2.0 * other.period + _JITTER:
        _fill(silent, live)
        other.was_silent, other.period = True, other.period or heard.period
        own.compared_t = math.nan


@jitable
def is_back(own: Pair, number: int) -> bool:
    """Whether a sample of that IMU ends so long a silence that its biases may be others."""
    return bool(own.silence[number] > LONGEST_GAP)


@jitable
def _learn(own: Pair, axis: int, miss: float, h: float, rate_b: vec.Vec, most: float) -> None:
    """By least mean squares. `most` is the greatest offset that two sound sensors have."""
    share = h / min(own.learned_time, _LEARNING_TIME)
    own.offset[axis] = min(max(own.offset[axis] + share * miss, -most), most)
    if axis < ACCEL and own.learned_time > 1.0:
        for j in range(3):
            skew = own.skew[axis, j] + h * miss * rate_b[j] / (1.0 + vec.dot(rate_b, rate_b))
            own.skew[axis, j] = min(max(skew, -_MOST_SKEW), _MOST_SKEW)


@jitable
def _watch(own: Pair, first: int, sigmas: vec.Vec) -> float:
    """One sensor's cumulative sum, as in `monitor`. Returns its length, which is kept in bounds."""
    total = vec.add(vec.load(own.total, first), sigmas)
    length = min(max(vec.norm(total) - _SLACK, 0.0), 2.0 * _LIMIT)
    vec.store(own.total, first, vec.scale(total, length / max(vec.norm(total), _SLACK)))
    return length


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
    at, at2 = buffer.index_at(imu, t, imu.count - 1), buffer.index_at(imu2, t, imu2.count - 1)
    row, miss = imu.rows[buffer.place(at)], own.miss
    for i in range(AXES):
        gap = buffer.total_at(imu, at, t, TOTALS + i) - buffer.total_at(imu2, at2, t, TOTALS + i)
        miss[i], own.gap[i] = (gap - own.gap[i]) / h, gap
    mean_b = vec.blend(vec.load(row, RATE), vec.load(imu2.rows[buffer.place(at2)], RATE), 0.5)
    change_b = vec.scale(vec.sub(mean_b, vec.load(own.rate_b, 0)), 1.0 / h)
    vec.store(own.rate_b, 0, mean_b)
    own.compared_t = t
    if not h < 1.0:  # this span only begins the next
        return False
    own.learned_time += h
    if learns:
        step = vec.dot(vec.load(miss, GYRO), change_b) / (_QUICK**2 + vec.dot(change_b, change_b))
        own.lag += h * min(max(step, -_MOST_LAG_RATE), _MOST_LAG_RATE)
        own.lag = min(max(own.lag, -_MOST_LAG), _MOST_LAG)
    is_new, longest, is_gross = own.learned_time < 1.0, 0.0, False
    rate_b, most = (
        vec.load(two.smooth, GYRO),
        (imu.settings.gyro_bias_sd, imu.settings.accel_bias_sd),
    )
    for first in (GYRO, ACCEL):
        floor_var = (
            _USUAL_SD[first // 3] ** 2 + (_SKEW_SD * vec.norm(vec.load(row, RATE + first))) ** 2
        )
        is_calm = vec.norm(vec.load(own.total, first)) < _LIMIT
        for i in range(first, first + 3):
            # A fault may look like vibration, so it is the quieter of the two that counts.
            sd = math.sqrt(
                floor_var + min(one.vibration[i] * one.period, two.vibration[i] * two.period) / h
            )
            own.recent[i] += h * (miss[i] - own.recent[i])
            if learns:
                seen = miss[i] if is_new else min(max(miss[i], -2.0 * sd), 2.0 * sd)
                _learn(own, i, seen, h, rate_b if is_calm else vec.ZERO, _LIMIT * most[first // 3])
            miss[i] = 0.0 if is_new else miss[i] / sd
        length = _watch(own, first, vec.load(miss, first))
        shaking = 3.0 * max(
            vec.mean(vec.load(one.vibration, first)), vec.mean(vec.load(two.vibration, first))
        )
        explained = math.sqrt(shaking) + _LIMIT * math.sqrt(floor_var)
        is_gross |= length > _LIMIT and vec.norm(vec.load(own.recent, first)) > explained
        longest = max(longest, length)
    own.gross_t = t if is_gross else own.gross_t
    if not longest:
        own.calm_t = t
    if longest <= _LIMIT:
        return False
    has_begun, own.onset_t, own.alarm_t = own.onset_t != own.calm_t, own.calm_t, t
    return has_begun
