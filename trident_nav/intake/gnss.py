"""Checks fixes, and pairs each with the velocity of the same epoch."""

import math

from trident_nav.config import Gnss
from trident_nav.estimator import layout
from trident_nav.estimator.aiding.gnss import ABSURD_SD
from trident_nav.intake import velocity_check
from trident_nav.intake.records import UNKNOWN, Fields
from trident_nav.intake.rows import pack_gnss
from trident_nav.journal import Journal

_WAIT = 0.25  # s for a fix's velocity
_FLAT_RUN = 10  # velocities in a row with z exactly 0, after which z is no measurement


def _fault(status: int, lat: float, lon: float, alt: float) -> str | None:
    if status == -2:
        return "status not set (-2); the driver must fill it in"
    if status < 0:
        return "no fix"
    if not math.isfinite(lat + lon):
        return "position is NaN or infinite"
    if lat == 0.0 and lon == 0.0:
        return "position is (0, 0)"
    if abs(lat) > 90.0 or abs(lon) > 360.0 or alt < -2e3 or alt > 1e5:
        return "position out of range"
    return None


class GnssIntake:
    def __init__(self, settings: Gnss, journal: Journal, rows: list[bytes]) -> None:
        self._settings, self._journal, self._rows = settings, journal, rows
        self._check = velocity_check.VelocityCheck(settings.velocity_frame, journal)
        self._velocity: tuple[float, Fields] | None = None
        self._fix: tuple[float, Fields] | None = None
        self._last_t, self._period = math.nan, 0.3
        self._lonely = 0  # fixes in a row that came without a velocity
        self._flat = 0
        self._has_vertical = False
        self.deadline = math.inf

    def add_fix(self, t: float, now: float, fields: Fields) -> None:
        status, lat, lon, alt, sd_e, *_ = fields
        if fault := _fault(status, lat, lon, alt):
            self._journal.drop("gnss", fault)
            self._journal.note(now, "warning", "invalid_fix", f"dropping invalid fixes: {fault}")
            return
        if not ABSURD_SD[0] < sd_e < ABSURD_SD[1]:
            self._journal.note(
                now,
                "info",
                "fix_covariance",
                "fix covariance is unknown or absurd; "
                f"using gnss.position_sd, {self._settings.position_sd:g} m",
            )
        if math.isnan(alt):
            self._journal.note(
                now,
                "warning",
                "no_altitude",
                "fixes have no altitude (NaN), so height is not to be trusted",
            )
        self.release()
        if 0.0 < t - self._last_t < 2.5:
            self._period = t - self._last_t
        self._fix, self._last_t, self.deadline = (t, fields), t, now + _WAIT
        if self._paired() or self._lonely >= 2 or not self._settings.use_velocity:
            self.release()

    def add_velocity(self, t: float, fields: Fields) -> None:
        x, y, z, *sd = fields
        if not abs(x) + abs(y) < 1e3:
            self._journal.drop("gnss_velocity", "not finite or out of range")
            return
        self._flat = self._flat + 1 if z == 0.0 else 0
        self._has_vertical = z != 0.0 or (self._has_vertical and self._flat < _FLAT_RUN)
        if self._flat == _FLAT_RUN:
            self._journal.note(
                t,
                "info",
                "flat_velocity",
                "GNSS velocity has z always 0, so only east and north are fused",
            )
        self._velocity, self._lonely = (t, (x, y, z if self._has_vertical else math.nan, *sd)), 0
        if self._paired():
            self.release()

    def _paired(self) -> bool:
        if self._fix is None or self._velocity is None:
            return False
        return abs(self._fix[0] - self._velocity[0]) < min(0.45 * self._period, _WAIT)

    def release(self) -> None:
        """Pass on the waiting fix, with its velocity if that has come."""
        if self._fix is None:
            return
        t, (_, lat, lon, alt, sd_e, sd_n, sd_u, _) = self._fix
        velocity, sd = UNKNOWN, UNKNOWN
        if self._velocity and self._paired() and self._settings.use_velocity:
            x, y, z, sd_x, sd_y, sd_z = self._velocity[1]
            self._check.add(t, (lat, lon, alt), sd_e if sd_e > 0.0 else 2.5, (x, y, z))
            if self._check.trusted:
                velocity = velocity_check.to_enu(self._settings.velocity_frame, (x, y, z))
                east, north, up = velocity_check.to_enu(
                    self._settings.velocity_frame, (sd_x, sd_y, sd_z)
                )
                sd = abs(east), abs(north), abs(up)
            self._velocity = None
        else:
            self._lonely += 1
            if self._lonely == _FLAT_RUN and self._settings.use_velocity:
                self._journal.note(
                    t,
                    "info",
                    "no_velocity",
                    "fixes come with no velocity, so position alone is fused; "
                    "yaw and tilt are several times better with it",
                )
        self._rows.append(
            pack_gnss(layout.GNSS, t, lat, lon, alt, *velocity, sd_e, sd_n, sd_u, *sd)
        )
        self._fix, self.deadline = None, math.inf
