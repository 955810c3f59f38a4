"""Makes records of the sensors' messages on a link, one at a time."""

import math
from collections.abc import Collection, Iterator

from trident_nav.aids import baro, mag, rangefinder
from trident_nav.autopilots.adapter import Note
from trident_nav.autopilots.heights import Heights
from trident_nav.autopilots.px4_messages import is_fix
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.mavlink import sensors
from trident_nav.mavlink.frames import Values
from trident_nav.messages import gnss
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.gnss import (
    FIX,
    FIX2,
    VELOCITY,
    VELOCITY2,
    VELOCITY_OF,
    FixFields,
    VelocityFields,
)
from trident_nav.messages.imu import IMU, IMU2, ImuFields
from trident_nav.messages.streams import UNKNOWN, Fields, Stream, quickly

STREAMS: tuple[Stream, ...] = (
    IMU,
    FIX,
    VELOCITY,
    baro.STREAM,
    mag.STREAM,
    AIRSPEED,
    rangefinder.STREAM,
)
STREAMS += (IMU2, FIX2, VELOCITY2)
Reading = tuple[Stream, float, Fields]  # with its stamp
_PRESSURE_WAIT = 1.0  # s for SCALED_PRESSURE, before the pressure in HIGHRES_IMU stands in


def _records(stream: Stream, t: float, fix: sensors.Fix, height: float) -> Iterator[Reading]:
    sigmas = fix.level_sd, fix.level_sd, fix.height_sd
    yield stream, t, FixFields(gnss.HAS_FIX, fix.lat, fix.lon, height, *sigmas)
    if not math.isnan(fix.east):
        velocity = VelocityFields(fix.east, fix.north, math.nan, *[fix.speed_sd] * 3)
        yield VELOCITY_OF[stream], t, velocity


class Readings:
    def __init__(
        self, needed: Collection[Stream], base_link: str, vehicle: Vehicle, note: Note
    ) -> None:
        """It also tells `vehicle` what the fixes say of sea level."""
        self._needed, self._base_link, self._vehicle = needed, base_link, vehicle
        self._heights = Heights(note)
        self.t = math.nan  # on the autopilot's clock, by its IMU
        self.is_echoed = False  # whether its first receiver is our own feed
        self._first_t, self._has_pressure = math.nan, False
        self._has_tube = False
        self._rangefinder: int | None = None  # the id of the first that looks down
        self._last_fixes: dict[str, Values] = {}
        self._held: dict[Stream, tuple[int, tuple[float, ...]]] = {}

    def read(self, name: str, message: Values, imu: str) -> Iterator[Reading]:
        """`imu` names the message that serves for it. Streams that are not needed may come too."""
        if name == sensors.FIXES:
            yield from self._fix(message)
        elif name == sensors.SECOND_FIXES and FIX2 in self._needed:
            yield from self._second_fix(message)
        elif name == sensors.SECOND_IMU and sensors.has_second_imu(message):
            motion = sensors.motion(name, message)
            yield (
                IMU2,
                sensors.stamp(name, message),
                quickly(ImuFields, (*motion, self._base_link, 0)),
            )
        elif name == sensors.PRESSURE:
            self._has_pressure, pascals = True, sensors.HECTOPASCAL * message["press_abs"]
            yield baro.STREAM, sensors.stamp(name, message), baro.STREAM.fields(pascals)
            speed = sensors.airspeed(name, message)
            self._has_tube |= speed != 0.0
            if self._has_tube:
                yield AIRSPEED, sensors.stamp(name, message), AIRSPEED.fields(speed)
        elif name == sensors.DISTANCE:
            yield from self._distance(message)
        elif name in sensors.IMUS:
            t = sensors.stamp(name, message)
            if name == imu:
                self.t, motion = t, sensors.motion(name, message)
                yield IMU, t, quickly(ImuFields, (*motion, self._base_link, 0))
            is_compass = name == sensors.compass_in(imu, is_px4=self._vehicle.is_px4)
            if is_compass and sensors.is_updated(name, message, sensors.FIELD_BIT):
                yield from self._if_fresh(mag.STREAM, t, sensors.field(name, message))
            if name == sensors.HIGHRES and not self._has_pressure:
                yield from self._held_pressure(t, message)

    def _if_fresh(self, stream: Stream, t: float, values: tuple[float, ...]) -> Iterator[Reading]:
        held = int(t * sensors.HELD_RATE), values
        if any(values) and held != self._held.get(stream):
            self._held[stream] = held
            yield stream, t, stream.fields(*values)

    def _held_pressure(self, t: float, message: Values) -> Iterator[Reading]:
        self._first_t = min(t, self._first_t)
        is_updated = sensors.is_updated(sensors.HIGHRES, message, sensors.PRESSURE_BIT)
        if is_updated and t - self._first_t > _PRESSURE_WAIT:
            yield from self._if_fresh(baro.STREAM, t, (message["abs_pressure"],))
        is_updated = sensors.is_updated(sensors.HIGHRES, message, sensors.PITOT_BIT)
        if is_updated and t - self._first_t > _PRESSURE_WAIT:
            yield from self._if_fresh(AIRSPEED, t, (sensors.airspeed(sensors.HIGHRES, message),))

    def _distance(self, message: Values) -> Iterator[Reading]:
        if sensors.looks_down(message) and self._rangefinder in (None, message["id"]):
            self._rangefinder, t = message["id"], sensors.stamp(sensors.DISTANCE, message)
            fields = rangefinder.STREAM.fields(*map(float, sensors.distance(message)))
            yield rangefinder.STREAM, self._time_of(t), fields

    def _is_repeat(self, name: str, message: Values) -> bool:
        """ArduPilot sends its latest fix as often as it is asked to."""
        last, self._last_fixes[name] = self._last_fixes.get(name), message
        return bool(
            sensors.stamp(name, message) and message == last and is_fix(message["fix_type"])
        )

    def _second_fix(self, message: Values) -> Iterator[Reading]:
        """Only a valid one, as an autopilot may send this for a receiver that it does not have."""
        name, fix = sensors.SECOND_FIXES, sensors.Fix(*map(float, sensors.fix(message)))
        if fix.is_valid and not (
            self._is_repeat(name, message) or fix.is_ours or sensors.is_rover(message)
        ):
            height = fix.sea_level + self._vehicle.separation  # so that it is of the first's kind
            height = fix.sea_level if math.isnan(height) else height
            yield from _records(FIX2, self._time_of(sensors.stamp(name, message)), fix, height)

    def _fix(self, message: Values) -> Iterator[Reading]:
        if self._is_repeat(sensors.FIXES, message):
            return
        stamp = sensors.stamp(sensors.FIXES, message)
        fix = sensors.Fix(*map(float, sensors.fix(message)))
        self.is_echoed = bool(fix.is_ours)
        if fix.is_ours:
            return
        if not fix.is_valid:
            yield FIX, self._time_of(0.0), FixFields(gnss.NO_FIX, *UNKNOWN, *UNKNOWN)
            return
        if FIX not in self._needed:
            self._vehicle.sea_level = fix.sea_level
            if gnss.is_ellipsoidal(fix.sea_level, fix.ellipsoid):
                self._vehicle.separation = fix.ellipsoid - fix.sea_level
            return
        t, height = self._time_of(stamp), self._heights.best(fix.sea_level, fix.ellipsoid)
        self._vehicle.separation = height - fix.sea_level
        yield from _records(FIX, t, fix, height)

    def _time_of(self, stamp: float) -> float:
        """PX4 stamps a fix with its boot time, with UTC or not at all, and sends it at once."""
        is_same_clock = stamp and abs(stamp - self.t) < sensors.SAME_CLOCK
        return stamp if is_same_clock or math.isnan(self.t) else self.t
