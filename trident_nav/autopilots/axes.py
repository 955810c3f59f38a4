"""Autopilots count forward, right, down (FRD) and north, east, down (NED); ROS has FLU and ENU."""

import math
from collections.abc import Sequence

import numpy as np

from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec

# Each is half a turn, and so serves in both directions.
Q_FLU_FRD: Quat = (0.0, 1.0, 0.0, 0.0)
Q_ENU_NED: Quat = (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0)


FACES_DOWN = 25  # the orientation of a rangefinder, in MAVLink and in both autopilots


def flip(vector: Sequence[float]) -> Vec:
    """From FRD to FLU, or back."""
    x, y, z = vector
    return x, -y, -z


def triple_setting(frd: Sequence[float]) -> tuple[float, ...]:
    """An autopilot's forward-right-down triple as the value of a parameter, in FLU."""
    return tuple((np.round(np.array(flip(frd), float), 4) + 0.0).tolist())


def swap(vector: Sequence[float]) -> Vec:
    """From ENU to NED, or back."""
    x, y, z = vector
    return y, x, -z
