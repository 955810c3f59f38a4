"""The recent IMU samples, each with the noise that its vibration, gaps and clipping imply."""

from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, ImuBuffer

LONGEST_GAP = 3.0  # s; beyond it the attitude is a guess, and the filter aligns again
_VIBRATION_TIME = 0.25  # s
_SMOOTH_TIME = 0.02  # s; well above the period of rotor vibration, well below a manoeuvre's
_SLOW_TIME = 1.0  # s
_ALIASED = 0.01  # share of the vibration's power that folds down to the filter's band
_CLIPPED = 0.01  # s: a third of the reading may be missing, for a tenth of a second
_SHORTEST_GAP = 3.5  # periods
_LOWEST_RAIL = (4.0, 15.0)  # just under the narrowest ranges made: 250 deg/s and 2 g
_SURPRISE = (0.1, 0.5)  # rad/s and m/s² by which even a calm vehicle may change in a gap


@jitable
def newest_time(imu: ImuBuffer) -> float:
    return float(imu.rows[(imu.count - 1) % at.BUFFER, 0])


@jitable
def _in_burst(imu: ImuBuffer) -> bool:
    """The newest sample came far too soon, as when a driver stamps a batch while parsing it."""
    return bool(newest_time(imu) - imu.rows[(imu.count - 2) % at.BUFFER, 0] < 0.5 * imu.period)


@jitable
def totals_at(imu: ImuBuffer, index: int, t: float, out: Array) -> None:
    """The running integrals at a time that lies between row `index` and the next."""
    early, late = imu.rows[index % at.BUFFER], imu.rows[(index + 1) % at.BUFFER]
    share = (t - early[0]) / (late[0] - early[0]) if t > early[0] else 0.0
    for i in range(12):
        out[i] = early[at.TOTALS + i] + share * (late[at.TOTALS + i] - early[at.TOTALS + i])


