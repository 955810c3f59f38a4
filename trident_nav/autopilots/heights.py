"""An autopilot's fixes give a height above sea level, and at times one above the ellipsoid."""

import math

from trident_nav.autopilots.adapter import SEA_LEVEL, Note
from trident_nav.messages.gnss import is_ellipsoidal


class Heights:
    def __init__(self, note: Note) -> None:
        self._note = note
        self._separation = math.nan  # m of the ellipsoidal height over that above sea level

    def best(self, sea_level: float, ellipsoid: float) -> float:
        """Above the ellipsoid, once any fix has told that."""
        if is_ellipsoidal(sea_level, ellipsoid):
            self._separation = ellipsoid - sea_level
        if not math.isnan(self._separation):
            return sea_level + self._separation
        if not abs(sea_level) > 0.0:  # it is sea level that is unknown
            return ellipsoid
        self._note("info", "sea_level", SEA_LEVEL)
        return sea_level
