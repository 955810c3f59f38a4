"""Dual quaternions q + ε ½ t q: a rotation q and a translation t, with ε² = 0.

A trident is two of these that share their rotation, so the `*_part` functions serve both.
"""

import math

from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec

Dual = tuple[Quat, Quat]
Twist = tuple[Vec, Vec]
IDENTITY: Dual = (quat.IDENTITY, (0.0, 0.0, 0.0, 0.0))


@jitable
def compose_part(q: Quat, translation: Vec) -> Quat:
    return quat.product(quat.pure(vec.scale(translation, 0.5)), q)


@jitable
def translation(q: Quat, part: Quat) -> Vec:
    return vec.scale(quat.imaginary(quat.product(part, quat.conjugate(q))), 2.0)


@jitable
def product_part(a: Quat, a_part: Quat, b: Quat, b_part: Quat) -> Quat:
    return quat.add(quat.product(a, b_part), quat.product(a_part, b))


@jitable
def normalise_part(unit: Quat, part: Quat, factor: float) -> Quat:
    """Scale with the rotation, which keeps the translation, and restore q · part = 0."""
    scaled = quat.scale(part, factor)
    return quat.add(scaled, quat.scale(unit, -quat.dot(unit, scaled)))


@jitable
def exp_part(q: Quat, rotation: Vec, linear: Vec) -> Quat:
    """The translation is the left Jacobian of the rotation times `linear`."""
    square = vec.dot(rotation, rotation)
    if square < quat.SERIES_LIMIT:
        first = 0.5 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320)))
        second = 1 / 6 - square * (1 / 120 - square * (1 / 5040))
    else:
        angle = math.sqrt(square)
        first = (1.0 - math.cos(angle)) / square
        second = (angle - math.sin(angle)) / (square * angle)
    once = vec.cross(rotation, linear)
    moved = vec.add_scaled(vec.add_scaled(linear, once, first), vec.cross(rotation, once), second)
    return compose_part(q, moved)


@jitable
def log_part(q: Quat, part: Quat, rotation: Vec) -> Vec:
    square = vec.dot(rotation, rotation)
    if square < quat.SERIES_LIMIT:
        second = 1 / 12 + square * (1 / 720 + square * (1 / 30240))
    else:
        half = 0.5 * math.sqrt(square)
        second = (1.0 - half / math.tan(half)) / square
    moved = translation(q, part)
    once = vec.cross(rotation, moved)
    return vec.add_scaled(vec.add_scaled(moved, once, -0.5), vec.cross(rotation, once), second)


def adjoint_part(q: Quat, part: Quat, rotated: Vec, linear: Vec) -> Vec:
    return vec.add(quat.adjoint(q, linear), vec.cross(translation(q, part), rotated))


def compose(q: Quat, offset: Vec) -> Dual:
    return q, compose_part(q, offset)


def product(a: Dual, b: Dual) -> Dual:
    return quat.product(a[0], b[0]), product_part(*a, *b)


def conjugate(a: Dual) -> Dual:
    """The inverse, for a unit dual quaternion."""
    return quat.conjugate(a[0]), quat.conjugate(a[1])


def norm(a: Dual) -> tuple[float, float]:
    """A dual number; (1, 0) for a unit dual quaternion."""
    length = quat.norm(a[0])
    return length, quat.dot(*a) / length


def normalise(a: Dual) -> Dual:
    unit = quat.normalise(a[0])
    return unit, normalise_part(unit, a[1], 1.0 / quat.norm(a[0]))


def exp(twist: Twist) -> Dual:
    q = quat.exp(twist[0])
    return q, exp_part(q, *twist)


def log(a: Dual) -> Twist:
    rotation = quat.log(a[0])
    return rotation, log_part(*a, rotation)


def adjoint(a: Dual, twist: Twist) -> Twist:
    rotated = quat.adjoint(a[0], twist[0])
    return rotated, adjoint_part(*a, rotated, twist[1])
