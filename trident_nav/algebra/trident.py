"""Trident quaternions q + ε₁ ½ v q + ε₂ ½ p q: attitude, velocity and position in one number.

ε₁² = ε₂² = ε₁ε₂ = 0. See docs/derivation.md.
"""

from trident_nav._jit import Array, jitable
from trident_nav.algebra import dual
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec

Trident = tuple[Quat, Quat, Quat]
Twist = tuple[Vec, Vec, Vec]
IDENTITY: Trident = (*dual.IDENTITY, dual.IDENTITY[1])


@jitable
def load(values: Array) -> Trident:
    return quat.load(values, 0), quat.load(values, 4), quat.load(values, 8)


@jitable
def store(values: Array, a: Trident) -> None:
    for i in range(3):
        quat.store(values, 4 * i, a[i])


@jitable
def compose(q: Quat, vel: Vec, pos: Vec) -> Trident:
    return q, dual.compose_part(q, vel), dual.compose_part(q, pos)


@jitable
def recover(a: Trident) -> tuple[Quat, Vec, Vec]:
    """Attitude, velocity and position of a unit trident."""
    return a[0], dual.translation(a[0], a[1]), dual.translation(a[0], a[2])


@jitable
def product(a: Trident, b: Trident) -> Trident:
    return (
        quat.product(a[0], b[0]),
        dual.product_part(a[0], a[1], b[0], b[1]),
        dual.product_part(a[0], a[2], b[0], b[2]),
    )


@jitable
def conjugate(a: Trident) -> Trident:
    """The inverse, for a unit trident."""
    return quat.conjugate(a[0]), quat.conjugate(a[1]), quat.conjugate(a[2])


def norm(a: Trident) -> Vec:
    """A trident number; (1, 0, 0) for a unit trident."""
    return *dual.norm((a[0], a[1])), dual.norm((a[0], a[2]))[1]


@jitable
def normalise(a: Trident) -> Trident:
    """All three parts together: the position part is 3e6 m, so scaling q alone would move it."""
    factor = 1.0 / quat.norm(a[0])
    unit = quat.scale(a[0], factor)
    return unit, dual.normalise_part(unit, a[1], factor), dual.normalise_part(unit, a[2], factor)


@jitable
def exp(twist: Twist) -> Trident:
    q = quat.exp(twist[0])
    return q, dual.exp_part(q, twist[0], twist[1]), dual.exp_part(q, twist[0], twist[2])


@jitable
def log(a: Trident) -> Twist:
    rotation = quat.log(a[0])
    return rotation, dual.log_part(a[0], a[1], rotation), dual.log_part(a[0], a[2], rotation)


def adjoint(a: Trident, twist: Twist) -> Twist:
    """a twist a*."""
    rotated, first = dual.adjoint((a[0], a[1]), (twist[0], twist[1]))
    return rotated, first, dual.adjoint_part(a[0], a[2], rotated, twist[2])
