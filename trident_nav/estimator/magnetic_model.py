"""Declination and dip from the World Magnetic Model."""

import functools
import math

_UNIX_YEAR = 365.2425 * 86400.0


@functools.lru_cache(maxsize=8)
def _angles(lat: float, lon: float, year: float) -> tuple[float, float]:
    from pygeomag import GeoMag

    try:
        model = GeoMag(base_year=year)
        model.life_span  # noqa: B018 - loads the coefficients, which may not exist for that year
    except (ValueError, OSError):
        model = GeoMag()
    if not model.life_span[0] <= year <= model.life_span[1]:
        # Stamps that count from boot give no date; beyond the model, its last year serves.
        year = sum(model.life_span) / 2 if year < 2000 else model.life_span[year > 2020]
    field = model.calculate(glat=lat, glon=lon, alt=0.0, time=year)
    return math.radians(field.d), math.radians(field.i)


def declination_and_dip(lat: float, lon: float, t: float) -> tuple[float, float]:
    """In radians, at a place in radians and a Unix time. Raises ImportError without pygeomag."""
    year = round(1970.0 + t / _UNIX_YEAR, 1)
    return _angles(round(math.degrees(lat), 2), round(math.degrees(lon), 2), year)
