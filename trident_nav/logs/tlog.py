"""MAVLink telemetry logs, as ground stations record them from PX4 and ArduPilot."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from trident_nav._jit import Array
from trident_nav.aids import baro, mag, rangefinder
from trident_nav.autopilots import marks
from trident_nav.config import Config
from trident_nav.logs import dataflash, log, mavlink_frames, px4_parameters, spool
from trident_nav.logs.log import Log, LogError, Reference
from trident_nav.logs.mavlink_frames import Heard
from trident_nav.logs.spool import Spool
from trident_nav.logs.topics import Ask
from trident_nav.mavlink import parameters, sensors
from trident_nav.mavlink.frames import NUMBERS
from trident_nav.mavlink.sensors import (
    DISTANCE,
    FIXES,
    IMUS,
    PRESSURE,
    SAME_CLOCK,
    SECOND_FIXES,
    SECOND_IMU,
)
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.gnss import FIX, FIX2
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import Rows, T
from trident_nav.trajectory import Table, columns

_NAMES = (
    *IMUS,
    FIXES,
    SECOND_IMU,
    SECOND_FIXES,
    PRESSURE,
    DISTANCE,
    "HEARTBEAT",
    parameters.MESSAGE,
    "ATTITUDE",
    "GLOBAL_POSITION_INT",
)
_LEAST_STEP = 1e-3  # s across a restart, if arrivals tell nothing
_FASTER_IMU = (
    "Raise ArduPilot's SRn_RAW_SENS (or MAVn_RAW_SENS) to 50, or have PX4 run `mavlink stream -s "
    "HIGHRES_IMU -r 50`. Better, replay the log from the autopilot's card, whose rate LOG_BITMASK "
    "or SDLOG_PROFILE sets."
)
Sender = tuple[int, int]  # system and component


def _changes(table: Array) -> Array:
    """A stream repeats its latest reading, with the same stamp, if it is faster than the sensor."""
    return table[np.diff(table[:, T], prepend=np.nan) != 0.0]


def _leaps(stamps: Array, arrivals: Array) -> tuple[list[int], list[float]]:
    """The samples at which a clock starts anew, and the shift that makes it run on there."""
    places, shifts = [], []
    for rows in spool.slices(len(stamps)):
        pair = slice(rows.start, rows.stop + 1)
        steps, waits = np.diff(stamps[pair]), np.maximum(np.diff(arrivals[pair]), _LEAST_STEP)
        found = np.flatnonzero((steps < -SAME_CLOCK) | (steps > waits + SAME_CLOCK))
        places += (rows.start + 1 + found).tolist()
        shifts += (waits - steps)[found].tolist()
    return places, shifts


def _frames(heard: Heard, sender: Sender, name: str) -> Spool:
    return heard.frames.get((*sender, NUMBERS[name])) or mavlink_frames.new_spool(NUMBERS[name])


def _is_px4(heard: Heard, sender: Sender) -> bool:
    return mavlink.MAV_AUTOPILOT_PX4 in _frames(heard, sender, "HEARTBEAT")[:]["autopilot"]


class _Vehicle:
    """One sender's messages, on one timeline: its IMU's stamps, run on through restarts."""

    def __init__(self, heard: Heard, sender: Sender, imu: str) -> None:
        self._heard, self._sender, self._imu = heard, sender, imu
        self.is_px4 = _is_px4(heard, sender)
        stamps = self._column(lambda own: sensors.stamp(imu, own))
        leaps, shifts = _leaps(stamps, self._column(lambda own: own["arrival"]))
        self._shifts = np.repeat(np.cumsum([0.0, *shifts]), np.diff([0, *leaps, len(stamps)]))
        self._t, self._places = stamps + self._shifts, self._column(lambda own: own["place"])

    def _column(self, pick: Callable[[Table], Array]) -> Array:
        pieces = _frames(self._heard, self._sender, self._imu).pieces()
        return np.concatenate([np.array(pick(own)) for own in pieces])

    def samples(self, name: str, pick: Callable[[Table], Sequence[Array]]) -> Iterator[Array]:
        """Columns from one of the IMU's messages, with their time before them, in pieces."""
        frames = _frames(self._heard, self._sender, name)
        for at in spool.slices(len(frames)):
            t = self._t[at] if name == self._imu else self._time(name, frames[at])
            yield np.column_stack([t, *pick(frames[at])])

    def table(self, name: str) -> Table:
        return _frames(self._heard, self._sender, name)[:]

    def _time(self, name: str, table: Table) -> Array:
        """A stamp of 0 was never filled in, so the place in the file stands in for it."""
        stamps, places = sensors.stamp(name, table), table["place"]
        after = np.searchsorted(self._places, places).clip(max=len(self._t) - 1)
        t, is_stamped = np.full(len(stamps), np.nan), stamps != 0.0
        heard_t = np.interp(places, self._places, self._t)
        for near in ((after - 1).clip(min=0), after):  # the IMU's messages on either side
            own = stamps + self._shifts[near]
            t = np.where(np.isnan(t) & (np.abs(own - self._t[near]) < SAME_CLOCK), own, t)
        if 2 * np.count_nonzero(np.isnan(t[is_stamped])) > np.count_nonzero(is_stamped):
            # They are on another clock, as when PX4 stamps fixes with UTC.
            t = stamps + np.median((heard_t - stamps)[is_stamped])
            t = np.where(np.abs(t - heard_t) < SAME_CLOCK, t, heard_t)
        return np.where(is_stamped, t, heard_t)

    def timed(self, name: str, values: Array) -> Array:
        """Another message's values, with their time before them."""
        return log.timed(np.column_stack([self._time(name, self.table(name)), values]))


