"""MAVLink telemetry logs, as ground stations record them from PX4 and ArduPilot."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from trident_nav import _text, earth
from trident_nav._jit import Array
from trident_nav.aids import baro, mag
from trident_nav.autopilots import px4_messages as px4
from trident_nav.config import Config
from trident_nav.logs import dataflash, log, mavlink_frames
from trident_nav.logs.log import FRD_TO_FLU, Log, LogError, Reference
from trident_nav.logs.mavlink_frames import Frames, Heard
from trident_nav.logs.topics import Ask
from trident_nav.messages.gnss import FIX
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import T
from trident_nav.trajectory import Table, columns

_MILLI = (1e-3, 1e-3 * earth.STANDARD_GRAVITY, 1e-3 * px4.GAUSS)
# The factors of each message's rate, force and field to SI; the finest first.
_IMUS = {"HIGHRES_IMU": (1.0, 1.0, px4.GAUSS), "SCALED_IMU": _MILLI, "RAW_IMU": _MILLI}
_NAMES = (
    *(*_IMUS, "GPS_RAW_INT", "SCALED_PRESSURE", "HEARTBEAT", "PARAM_VALUE"),
    *("ATTITUDE", "GLOBAL_POSITION_INT"),
)
_NUMBERS = {name: getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in _NAMES}
_UNKNOWN = 0xFFFF  # of a speed or a course
_HECTOPASCAL = 100.0
_AS_OFTEN = 0.8  # the share of the commonest IMU message's count at which a finer one is preferred
_SAME_CLOCK = 3.0  # s from the IMU's time, within which a stamp is taken to be on its clock
_LEAST_STEP = 1e-3  # s across a restart, if arrivals tell nothing
_FASTER_IMU = (
    "Raise ArduPilot's SRn_RAW_SENS (or MAVn_RAW_SENS) to 50, or have PX4 run `mavlink stream -s "
    "HIGHRES_IMU -r 50`. Better, replay the log from the autopilot's card, whose rate LOG_BITMASK "
    "or SDLOG_PROFILE sets."
)
Sender = tuple[int, int]  # system and component


def _axes(sensor: str) -> list[str]:
    return [axis + sensor for axis in "xyz"]


def _stamps(table: Table) -> Array:
    is_fine = "time_usec" in (table.dtype.names or ())
    return table["time_usec"] * 1e-6 if is_fine else table["time_boot_ms"] * 1e-3


def _changes(table: Array) -> Array:
    """A stream repeats its latest reading, with the same stamp, if it is faster than the sensor."""
    return table[np.diff(table[:, T], prepend=np.nan) != 0.0]


class _Vehicle:
    """One sender's messages, on one timeline: its IMU's stamps, run on through restarts."""

    def __init__(self, heard: Heard, sender: Sender, imu: str) -> None:
        self._heard, self._sender = heard, sender
        frames = self._frames(imu)
        stamps = _stamps(self.table(imu))
        steps, waits = np.diff(stamps), np.maximum(np.diff(frames.arrivals), _LEAST_STEP)
        leaps = (steps < -_SAME_CLOCK) | (steps > waits + _SAME_CLOCK)
        self._shifts = np.r_[0.0, np.cumsum(np.where(leaps, waits - steps, 0.0))]
        self._t, self._places = stamps + self._shifts, np.asarray(frames.places)

    def _frames(self, name: str) -> Frames:
        return self._heard.frames.get((*self._sender, _NUMBERS[name])) or Frames()

    def table(self, name: str) -> Table:
        return mavlink_frames.table(_NUMBERS[name], self._frames(name))

    def timed(self, name: str, values: Array) -> Array:
        """A message's values, with their time before them."""
        stamps, places = _stamps(self.table(name)), np.asarray(self._frames(name).places)
        after = np.searchsorted(self._places, places).clip(max=len(self._t) - 1)
        t = np.full(len(stamps), np.nan)
        for near in ((after - 1).clip(min=0), after):  # the IMU's messages on either side
            own = stamps + self._shifts[near]
            t = np.where(np.isnan(t) & (np.abs(own - self._t[near]) < _SAME_CLOCK), own, t)
        if 2 * np.count_nonzero(np.isnan(t)) > len(t):
            # They are on another clock, as when PX4 stamps fixes with UTC, or on none.
            heard_t = np.interp(places, self._places, self._t)
            t = stamps + np.median(heard_t - stamps)
            t = np.where(np.abs(t - heard_t) < _SAME_CLOCK, t, heard_t)
        return np.column_stack([t, values])[np.isfinite(t)]


def _choose(heard: Heard, path: Path, config: Config, ask: Ask | None) -> tuple[Sender, str] | None:
    """The sender and the message of the IMU. They are named as a topic: `1/RAW_IMU`."""
    offers = {
        f"{system}/{name}": ((system, component), name, len(frames.places))
        for name in _IMUS
        for (system, component, number), frames in sorted(
            heard.frames.items(), key=lambda item: len(item[1].places)
        )
        if number == _NUMBERS[name]
    }
    chosen = [name.lstrip("/") for name in IMU.topic_names(config) if name.lstrip("/") in offers]
    best: dict[Sender, str] = {}
    for topic, (sender, _, count) in offers.items():
        most = max(n for other, _, n in offers.values() if other == sender)
        if count >= _AS_OFTEN * most:
            best.setdefault(sender, topic)
    chosen = chosen[:1] or sorted(best.values())
    if chosen[1:] and not ask:
        raise LogError(
            f"{path} has several vehicles. Choose one with imu.topic: {', '.join(chosen)}",
            options=["--set", f"{IMU.parameter}={chosen[0]}"],
        )
    if not chosen:
        return None
    sender, name, _ = offers[ask(IMU.name, chosen) if ask and chosen[1:] else chosen[0]]
    return sender, name


