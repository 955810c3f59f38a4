"""Six-face calibration of the accelerometer, and hard- and soft-iron calibration of the compass."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.calibration import bench_data
from trident_nav.logs.log import LogError

_FACES = dict(
    zip(("+x", "+y", "+z", "-x", "-y", "-z"), np.vstack([np.eye(3), -np.eye(3)]), strict=True)
)
_NEAR_FACE = np.cos(np.radians(25.0))
_STILL_RATE, _STILL_FORCE = 0.03, 0.15  # rad/s and m/s²
_WORST_FORCE_FIT = 0.1  # m/s²
_SECTORS = np.array([d for d in itertools.product((-1, 0, 1), repeat=3) if any(d)], float)
_LEAST_SECTORS = 18
_WORST_FIELD_FIT = 0.05
_UPPER = np.triu_indices(3)


@dataclass(frozen=True)
class Fit:
    parameters: dict[str, list[float]]
    quality: str


def _units(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300))


def accelerometer(imu: Array) -> Fit:
    """Offset and gain of each axis, such that every still pose reads one g."""
    blocks = bench_data.windows(imu, 0.5)
    means, sd = blocks.mean(axis=1), blocks.std(axis=1)
    still = (sd[:, :3].max(axis=1) < _STILL_RATE) & (sd[:, 3:].max(axis=1) < _STILL_FORCE)
    if still.any():  # a slow, smooth turn is quiet too
        still &= (
            np.abs(means[:, :3] - np.median(means[still, :3], axis=0)).max(axis=1) < _STILL_RATE
        )
    poses = means[still, 3:]
    counts = {
        face: np.count_nonzero(_units(poses) @ axis > _NEAR_FACE) for face, axis in _FACES.items()
    }
    if missing := [face for face, count in counts.items() if count < 2]:
        raise LogError(
            f"poor coverage: the IMU never lay still with {', '.join(missing)} pointing "
            "up. Rest it on each of its six faces for three seconds"
        )

    def misfit(x: Array) -> Array:
        return np.asarray(np.linalg.norm((poses - x[:3]) * x[3:], axis=1) - earth.STANDARD_GRAVITY)

    nominal = np.r_[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]
    best = least_squares(misfit, nominal, loss="soft_l1", f_scale=0.05).x
    before, after = (float(np.sqrt(np.mean(misfit(x) ** 2))) for x in (nominal, best))
    if (
        after > _WORST_FORCE_FIT
        or np.abs(best[3:] - 1.0).max() > 0.2
        or np.abs(best[:3]).max() > 3.0
    ):
        raise LogError(
            f"poor fit: {after:.3f} m/s² RMS with gains of {best[3:].round(2)}. Check "
            "that the IMU reports m/s², and that it was still on each face"
        )
    quality = f"{len(poses)} still poses on 6 faces; error {before:.3f} → {after:.3f} m/s² RMS"
    return Fit(
        {"imu.accel_offset": best[:3].tolist(), "imu.accel_gain": best[3:].tolist()}, quality
    )


def _symmetric(upper: Array) -> Array:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = upper
    return matrix + np.triu(matrix, 1).T


def compass(field: Array) -> Fit:
    """The offset and the symmetric matrix that turn the readings' ellipsoid into a sphere."""
    if len(field) < 50 or not np.ptp(field, axis=0).all():
        raise LogError(
            f"the recording has only {len(np.unique(field, axis=0))} distinct compass samples"
        )
    middle, size = (
        np.median(field, axis=0),
        np.ptp(np.percentile(field, [1, 99], axis=0), axis=0).max() / 2,
    )
    points = (field[:: len(field) // 5000 + 1] - middle) / size
    centre = np.linalg.lstsq(
        np.c_[2.0 * points, np.ones(len(points))], np.sum(points**2, axis=1), rcond=None
    )[0][:3]
    sectors = len(set(np.argmax(_units(points - centre) @ _units(_SECTORS).T, axis=1)))
    if sectors < _LEAST_SECTORS:
        raise LogError(
            f"poor coverage: the field was seen from {sectors} of {len(_SECTORS)} "
            f"directions, and {_LEAST_SECTORS} are needed. Turn the vehicle fully round on "
            "each face"
        )

    def misfit(x: Array) -> Array:
        return np.asarray(np.linalg.norm((points - x[:3]) @ _symmetric(x[3:]), axis=1) - 1.0)

    best = least_squares(misfit, np.r_[centre, np.eye(3)[_UPPER]], loss="soft_l1", f_scale=0.02).x
    error, matrix = float(np.sqrt(np.mean(misfit(best) ** 2))), _symmetric(best[3:])
    stretch = np.linalg.eigvalsh(matrix)
    if error > _WORST_FIELD_FIT or not stretch[2] < 2.0 * stretch[0]:
        raise LogError(
            f"poor coverage or fit: the field's strength still varies by {100 * error:.1f} %. "
            "Turn the vehicle fully round on each face, away from iron and currents"
        )
    matrix /= np.cbrt(np.prod(stretch))
    quality = f"{sectors} of {len(_SECTORS)} directions; strength varies by {100 * error:.2f} % RMS"
    return Fit(
        {"mag.offset": (middle + size * best[:3]).tolist(), "mag.matrix": matrix.ravel().tolist()},
        quality,
    )