def _choose(heard: Heard, path: Path, config: Config, ask: Ask | None) -> tuple[Sender, str] | None:
    """The sender and the message of the IMU. They are named as a topic: `1/RAW_IMU`."""
    offers = {
        f"{system}/{name}": ((system, component), name, len(frames))
        for name in IMUS
        for (system, component, number), frames in sorted(
            heard.frames.items(), key=lambda item: len(item[1])
        )
        if number == NUMBERS[name]
    }
    chosen = [name.lstrip("/") for name in IMU.topic_names(config) if name.lstrip("/") in offers]
    best = []
    for sender in {sender for sender, _, _ in offers.values()}:
        system, _ = sender
        counts = {name: count for other, name, count in offers.values() if other == sender}
        best.append(f"{system}/{sensors.best_imu(counts, is_px4=_is_px4(heard, sender))}")
    chosen = chosen[:1] or sorted(best)
    if chosen[1:] and not ask:
        raise LogError(
            f"{path} has several vehicles. Choose one with imu.topic: {', '.join(chosen)}",
            options=["--set", f"{IMU.parameter}={chosen[0]}"],
        )
    if not chosen:
        return None
    sender, name, _ = offers[ask(IMU.name, chosen) if ask and chosen[1:] else chosen[0]]
    return sender, name


def _fixes(vehicle: _Vehicle, name: str, warnings: list[str]) -> Array:
    own = sensors.fix(vehicle.table(name))
    valid = own.is_valid & ~own.is_ours
    if own.is_ours.any():
        warnings.append(f"the autopilot's first receiver {marks.NOT_FUSED}")
    height = log.heights(own.sea_level, own.ellipsoid, valid, warnings)
    place = np.where(valid, own.lat, np.nan), own.lon, height
    velocity = own.east, own.north, np.full(len(valid), np.nan)
    sigmas = own.level_sd, own.level_sd, own.height_sd, *[own.speed_sd] * 3
    return _changes(vehicle.timed(name, np.column_stack([*place, *velocity, *sigmas])))


def _held(
    vehicle: _Vehicle, name: str, bit: int, pick: Callable[[Table], Sequence[Array]]
) -> Array:
    """The IMU's message holds the others' latest readings, or zeros if there is no such sensor."""

    def updated(own: Table) -> list[Array]:
        return [np.where(sensors.is_updated(name, own, bit), values, 0.0) for values in pick(own)]

    def fresh(table: Array) -> Array:
        held = np.column_stack([np.floor(table[:, T] * sensors.HELD_RATE), table[:, T + 1 :]])
        return table[np.r_[True, log.changes(held).any(axis=1)][: len(table)]]

    pieces = [fresh(own[own[:, T + 1 :].any(axis=1)]) for own in vehicle.samples(name, updated)]
    return fresh(np.vstack(pieces)) if pieces else np.empty((0, T + 1))


def _sensors(vehicle: _Vehicle, name: str) -> dict[Stream, tuple[str, Rows]]:
    imu = vehicle.samples(name, lambda own: sensors.motion(name, own))
    compass = sensors.compass_in(name, is_px4=vehicle.is_px4)
    fields = _held(vehicle, compass, sensors.FIELD_BIT, lambda own: sensors.field(compass, own))
    pressures = vehicle.table(PRESSURE)["press_abs"] * sensors.HECTOPASCAL
    air = PRESSURE, vehicle.timed(PRESSURE, pressures.astype(float))
    if not len(pressures):  # an older PX4 sends this one in pascal, and the intake tells which
        bit, other = sensors.PRESSURE_BIT, sensors.HIGHRES
        air = other, _held(vehicle, other, bit, lambda own: [own["abs_pressure"]])
    return {IMU: (name, spool.of_imu(imu)), mag.STREAM: (compass, fields), baro.STREAM: air}


