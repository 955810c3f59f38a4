"""Three-vectors, as tuples: a kernel can make those without allocating."""

import math
from collections.abc import Sequence

from trident_nav._jit import Array, jitable

Vec = tuple[float, float, float]
X, Y, Z = EAST, NORTH, UP = 0, 1, 2  # indices into a vector
ZERO: Vec = (0.0, 0.0, 0.0)
AXES: tuple[Vec, Vec, Vec] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@jitable
def load(values: Array | Sequence[float], start: int) -> Vec:
    return values[start], values[start + 1], values[start + 2]


@jitable
def store(values: Array, start: int, a: Vec) -> None:
    values[start], values[start + 1], values[start + 2] = a


@jitable
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@jitable
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@jitable
def scale(a: Vec, factor: float) -> Vec:
    return a[0] * factor, a[1] * factor, a[2] * factor


@jitable
def multiply(a: Vec, b: Vec) -> Vec:
    """Axis by axis."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@jitable
def add_scaled(a: Vec, b: Vec, factor: float) -> Vec:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@jitable
def blend(a: Vec, b: Vec, share: float) -> Vec:
    """The point `share` of the way from a to b."""
    return add_scaled(a, sub(b, a), share)


@jitable
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jitable
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@jitable
def mean(a: Vec) -> float:
    return (a[0] + a[1] + a[2]) / 3.0


@jitable
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@jitable
def level_norm(a_n: Vec) -> float:
    """The length of the east and north parts."""
    return math.hypot(a_n[EAST], a_n[NORTH])


@jitable
def reject(a: Vec, unit: Vec) -> Vec:
    """The part of a that is perpendicular to a unit vector."""
    return add_scaled(a, unit, -dot(a, unit))
