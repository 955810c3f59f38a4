"""Reads the sensors that PX4 sends over uXRCE-DDS."""

import math
from collections.abc import Callable
from typing import Any

from trident_nav.aids import baro, mag
from trident_nav.autopilots import axes
from trident_nav.autopilots import px4_messages as px4
from trident_nav.autopilots.adapter import Adapter, Channel, Note, Plain, State, UnreadableError
from trident_nav.autopilots.heights import Heights
from trident_nav.autopilots.layout import Layout, Values
from trident_nav.config import Config
from trident_nav.messages import gnss, interference
from trident_nav.messages.airspeed import AIRSPEED, AirspeedFields
from trident_nav.messages.gnss import FIX, VELOCITY, FixFields, VelocityFields
from trident_nav.messages.heading import HEADING, HeadingFields
from trident_nav.messages.imu import IMU, ImuFields
from trident_nav.messages.streams import UNKNOWN, Fields, Record, Stream, quickly

MISMATCH = (
    "The likely cause is a px4_msgs that does not match the firmware: build the branch of the "
    "firmware's release (docs/autopilots.md)"
)
_NO_ACCELERATION = 0x7FFFFFFF  # as accelerometer_timestamp_relative
_AXIS_BITS, _ALL_AXES = 3, 0b111  # of a sensor's clipping flags
# No sensor reads beyond these.
_MOST_RATE, _MOST_FORCE, _MOST_GAUSS, _PRESSURES = 1e3, 1e5, 1e2, (1e3, 2e5)
_TINY = 1e-30
_RECEIVER = Channel("out/vehicle_gps_position", px4.GPS), Channel("out/vehicle_gnss", px4.GNSS)


def _number(values: Values, names: px4.Names) -> float:
    return float(
        next((values[name] * factor for name, factor in names if name in values), math.nan)
    )


def _is_sane_imu(values: Values) -> bool:
    rate, force = math.hypot(*values["gyro_rad"]), math.hypot(*values["accelerometer_m_s2"])
    return not (rate > _MOST_RATE or force > _MOST_FORCE)


def _is_sane_fix(values: Values) -> bool:
    on_earth = abs(_number(values, px4.LAT)) <= 90.0 and abs(_number(values, px4.LON)) <= 180.0
    return bool(values["fix_type"] <= px4.EXTRAPOLATED) and (
        on_earth or not px4.is_fix(values["fix_type"])
    )


def _is_sane_airspeed(values: Values) -> bool:
    """Two layouts have one length. Read by the older, the newer's source is a tiny speed."""
    estimated = abs(values.get("calibrated_ground_minus_wind_m_s", 0.0))
    is_flag = values.get("airspeed_sensor_measurement_valid", 0) <= 1
    return bool(
        is_flag
        and not 0.0 < estimated < _TINY
        and -1 <= px4.airspeed_source(values) <= px4.SYNTHETIC
    )


_IS_SANE: dict[str, Callable[[Values], bool]] = {
    px4.COMBINED: _is_sane_imu,
    px4.GPS: _is_sane_fix,
    px4.GNSS: _is_sane_fix,
    px4.GNSS_HEADING: lambda values: not abs(values["heading"]) > 2.0 * math.pi,
    px4.AIRSPEED: _is_sane_airspeed,
    px4.AIR_DATA: lambda values: min(_PRESSURES) < values["baro_pressure_pa"] < max(_PRESSURES),
    px4.MAGNETOMETER: lambda values: not math.hypot(*values["magnetometer_ga"]) > _MOST_GAUSS,
}


def _stamp(stream: Stream, values: Values) -> float:
    """An unset timestamp_sample arrives as zero, or as the moment of boot."""
    sent: float = 1e-6 * values["timestamp"]
    if stream is IMU:
        return sent
    age: float = sent - 1e-6 * values.get("timestamp_sample", 0)
    if stream in (baro.STREAM, mag.STREAM):
        return sent - age if 0.0 < age < px4.MOST_LATENCY else sent
    # A fix whose latency is known is made as late as one whose is not, so one gnss.delay serves.
    return sent - age + px4.USUAL_DELAY if px4.LEAST_LATENCY <= age < px4.MOST_LATENCY else sent


def _is_fix(values: Values) -> bool:
    is_void = interference.voids_fix(values.get("spoofing_state", 0))
    return bool(px4.is_fix(values["fix_type"]) and not is_void)


def _velocity(values: Values) -> VelocityFields | None:
    if not (_is_fix(values) and values["vel_ned_valid"]):
        return None
    east, north, up, sd = (
        _number(values, names) for names in (px4.EAST, px4.NORTH, px4.UP, px4.SPEED_SD)
    )
    return VelocityFields(east, north, up, sd, sd, sd)


def _pressure(values: Values) -> Fields:
    return baro.STREAM.fields(values["baro_pressure_pa"])


def _field(values: Values) -> Fields:
    return mag.STREAM.fields(*(px4.GAUSS * part for part in axes.flip(values["magnetometer_ga"])))


def _airspeed(values: Values) -> AirspeedFields | None:
    """The calibrated one has a scale that PX4 has learned from its own estimate."""
    is_measured = px4.is_from_tube(px4.airspeed_source(values))
    return AirspeedFields(values["indicated_airspeed_m_s"]) if is_measured else None


