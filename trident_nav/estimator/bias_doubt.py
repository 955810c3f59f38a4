"""Reopens the IMU's biases when there is cause to think that they have moved.

Vibration shifts an accelerometer's bias, and the IMU shows vibration itself. Temperature is not
measured: its drift shows as corrections that keep pushing a bias the same way.
"""

import math

from trident_nav._jit import Array, Records, jitable
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter

_CALM = 0.03  # m/s²: vibration below this is the sensor's own noise
_BACKLASH = math.log(2.0)  # vibration swings by this much with the throttle alone
# m/s² by which the bias may shift when vibration grows e-fold. Most is along the thrust.
_RECTIFIED_SD = (0.03, 0.03, 0.15)
_TREND_TIME = 10.0  # s
_TREND_RATE = 0.1  # 1/s, of the logarithm of a walk's variance
# The trend's normalised square is 1 by chance. Walks grow above the first figure, and else shrink.
_TREND_LIMIT, _TREND_CAP = 2.0, 10.0
_WARM_UP_SCALE = 100.0  # on the variance of the gyro's walk: it drifts most after power-on
_MOST_SCALE = 2500.0
GYRO, ACCEL = 0, 1


def forget(core: Core) -> None:
    scale = core.bias_doubt.walk_scale
    scale[GYRO], scale[ACCEL] = _WARM_UP_SCALE if core.config.imu.adaptive_noise else 1.0, 1.0
    core.bias_doubt.log_vibration = math.nan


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
def watch_trend(core: Core, bank: Records, span: float) -> None:
    best, scale = bank[core.best], core.bias_doubt.walk_scale
    for sensor in (GYRO, ACCEL):
        square = 0.0
        for i in range(3 * sensor, 3 * sensor + 3):
            if best.trend_var[i] > 0.0:
                square += best.trend[i] ** 2 / best.trend_var[i] / 3.0
        step = _TREND_RATE * span * (min(square, _TREND_CAP) - _TREND_LIMIT)
        scale[sensor] = min(max(scale[sensor] * math.exp(step), 1.0), _MOST_SCALE)
    keep = math.exp(-span / _TREND_TIME)
    for k in range(core.hypotheses):
        for i in range(at.BIASES):
            bank[k].trend[i] *= keep
            bank[k].trend_var[i] *= keep * keep
