"""Six-face calibration of the accelerometer, and hard- and soft-iron calibration of the compass."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.aids import mag
from trident_nav.calibration import bench_data
from trident_nav.calibration.bench_data import ACCEL, GYRO
from trident_nav.logs.log import LogError
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream

HELP = """Calibrate accelerometer and compass from a recording.

Rest the vehicle on each of its six faces for three seconds, then turn it fully round on each.
"""
_FACES = dict(
    zip(("+x", "+y", "+z", "-x", "-y", "-z"), np.vstack([np.eye(3), -np.eye(3)]), strict=True)
)
_SECTORS = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d)], float)
_OFFSET, _FACTORS = slice(0, 3), slice(3, None)  # among the unknowns of either fit
_UPPER = np.triu_indices(3)
# The rest are by judgement. For the accelerometer, in SI:
_POSE_TIME, _LEAST_POSES = 0.5, 2  # on each face
_NEAR_FACE = np.cos(np.radians(25.0))
_STILL_RATE, _STILL_FORCE = 0.03, 0.15
_FORCE_SCATTER, _WORST_FORCE_FIT = 0.05, 0.1
_MOST_GAIN_ERROR, _MOST_OFFSET = 0.2, 3.0
# For the compass, in shares of the field's strength:
_LEAST_POINTS, _MOST_POINTS = 50, 5000
_LEAST_SECTORS = 18
_FIELD_SCATTER, _WORST_FIELD_FIT = 0.02, 0.05
_MOST_STRETCH = 2.0  # of one axis over another


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, list[float]]
    quality: str


def _units(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300))


def _fit(misfit: Callable[[Array], Array], guess: Array, scatter: float) -> Array:
    """Least squares, in which a misfit far beyond `scatter` counts for less."""
    from scipy.optimize import least_squares  # too slow an import for `trident-nav --help`

    return np.asarray(least_squares(misfit, guess, loss="soft_l1", f_scale=scatter).x)


def accelerometer(imu: Array) -> Fit:
    """Offset and gain of each axis, such that every still pose reads one g."""
    blocks = bench_data.windows(imu, _POSE_TIME)
    means, sd = blocks.mean(axis=1), blocks.std(axis=1)
    still = (sd[:, GYRO].max(axis=1) < _STILL_RATE) & (sd[:, ACCEL].max(axis=1) < _STILL_FORCE)
    if still.any():  # a slow, smooth turn is quiet too
        rates = means[:, GYRO] - np.median(means[still, GYRO], axis=0)
        still &= np.abs(rates).max(axis=1) < _STILL_RATE
    poses = means[still, ACCEL]
    counts = {
        face: np.count_nonzero(_units(poses) @ axis > _NEAR_FACE) for face, axis in _FACES.items()
    }
    if missing := [face for face, count in counts.items() if count < _LEAST_POSES]:
        raise LogError(
            f"poor coverage: the IMU never lay still with {', '.join(missing)} pointing "
            "up. Rest it on each of its six faces for three seconds"
        )

    def misfit(x: Array) -> Array:
        return np.asarray(
            np.linalg.norm((poses - x[_OFFSET]) * x[_FACTORS], axis=1) - earth.STANDARD_GRAVITY
        )

    nominal = np.r_[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]
    best = _fit(misfit, nominal, _FORCE_SCATTER)
    before, after = (float(np.sqrt(np.mean(misfit(x) ** 2))) for x in (nominal, best))
    if (
        after > _WORST_FORCE_FIT
        or np.abs(best[_FACTORS] - 1.0).max() > _MOST_GAIN_ERROR
        or np.abs(best[_OFFSET]).max() > _MOST_OFFSET
    ):
        raise LogError(
            f"poor fit: {after:.3f} m/s² RMS with gains of {best[_FACTORS].round(2)}. Check "
            "that the IMU reports m/s², and that it was still on each face"
        )
    quality = f"{len(poses)} still poses on 6 faces; error {before:.3f} → {after:.3f} m/s² RMS"
    return Fit(
        {"imu.accel_offset": best[_OFFSET].tolist(), "imu.accel_gain": best[_FACTORS].tolist()},
        quality,
    )


def _symmetric(upper: Array) -> Array:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = upper
    return matrix + np.triu(matrix, 1).T


def compass(field: Array) -> Fit:
    """The offset and the symmetric matrix that turn the readings' ellipsoid into a sphere."""
    if len(field) < _LEAST_POINTS or not np.ptp(field, axis=0).all():
        raise LogError(
            f"the recording has only {len(np.unique(field, axis=0))} distinct compass samples"
        )
    middle, size = (
        np.median(field, axis=0),
        np.ptp(np.percentile(field, [1, 99], axis=0), axis=0).max() / 2,
    )
    points = (field[:: len(field) // _MOST_POINTS + 1] - middle) / size
    # A sphere's equation is linear in its centre, which gives a first guess.
    terms = np.c_[2.0 * points, np.ones(len(points))]
    sphere, *_ = np.linalg.lstsq(terms, np.sum(points**2, axis=1), rcond=None)
    centre = sphere[_OFFSET]
    sectors = len(set(np.argmax(_units(points - centre) @ _units(_SECTORS).T, axis=1)))
    if sectors < _LEAST_SECTORS:
        raise LogError(
            f"poor coverage: the field was seen from {sectors} of {len(_SECTORS)} "
            f"directions, and {_LEAST_SECTORS} are needed. Turn the vehicle fully round on "
            "each face"
        )

    def misfit(x: Array) -> Array:
        return np.asarray(
            np.linalg.norm((points - x[_OFFSET]) @ _symmetric(x[_FACTORS]), axis=1) - 1.0
        )

    best = _fit(misfit, np.r_[centre, np.eye(3)[_UPPER]], _FIELD_SCATTER)
    error, matrix = float(np.sqrt(np.mean(misfit(best) ** 2))), _symmetric(best[_FACTORS])
    stretch = np.linalg.eigvalsh(matrix)
    if error > _WORST_FIELD_FIT or not stretch.max() < _MOST_STRETCH * stretch.min():
        raise LogError(
            f"poor coverage or fit: the field's strength still varies by {100 * error:.1f} %. "
            "Turn the vehicle fully round on each face, away from iron and currents"
        )
    matrix /= np.cbrt(np.prod(stretch))
    quality = f"{sectors} of {len(_SECTORS)} directions; strength varies by {100 * error:.2f} % RMS"
    return Fit(
        {
            "mag.offset": (middle + size * best[_OFFSET]).tolist(),
            "mag.matrix": matrix.ravel().tolist(),
        },
        quality,
    )


# By the name that `--only` takes. The first is needed, and the rest are fitted if they are there.
SENSORS: dict[str, tuple[Stream, Callable[[Array], Fit]]] = {
    "accel": (IMU, accelerometer),
    "mag": (mag.STREAM, compass),
}
