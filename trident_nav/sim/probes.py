"""Simulated sensors of the surroundings: a pitot tube, and a rangefinder with its ground."""

from dataclasses import dataclass

import numpy as np

from trident_nav._jit import Array
from trident_nav.algebra.vector import EAST, NORTH, UP, X
from trident_nav.messages.airspeed import indicated
from trident_nav.sim.motion import Motion, Truth

_BISECTIONS = 24  # of the beam's length, which leave under a millimetre


@dataclass(frozen=True)
class Pitot:
    """It gives indicated airspeed. Errors are one sigma."""

    rate: float = 10.0
    scale_error: float = 0.05
    offset: float = 3.0  # Pa
    noise: float = 2.0  # Pa


@dataclass(frozen=True)
class Rangefinder:
    """It looks down from base_link, at rolling hills that are cut into terraces."""

    rate: float = 20.0
    noise: float = 0.02  # m
    limits: tuple[float, float] = (0.1, 100.0)  # m; beyond them it reads the nearer limit
    slope: float = 0.15  # of the hills, at their steepest
    hill_length: float = 20.0  # m for each radian
    step: float = 1.0  # m by which every other terrace is lower
    terrace: float = 15.0  # m wide
    clearance: float = 0.3  # m, at the start

    def ground(self, pos: Array) -> Array:
        """Its height under positions that count from the start."""
        along = (pos[:, EAST] + pos[:, NORTH]) / np.sqrt(2.0)
        hills = self.slope * self.hill_length * (np.cos(along / self.hill_length) - 1.0)
        is_lower = np.round(pos[:, EAST] / self.terrace) % 2.0
        return np.asarray(hills - self.step * is_lower - self.clearance)


def airspeeds(motion: Motion, t: Array, own: Pitot, rng: np.random.Generator) -> Array:
    truth = motion.at(t)
    _, vel, attitude = motion.to_tangent(truth)
    along = np.maximum(attitude.inv().apply(vel - motion.wind(t))[:, X], 0.0)
    _, _, height = truth.geodetic().T
    density = 1.225 * (1.0 - 2.25577e-5 * np.minimum(height, 11e3)) ** 4.25588  # ISO 2533
    pressure = 0.5 * density * (along * rng.normal(1.0, own.scale_error)) ** 2
    pressure += rng.normal(0.0, own.offset) + rng.normal(0.0, own.noise, len(t))
    return np.column_stack([t, indicated(pressure)])


def heights_above_ground(motion: Motion, truth: Truth, own: Rangefinder) -> Array:
    pos, _, _ = motion.to_tangent(truth)
    return np.asarray(pos[:, UP] - own.ground(pos))


def ranges(motion: Motion, truth: Truth, own: Rangefinder, rng: np.random.Generator) -> Array:
    pos, _, attitude = motion.to_tangent(truth)
    beam, count = attitude.apply((0.0, 0.0, -1.0)), len(truth.t)
    short, long = np.zeros(count), np.full(count, 2.0 * max(own.limits))
    for _ in range(_BISECTIONS):
        middle = 0.5 * (short + long)
        spot = pos + middle[:, None] * beam
        is_above = spot[:, UP] > own.ground(spot)
        short, long = np.where(is_above, middle, short), np.where(is_above, long, middle)
    distance = np.clip(short + rng.normal(0.0, own.noise, count), *own.limits)
    return np.column_stack([truth.t, distance, np.tile(own.limits, (count, 1))])
