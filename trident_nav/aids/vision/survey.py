"""Finds a mounting, a delay or a gain of the gyro that is too wrong for the filter to learn.

The source's turns from pose to pose must be the gyro's, whatever its frame, scale and drift. So
the two are fitted to each other at each of many delays, with no help from the filter.
"""

import math
from typing import NamedTuple

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, clear
from trident_nav.aids.vision.pose import Pose
from trident_nav.aids.vision.settings import DELAYS
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding.mirror import LEAP
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ImuBuffer
from trident_nav.estimator.integrity.remedies import GAINS
from trident_nav.estimator.thresholds import QUICK_SHARE

_DELAYS = np.arange(min(DELAYS), 0.8, 0.02)  # s
BATCH = 24  # poses
_STAMP, _TURN, _WIDTH = 0, 1, 4  # the columns of a batch
# The rest are by judgement.
_KEEP = 1.0 - QUICK_SHARE  # of the sums, at each batch
_LONGEST_STEP = 0.5  # s between two poses whose turn is compared
_BETTER = 0.15  # the share of the present misfit that a finding may leave
_AS_GOOD = 1.5  # times the best misfit, within which the simpler finding is preferred
_LEAN = 1e-4  # towards the present mounting, about any axis that the turns leave open
NOTABLE_DELAY, LEARNABLE_ANGLE = 0.05, math.radians(8.0)  # less is left to the filter


class Survey:
    batch: Array = array(BATCH, _WIDTH)
    count: int
    q_vc: Array = array(4)  # the latest
    # Sums of the angles' products, by delay.
    products: Array = array(len(_DELAYS), 3, 3)  # the gyro's by the source's
    gyro_squares: Array = array(len(_DELAYS), 3, 3)
    source_square: float


class Finding(NamedTuple):
    """None for what is right as it is."""

    delay: float | None
    to_body: Array | None  # the matrix of q_bc


def forget(own: Survey) -> None:
    clear(own)
    own.q_vc[:] = quat.IDENTITY


@jitable
def keep(own: Survey, pose: Pose) -> None:
    if own.count < BATCH:
        row, q_vc = own.batch[own.count], quat.load(pose.q_vc, 0)
        row[_STAMP], own.count = pose.t, own.count + 1
        vec.store(row, _TURN, quat.log(quat.product(quat.conjugate(quat.load(own.q_vc, 0)), q_vc)))
        quat.store(own.q_vc, 0, q_vc)


def add_batch(own: Survey, imu: ImuBuffer) -> None:
    batch, own.count = own.batch[: own.count], 0
    if len(batch) < BATCH // 2:
        return
    stamps, turns_c = batch[:, _STAMP], batch[1:, _TURN:]
    moments, spans = stamps - _DELAYS[:, None], np.diff(stamps)
    turns_b = np.diff(buffer.totals_between(imu, moments, buffer.ANGLE), axis=1)
    known = np.isfinite(turns_b).all(axis=(0, 2))
    known &= (spans > 0.0) & (spans < _LONGEST_STEP)
    fastest = np.linalg.norm(turns_b[:, known], axis=-1).max(initial=0.0)
    known &= np.linalg.norm(turns_c, axis=-1) < 2.0 * fastest + LEAP
    if known.sum() < BATCH // 2:
        return
    # Without their trends, neither the gyro's bias nor the source's drift has any effect.
    trend, _ = np.linalg.qr(np.vander(np.cumsum(spans[known]), 2))
    angles_b, angles_c = (
        np.cumsum(turns, axis=-2) for turns in (turns_b[:, known], turns_c[known])
    )
    angles_b, angles_c = (angles - trend @ trend.T @ angles for angles in (angles_b, angles_c))
    own.products[:] = _KEEP * own.products + angles_b.swapaxes(1, 2) @ angles_c
    own.gyro_squares[:] = _KEEP * own.gyro_squares + angles_b.swapaxes(1, 2) @ angles_b
    own.source_square = _KEEP * own.source_square + np.sum(angles_c**2)


def _best_rotations(products: Array) -> Array:
    """Wahba's problem, for each matrix."""
    left, _, right = np.linalg.svd(products)
    left[..., -1] *= np.linalg.det(left @ right)[:, None]
    return np.asarray(left @ right)


def _fit(own: Survey, to_body: Array) -> tuple[Array, Array, Array]:
    """By delay: the best mounting, the misfit with the one given, and that with the best."""
    squares = np.trace(own.gyro_squares, axis1=1, axis2=2) + own.source_square
    fitted = _best_rotations(own.products + _LEAN * squares[:, None, None] * to_body)
    as_given, as_fitted = (
        squares - 2.0 * np.sum(own.products * rotation, axis=(1, 2))
        for rotation in (to_body, fitted)
    )
    return fitted, as_given, as_fitted


def has_evidence(own: Survey) -> bool:
    return 0.0 < own.source_square + float(np.abs(own.gyro_squares).sum()) < math.inf


def find_gyro_fault(own: Survey, to_body: Array, imu_to_body: Array) -> Vec | None:
    """The gains with which the gyro fits far better than any mounting lets it, if there are such.

    No source's attitude is out by a factor, or mirrored, so the fault is then the gyro's.
    """
    gains = imu_to_body * np.array(GAINS)[:, None, :] @ imu_to_body.T  # in the body's axes
    squares = np.einsum("gij,dij->gd", gains @ gains, own.gyro_squares) + own.source_square
    misfits = (squares - 2.0 * np.einsum("gij,dij->gd", gains @ to_body, own.products)).min(axis=1)
    _, _, as_fitted = _fit(own, to_body)
    if not misfits.min() < _BETTER * min(as_fitted.min(), own.source_square):
        return None
    return GAINS[int(np.argmax(misfits <= _AS_GOOD * misfits.min()))]


def examine(own: Survey, delay: float, to_body: Array) -> Finding:
    """Say what fits far better than the delay and mounting given."""
    fitted, as_given, as_fitted = _fit(own, to_body)
    now, least = int(np.argmin(abs(_DELAYS - delay))), as_fitted.min()
    if not least < _BETTER * as_given[now]:
        return Finding(None, None)
    if not least < _BETTER * as_given.min():  # a mounting must earn its place beside the delay
        best, rotation = int(np.argmin(as_given)), to_body
    else:
        best = now if as_fitted[now] <= _AS_GOOD * least else int(np.argmin(as_fitted))
        rotation = fitted[best]
    cosine = 0.5 * (np.sum(rotation * to_body) - 1.0)
    return Finding(
        float(_DELAYS[best]) if abs(_DELAYS[best] - delay) > NOTABLE_DELAY else None,
        rotation if cosine < math.cos(LEARNABLE_ANGLE) else None,
    )
