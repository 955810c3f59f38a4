"""Buffers each IMU sample, calibrated, with the noise that vibration, gaps and clipping imply.

An array of six holds the rate's three axes, and then the force's.
"""

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import repeats
from trident_nav.estimator.findings import Findings
from trident_nav.estimator.imu import buffer, screening
from trident_nav.estimator.imu.buffer import FORCE, RATE, TOTALS, ImuBuffer, T
from trident_nav.estimator.imu.screening import ACCEL, AXES, GYRO, SLOWEST_PERIOD, Screening
from trident_nav.estimator.imu.settings import ImuSettings
from trident_nav.estimator.thresholds import OVERDUE, SLOW_SHARE, STAMP_STEP, VIBRATION_TIME

LONGEST_GAP = 3.0  # s; beyond it the attitude is a guess, and the filter aligns again
REWIND = 1.0  # s; a step back by more than this is a log that starts over, and no mere disorder
_FLAGS = FORCE + 3  # the cell after an ImuSample's: a bit for each axis that its driver saw clip
WIDTH = _FLAGS + 1

_SMOOTH_TIME = 0.02  # s; well above the period of rotor vibration, well below a manoeuvre's
_SLOW_TIME = 1.0  # s; about the length of a manoeuvre
_ALIASED = 0.005  # the share of the vibration's power that folds down to the filter

_CLIPPED = 0.01  # s: a third of the reading may be missing, for a tenth of a second
_NEAR_RANGE = 0.98  # an autopilot's own calibration moves the limit by a percent or two
_LOWEST_RAIL = (4.0, 15.0)  # just under the narrowest ranges made: 250 deg/s and 2 g
_SAME = 1e-6  # relative; single precision is rounded more finely, and 16 bits more coarsely
_RAIL_REPEATS = 3.0  # noise seldom repeats a large value so often, unless the sensor is coarse

# In periods. Jitter stays under the first, and the second leaves room for two rows in the gap.
_LEAST_MISSING, _SHORTEST_GAP = 1.6, OVERDUE + 2.0
_BURST = 0.5  # periods; halfway to a doubled sample
_SURPRISE = (0.1, 0.5)  # rad/s and m/s² by which, by judgement, a calm vehicle may change in a gap,
SURPRISE_TIME = 0.2  # and the seconds that it takes to
_LASTING = 2.0  # s for which the error of a frozen axis's stand-in keeps its sign; by judgement


class Conditioning:
    period: float
    q_bi: Array = array(4)
    shift: Array = array(AXES)  # that is added to the buffered readings; see `pair`
    was_silent: bool  # the other IMU has filled its buffer since its last sample
    reading: Array = array(AXES)  # of the sample in hand,
    noise_rate: Array = array(AXES)  # and the variance per second that it adds to the integrals
    previous: Array = array(AXES)
    before_previous: Array = array(AXES)
    smooth: Array = array(AXES)  # the trend
    slow: Array = array(AXES)  # the trend's own mean
    vibration: Array = array(AXES)  # variance about the trend
    activity: Array = array(AXES)  # variance of the trend
    last_large: Array = array(AXES)
    repeats: Array = array(AXES)  # of `last_large`
    rail: Array = array(AXES)  # the size at which an axis has been seen to clip
    at_rail: Array = array(AXES)  # whether the sample in hand does
    screening: Screening
    held: Array = array(AXES)  # s for which each axis of base_link has been frozen, by its share
    # For the notices.
    clipped: int
    clipped_t: float
    longest_gap: float
    gap_t: float


def forget(own: Conditioning, imu: ImuBuffer) -> None:
    """Empty the buffer."""
    imu.count = 0
    imu.rows[buffer.place(imu.count - 1)][:] = 0.0  # the next row's totals carry on from these
    own.vibration[:] = own.activity[:] = 0.0
    own.was_silent = False


