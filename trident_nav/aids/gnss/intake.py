"""Checks fixes, and pairs each with the velocity of the same epoch."""

import math
from collections.abc import Callable

from trident_nav.aids.gnss import velocity_check
from trident_nav.aids.gnss.fix import is_in_range, is_stated
from trident_nav.aids.gnss.settings import GnssSettings
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding.aid import Intake
from trident_nav.estimator.aiding.fixes import FIRST_PERIOD
from trident_nav.estimator.thresholds import FASTEST, LONGEST_WAIT
from trident_nav.journal import Journal
from trident_nav.messages.gnss import (
    FIX,
    HAS_FIX,
    STATUS_UNSET,
    VELOCITY,
    FixFields,
    VelocityFields,
)
from trident_nav.messages.streams import UNKNOWN, Fields, Stream

# These are by judgement.
_WAIT = 0.25  # s for a fix's velocity
_SAME_EPOCH = 0.45  # periods; just under half, so that a velocity fits one fix at the most
# s within which the same fix and velocity are one: the period of an autopilot's slowest receiver.
_RESENT = 0.2
_LONELY_RUN = 2  # fixes in a row without a velocity, after which none is waited for
_TELLING_RUN = 10  # in a row without a velocity, or with its z exactly 0: that is no chance


def _fault(fix: FixFields) -> str | None:
    if fix.status == STATUS_UNSET:
        return f"status not set ({STATUS_UNSET}); the driver must fill it in"
    if fix.status < HAS_FIX:
        return "no fix"
    if not math.isfinite(fix.lat + fix.lon):
        return "position is NaN or infinite"
    if fix.lat == 0.0 and fix.lon == 0.0:
        return "position is (0, 0)"
    return None if is_in_range(fix.lat, fix.lon, fix.alt) else "position out of range"


class Pairing(Intake):
    settings: GnssSettings

    def __init__(self, settings: GnssSettings, journal: Journal, emit: Callable[..., None]) -> None:
        super().__init__(settings, journal, emit)
        self._check = velocity_check.VelocityCheck(
            settings.velocity_frame, GnssSettings.position_sd, journal
        )
        # What waits for its partner, and the time of the latest of each.
        self._fix: FixFields | None = None
        self._velocity: VelocityFields | None = None
        self._fix_t = self._velocity_t = math.nan
        self._period = FIRST_PERIOD
        self._lonely = 0  # fixes in a row that came without a velocity
        self._flat = 0  # velocities in a row whose z was exactly 0
        self._has_vertical = False
        self._passed: tuple[object, ...] = ()  # the last pair that was news,
        self._passed_t = math.nan  # and its time

    def add(self, stream: Stream, t: float, now: float, fields: Fields) -> None:
        if stream.fields is FixFields:
            self._add_fix(t, now, fields)
        else:
            self._add_velocity(t, fields)

    def _add_fix(self, t: float, now: float, fix: FixFields) -> None:
        if fault := _fault(fix):
            self.journal.drop(FIX.name, fault)
            self.journal.note(now, "warning", "invalid_fix", f"dropping invalid fixes: {fault}")
            return
        if not is_stated(fix.sd_e):
            sd = self.settings.position_sd
            text = f"fix covariance is unknown or absurd; using gnss.position_sd, {sd:g} m"
            self.journal.note(now, "info", "fix_covariance", text)
        if math.isnan(fix.alt):
            text = "fixes have no altitude (NaN), so height is not to be trusted"
            self.journal.note(now, "warning", "no_altitude", text)
        self.release()
        if 0.0 < t - self._fix_t < LONGEST_WAIT:
            self._period = t - self._fix_t
        self._fix, self._fix_t, self.deadline = fix, t, now + _WAIT
        if self._is_paired() or self._lonely >= _LONELY_RUN or not self.settings.use_velocity:
            self.release()

    def _add_velocity(self, t: float, velocity: VelocityFields) -> None:
        if not abs(velocity.x) + abs(velocity.y) < FASTEST:
            self.journal.drop(VELOCITY.name, "not finite or out of range")
            return
        self._flat = self._flat + 1 if velocity.z == 0.0 else 0
        self._has_vertical = not self._flat or (self._has_vertical and self._flat < _TELLING_RUN)
        if self._flat == _TELLING_RUN:
            text = "GNSS velocity has z always 0, so only east and north are fused"
            self.journal.note(t, "info", "flat_velocity", text)
        self._velocity = velocity if self._has_vertical else velocity._replace(z=math.nan)
        self._velocity_t, self._lonely = t, 0
        if self._is_paired():
            self.release()

    def _is_paired(self) -> bool:
        if self._fix is None or self._velocity is None:
            return False
        return abs(self._fix_t - self._velocity_t) < min(_SAME_EPOCH * self._period, _WAIT)

    def _checked(self, fix: FixFields, velocity: VelocityFields) -> tuple[Vec, Vec]:
        """The velocity and its sigmas in ENU; unknown, if its axes have proved to be wrong."""
        x, y, z, sd_x, sd_y, sd_z = velocity
        self._check.add(self._fix_t, fix, (x, y, z))
        if not self._check.trusted:
            return UNKNOWN, UNKNOWN
        frame = self.settings.velocity_frame
        sd_e, sd_n, sd_u = map(abs, velocity_check.to_enu(frame, (sd_x, sd_y, sd_z)))
        return velocity_check.to_enu(frame, (x, y, z)), (sd_e, sd_n, sd_u)

    def _is_resent(self, fix: FixFields, velocity: VelocityFields) -> bool:
        """An autopilot may send each fix several times, and MAVROS at first stamps each anew."""
        pair = fix.lat, fix.lon, fix.alt, velocity.x, velocity.y
        if pair != self._passed:
            self._passed, self._passed_t = pair, self._fix_t
        return bool(velocity.x or velocity.y) and 0.0 < self._fix_t - self._passed_t < _RESENT

    def release(self) -> None:
        """Pass on the waiting fix, with its velocity if that has come."""
        if (fix := self._fix) is None:
            return
        vel_n = vel_sd = UNKNOWN
        if self._velocity and self._is_paired() and self.settings.use_velocity:
            if self._is_resent(fix, self._velocity):
                self.journal.drop(FIX.name, "repeated")
                self._fix, self._velocity, self.deadline = None, None, math.inf
                return
            (vel_n, vel_sd), self._velocity = self._checked(fix, self._velocity), None
        else:
            self._lonely += 1
            if self._lonely == _TELLING_RUN and self.settings.use_velocity:
                text = (
                    "fixes come with no velocity, so position alone is fused; "
                    "yaw and tilt are several times better with it"
                )
                self.journal.note(self._fix_t, "info", "no_velocity", text)
        place, pos_sd = (fix.lat, fix.lon, fix.alt), (fix.sd_e, fix.sd_n, fix.sd_u)
        self.emit(self._fix_t, *place, *vel_n, *pos_sd, *vel_sd)
        self._fix, self.deadline = None, math.inf
