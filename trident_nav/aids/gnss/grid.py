"""Finds the step to which coordinates have been rounded, so that it counts as noise.

A bridge that uses a float32, or prints four decimals, still states the receiver's sigma.
"""

import math

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.gnss.fix import GnssSample
from trident_nav.algebra.vector import EAST, NORTH
from trident_nav.estimator import findings
from trident_nav.estimator.findings import Findings
from trident_nav.estimator.thresholds import QUICK_SHARE

# Degrees, finest first: decimals of a degree, and of a minute as in NMEA. Finer ones do no harm.
_FOUR_DECIMALS = 1e-4
_STEPS = (1e-5, 1e-3 / 60.0, _FOUR_DECIMALS, 1e-2 / 60.0, 1e-3)
_SINGLE = len(_STEPS)  # the place of float32 among the kinds of rounding
_SINGLE_BITS = 23
_ON_STEP = 1e-10  # degrees: above the rounding of a double, and far below any receiver's step
_TYPED = max(_STEPS)  # a fix that is as round as this, and never changes, is a simulator's
_PLACES = 3.0  # in a row that lie on a step; by chance, one in 10¹² does
_METRES = math.radians(earth.RADIUS)  # in a degree, near enough
_UNIFORM = 1.0 / 12.0  # the variance of rounding, over the step's square
_MOST_DWELL = 10.0  # by judgement

COARSE = findings.declare(
    "info",
    "gnss_coarse",
    "the fixes' coordinates are rounded to steps of {value:.1f} m, which count as noise. "
    "Publish them as float64, with seven decimals or more",
)


class Grid:
    lat: float
    lon: float
    first_alt: float
    has_changed: bool
    places: float  # different ones so far
    fitting: Array = array(_SINGLE + 1)  # how many of the latest lie on each kind of step
    run: float  # fixes at this place
    dwell: float  # and the usual number, for which one error of rounding lasts


@jitable
def _lies_on(lat: float, lon: float, step: float) -> bool:
    off_lat, off_lon = lat - step * np.rint(lat / step), lon - step * np.rint(lon / step)
    return bool(max(abs(off_lat), abs(off_lon)) < _ON_STEP)


@jitable
def _single_step(degrees: float) -> float:
    return float(2.0 ** (np.floor(np.log2(abs(degrees) + _ON_STEP)) - _SINGLE_BITS))


@jitable
def find(own: Grid, found: Findings, sample: GnssSample, step_n: Array) -> None:
    """Fill in the metres of a fix's step, to the east and to the north."""
    lat, lon = sample.lat, sample.lon
    own.first_alt = own.first_alt if own.places else sample.alt
    if abs(lat - own.lat) + abs(lon - own.lon) > _ON_STEP:
        own.lat, own.lon, own.places = lat, lon, own.places + 1.0
        own.dwell += QUICK_SHARE * (min(own.run, _MOST_DWELL) - own.dwell)
        own.run = 0.0
        for kind in range(_SINGLE):
            own.fitting[kind] = (own.fitting[kind] + 1.0) * _lies_on(lat, lon, _STEPS[kind])
        single = float(np.float32(lat)) == lat and float(np.float32(lon)) == lon
        own.fitting[_SINGLE] = (own.fitting[_SINGLE] + 1.0) * single
    own.run += 1.0
    east = north = 0.0
    own.has_changed |= own.places > 1.0 or abs(sample.alt - own.first_alt) > 0.0
    typed = _lies_on(lat, lon, _TYPED)
    if own.has_changed or not typed:
        needed = min(own.places, _PLACES)
        for kind in range(_SINGLE):
            if own.fitting[kind] >= (
                _PLACES if typed and _STEPS[kind] > _FOUR_DECIMALS else needed
            ):
                east = north = _STEPS[kind]
        if own.fitting[_SINGLE] >= needed:
            east, north = max(east, _single_step(lon)), max(north, _single_step(lat))
    step_n[EAST], step_n[NORTH] = _METRES * east * math.cos(math.radians(lat)), _METRES * north
    if north > 0.0 and own.places >= _PLACES:
        findings.report(found, COARSE, sample.t, max(step_n[EAST], step_n[NORTH]))


@jitable
def variance(step: float) -> float:
    return _UNIFORM * step * step


@jitable
def lasting(own: Grid) -> float:
    """For how many fixes one error of rounding lasts, so that each must count for less."""
    return max(1.0, own.dwell, min(own.run, _MOST_DWELL))
