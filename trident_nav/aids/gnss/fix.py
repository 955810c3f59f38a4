"""A fix: as users give it, and as the filter takes it."""

import math
from typing import NamedTuple

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import Row, array
from trident_nav.aids.gnss.settings import GnssSettings
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP
from trident_nav.estimator.thresholds import FASTEST, UNMEASURED_HEIGHT_SD

_NAN = math.nan
_LEAST_SD, _MOST_SD = 1e-4, 1e4  # m or m/s; drivers write figures beyond these to mean "unknown"
LOWEST, HIGHEST = -2e3, 1e5  # m; beyond what any civil receiver reports
_VERTICAL_FACTOR = 2.0  # the usual ratio of a fix's vertical sigma to its horizontal one


class GnssSample(NamedTuple):
    """A fix in degrees and metres above the ellipsoid. NaN marks what is unknown."""

    t: float
    lat: float
    lon: float
    alt: float
    vel_e: float = _NAN
    vel_n: float = _NAN
    vel_u: float = _NAN
    sd_e: float = _NAN
    sd_n: float = _NAN
    sd_u: float = _NAN
    sd_vel_e: float = _NAN
    sd_vel_n: float = _NAN
    sd_vel_u: float = _NAN


class Gnss2Sample(GnssSample):
    """The same, of a second receiver."""


class Fix(Row):
    t: float  # its stamp, which is late by the delay
    has_position: float  # one that is not stale
    has_height: float
    antenna_e: Array = array(3)
    vel_n: Array = array(3)  # NaN on an axis that is not measured
    pos_var: Array = array(3)  # ENU
    vel_var: Array = array(3)
    step_n: Array = array(3)  # m to which its coordinates were rounded
    step_var: Array = array(3)  # the white noise that this comes to


@jitable
def is_stated(sd: float) -> bool:
    return _LEAST_SD < sd < _MOST_SD


@jitable
def is_in_range(lat: float, lon: float, alt: float) -> bool:
    """A missing height is allowed. Some drivers count longitude from 0 to 360."""
    return abs(lat) <= 90.0 and abs(lon) <= 360.0 and (LOWEST < alt < HIGHEST or math.isnan(alt))


@jitable
def has_velocity(fix: Fix) -> bool:
    return not math.isnan(fix.vel_n[EAST] + fix.vel_n[NORTH])


@jitable
def _variance(sd: float, default: float, floor: float) -> float:
    return max(sd, floor) ** 2 if is_stated(sd) else default**2


@jitable
def convert(settings: GnssSettings, sample: GnssSample, height: float, fix: Fix) -> None:
    """`height` is the sample's own, or else the last that a fix had."""
    lat, lon = math.radians(sample.lat), math.radians(sample.lon)
    vec.store(fix.antenna_e, 0, earth.to_ecef(lat, lon, height))
    vel_n = sample.vel_e, sample.vel_n, sample.vel_u
    pos_sd = sample.sd_e, sample.sd_n, sample.sd_u
    vel_sd = sample.sd_vel_e, sample.sd_vel_n, sample.sd_vel_u
    for i in range(3):
        known = settings.use_velocity and abs(vel_n[i]) < FASTEST
        default_sd = settings.position_sd * (_VERTICAL_FACTOR if i == UP else 1.0)
        fix.vel_n[i] = vel_n[i] if known else math.nan
        fix.pos_var[i] = _variance(pos_sd[i], default_sd, settings.min_position_sd)
        fix.vel_var[i] = _variance(vel_sd[i], settings.velocity_sd, settings.min_velocity_sd)
    fix.has_height = not math.isnan(sample.alt)
    if not fix.has_height:
        fix.pos_var[UP] = UNMEASURED_HEIGHT_SD**2