@jitable
def _is_clipped(own: Conditioning, reading: float, axis: int, full_scale: float) -> bool:
    """At the configured range, or at a rail: a large value that comes again and again."""
    size = abs(reading)
    if size >= _NEAR_RANGE * full_scale:
        return True
    if size < _LOWEST_RAIL[axis // 3]:
        return False
    same = abs(size - own.last_large[axis]) < _SAME * size
    own.last_large[axis], own.repeats[axis] = size, own.repeats[axis] + 1.0 if same else 0.0
    run = own.repeats[axis]
    if run >= _RAIL_REPEATS and repeats.is_rare(own.screening.channels[axis], run):
        own.rail[axis] = size
    return abs(size - own.rail[axis]) < _SAME * size


@jitable
def _calibrate(own: Conditioning, settings: ImuSettings, sample: Array) -> tuple[float, float]:
    """Set `reading`, in SI and the IMU's axes. Returns the size of any clipped rate and force."""
    reading, at_rail, lost_rate, lost_force = own.reading, own.at_rail, 0.0, 0.0
    flags = int(sample[_FLAGS]) if sample[_FLAGS] > 0.0 else 0
    for i in range(3):
        rate = sample[RATE + i] * settings.gyro_scale
        force = sample[FORCE + i] * settings.accel_scale
        at_rail[GYRO + i] = _is_clipped(own, rate, GYRO + i, settings.gyro_range)
        at_rail[ACCEL + i] = _is_clipped(own, force, ACCEL + i, settings.accel_range)
        # A mean of many readings hides a rail that a few of them have reached.
        lost_rate = abs(rate) if at_rail[GYRO + i] or flags >> (GYRO + i) & 1 else lost_rate
        lost_force = abs(force) if at_rail[ACCEL + i] or flags >> (ACCEL + i) & 1 else lost_force
        reading[GYRO + i] = rate * settings.gyro_gain[i]
        reading[ACCEL + i] = (force - settings.accel_offset[i]) * settings.accel_gain[i]
    return lost_rate, lost_force


@jitable
def _turn_to_base(own: Conditioning) -> None:
    q_bi = quat.load(own.q_bi, 0)
    for first in (GYRO, ACCEL):
        vec.store(own.reading, first, quat.adjoint(q_bi, vec.load(own.reading, first)))
    for i in range(AXES * (own.screening.frozen > 0)):
        axis_i = quat.inverse_adjoint(q_bi, vec.AXES[i % 3])
        own.held[i] = vec.dot(vec.multiply(axis_i, axis_i), vec.load(own.screening.held, i - i % 3))


@jitable
def _append(own: Conditioning, imu: ImuBuffer, t: float, reading: Array) -> None:
    last, row = imu.rows[buffer.place(imu.count - 1)], imu.rows[buffer.place(imu.count)]
    h, noise_rate = t - last[T] if imu.count else 0.0, own.noise_rate
    row[T] = t
    for i in range(AXES):
        integral, variance = TOTALS + i, TOTALS + AXES + i
        row[RATE + i] = reading[i] + own.shift[i]
        row[integral] = last[integral] + 0.5 * h * (last[RATE + i] + row[RATE + i])
        row[variance] = last[variance] + h * noise_rate[i]
    row[buffer.RATE_VIBRATION] = vec.mean(vec.load(own.vibration, GYRO))
    row[buffer.FORCE_VIBRATION] = vec.mean(vec.load(own.vibration, ACCEL))
    row[buffer.RATE_ACTIVITY] = vec.mean(vec.load(own.activity, GYRO))
    row[buffer.FORCE_ACTIVITY] = vec.mean(vec.load(own.activity, ACCEL))
    imu.count += 1


@jitable
def _follow_period(own: Conditioning, imu: ImuBuffer, h: float) -> float:
    """Take the time since the last sample. Returns the period as it was believed before."""
    period = own.period if imu.count > 1 else h
    # A gap says nothing of the period. But a driver that stamps samples as it parses them sends
    # them in bursts, and the wait between two bursts is part of the period. The step of the
    # stamps lets a period of nearly zero grow.
    last_h = buffer.newest_time(imu) - buffer.time_of(imu, imu.count - 2)
    spacing = h if last_h < _BURST * own.period else min(h, OVERDUE * period + STAMP_STEP)
    own.period = period + max(SLOW_SHARE, 1.0 / imu.count) * (spacing - period)
    return period


@jitable
def _doubt_frozen(own: Conditioning) -> None:
    """A frozen axis may move as its sensor's liveliest does, and never shows rest."""
    activity = own.activity
    for i in range(AXES):
        if own.held[i] > 0.0:
            x, y, z = vec.load(activity, i - i % 3)
            turning = vec.norm(vec.load(own.screening.level, GYRO)) ** 2 if i < ACCEL else 0.0
            variance = max(x, y, z) + turning + _SURPRISE[i // 3] ** 2
            # The stand-in keeps its error, so the variance of its integral at first grows as t².
            own.noise_rate[i] += 2.0 * min(own.held[i], _LASTING) * variance
            activity[i] = max(activity[i], _SURPRISE[i // 3] ** 2)


@jitable
def push(
    own: Conditioning,
    imu: ImuBuffer,
    found: Findings,
    under_way: bool,
    sample: Array,
) -> bool:
    """Buffer the cells of an ImuSample that is finite and later than the last, and its flags.

    False if it is left out, as an axis is frozen and there is a spare IMU.
    """
    t, reading, noise_rate, screened = sample[T], own.reading, own.noise_rate, own.screening
    previous, before_previous, smooth = own.previous, own.before_previous, own.smooth
    slow, vibration, activity = own.slow, own.vibration, own.activity
    lost_rate, lost_force = _calibrate(own, imu.settings, sample)
    h, adaptive = t - buffer.newest_time(imu), imu.settings.adaptive_noise
    if imu.count == 0 or (own.was_silent and not screened.frozen):
        screening.begin(screened, t, reading)
    else:
        ranges = imu.settings.gyro_range, imu.settings.accel_range
        screening.screen(screened, found, t, h, reading, own.at_rail, ranges, under_way)
    if screened.frozen and screened.has_witness:
        return False
    _turn_to_base(own)
    if imu.count == 0 or own.was_silent:
        own.was_silent = False
        for i in range(AXES):
            previous[i] = before_previous[i] = smooth[i] = slow[i] = reading[i]
            noise_rate[i] = 0.0
    if imu.count == 0:
        imu.first_t = t
        _append(own, imu, t, reading)
        return True

    # A spike often reaches the rail too, but it has been taken out.
    lost = (0.0, 0.0) if screened.withheld_h or screened.is_corrupt else (lost_rate, lost_force)
    if max(lost) > 0.0:
        own.clipped, own.clipped_t = own.clipped + 1, t
    period = _follow_period(own, imu, h)
    missing = h - period if h > _LEAST_MISSING * period else 0.0
    # Each mean weighs the first samples equally, until there are enough for its time constant.
    vibration_share = max(period / (period + VIBRATION_TIME), 1.0 / imu.count)
    smooth_share = max(period / (period + _SMOOTH_TIME), 1.0 / imu.count)
    slow_share = max(period / (period + _SLOW_TIME), 1.0 / imu.count)
    if screened.frozen == AXES:
        vibration_share = slow_share = 0.0  # a frozen reading does not show that all is calm
    for i in range(AXES):
        # A second difference takes the manoeuvre out; of white noise it has six times the power.
        power = (reading[i] - 2.0 * previous[i] + before_previous[i]) ** 2 / 6.0
        vibration[i] += vibration_share * (power - vibration[i])
        before_previous[i], previous[i] = previous[i], reading[i]
        smooth[i] += smooth_share * (reading[i] - smooth[i])
        slow[i] += slow_share * (smooth[i] - slow[i])
        activity[i] += slow_share * ((smooth[i] - slow[i]) ** 2 - activity[i])
        noise_rate[i] = _CLIPPED * lost[i // 3] ** 2 + screened.unsure[i // 3] ** 2 / h
        if adaptive:
            # A slow gyro also misses the quick turns between its samples, and at last all of them.
            aliased = _ALIASED + (i < ACCEL) * min(period / SLOWEST_PERIOD, 1.0) ** 2
            noise_rate[i] += aliased * max(vibration[i], power) * period
        if missing > 0.0:
            # Each lost sample takes its share of the vibration with it, and the trend may turn.
            turn = (activity[i] + _SURPRISE[i // 3] ** 2) * min(1.0, missing / SURPRISE_TIME) ** 2
            noise_rate[i] += (vibration[i] * period + turn * missing) * missing / h
    if screened.frozen:
        _doubt_frozen(own)

    if h > _SHORTEST_GAP * period:
        if h > own.longest_gap:
            own.longest_gap, own.gap_t = h, t
        # The samples at a gap's ends hold vibration, so it is the trend that is drawn across it.
        _append(own, imu, t - h + period, smooth)
        _append(own, imu, t - period, smooth)
    _append(own, imu, t, reading)
    return True
