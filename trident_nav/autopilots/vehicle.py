"""What an autopilot has said of itself. The feeds go by it, and the estimator never sees it."""

import math
from dataclasses import dataclass

from trident_nav.algebra.vector import Vec

# m. Each autopilot takes the Earth for a sphere: PX4 in geo.h, and ArduPilot in Location.cpp.
_PX4_RADIUS, _ARDUPILOT_RADIUS = 6_371_000.0, 6_378_100.0
_HIGHEST = 9e3  # m, of any ground


@dataclass
class Vehicle:
    is_px4: bool = False
    is_armed: bool | None = None  # None if the path does not tell
    origin: Vec | None = None  # of its local frame: degrees, and metres above sea level
    awaits_origin: bool = False  # it has been asked for one, and may yet answer
    sea_level: float = math.nan  # the latest height of its own receiver
    separation: float = math.nan  # m of our heights over its heights above sea level

    def take_origin(self, lat_deg: float, lon_deg: float, sea_level: float) -> None:
        """Zeros say that it has none. The height may be NaN, if ours cannot be compared with it."""
        is_place = (lat_deg or lon_deg) and abs(lat_deg) <= 90.0 and abs(lon_deg) <= 180.0
        # Tuples are compared by identity first, so this one NaN lets equal origins be equal.
        height = sea_level if abs(sea_level) < _HIGHEST else math.nan
        self.origin = (lat_deg, lon_deg, height) if is_place else None

    def above_sea_level(self, height: float) -> float:
        """One of our heights, or NaN. If no separation is stated, its receiver shows that once."""
        if math.isnan(self.separation):
            self.separation = height - self.sea_level
        return height - self.separation

    def east_and_north(self, origin: Vec, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """Where the autopilot itself would put a place, in a local frame with that origin."""
        origin_lat_deg, origin_lon_deg, _ = origin
        lat, origin_lat = math.radians(lat_deg), math.radians(origin_lat_deg)
        lon = math.remainder(math.radians(lon_deg - origin_lon_deg), math.tau)
        if not self.is_px4:
            east = lon * math.cos(0.5 * (lat + origin_lat))
            return _ARDUPILOT_RADIUS * east, _ARDUPILOT_RADIUS * (lat - origin_lat)
        # PX4's projection is azimuthal and equidistant.
        east, outward = math.cos(lat) * math.sin(lon), math.cos(lat) * math.cos(lon)
        north = math.cos(origin_lat) * math.sin(lat) - math.sin(origin_lat) * outward
        up = math.sin(origin_lat) * math.sin(lat) + math.cos(origin_lat) * outward
        chord = math.hypot(east, north)
        scale = _PX4_RADIUS * (math.atan2(chord, up) / chord if chord else 1.0)
        return scale * east, scale * north
