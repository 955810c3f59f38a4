"""What the numbers themselves prove of units that a name leaves open."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array

# These are by judgement.
_STEP, _STEPS = 0.05, 100  # s, and how many make a window over which the gyro is integrated
_MOST_WINDOWS = 400
_NEAR_GRAVITY = (0.8, 1.5)  # of the mean force, in g; a wing that circles feels more than one
_BRISK = 3.0  # rad/s; few vehicles keep that up for a tenth of the time, and in deg/s most do
_UPRIGHT = 0.9  # the share of the force that keeps its direction in space over a window
_SPAN, _LONGEST_GAP = 3.0, 2.5  # s over which a velocity is set against the fixes, and within those
_MOVING, _RESTING = 0.5, 1.0  # m/s that the fixes must show, or else the velocity must stay under
_MISFIT, _NEAR, _NEAR_SI = 0.5, 0.06, 0.3  # shares: of the motion, and of a factor


def _means(t: Array, values: Array, step: float) -> Array:
    """Over even steps of time, with the gaps closed."""
    known = np.isfinite(values).all(axis=1)
    t, values = t[known], values[known]
    waits = np.diff(t, prepend=t[:1]).clip(max=_LONGEST_GAP / 10.0)
    if not waits.sum() > step:
        return values
    edges, sums = np.arange(0.0, waits.sum(), step), np.cumsum(values * waits[:, None], axis=0)
    at_edges = [np.interp(edges, np.cumsum(waits), column) for column in sums.T]
    return np.diff(at_edges).T / step


def evened(pieces: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The times and values of a fast sensor, made as few as the functions below need."""
    values = np.vstack([_means(t, own, _STEP) for t, own in pieces])
    return (_STEP * np.arange(len(values))).astype(float), values


def size(t: Array, vectors: Array) -> float:
    """The usual length of a vector, without its vibration."""
    lengths = np.linalg.norm(_means(t, vectors, 1.0), axis=1)
    return float(np.median(lengths)) if len(lengths) else np.nan


def force_unit(t: Array, force: Array, units: Mapping[str, float]) -> str | None:
    """The one in which it is gravity, and steadily so, as it is not once gravity is removed."""
    lengths = np.linalg.norm(_means(t, force, 1.0), axis=1)
    if not len(lengths):
        return None
    low, middle, high = np.percentile(lengths, [10, 50, 90]) / earth.STANDARD_GRAVITY
    least, most = _NEAR_GRAVITY
    # What is left of m/s² without gravity may well be near 1, so g must hold more steadily.
    fitting = (
        u for u, k in units.items() if least < k * low and k * (high if k > 1.0 else middle) < most
    )
    return next(fitting, None)


def is_in_radians(t: Array, rate: Array, force: Array) -> bool:
    """Taken in a smaller unit, the rates would be wild, and would make gravity tumble."""
    rates = np.linalg.norm(_means(t, rate, 1.0), axis=1)
    if not len(rates) or not np.percentile(rates, 90) < _BRISK:
        return False
    even = _means(t, np.hstack([rate, force]), _STEP)
    windows = even[: len(even) // _STEPS * _STEPS].reshape(-1, _STEPS, even.shape[1])
    windows = windows[:: len(windows) // _MOST_WINDOWS + 1]
    if not len(windows):
        return True
    turned, total, lengths = Rotation.identity(len(windows)), 0.0, 0.0
    for step in windows.transpose(1, 0, 2):
        own_rate, own_force = np.hsplit(step, 2)
        turned = turned * Rotation.from_rotvec(_STEP * own_rate)
        total, lengths = (
            total + turned.apply(own_force),
            lengths + np.linalg.norm(own_force, axis=1),
        )
    kept = np.linalg.norm(total, axis=1) / np.minimum(lengths, _STEPS * size(t, force))
    return bool(np.percentile(kept, 25) > _UPRIGHT)


def speed_unit(t: Array, place: Array, velocity: Array, units: Mapping[str, float]) -> str | None:
    """The one in which a velocity, east and north, is the motion of latitude and longitude."""
    known = np.isfinite(place + velocity).all(axis=1) & place.any(axis=1)
    t, (lat, lon), velocity = t[known], np.radians(place[known]).T, velocity[known]
    waits, si = np.diff(t), next((unit for unit, k in units.items() if k == 1.0), None)
    near = waits < _LONGEST_GAP
    steps = earth.RADIUS * np.column_stack(
        [np.diff(np.unwrap(lon)) * np.cos(lat[1:]), np.diff(lat)]
    )
    told = 0.5 * (velocity[1:] + velocity[:-1]) * waits[:, None]
    spans = (np.cumsum(waits * near) // _SPAN).astype(int)[near]
    if not len(spans):
        return si
    moved, said = (
        np.concatenate([np.bincount(spans, own) for own in a[near].T]) for a in (steps, told)
    )
    pace = _SPAN * np.sqrt(spans.max() + 1)  # makes a length of these into an RMS speed
    if np.linalg.norm(moved) / pace < _MOVING:
        return si if np.linalg.norm(said) / pace < _RESTING else None
    factor = moved @ said / (said @ said or np.inf)
    if not np.linalg.norm(moved - factor * said) < _MISFIT * np.linalg.norm(moved):
        return None
    fitting = (
        u for u, k in units.items() if abs(factor / k - 1.0) < (_NEAR_SI if u == si else _NEAR)
    )
    return next(fitting, None)