class Px4(Adapter):
    NAME, ROOT, DELAY = "PX4", px4.ROOT, px4.USUAL_DELAY
    IF_ABSENT = "PX4's topics need MicroXRCEAgent, and UXRCE_DDS_CFG set to its port"
    IF_MUTE = f"{MISMATCH}. Or else PX4 has no such sensor"
    CHANNELS = {  # noqa: RUF012
        IMU: (Channel("out/sensor_combined", px4.COMBINED),),
        FIX: _RECEIVER,
        VELOCITY: _RECEIVER,
        HEADING: (Channel("out/vehicle_gnss_heading", px4.GNSS_HEADING), _RECEIVER[0]),
        baro.STREAM: (Channel("out/vehicle_air_data", px4.AIR_DATA),),
        mag.STREAM: (Channel("out/vehicle_magnetometer", px4.MAGNETOMETER),),
        AIRSPEED: (Channel("out/airspeed_validated", px4.AIRSPEED),),
    }

    def __init__(self, config: Config, note: Note, state: State) -> None:
        super().__init__(config, note, state)
        self.defined: dict[str, Layout] = {}  # by px4_msgs or by the bag; these are tried first
        self._heights = Heights(note)
        self._gyro_flags = _ALL_AXES  # those that are believed
        self._stated: dict[str, Any] = {}
        self._readers: dict[Stream, Callable[[Values], Fields | None]] = {
            IMU: self._imu,
            FIX: self._fix,
            VELOCITY: _velocity,
            HEADING: self._heading,
            baro.STREAM: _pressure,
            mag.STREAM: _field,
            AIRSPEED: _airspeed,
        }

    def read(
        self, stream: Stream, kind: str, arrival: float, data: bytes, plain: Plain
    ) -> Record | None:
        if kind not in px4.KNOWN:
            return plain(arrival, data)
        defined = self.defined.get(kind)
        for layout in (defined, *px4.KNOWN[kind]):
            if not (layout and layout.fits(data)):
                continue
            try:
                if not _IS_SANE[kind](values := layout.read(data)):
                    continue
                fields, stamp = self._readers[stream](values), _stamp(stream, values)
            except (KeyError, TypeError):  # a definition of another shape than any that we know
                continue
            if defined and layout is not defined:
                text = (
                    f"px4_msgs does not match the firmware, whose {kind} is that of "
                    f"{layout.release} and is read as such. Build that release's px4_msgs, as "
                    "other messages may be lost"
                )
                self.note("warning", "px4_msgs_mismatch", text)
            return quickly(Record, (stream, arrival, stamp, fields)) if fields else None
        raise UnreadableError(f"{kind} of {len(data)} bytes makes no sense. {MISMATCH}")

    def _state(self, name: str, frd: tuple[float, ...]) -> None:
        """Zeros say that it is not set."""
        flu = axes.triple_setting(frd)
        if any(flu) and math.isfinite(sum(flu)) and self._stated.get(name) != flu:
            self._stated[name] = flu
            self.state({name: flu})

    def _imu(self, values: Values) -> ImuFields:
        rate, force = axes.flip(values["gyro_rad"]), axes.flip(values["accelerometer_m_s2"])
        if values["accelerometer_timestamp_relative"] == _NO_ACCELERATION:
            force = UNKNOWN
        # A log of v1.14 has stray bytes in this field, most of which name axes that do not exist.
        if values["gyro_clipping"] > _ALL_AXES:
            self._gyro_flags = 0
        clipped = values["gyro_clipping"] & self._gyro_flags
        clipped |= (values["accelerometer_clipping"] & _ALL_AXES) << _AXIS_BITS
        return quickly(ImuFields, (*rate, *force, self.base_link, clipped))

    def _fix(self, values: Values) -> FixFields:
        states = values.get("spoofing_state", 0), values.get("jamming_state", 0)
        for notice in interference.notices(*states):
            self.note("warning", *notice)
        if not _is_fix(values):
            return FixFields(gnss.NO_FIX, *UNKNOWN, *UNKNOWN)
        parts = tuple(values.get(f"antenna_offset_{axis}", 0.0) for axis in "xyz")
        self._state("gnss.antenna", values.get("antenna_offset", parts))
        height = self._heights.best(_number(values, px4.SEA_LEVEL), _number(values, px4.ELLIPSOID))
        place = _number(values, px4.LAT), _number(values, px4.LON), height
        return FixFields(gnss.HAS_FIX, *place, values["eph"], values["eph"], values["epv"])

    def _heading(self, values: Values) -> HeadingFields | None:
        """Of the baseline. A driver that gives its offset has taken that off the heading."""
        heading, offset, sd = (
            values.get(name, math.nan) for name in ("heading", "heading_offset", "heading_accuracy")
        )
        if not math.isfinite(heading) or heading == sd == 0.0:  # zeros were never filled in
            return None
        if math.isfinite(offset):
            self._state("heading.baseline", (math.cos(offset), math.sin(offset), 0.0))
            heading += offset
        return HeadingFields(0.5 * math.pi - heading, sd)
