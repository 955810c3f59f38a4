"""Hamilton quaternions, scalar first. `exp` and `log` work in rotation vectors."""

import math

import numpy as np

from trident_nav._jit import Array, jitable
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec

Quat = tuple[float, float, float, float]
IDENTITY: Quat = (1.0, 0.0, 0.0, 0.0)
SERIES_LIMIT = 2.5e-3  # squared angle below which the series here are exact in float64


@jitable
def load(values: Array, start: int) -> Quat:
    return values[start], values[start + 1], values[start + 2], values[start + 3]


@jitable
def store(values: Array, start: int, q: Quat) -> None:
    values[start], values[start + 1], values[start + 2], values[start + 3] = q


@jitable
def pure(a: Vec) -> Quat:
    return 0.0, a[0], a[1], a[2]


@jitable
def imaginary(q: Quat) -> Vec:
    return q[1], q[2], q[3]


@jitable
def scale(q: Quat, factor: float) -> Quat:
    return q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor


@jitable
def add(a: Quat, b: Quat) -> Quat:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@jitable
def dot(a: Quat, b: Quat) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@jitable
def product(a: Quat, b: Quat) -> Quat:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@jitable
def conjugate(q: Quat) -> Quat:
    return q[0], -q[1], -q[2], -q[3]


@jitable
def norm(q: Quat) -> float:
    return math.sqrt(dot(q, q))


@jitable
def normalise(q: Quat) -> Quat:
    return scale(q, 1.0 / norm(q))


@jitable
def adjoint(q: Quat, a: Vec) -> Vec:
    """q a q*: the vector rotated by a unit quaternion."""
    twice = vec.scale(vec.cross(imaginary(q), a), 2.0)
    return vec.add(vec.add_scaled(a, twice, q[0]), vec.cross(imaginary(q), twice))


@jitable
def inverse_adjoint(q: Quat, a: Vec) -> Vec:
    """q* a q: the vector rotated back."""
    return adjoint(conjugate(q), a)


@jitable
def exp(rotation: Vec) -> Quat:
    square = vec.dot(rotation, rotation)
    if square < SERIES_LIMIT:
        cosine = 1.0 - square * (1 / 8 - square * (1 / 384 - square * (1 / 46080)))
        ratio = 0.5 - square * (1 / 48 - square * (1 / 3840 - square * (1 / 645120)))
    else:
        angle = math.sqrt(square)
        cosine, ratio = math.cos(0.5 * angle), math.sin(0.5 * angle) / angle
    return cosine, ratio * rotation[0], ratio * rotation[1], ratio * rotation[2]


@jitable
def log(q: Quat) -> Vec:
    """The shortest rotation vector of a unit quaternion."""
    sine = vec.norm(imaginary(q))
    ratio = 2.0 * math.atan2(sine, abs(q[0])) / sine if sine > 0.0 else 2.0
    return vec.scale(imaginary(q), math.copysign(ratio, q[0]))


def matrix(q: Quat) -> Array:
    """The rotation matrix of a unit quaternion."""
    w, x, y, z = q
    half = (
        (0.5 - y * y - z * z, x * y - w * z, x * z + w * y),
        (x * y + w * z, 0.5 - x * x - z * z, y * z - w * x),
        (x * z - w * y, y * z + w * x, 0.5 - x * x - y * y),
    )
    return 2.0 * np.array(half)


def between(a: Vec, b: Vec) -> Quat:
    """The shortest rotation that turns direction a into direction b."""
    lengths = vec.norm(a) * vec.norm(b)
    scalar, axis = lengths + vec.dot(a, b), vec.cross(a, b)
    if scalar < 1e-12 * lengths:  # opposite: half a turn about any perpendicular
        scalar, axis = 0.0, max((vec.cross(a, other) for other in vec.AXES), key=vec.norm)
    return normalise((scalar, *axis))


@jitable
def wrap(angle: float) -> float:
    """The same turn, as an angle from −π to π."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi
