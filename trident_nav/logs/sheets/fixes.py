"""The receiver's columns of a table, as a table of fixes."""

import math

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array
from trident_nav.autopilots import px4_messages as px4
from trident_nav.logs import log
from trident_nav.logs.sheets import evidence, names, roles
from trident_nav.logs.sheets.columns import Columns, choices

PLACE = ("lat", "lon")
_VELOCITY, _XYZ = ("vel_e", "vel_n"), ("vel_x", "vel_y", "vel_z")
_ROLES = (
    *(*PLACE, "alt", "sea_level", *_VELOCITY, "vel_u", "vel_d", "vel_z", "speed", "course"),
    *("sd_e", "sd_n", "sd_u", "var_e", "var_n", "var_u", "sd_vel_e", "sd_vel_n", "sd_vel_u"),
    *("sd_course", "fix_type", "quality", "status"),
)
_LIMITS = np.array([90.0, 180.0])  # of latitude and longitude
_TURN = 360.0
_TURNS = choices(names.ANGLE, "deg", "rad", "cdeg").values()  # that a course may be in
_NMEA = 100.0  # which writes degrees and minutes as dddmm.mmm
_SPEEDS = choices(names.SPEED, "m/s", "cm/s", "mm/s", "km/h", "knots", "mph")


class _Fixes:
    def __init__(self, own: Columns) -> None:
        self._own, self._roles, self._settings = own, own.roles, own.settings
        self._t, values = own.table(*_ROLES)
        self._values = dict(zip(_ROLES, values.T, strict=True))
        self._unknown = np.full(len(self._t), np.nan)
        self._is_whole_numbers = False  # of the place; such a table has no metres either
        self._is_ardupilots = "course" in own.roles and own.roles["course"].name.endswith("GCrs")

    def _stack(self, *wanted: str) -> Array:
        return np.column_stack([self._values[role] for role in wanted])

    def _place(self) -> Array:
        place, unit = self._stack(*PLACE), self._settings.position_unit
        if unit == "nmea":
            degrees, minutes = np.divmod(np.abs(place), _NMEA)
            return np.sign(place) * (degrees + minutes / 60.0)
        factors = self._own.factors(PLACE, unit)
        known = place[np.isfinite(place).all(axis=1) & place.any(axis=1)]
        size = np.median(np.abs(known), axis=0) if len(known) else _LIMITS
        if factors is None:
            factors = np.full(len(PLACE), names.PLACE.get(self._place_unit(size), 1.0))
        self._is_whole_numbers = bool(factors.max() < 1.0)
        lat, lon = (place * factors).T
        return np.column_stack([lat, lon - _TURN * (lon > 0.5 * _TURN)])  # some count on to 360

    def _place_unit(self, size: Array) -> str:
        """By the usual size of latitude and longitude. Only degrees and their 10⁷ths are sure."""
        lat, lon = size
        if (size <= np.radians(_LIMITS)).all():  # in degrees, that is the open Atlantic
            guess = "rad"
        elif lat <= min(_LIMITS) and lon <= _TURN:
            return "deg"
        elif (size * names.PLACE["dege6"] > _LIMITS).any():
            return "dege7"
        else:
            guess = "nmea" if (size <= _NMEA * _LIMITS).all() else "dege7"
        text = f"{self._own.called(PLACE)} are near {lat:.9g}, {lon:.9g}, which is not in degrees"
        self._own.doubts.add(text, "position_unit", guess)
        return guess

    def _length_factor(self, role: str) -> float:
        if (factors := self._own.factors([role], self._settings.height_unit)) is not None:
            return float(factors[0])
        if self._own.is_unnamed([role]) and (
            not self._is_whole_numbers or "fix_type" in self._roles
        ):
            return 1e-3 if self._is_whole_numbers else 1.0  # as PX4, MAVLink and u-blox have it
        text = f"the unit of {self._roles[role].name} may be m, cm, mm or ft"
        self._own.doubts.add(text, "height_unit", "mm" if self._is_whole_numbers else "m")
        return 1.0

    def _height(self, valid: NDArray[np.bool_]) -> Array:
        alt, sea_level = (
            self._values[role] * self._length_factor(role) if role in self._roles else self._unknown
            for role in ("alt", "sea_level")
        )
        if "sea_level" in self._roles:
            return log.heights(sea_level, alt, valid, self._own.warnings)
        self._own.warnings += [log.SEA_LEVEL] * self._is_ardupilots
        return alt

    def _valid(self) -> NDArray[np.bool_]:
        """Where a column says that there is a fix, or none says otherwise."""
        kind, quality, status = self._stack("fix_type", "quality", "status").T
        kind = status if self._is_ardupilots else kind
        without = (quality == 0.0) | (status < 0.0) | (kind == 0.0)
        return ~(without | (~px4.is_fix(kind) & np.isfinite(kind) & px4.is_fix(kind).any()))

    def _speed_factor(self, place: Array, velocity: Array, stated: Array | None) -> float | None:
        units = _SPEEDS if stated is None else {"m/s": 1.0}
        scaled = velocity * (1.0 if stated is None else stated[0])
        unit = evidence.speed_unit(self._t, place, scaled, units)
        return None if unit is None else _SPEEDS[unit] if stated is None else float(stated[0])

    def _from_course(self, place: Array) -> tuple[Array, float | None]:
        own, (speed, course) = self._own, self._stack("speed", "course").T
        speed = np.where((speed < 0.0) | (speed > 0.0) & (course == -1.0), np.nan, speed)  # unknown
        stated, turns = own.factors(["speed"], self._settings.speed_unit), own.factors(["course"])
        for turn in _TURNS if turns is None else turns:
            velocity = np.column_stack(log.east_and_north(speed, turn * course))
            if stated is not None and (turns is not None or self._settings.speed_unit != "auto"):
                return velocity, float(stated[0])
            if factor := self._speed_factor(place, velocity, stated):
                return velocity, factor
        return velocity, None

    def _velocity(self, place: Array) -> tuple[Array, float]:
        """East, north and up, and the factor that they had."""
        own, wanted = self._own, _VELOCITY if "vel_e" in self._roles else ("speed", "course")
        down = self._values["vel_z" if self._is_ardupilots else "vel_d"]
        up = self._values["vel_u"] if "vel_u" in self._roles else -down
        if wanted[0] not in self._roles:
            xyz = {role: self._roles[role] for role in _XYZ if role in self._roles}
            if len(xyz) > 1 and not self._settings.velocity:
                text = f"the axes of {own.called(_XYZ)} are not known"
                value = f"{roles.spelled(xyz, [])} --set gnss.velocity_frame=enu (or ned)"
                own.doubts.add(text, "velocity", value, needed=False)
            return np.column_stack([self._unknown] * 3), 1.0
        if wanted == _VELOCITY:
            level, stated = self._stack(*wanted), own.factors(wanted, self._settings.speed_unit)
            is_ours = own.roles["vel_e"].name == "vel_e" or bool(self._settings.velocity)
            factor = self._speed_factor(place, level, None) if stated is None else float(stated[0])
            factor = factor or (1.0 if is_ours and not self._is_whole_numbers else None)
        else:
            level, factor = self._from_course(place)
        if factor is None:
            text = f"{own.called(wanted)} fit the motion of the fixes in no known unit"
            own.doubts.add(text, "speed_unit", "m/s", needed=False)
        return np.column_stack([level, up]) * (factor or math.nan), factor or 1.0

    def _sigma(self, role: str, otherwise: float) -> Array:
        """`otherwise` is the factor, if its name gives none."""
        factors = self._own.factors([role]) if role in self._roles else None
        values = self._values[role] * (otherwise if factors is None else factors[0])
        return np.where(values > 0.0, values, np.nan)

    def _sigmas(self, speed: Array, speed_factor: float) -> list[Array]:
        is_px4s = "sd_vel_e" in self._roles and self._roles["sd_vel_e"].name == "s_variance_m_s"
        # Beside whole numbers, eph may as well be a dilution of precision.
        metre, pace = (
            (math.nan,) * 2 if self._is_whole_numbers and not is_px4s else (1.0, speed_factor)
        )
        east, north, up = (
            np.fmin(self._sigma(f"sd_{axis}", metre), np.sqrt(self._sigma(f"var_{axis}", 1.0)))
            for axis in "enu"
        )
        across = np.nan_to_num(speed * self._sigma("sd_course", names.DEGREE).clip(max=1.0))
        vel_e, vel_n, vel_u = (self._sigma(f"sd_vel_{axis}", pace) for axis in "enu")
        vel_e = np.hypot(vel_e, across)
        rest = (np.where(np.isnan(own), vel_e, own) for own in (vel_n, vel_u))
        return [east, np.where(np.isnan(north), east, north), up, vel_e, *rest]

    def table(self) -> Array:
        place, valid = self._place(), self._valid()
        place[~valid] = np.nan
        velocity, factor = self._velocity(place)
        sigmas = self._sigmas(np.linalg.norm(velocity[:, :2], axis=1), factor)
        return np.column_stack([self._t, place, self._height(valid), velocity, *sigmas])


def table(own: Columns) -> Array:
    return _Fixes(own).table()