def _seconds(vehicle: _Vehicle) -> dict[Stream, tuple[str, Rows]]:
    """The second IMU and the second receiver."""
    samples, fixes = vehicle.table(SECOND_IMU), vehicle.table(SECOND_FIXES)
    tables: dict[Stream, tuple[str, Rows]] = {}
    if sensors.has_second_imu(samples).any():
        motion = np.column_stack(sensors.motion(SECOND_IMU, samples))
        tables[IMU2] = SECOND_IMU, _changes(vehicle.timed(SECOND_IMU, motion))
    if len(fixes) and not sensors.is_rover(fixes).any():
        tables[FIX2] = SECOND_FIXES, _fixes(vehicle, SECOND_FIXES, [])
    return tables


def _airspeeds(vehicle: _Vehicle) -> tuple[str, Rows]:
    if not len(pressures := vehicle.table(PRESSURE)):
        name = sensors.HIGHRES
        return name, _held(
            vehicle, name, sensors.PITOT_BIT, lambda own: [sensors.airspeed(name, own)]
        )
    speeds = sensors.airspeed(PRESSURE, pressures).astype(float)
    table = vehicle.timed(PRESSURE, speeds)
    return PRESSURE, table if speeds.any() else table[:0]


def _ranges(vehicle: _Vehicle) -> Array:
    """Of the first rangefinder that looks down."""
    own = vehicle.table(DISTANCE)
    down = sensors.looks_down(own)
    is_ours = down & np.isin(own["id"], own["id"][down][:1])
    table = vehicle.timed(DISTANCE, np.column_stack([*sensors.distance(own), is_ours]))
    return table[table[:, -1] != 0.0, :-1]


def _settings(vehicle: _Vehicle) -> dict[str, object]:
    stated: dict[str, float] = {}
    for message in vehicle.table(parameters.MESSAGE):
        name, value = parameters.decode(message, is_px4=vehicle.is_px4)
        if np.isfinite(value):
            stated.setdefault(name, value)
    if not vehicle.is_px4:
        return dataflash.settings(stated)
    delay, antenna = px4_parameters.receiver(stated)
    delay2, antenna2 = px4_parameters.receiver(stated, instance=1)
    seconds = {"gnss2.delay": delay2, "gnss2.antenna": antenna2}
    return {"gnss.delay": delay, "gnss.antenna": antenna, **seconds} | px4_parameters.imu_positions(
        stated
    )


def _reference(vehicle: _Vehicle) -> Reference:
    angles = vehicle.timed("ATTITUDE", columns(vehicle.table("ATTITUDE"), "yaw", "pitch", "roll"))
    velocity = columns(vehicle.table("GLOBAL_POSITION_INT"), "vy", "vx", "vz") * (1e-2, 1e-2, -1e-2)
    attitude = log.attitude_from_euler(angles[:, T], angles[:, T + 1 :])
    return Reference(attitude, vehicle.timed("GLOBAL_POSITION_INT", velocity))


def read(path: Path, needed: Iterable[Stream], config: Config, ask: Ask | None) -> Log:
    heard = mavlink_frames.read(path, {NUMBERS[name] for name in _NAMES})
    if not (chosen := _choose(heard, path, config, ask)):
        holds = log.listing(sorted(heard.names))
        raise LogError(
            f"{path} has no IMU data: none of {', '.join(IMUS)}. It holds: {holds}. {_FASTER_IMU}"
        )
    sender, name = chosen
    vehicle, warnings = _Vehicle(heard, sender, name), [log.CUT_SHORT] if heard.is_cut else []
    if heard.damaged:
        warnings.append(f"{heard.damaged} damaged stretches of the log were passed over")
    tables = _sensors(vehicle, name)
    tables |= {AIRSPEED: _airspeeds(vehicle), rangefinder.STREAM: (DISTANCE, _ranges(vehicle))}
    if len(vehicle.table(FIXES)):
        tables[FIX] = FIXES, _fixes(vehicle, FIXES, warnings)
    tables |= _seconds(vehicle)
    result = log.from_tables(path, "MAVLink telemetry", tables)
    log.require(needed, result.sources, path, heard.names)
    result.settings, result.reference = _settings(vehicle), _reference(vehicle)
    result.warnings, result.faster_imu = warnings, _FASTER_IMU
    return result
