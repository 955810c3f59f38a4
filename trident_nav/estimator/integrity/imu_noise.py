"""How far the IMU is trusted: its white noise, and the walk of its biases.

Vibration shifts the biases, and the IMU shows vibration itself. Temperature is not
measured: its drift shows as corrections that keep pushing a bias the same way.
"""

import math

from trident_nav._jit import Array, Records, jitable
from trident_nav._structs import array
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import error_model, kalman
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ACCEL_BIAS, BIASES, GYRO_BIAS, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ImuBuffer
from trident_nav.estimator.imu.settings import ImuSettings
from trident_nav.estimator.thresholds import MEDIUM_SHARE, MOST_GROWTH

# These were chosen on the corpus and the simulated fleet; performance.md has what they are worth.
# √s: noise density for each m/s² of manoeuvre. It stands for errors of scale, axes and timing.
# The learned scale applies to the first part alone, or a faulty IMU would pass for a noisy one.
_MANOEUVRE_NOISE, _FIXED_MANOEUVRE_NOISE = 0.03, 0.04
_PERSISTENCE_WEIGHT = 3.0  # of innovations that keep their sign, against that of their size
_MOST_SQUARE, MOST_PRODUCT = 5.0, 3.0  # of normalised innovations: one outlier teaches little
_CALM = 0.03  # m/s²: vibration below this is the sensor's own noise
_BACKLASH = math.log(2.0)  # vibration swings by this much with the throttle alone
# m/s² by which the bias may shift when vibration grows e-fold. Most is along the thrust.
_RECTIFIED_SD = (0.03, 0.03, 0.15)
_RECTIFIED_RATE_SD = 5e-4  # rad/s, likewise for the gyro
BIAS_TIME = 10.0  # s for which evidence of a bias is remembered
# The trend's normalised square is 1 by chance. Walks grow above the first figure, and else shrink.
_TREND_LIMIT, _TREND_CAP = 2.0, 10.0
_WARM_UP_SCALE = 100.0  # on the variance of the gyro's walk: it drifts most after power-on
_MOST_SCALE = 2500.0  # fifty times the parameter
# The bias about the vertical shows only in manoeuvres, so a lack of trend says less about it.
_VERTICAL_SHRINKING = 0.25


class ImuNoise:
    """Each scale is a factor on the variance that the parameters give."""

    noise_scale: float  # learned from the fixes
    last_sigmas: Array = array(3)  # their normalised innovation
    gyro_walk_scale: float
    vertical_walk_scale: float  # of the gyro, about the vertical
    accel_walk_scale: float
    log_vibration: float  # at which the biases were learned
    variances_before: Array = array(BIASES)  # the correction in hand


def forget(own: ImuNoise, settings: ImuSettings) -> None:
    warm_up = _WARM_UP_SCALE if settings.adaptive_noise else 1.0
    own.gyro_walk_scale = own.vertical_walk_scale = warm_up
    own.noise_scale = own.accel_walk_scale = 1.0
    own.log_vibration, own.last_sigmas[:] = math.nan, 0.0


@jitable
def excess(seen: Innovation) -> float:
    """By how much an innovation is larger than it should be."""
    return min(seen.nis / seen.rows, _MOST_SQUARE) - 1.0


@jitable
def learn(own: ImuNoise, seen: Innovation) -> None:
    """Innovations that keep their sign from fix to fix show that the IMU is trusted too much."""
    product = 0.0
    for i in range(3):
        normalised = seen.residual[i] / math.sqrt(seen.spread[i, i])
        product += normalised * own.last_sigmas[i]
        own.last_sigmas[i] = normalised
    persistence = min(max(product / seen.rows, -MOST_PRODUCT), MOST_PRODUCT)
    step = MEDIUM_SHARE * (excess(seen) + _PERSISTENCE_WEIGHT * persistence)
    own.noise_scale = min(max(own.noise_scale * math.exp(step), 1.0), MOST_GROWTH)


@jitable
def take_scale(own: ImuNoise, scale: float) -> None:
    """From a source that learns the IMU's noise along with its own."""
    own.noise_scale = scale


