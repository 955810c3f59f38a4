"""WGS 84: the ellipsoid, normal gravity, and the ECEF and ENU frames.

Functions of one point take radians, and run in kernels. Those of whole tables, at the end, take
degrees, as logs and trajectories do.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

# The four constants that define WGS 84, in SI.
RADIUS = 6378137.0
FLATTENING = 1 / 298.257223563
GM = 3.986004418e14
RATE = 7.292115e-5
RATE_E: Vec = (0.0, 0.0, RATE)
STANDARD_GRAVITY = 9.80665  # m/s², the unit g

_TO_RADIANS = np.array([np.pi / 180.0, np.pi / 180.0, 1.0])  # of latitude, longitude and height
_E2 = FLATTENING * (2 - FLATTENING)  # the square of the eccentricity
_POLAR_RADIUS = RADIUS * (1 - FLATTENING)
# Zonal terms of the level ellipsoid. J4 and J6 follow from J2 and the eccentricity.
_J2 = 1.082629821313e-3
_J4 = -3 * _E2**2 / 35 * (-1 + 10 * _J2 / _E2)
_J6 = 3 * _E2**3 / 63 * (-2 + 15 * _J2 / _E2)


@jitable
def to_ecef(lat: float, lon: float, alt: float) -> Vec:
    normal = RADIUS / math.sqrt(1 - _E2 * math.sin(lat) ** 2)
    ring = (normal + alt) * math.cos(lat)
    return ring * math.cos(lon), ring * math.sin(lon), (normal * (1 - _E2) + alt) * math.sin(lat)


@jitable
def _latitude(pos_e: Vec) -> tuple[float, float, float]:
    """Sine and cosine of latitude, and height, by Bowring's step: 0.1 mm up to 100 km."""
    ring, z = math.sqrt(pos_e[0] ** 2 + pos_e[1] ** 2), pos_e[2]
    inverse = 1.0 / math.sqrt(z * z + (1 - _E2) * ring * ring)
    sine = z + _E2 / (1 - _E2) * _POLAR_RADIUS * (z * inverse) ** 3
    cosine = ring - _E2 * RADIUS * (ring * (1 - FLATTENING) * inverse) ** 3
    inverse = 1.0 / math.sqrt(sine * sine + cosine * cosine)
    sine, cosine = sine * inverse, cosine * inverse
    return sine, cosine, ring * cosine + z * sine - RADIUS * math.sqrt(1 - _E2 * sine * sine)


@jitable
def height(pos_e: Vec) -> float:
    _, _, alt = _latitude(pos_e)
    return alt


@jitable
def to_geodetic(pos_e: Vec) -> Vec:
    """Latitude, longitude and height above the ellipsoid."""
    sine, cosine, alt = _latitude(pos_e)
    return math.atan2(sine, cosine), math.atan2(pos_e[1], pos_e[0]), alt


@jitable
def enu_rotation(lat: float, lon: float) -> Quat:
    """q_en, which takes ENU vectors at a place into ECEF."""
    turn, tip = 0.5 * lon + 0.25 * math.pi, 0.25 * math.pi - 0.5 * lat
    about_z = (math.cos(turn), 0.0, 0.0, math.sin(turn))
    return quat.product(about_z, (math.cos(tip), math.sin(tip), 0.0, 0.0))


@jitable
def enu_axes(pos_e: Vec) -> tuple[Vec, Vec, Vec]:
    """East, north and up as ECEF unit vectors."""
    sine, cosine, _ = _latitude(pos_e)
    ring = math.sqrt(pos_e[0] ** 2 + pos_e[1] ** 2)
    x, y = (pos_e[0] / ring, pos_e[1] / ring) if ring > 0.0 else (1.0, 0.0)
    return (-y, x, 0.0), (-sine * x, -sine * y, cosine), (cosine * x, cosine * y, sine)


@jitable
def in_enu(pos_e: Vec, vector_e: Vec) -> Vec:
    east_e, north_e, up_e = enu_axes(pos_e)
    return vec.dot(east_e, vector_e), vec.dot(north_e, vector_e), vec.dot(up_e, vector_e)


@jitable
def from_enu(pos_e: Vec, vector_n: Vec) -> Vec:
    (east_e, north_e, up_e), (east, north, upward) = enu_axes(pos_e), vector_n
    return vec.add_scaled(vec.add_scaled(vec.scale(east_e, east), north_e, north), up_e, upward)


@jitable
def up(pos_e: Vec) -> Vec:
    _, _, up_e = enu_axes(pos_e)
    return up_e


@jitable
def gravity(pos_e: Vec) -> Vec:
    """Normal gravity in ECEF: gravitation to J6 plus the centrifugal term."""
    inverse = 1.0 / vec.norm(pos_e)
    s, a = (pos_e[2] * inverse) ** 2, (RADIUS * inverse) ** 2
    j2, j4, j6 = 1.5 * _J2 * a, 0.625 * _J4 * a * a, 0.4375 * _J6 * a * a * a
    across = 1 + j2 * (1 - 5 * s) - j4 * (3 - s * (42 - 63 * s))
    across += j6 * (5 - s * (135 - s * (495 - 429 * s)))
    along = 1 + j2 * (3 - 5 * s) - j4 * (15 - s * (70 - 63 * s))
    along += j6 * (35 - s * (315 - s * (693 - 429 * s)))
    pull = -GM * inverse**3
    across = pull * across + RATE * RATE
    return across * pos_e[0], across * pos_e[1], pull * along * pos_e[2]


@jitable
def gravity_change(pos_e: Vec, step_e: Vec) -> Vec:
    """The gravity gradient times a step. Flattening, under 1 % of it, is left out."""
    square = vec.dot(pos_e, pos_e)
    tidal = vec.add_scaled(step_e, pos_e, -3.0 * vec.dot(pos_e, step_e) / square)
    spin = (RATE * RATE * step_e[0], RATE * RATE * step_e[1], 0.0)
    return vec.add_scaled(spin, tidal, -GM / (square * math.sqrt(square)))


def places_to_ecef(places: Array) -> Array:
    """From rows of latitude, longitude and height."""
    in_radians = np.multiply(places, _TO_RADIANS).tolist()
    return np.array([to_ecef(*place) for place in in_radians]).reshape(-1, 3)


def ecef_to_places(pos_e: Array) -> Array:
    return np.array([to_geodetic(row) for row in pos_e.tolist()]).reshape(-1, 3) / _TO_RADIANS


def enu_to_ecef(lat_deg: Array | float, lon_deg: Array | float) -> "Rotation":
    """The rotation at each place."""
    from scipy.spatial.transform import Rotation  # the nodes run without scipy

    angles = np.stack([np.add(lon_deg, 90.0), np.subtract(90.0, lat_deg)], axis=-1)
    return Rotation.from_euler("ZX", angles, degrees=True)