def _fixes(vehicle: _Vehicle, warnings: list[str]) -> Array:
    """The message has no vertical velocity."""
    own = vehicle.table("GPS_RAW_INT")
    valid = px4.is_fix(own["fix_type"])
    height = log.heights(1e-3 * own["alt"], 1e-3 * own["alt_ellipsoid"], valid, warnings)
    speed = np.where((own["vel"] == _UNKNOWN) | (own["cog"] == _UNKNOWN), np.nan, 1e-2 * own["vel"])
    course = np.radians(1e-2 * own["cog"])
    sigmas = 1e-3 * columns(own, "h_acc", "h_acc", "v_acc", *["vel_acc"] * 3)
    place = np.where(valid, 1e-7 * own["lat"], np.nan), 1e-7 * own["lon"], height
    velocity = speed * np.sin(course), speed * np.cos(course), np.full(len(own), np.nan)
    values = np.column_stack([*place, *velocity, np.where(sigmas > 0.0, sigmas, np.nan)])
    return _changes(vehicle.timed("GPS_RAW_INT", values))


def _sensors(vehicle: _Vehicle, name: str) -> dict[Stream, tuple[str, Array]]:
    own, (rate, force, field) = vehicle.table(name), _IMUS[name]
    factors = np.r_[rate * FRD_TO_FLU, force * FRD_TO_FLU]
    readings = columns(own, *_axes("gyro"), *_axes("acc")) * factors
    compass = vehicle.timed(name, columns(own, *_axes("mag")) * field * FRD_TO_FLU)
    air = "SCALED_PRESSURE", vehicle.table("SCALED_PRESSURE")["press_abs"] * _HECTOPASCAL
    if name == "HIGHRES_IMU" and not len(air[1]):
        air = name, own["abs_pressure"]  # PX4 sends pascal, and the intake tells which it is
    pressures = vehicle.timed(air[0], air[1].astype(float))
    # The IMU's message holds the others' latest readings, or zeros if there is no such sensor.
    return {
        IMU: (name, vehicle.timed(name, readings)),
        mag.STREAM: (name, log.fresh(compass[compass[:, T + 1 :].any(axis=1)])),
        baro.STREAM: (
            air[0],
            log.fresh(pressures[pressures[:, T + 1] != 0.0]) if air[0] == name else pressures,
        ),
    }


def _settings(vehicle: _Vehicle) -> dict[str, object]:
    stated, parameters = vehicle.table("PARAM_VALUE"), {}
    for name, value in zip(stated["param_id"][::-1], stated["param_value"][::-1], strict=True):
        if np.isfinite(value):  # backwards, so that the first value stays
            parameters[_text.until_nul(name)] = float(value)
    if mavlink.MAV_AUTOPILOT_PX4 not in vehicle.table("HEARTBEAT")["autopilot"]:
        return dataflash.settings(parameters)
    return {
        "gnss.delay": 1e-3 * parameters.get("EKF2_GPS_DELAY", 1e3 * px4.USUAL_DELAY),
        "gnss.antenna": log.offset_setting(parameters, "SENS_GPS0_OFF", "EKF2_GPS_POS_"),
        "imu.position": log.offset_setting(parameters, "EKF2_IMU_POS_"),
    }


def _reference(vehicle: _Vehicle) -> Reference:
    angles = vehicle.timed("ATTITUDE", columns(vehicle.table("ATTITUDE"), "yaw", "pitch", "roll"))
    velocity = columns(vehicle.table("GLOBAL_POSITION_INT"), "vy", "vx", "vz") * (1e-2, 1e-2, -1e-2)
    attitude = log.attitude_from_euler(angles[:, T], angles[:, T + 1 :])
    return Reference(attitude, vehicle.timed("GLOBAL_POSITION_INT", velocity))


def read(path: Path, needed: Iterable[Stream], config: Config, ask: Ask | None) -> Log:
    heard = mavlink_frames.read(path, set(_NUMBERS.values()))
    if not (chosen := _choose(heard, path, config, ask)):
        holds = log.listing(sorted(heard.names))
        raise LogError(
            f"{path} has no IMU data: none of {', '.join(_IMUS)}. It holds: {holds}. {_FASTER_IMU}"
        )
    sender, name = chosen
    vehicle, warnings = _Vehicle(heard, sender, name), [log.CUT_SHORT] if heard.is_cut else []
    if heard.damaged:
        warnings.append(f"{heard.damaged} damaged stretches of the log were passed over")
    tables = _sensors(vehicle, name)
    if len(vehicle.table("GPS_RAW_INT")):
        tables[FIX] = "GPS_RAW_INT", _fixes(vehicle, warnings)
    result = log.from_tables(path, "MAVLink telemetry", tables)
    log.require(needed, result.sources, path, heard.names)
    result.settings, result.reference = _settings(vehicle), _reference(vehicle)
    result.warnings, result.faster_imu = warnings, _FASTER_IMU
    return result
