"""Tries remedies on the data, with no help from the filter that a wrong setting has misled.

Turned by the right rates, the specific force of a stretch of time adds up to the motion that the
fixes show, whatever the attitude was at first. The biases and the fixes' delay are left free.
This is plain numpy, whose first axis is that of the remedies.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.thresholds import DELAY_SD, MISLED_ACCEL_SD

# These are by judgement.
SPAN = 10.0  # s of a stretch
_STEPS, _BLOCK = 128, 8  # of the IMU's data in a stretch, and in each block of a running product
_STEP = SPAN / _STEPS
_POINTS, _LEAST_POINTS = 20, 6  # fixes that are compared
_PRIOR_SD = np.array([0.03] * 3 + [MISLED_ACCEL_SD] * 3 + [DELAY_SD])  # of the biases and the delay
_ACCEL_BIAS, _DELAY = 3, 6  # where each begins among those
_NOISE = 0.2  # m/s or m, of a compared point
MENDED = (3.0 * _NOISE) ** 2  # the misfit of data that has no fault left
_STILL = 0.005  # rad/s about its mean, below which a gyro has shown only its bias
_ROUNDS = 4  # of Gauss-Newton

_GENERATORS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # of rotation about each axis


class Track(NamedTuple):
    """Fixes, oldest first, in ENU. Velocity is NaN where it is not measured."""

    t: Array
    pos_n: Array
    vel_n: Array


class Stretch(NamedTuple):
    angles_i: Array  # by remedy and step, in the IMU's axes
    pushes_i: Array
    summing: Array  # takes each step's push to the compared points
    seen_n: Array  # those points, with gravity taken out
    slope_n: Array  # their change for each second of delay
    is_covered: NDArray[np.bool_]  # by remedy: whether there is IMU data for all of its steps


def cut(
    rows: Array, to_base: Array, track: Track, start: float, delays: Array, force_signs: Array
) -> Stretch | None:
    """From rows of the IMU's buffer, which `to_base` has turned. None if it can tell nothing.

    The last two have an entry for each remedy, of which the first leaves the data as it is.
    """
    inside = np.flatnonzero((track.t >= start) & (track.t <= start + SPAN))
    if len(inside) < _LEAST_POINTS or start < rows[0, buffer.T]:
        return None
    inside = inside[np.unique(np.linspace(0, len(inside) - 1, _POINTS).round().astype(int))]
    edges = _STEP * np.arange(_STEPS + 1)
    totals = rows[:, buffer.ANGLE : buffer.SPEED + 3].T
    moments = start + edges - delays[:, None]
    steps = np.stack([np.diff(np.interp(moments, rows[:, buffer.T], own)) for own in totals], -1)
    angles_i, pushes_i = (part @ to_base for part in np.split(steps, 2, axis=-1))
    pushes_i *= force_signs[:, None, None]
    # A gyro that is sampled more seldom than the steps misses turns, and so looks wrong.
    is_slow = (
        np.count_nonzero((rows[:, buffer.T] > start) & (rows[:, buffer.T] < start + SPAN)) < _STEPS
    )
    if is_slow or angles_i[0].std(axis=0).max() < _STILL * _STEP:
        return None

    t = track.t[inside] - start
    since = t[:, None] - edges[:-1]  # each step began
    summing, moved_n, order = np.clip(since / _STEP, 0.0, 1.0), track.vel_n[inside], 1
    if np.isnan(moved_n).any():
        summing *= np.maximum(since - 0.5 * _STEP, 0.0)
        moved_n, order = track.pos_n[inside], 2
    # The velocity and position at the start are unknown, so they are projected out.
    unknown = np.vander(t, order)
    free = np.eye(len(t)) - unknown @ np.linalg.pinv(unknown)
    seen_n = moved_n + np.outer(t**order / order, [0.0, 0.0, earth.STANDARD_GRAVITY])
    slope_n = np.gradient(moved_n, t, axis=0)
    is_covered = (moments.min(axis=1) >= rows[0, buffer.T]) & (
        moments.max(axis=1) <= rows[-1, buffer.T]
    )
    return Stretch(angles_i, pushes_i, free @ summing, free @ seen_n, free @ slope_n, is_covered)


def _skew(vectors: Array) -> Array:
    """The matrices of the cross product."""
    return (vectors @ _GENERATORS).reshape(*vectors.shape, 3)


def _attitudes(angles: Array) -> Array:
    """After each step, relative to the first."""
    size, cross = np.sqrt(np.einsum("...i,...i", angles, angles)) / math.pi, _skew(angles)
    turns = (0.5 * np.sinc(0.5 * size) ** 2)[..., None, None] * (cross @ cross)
    turns += np.sinc(size)[..., None, None] * cross + np.eye(3)
    # A running product within all blocks at once, and then from block to block.
    blocks = turns.reshape(len(angles), -1, _BLOCK, 3, 3)
    for i in range(1, _BLOCK):
        blocks[:, :, i] = blocks[:, :, i - 1] @ blocks[:, :, i]
    for i in range(1, _STEPS // _BLOCK):
        blocks[:, i] = blocks[:, i - 1, -1:] @ blocks[:, i]
    return np.asarray(blocks.reshape(turns.shape))


def _best_rotations(felt: Array, seen: Array) -> Array:
    """Wahba's problem: the rotation that takes the points `felt` nearest to `seen`."""
    u, _, vt = np.linalg.svd(seen.swapaxes(-1, -2) @ felt)
    u[..., -1] *= np.linalg.det(u @ vt)[..., None]
    return np.asarray(u @ vt)


