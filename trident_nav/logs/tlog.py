"""MAVLink telemetry logs, as ground stations record them from PX4 and ArduPilot."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from trident_nav import _text, earth
from trident_nav._jit import Array
from trident_nav.aids import baro, mag
from trident_nav.autopilots import px4_messages as px4
from trident_nav.config import Config
from trident_nav.logs import dataflash, log, mavlink_frames, px4_parameters, spool
from trident_nav.logs.log import FRD_TO_FLU, Log, LogError, Reference
from trident_nav.logs.mavlink_frames import Heard
from trident_nav.logs.spool import Spool
from trident_nav.logs.topics import Ask
from trident_nav.messages.gnss import FIX
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import Rows, T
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


def _leaps(stamps: Array, arrivals: Array) -> tuple[list[int], list[float]]:
    """The samples at which a clock starts anew, and the shift that makes it run on there."""
    places, shifts = [], []
    for rows in spool.slices(len(stamps)):
        pair = slice(rows.start, rows.stop + 1)
        steps, waits = np.diff(stamps[pair]), np.maximum(np.diff(arrivals[pair]), _LEAST_STEP)
        found = np.flatnonzero((steps < -_SAME_CLOCK) | (steps > waits + _SAME_CLOCK))
        places += (rows.start + 1 + found).tolist()
        shifts += (waits - steps)[found].tolist()
    return places, shifts


class _Vehicle:
    """One sender's messages, on one timeline: its IMU's stamps, run on through restarts."""

    def __init__(self, heard: Heard, sender: Sender, imu: str) -> None:
        self._heard, self._sender, self._imu = heard, sender, imu
        stamps = self._column(_stamps)
        leaps, shifts = _leaps(stamps, self._column(lambda own: own["arrival"]))
        self._shifts = np.repeat(np.cumsum([0.0, *shifts]), np.diff([0, *leaps, len(stamps)]))
        self._t, self._places = stamps + self._shifts, self._column(lambda own: own["place"])

    def _frames(self, name: str) -> Spool:
        number = _NUMBERS[name]
        return self._heard.frames.get((*self._sender, number)) or mavlink_frames.new_spool(number)

    def _column(self, pick: Callable[[Table], Array]) -> Array:
        return np.concatenate([np.array(pick(own)) for own in self._frames(self._imu).pieces()])

    def samples(self, pick: Callable[[Table], Array]) -> Iterator[Array]:
        """Values from the IMU's message, with their time before them, in pieces."""
        frames = self._frames(self._imu)
        return (
            np.column_stack([self._t[at], pick(frames[at])]) for at in spool.slices(len(frames))
        )

    def table(self, name: str) -> Table:
        return self._frames(name)[:]

    def timed(self, name: str, values: Array) -> Array:
        """Another message's values, with their time before them."""
        table = self.table(name)
        stamps, places = _stamps(table), table["place"]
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
        f"{system}/{name}": ((system, component), name, len(frames))
        for name in _IMUS
        for (system, component, number), frames in sorted(
            heard.frames.items(), key=lambda item: len(item[1])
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
    sigmas = 1e-3 * columns(own, "h_acc", "h_acc", "v_acc", *["vel_acc"] * 3)
    place = np.where(valid, 1e-7 * own["lat"], np.nan), 1e-7 * own["lon"], height
    velocity = *log.east_and_north(speed, np.radians(1e-2 * own["cog"])), np.full(len(own), np.nan)
    values = np.column_stack([*place, *velocity, np.where(sigmas > 0.0, sigmas, np.nan)])
    return _changes(vehicle.timed("GPS_RAW_INT", values))


def _held(vehicle: _Vehicle, pick: Callable[[Table], Array]) -> Array:
    """The IMU's message holds the others' latest readings, or zeros if there is no such sensor."""

    def fresh(table: Array) -> Array:
        return table[np.r_[True, log.changes(table[:, T + 1 :]).any(axis=1)][: len(table)]]

    pieces = (fresh(own[own[:, T + 1 :].any(axis=1)]) for own in vehicle.samples(pick))
    return fresh(np.vstack(list(pieces)))


def _sensors(vehicle: _Vehicle, name: str) -> dict[Stream, tuple[str, Rows]]:
    rate, force, field = _IMUS[name]
    factors = np.r_[rate * FRD_TO_FLU, force * FRD_TO_FLU]
    imu = vehicle.samples(lambda own: columns(own, *_axes("gyro"), *_axes("acc")) * factors)
    compass = _held(vehicle, lambda own: columns(own, *_axes("mag")) * field * FRD_TO_FLU)
    pressures = vehicle.table("SCALED_PRESSURE")["press_abs"] * _HECTOPASCAL
    air = "SCALED_PRESSURE", vehicle.timed("SCALED_PRESSURE", pressures.astype(float))
    if name == "HIGHRES_IMU" and not len(pressures):
        # PX4 sends pascal, and the intake tells which it is.
        air = name, _held(vehicle, lambda own: own["abs_pressure"])
    return {IMU: (name, spool.of_imu(imu)), mag.STREAM: (name, compass), baro.STREAM: air}


def _settings(vehicle: _Vehicle) -> dict[str, object]:
    stated, parameters = vehicle.table("PARAM_VALUE"), dict[str, float]()
    values = np.ascontiguousarray(stated["param_value"])
    is_px4 = mavlink.MAV_AUTOPILOT_PX4 in vehicle.table("HEARTBEAT")["autopilot"]
    if is_px4:  # it sends an integer's bytes in the place of a float's
        is_whole = stated["param_type"] == mavlink.MAV_PARAM_TYPE_INT32
        values = np.where(is_whole, values.view("<i4"), values)
    for name, value in zip(stated["param_id"], values.tolist(), strict=True):
        if np.isfinite(value):
            parameters.setdefault(_text.until_nul(name), value)
    if not is_px4:
        return dataflash.settings(parameters)
    delay, antenna = px4_parameters.receiver(parameters)
    position = px4_parameters.imu_position(parameters)
    return {"gnss.delay": delay, "gnss.antenna": antenna, "imu.position": position}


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
