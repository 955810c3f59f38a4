"""`earth`'s conversions for whole tables, in degrees and metres."""

import numpy as np
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array

_TO_RADIANS = np.array([np.pi / 180.0, np.pi / 180.0, 1.0])


def to_ecef(places: Array) -> Array:
    return np.array([earth.to_ecef(*p) for p in np.multiply(places, _TO_RADIANS).tolist()]).reshape(
        -1, 3
    )


def to_geodetic(pos_e: Array) -> Array:
    return np.array([earth.to_geodetic(p) for p in pos_e.tolist()]).reshape(-1, 3) / _TO_RADIANS


def enu_rotation(lat: Array | float, lon: Array | float) -> Rotation:
    """From ENU at each place to ECEF."""
    angles = np.stack([np.add(lon, 90.0), np.subtract(90.0, lat)], axis=-1)
    return Rotation.from_euler("ZX", angles, degrees=True)
