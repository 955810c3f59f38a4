"""Reopens the IMU's biases when there is cause to think that they have moved.

Vibration shifts an accelerometer's bias, and the IMU shows vibration itself. Temperature is not
measured: its drift shows as corrections that keep pushing a bias the same way.
"""

import math

from trident_nav._jit import Array, Records, jitable
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter

_CALM = 0.03  # m/s²: vibration below this is the sensor's own noise
_BACKLASH = math.log(2.0)  # vibration swings by this much with the throttle alone
# m/s² by which the bias may shift when vibration grows e-fold. Most is along the thrust.
_RECTIFIED_SD = (0.06, 0.06, 0.15)
_TREND_TIME = 10.0  # s
_TREND_RATE = 0.1  # 1/s, of the logarithm of a walk's variance
# The trend's normalised square is 1 by chance. Walks grow above the first figure, and else shrink.
_TREND_LIMIT, _TREND_CAP = 2.0, 10.0
_WARM_UP_SCALE = 100.0  # on the variance of the gyro's walk: it drifts most after power-on
_MOST_SCALE = 2500.0
# The bias about the vertical shows only in manoeuvres, so a lack of trend says less about it.
_VERTICAL_SHRINKING = 0.25
GYRO, ACCEL, VERTICAL_GYRO = 0, 1, 2


def forget(core: Core) -> None:
    warm_up = _WARM_UP_SCALE if core.config.imu.adaptive_noise else 1.0
    core.bias_doubt.walk_scale[:] = warm_up, 1.0, warm_up
    core.bias_doubt.log_vibration = math.nan


@jitable
def add_walks(core: Core, f: Filter, h: float, up_b: Vec) -> None:
    imu, scale, cov = core.config.imu, core.bias_doubt.walk_scale, f.cov
    gyro_var, accel_var = imu.gyro_bias_walk**2 * h, imu.accel_bias_walk**2 * h
    vertical_var = gyro_var * (scale[VERTICAL_GYRO] - scale[GYRO])
    for i in range(3):
        cov[at.GYRO_BIAS + i, at.GYRO_BIAS + i] += gyro_var * scale[GYRO]
        cov[at.ACCEL_BIAS + i, at.ACCEL_BIAS + i] += accel_var * scale[ACCEL]
        for j in range(3):
            cov[at.GYRO_BIAS + i, at.GYRO_BIAS + j] += vertical_var * (up_b[i] * up_b[j])


@jitable
def note_correction(f: Filter, variances_before: Array, correction: Array) -> None:
    """Sum the evidence for a step in each bias, with the variance that chance gives that sum."""
    for i in range(at.BIASES):
        state, before = at.GYRO_BIAS + i, variances_before[i]
        if before > 0.0:
            f.trend[i] += correction[state] / before
            f.trend_var[i] += max(0.0, before - f.cov[state, state]) / before**2


@jitable
def watch_vibration(core: Core, bank: Records) -> None:
    state, row = core.bias_doubt, core.imu.rows[bank[core.best].index % at.BUFFER]
    level = 0.5 * math.log(row[at.VIBRATION + ACCEL] + _CALM**2)
    if math.isnan(state.log_vibration):
        state.log_vibration = level
    change = abs(level - state.log_vibration) - _BACKLASH
    if change > 0.0:
        state.log_vibration += math.copysign(change, level - state.log_vibration)
        for k in range(core.hypotheses):
            for i in range(3):
                bank[k].extra_noise[at.ACCEL_BIAS + i] += change * _RECTIFIED_SD[i] ** 2


@jitable
def _rescale(scale: Array, walk: int, step: float) -> None:
    scale[walk] = min(max(scale[walk] * math.exp(step), 1.0), _MOST_SCALE)


@jitable
def watch_trend(core: Core, bank: Records, span: float) -> None:
    best, scale = bank[core.best], core.bias_doubt.walk_scale
    for sensor in (GYRO, ACCEL):
        square = 0.0
        for i in range(3 * sensor, 3 * sensor + 3):
            if best.trend_var[i] > 0.0:
                square += best.trend[i] ** 2 / best.trend_var[i] / 3.0
        step = _TREND_RATE * span * (min(square, _TREND_CAP) - _TREND_LIMIT)
        _rescale(scale, sensor, step)
        if sensor == GYRO:
            _rescale(scale, VERTICAL_GYRO, max(step, _VERTICAL_SHRINKING * step))
    keep = math.exp(-span / _TREND_TIME)
    for k in range(core.hypotheses):
        for i in range(at.BIASES):
            bank[k].trend[i] *= keep
            bank[k].trend_var[i] *= keep * keep
