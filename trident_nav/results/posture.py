"""Finds an IMU whose mounting was not given, from a vehicle that seems never to be upright."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from transforms3d.euler import mat2euler
from transforms3d.quaternions import quat2mat

from trident_nav._jit import Array
from trident_nav.algebra.vector import UP, X, Y, Z
from trident_nav.trajectory import Table, columns

# These are by judgement.
_ROWS = 400  # that are looked at
_TILTED, _MOSTLY = math.radians(45.0), 0.8  # from upright, and for that share of the time
_STEADY = 0.7  # the length of a mean direction that counts as one direction
_MOVING = 0.3  # m/s
_SQUARE = math.radians(20.0)  # within which a direction is taken to be along an axis


class Posture(NamedTuple):
    tilt_deg: float
    rotation_deg: list[float]  # the `imu.rotation_deg` with which it would be upright
    knows_forward: bool


def _squared(direction: Array) -> Array:
    unit = direction / np.linalg.norm(direction)
    return (
        np.where(np.abs(unit) > 0.5, np.sign(unit), 0.0)
        if np.abs(unit).max() > math.cos(_SQUARE)
        else unit
    )


def misfit(rows: Table, q_bi: Sequence[float]) -> Posture | None:
    """None for a vehicle that is upright for some of the time, or that tumbles."""
    rows = rows[:: len(rows) // _ROWS + 1]
    to_enu = np.array([quat2mat(q) for q in columns(rows, "qw", "qx", "qy", "qz")])
    ups_b = to_enu[:, UP]
    tilted = ups_b[:, Z] < math.cos(_TILTED)
    if tilted.mean() < _MOSTLY or np.linalg.norm(mean_b := ups_b[tilted].mean(axis=0)) < _STEADY:
        return None
    up_b = _squared(mean_b)
    # Wheels and wings go forward. Failing that, x stays as near as it can to where it is.
    vel_b = np.einsum("nij,ni->nj", to_enu, columns(rows, "vel_e", "vel_n", "vel_u"))
    vel_b = (vel_b - np.outer(vel_b @ up_b, up_b))[rows["yaw_valid"] > 0]
    speeds = np.linalg.norm(vel_b, axis=1)
    goes_forward = np.linalg.norm(vel_b.sum(axis=0)) > _STEADY * speeds.sum()
    knows_forward = bool(goes_forward and speeds.mean() > _MOVING)
    axes = np.eye(3)
    guess_b = axes[X] if abs(up_b[X]) < math.cos(_SQUARE) else np.cross(axes[Y], up_b)
    left_b = np.cross(up_b, _squared(vel_b.sum(axis=0)) if knows_forward else guess_b)
    left_b /= np.linalg.norm(left_b)
    upright = np.array([np.cross(left_b, up_b), left_b, up_b]) @ quat2mat(q_bi)
    angles = np.rint(np.degrees(mat2euler(upright)))
    angles[angles == -180.0] = 180.0
    tilt = math.degrees(math.acos(mean_b[Z] / np.linalg.norm(mean_b)))
    return Posture(tilt, (angles + 0.0).tolist(), knows_forward)