@jitable
def add_white_noise(own: ImuNoise, imu: ImuBuffer, f: Filter, step: Step, extra: float) -> None:
    """The parameters' noise, and that of the step's own samples. `extra` is (m/s)² per second."""
    settings, h, totals, since = imu.settings, step.h, step.totals, f.anchor_totals
    activity = imu.rows[buffer.place(f.index), buffer.FORCE_ACTIVITY] * settings.adaptive_noise
    force_var = settings.accel_noise**2 + _MANOEUVRE_NOISE**2 * activity
    extra += _FIXED_MANOEUVRE_NOISE**2 * activity
    for i in range(3):
        angle_var = settings.gyro_noise**2 * h + totals.angle_var[i] - since.angle_var[i]
        speed_var = force_var * h + totals.speed_var[i] - since.speed_var[i]
        angle_var, speed_var = angle_var * own.noise_scale, speed_var * own.noise_scale + extra * h
        error_model.add_white_noise(f.cov, i, h, angle_var, speed_var)


@jitable
def add_walks(own: ImuNoise, settings: ImuSettings, f: Filter, h: float, up_b: Vec) -> None:
    cov = f.cov
    gyro_var, accel_var = settings.gyro_bias_walk**2 * h, settings.accel_bias_walk**2 * h
    for i in range(3):
        cov[GYRO_BIAS + i, GYRO_BIAS + i] += gyro_var * own.gyro_walk_scale
        cov[ACCEL_BIAS + i, ACCEL_BIAS + i] += accel_var * own.accel_walk_scale
    vertical_var = gyro_var * (own.vertical_walk_scale - own.gyro_walk_scale)
    kalman.widen_along(cov, GYRO_BIAS, up_b, vertical_var)


@jitable
def before_correction(own: ImuNoise, f: Filter) -> None:
    for i in range(BIASES):
        own.variances_before[i] = f.cov[GYRO_BIAS + i, GYRO_BIAS + i]


@jitable
def after_correction(own: ImuNoise, f: Filter, error: Array) -> None:
    """Sum the evidence for a step in each bias, with the variance that chance gives that sum."""
    for i in range(BIASES):
        state, before = GYRO_BIAS + i, own.variances_before[i]
        if before > 0.0:
            f.trend[i] += error[state] / before
            f.trend_var[i] += max(0.0, before - f.cov[state, state]) / before**2


@jitable
def watch_vibration(own: ImuNoise, force_var: float, bank: Records, count: int) -> None:
    """Reopen the biases in `count` filters, if the vibration has changed much."""
    level = 0.5 * math.log(force_var + _CALM**2)
    if math.isnan(own.log_vibration):
        own.log_vibration = level
    change = abs(level - own.log_vibration) - _BACKLASH
    if change > 0.0:
        own.log_vibration += math.copysign(change, level - own.log_vibration)
        for k in range(count):
            for i in range(3):
                bank[k].extra_noise[ACCEL_BIAS + i] += change * _RECTIFIED_SD[i] ** 2
                bank[k].extra_noise[GYRO_BIAS + i] += change * _RECTIFIED_RATE_SD**2


@jitable
def _trend_step(f: Filter, bias: int, span: float) -> float:
    """By how much the logarithm of one sensor's walk should change over a span."""
    square = 0.0
    for i in range(bias - GYRO_BIAS, bias - GYRO_BIAS + 3):
        if f.trend_var[i] > 0.0:
            square += f.trend[i] ** 2 / f.trend_var[i] / 3.0
    return span / BIAS_TIME * (min(square, _TREND_CAP) - _TREND_LIMIT)


@jitable
def _rescaled(scale: float, step: float) -> float:
    return min(max(scale * math.exp(step), 1.0), _MOST_SCALE)


@jitable
def watch_trend(own: ImuNoise, best: Filter, bank: Records, count: int, span: float) -> None:
    """Let a bias walk faster while the corrections keep pushing it one way."""
    gyro_step = _trend_step(best, GYRO_BIAS, span)
    vertical_step = max(gyro_step, _VERTICAL_SHRINKING * gyro_step)
    own.gyro_walk_scale = _rescaled(own.gyro_walk_scale, gyro_step)
    own.vertical_walk_scale = _rescaled(own.vertical_walk_scale, vertical_step)
    own.accel_walk_scale = _rescaled(own.accel_walk_scale, _trend_step(best, ACCEL_BIAS, span))
    keep = math.exp(-span / BIAS_TIME)
    for k in range(count):
        for i in range(BIASES):
            bank[k].trend[i] *= keep
            bank[k].trend_var[i] *= keep * keep
