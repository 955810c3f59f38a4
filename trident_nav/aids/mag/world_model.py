"""The direction of the Earth's field, by the World Magnetic Model."""

import functools
import math

_YEAR = 365.2425 * 86400.0  # s


@functools.lru_cache(maxsize=8)
def _model_angles(lat_deg: float, lon_deg: float, year: float) -> tuple[float, float]:
    from pygeomag import GeoMag

    try:
        model = GeoMag(base_year=year)
        first, last = model.life_span  # loads the coefficients, which may not exist for that year
    except (ValueError, OSError):
        model = GeoMag()
        first, last = model.life_span
    # Stamps that count from boot give no date, so the model's middle is the best guess for them.
    year = (first + last) / 2 if year < first else min(year, last)
    field = model.calculate(glat=lat_deg, glon=lon_deg, alt=0.0, time=year)
    return math.radians(field.d), math.radians(field.i)


def declination_and_dip(lat: float, lon: float, t: float) -> tuple[float, float]:
    """By the World Magnetic Model, at a Unix time. Raises ImportError without pygeomag."""
    year = round(1970.0 + t / _YEAR, 1)
    return _model_angles(round(math.degrees(lat), 2), round(math.degrees(lon), 2), year)