@jitable
def _clipping(core: Core, reading: float, axis: int) -> bool:
    """At the configured range, or at a rail: a large value that comes again and again."""
    imu, size = core.imu, abs(reading)
    if size >= 0.98 * (core.config.imu.gyro_range if axis < 3 else core.config.imu.accel_range):
        return True
    if size < _LOWEST_RAIL[axis // 3]:
        return False
    same = abs(size - imu.last_large[axis]) < 1e-6 * size
    imu.last_large[axis], imu.repeats[axis] = size, imu.repeats[axis] + 1.0 if same else 0.0
    if imu.repeats[axis] >= 3.0:
        imu.rail[axis] = size
    return abs(size - imu.rail[axis]) < 1e-6 * size


@jitable
def _append(imu: ImuBuffer, t: float, readings: Array, noise_rate: Array) -> None:
    last, row = imu.rows[(imu.count - 1) % at.BUFFER], imu.rows[imu.count % at.BUFFER]
    h = t - last[0] if imu.count else 0.0
    row[0] = t
    for i in range(6):
        row[1 + i] = readings[i]
        row[at.TOTALS + i] = last[at.TOTALS + i] + 0.5 * h * (last[1 + i] + readings[i])
        row[at.TOTALS + 6 + i] = last[at.TOTALS + 6 + i] + h * noise_rate[i]
    for i in range(2):
        row[at.VIBRATION + i] = sum(vec.load(imu.vibration, 3 * i)) / 3.0
        row[at.ACTIVITY + i] = sum(vec.load(imu.activity, 3 * i)) / 3.0
    imu.count += 1


@jitable
def _calibrate(core: Core, sample: Array, reading: Array) -> tuple[float, float]:
    """Put a sample in SI and base_link axes. Returns the size of any clipped rate and force."""
    settings, lost_rate, lost_force = core.config.imu, 0.0, 0.0
    for i in range(3):
        rate, force = sample[1 + i] * settings.gyro_scale, sample[4 + i] * settings.accel_scale
        if _clipping(core, rate, i):
            lost_rate = abs(rate)
        if _clipping(core, force, 3 + i):
            lost_force = abs(force)
        reading[i] = rate
        reading[3 + i] = (force - settings.accel_offset[i]) * settings.accel_gain[i]
    q_bi = quat.load(core.q_bi, 0)
    vec.store(reading, 0, quat.adjoint(q_bi, vec.load(reading, 0)))
    vec.store(reading, 3, quat.adjoint(q_bi, vec.load(reading, 3)))
    return lost_rate, lost_force


@jitable
def _time_held(imu: ImuBuffer, t: float, reading: Array) -> float:
    """For how long all six readings have stood still, if that could pass for a gap; or else 0."""
    for i in range(6):
        if reading[i] != imu.previous[0, i]:
            imu.changed_t = t
    held = float(t - imu.changed_t)
    return held if _SHORTEST_GAP * imu.period < held < LONGEST_GAP else 0.0


@jitable
def push(core: Core, sample: Array) -> None:
    """Buffer a finite sample that is later than the last."""
    imu, t = core.imu, sample[0]
    reading, noise_rate = core.totals[:6], core.totals[6:]
    lost = _calibrate(core, sample, reading)
    if lost[0] + lost[1] > 0.0:
        imu.clipped, imu.clipped_t = imu.clipped + 1, t
    if imu.count == 0:
        imu.first_t = imu.changed_t = t
        for i in range(6):
            imu.previous[0, i] = imu.previous[1, i] = imu.smooth[i] = imu.slow[i] = reading[i]
            noise_rate[i] = 0.0
        _append(imu, t, reading, noise_rate)
        return

    h = t - newest_time(imu)
    period = imu.period if imu.count > 1 else h
    # A gap says nothing of the period, but the wait between two bursts of samples is part of it.
    spacing = h if _in_burst(imu) else min(h, 1.5 * period + 1e-3)
    imu.period = period + max(0.02, 1.0 / imu.count) * (spacing - period)
    missing = h - period if h > 1.6 * period else 0.0
    fast = max(period / (period + _VIBRATION_TIME), 1.0 / imu.count)
    smoothing = max(period / (period + _SMOOTH_TIME), 1.0 / imu.count)
    slow = max(period / (period + _SLOW_TIME), 1.0 / imu.count)
    previous, smooth, vibration, activity = imu.previous, imu.smooth, imu.vibration, imu.activity
    adaptive = core.config.imu.adaptive_noise
    held = _time_held(imu, t, reading) if adaptive else 0.0
    if held > 0.0:
        fast = slow = 0.0  # a frozen reading is no sign of calm
    for i in range(6):
        # A second difference takes the manoeuvre out; of white noise it has six times the power.
        power = (reading[i] - 2.0 * previous[0, i] + previous[1, i]) ** 2 / 6.0
        vibration[i] += fast * (power - vibration[i])
        previous[1, i], previous[0, i] = previous[0, i], reading[i]
        smooth[i] += smoothing * (reading[i] - smooth[i])
        imu.slow[i] += slow * (smooth[i] - imu.slow[i])
        activity[i] += slow * ((smooth[i] - imu.slow[i]) ** 2 - activity[i])
        noise_rate[i] = _CLIPPED * lost[i // 3] ** 2
        if adaptive:
            noise_rate[i] += _ALIASED * max(vibration[i], power) * period
            # A held reading keeps its error, whose integral's variance grows as time squared.
            noise_rate[i] += 2.0 * held * (vibration[i] + activity[i])
        if missing > 0.0:
            # Each lost sample takes its share of the vibration with it, and the trend may turn.
            turn = (activity[i] + _SURPRISE[i // 3] ** 2) * min(1.0, missing / 0.2) ** 2
            noise_rate[i] += (vibration[i] * period + turn * missing) * missing / h

    if h > _SHORTEST_GAP * period:
        # The samples at a gap's ends hold vibration, which must not be drawn across it.
        if h > imu.longest_gap:
            imu.longest_gap, imu.gap_t = h, t
        _append(imu, t - h + period, smooth, noise_rate)
        _append(imu, t - period, smooth, noise_rate)
    _append(imu, t, reading, noise_rate)