def misses(stretch: Stretch, gains: Array, errors: Array) -> tuple[Array, Array]:
    """What is seen less what is felt, and the slope of the latter in the biases and the delay."""
    gyro_bias, accel_bias, delay = np.split(errors[:, None, :], [_ACCEL_BIAS, _DELAY], axis=-1)
    angles = gains[:, None, :] * stretch.angles_i - _STEP * gyro_bias
    turns, pushes = _attitudes(angles), stretch.pushes_i - _STEP * accel_bias
    # A step's push is taken in the attitude of its middle.
    pushed = (turns @ (pushes - 0.5 * np.cross(angles, pushes))[..., None])[..., 0]
    felt, seen = stretch.summing @ pushed, stretch.seen_n + delay * stretch.slope_n
    back = _best_rotations(felt, seen)
    miss = (seen @ back - felt).reshape(len(gains), -1, 1)

    turned = turns.cumsum(axis=1) - 0.5 * turns
    by_biases = _STEP * np.concatenate([_skew(pushed) @ turned, -turns], axis=-1)
    slope = (stretch.summing @ by_biases.reshape(len(gains), _STEPS, -1)).reshape(*felt.shape, -1)
    slope = np.concatenate([slope, -(stretch.slope_n @ back)[..., None]], axis=-1)
    slope = slope.reshape(len(gains), -1, len(_PRIOR_SD))
    # The first attitude is solved for afresh each time, so it is projected out too.
    by_attitude = _skew(felt).reshape(len(gains), -1, 3)
    return miss, slope - by_attitude @ (np.linalg.pinv(by_attitude) @ slope)


def misfits(stretch: Stretch, gains: Array, gyro_biases: Array) -> Iterator[Array]:
    """The least mean square so far for each row of gains, with the noise as a floor, by round.

    The gyro's bias is sought near that row of `gyro_biases`.
    """
    expected, prior = np.zeros((len(gains), len(_PRIOR_SD))), (_NOISE / _PRIOR_SD) ** 2
    expected[:, :_ACCEL_BIAS] = gyro_biases
    errors, least = np.zeros_like(expected), np.full(len(gains), np.inf)
    for _ in range(_ROUNDS):
        miss, slope = misses(stretch, gains, expected + errors)
        least = np.minimum(least, np.sum(miss**2, axis=(1, 2)) + errors**2 @ prior)
        across = slope.swapaxes(-1, -2)
        pull = across @ miss - (prior * errors)[..., None]
        errors += np.linalg.solve(across @ slope + np.diag(prior), pull)[..., 0]
        yield least / len(stretch.seen_n) + _NOISE**2
