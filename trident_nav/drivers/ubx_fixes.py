"""One fix for each epoch, from NAV-PVT or else from the older NAV messages."""

import math
import struct
from dataclasses import dataclass, replace

from trident_nav import earth
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.drivers import ubx
from trident_nav.messages.gnss import DIFFERENTIAL, HAS_FIX, NO_FIX, RTK

_PVT = struct.Struct("<20xBBxBiii4xIIiii8xI6xB")
_SOL = struct.Struct("<10xBB3iI3iI3xB")
_POSLLH = struct.Struct("<4xiii4xII")
_VELNED = struct.Struct("<4x3i12xI")
FIX_TYPES = ("none", "dead reckoning", "2D", "3D", "3D with dead reckoning", "time only")
_WITH_HEIGHT = FIX_TYPES.index("3D"), FIX_TYPES.index("3D with dead reckoning")
_FIX_OK, _CORRECTED, _RTK_SHIFT = 0x01, 0x02, 6  # in the flags
_INVALID_PLACE = 0x01  # in NAV-PVT's third flags
_OLD_PVT_SIZE = 84  # bytes, on u-blox 7
_LEAST_RADIUS = 1e6  # m; with no fix, NAV-SOL may give the centre of the Earth
_NAV = (ubx.NAV_PVT, ubx.NAV_SOL, ubx.NAV_POSLLH, ubx.NAV_VELNED)
_PATIENCE = 0.3  # s for the rest of an epoch's messages


@dataclass(frozen=True)
class Fix:
    time_of_week: float
    arrival: float  # of the epoch's first message
    fix_type: int
    status: int  # as in NavSatStatus
    rtk: int  # 0 none, 1 float, 2 fixed
    satellites: int
    place: Vec  # degrees, and metres above the ellipsoid
    sd: Vec
    vel_enu: Vec
    sd_vel: float


def _status(fix_type: int, flags: int, rtk: int = 0) -> int:
    """A 2D fix has a made-up height and dead reckoning is no measurement: neither counts."""
    if fix_type not in _WITH_HEIGHT or not flags & _FIX_OK:
        return NO_FIX
    return RTK if rtk else DIFFERENTIAL if flags & _CORRECTED else HAS_FIX


def _from_pvt(tow: float, arrival: float, payload: bytes) -> Fix:
    kind, flags, satellites, lon, lat, height, h, v, north, east, down, speed, more = (
        _PVT.unpack_from(payload)
    )
    modern = len(payload) > _OLD_PVT_SIZE  # in the old one, these bits are reserved
    rtk = flags >> _RTK_SHIFT if modern else 0
    status = NO_FIX if modern and more & _INVALID_PLACE else _status(kind, flags, rtk)
    place, sd = (1e-7 * lat, 1e-7 * lon, 1e-3 * height), vec.scale((h, h, v), 1e-3)
    return Fix(
        tow,
        arrival,
        kind,
        status,
        rtk,
        satellites,
        place,
        sd,
        vec.scale((east, north, -down), 1e-3),
        1e-3 * speed,
    )


def _from_older(tow: float, arrival: float, parts: dict[bytes, bytes]) -> Fix:
    """NAV-SOL is enough, in ECEF; the other two are finer where they are sent."""
    kind, flags, x, y, z, spread, vx, vy, vz, speed, satellites = _SOL.unpack_from(
        parts[ubx.NAV_SOL]
    )
    pos_e, vel_e = vec.scale((x, y, z), 0.01), vec.scale((vx, vy, vz), 0.01)
    place, vel_enu, status = vec.ZERO, vec.ZERO, NO_FIX
    if vec.norm(pos_e) > _LEAST_RADIUS:
        lat, lon, height = earth.to_geodetic(pos_e)
        east, north, up = (vec.dot(axis, vel_e) for axis in earth.enu_axes(pos_e))
        place, vel_enu, status = (
            (math.degrees(lat), math.degrees(lon), height),
            (east, north, up),
            _status(kind, flags),
        )
    fix = Fix(
        tow,
        arrival,
        kind,
        status,
        0,
        satellites,
        place,
        (0.01 * spread,) * 3,
        vel_enu,
        0.01 * speed,
    )
    if ubx.NAV_POSLLH in parts:
        lon, lat, height, h, v = _POSLLH.unpack_from(parts[ubx.NAV_POSLLH])
        fix = replace(
            fix, place=(1e-7 * lat, 1e-7 * lon, 1e-3 * height), sd=vec.scale((h, h, v), 1e-3)
        )
    if ubx.NAV_VELNED in parts:
        north, east, down, speed = _VELNED.unpack_from(parts[ubx.NAV_VELNED])
        fix = replace(fix, vel_enu=vec.scale((east, north, -down), 0.01), sd_vel=0.01 * speed)
    return fix


class Epochs:
    """An epoch is complete with NAV-PVT, or with all the messages that the last one had."""

    def __init__(self) -> None:
        self._tow, self._arrival, self._heard, self._done = -1, 0.0, 0.0, True
        self._parts: dict[bytes, bytes] = {}
        self._expected = {ubx.NAV_PVT}

    def add(self, message: bytes, payload: bytes, now: float) -> list[Fix]:
        if message not in _NAV:
            return []
        fixes, tow = [], int.from_bytes(payload[:4], "little")
        if tow != self._tow:
            fixes = self._finish()
            self._expected = set(self._parts) or self._expected
            self._tow, self._arrival, self._done, self._parts = tow, now, False, {}
        self._parts[message], self._heard = payload, now
        if message == ubx.NAV_PVT or (self._expected | {ubx.NAV_SOL}) <= set(self._parts):
            fixes += self._finish()
        return fixes

    def overdue(self, now: float) -> list[Fix]:
        return (
            self._finish() if now - self._heard > _PATIENCE and ubx.NAV_SOL in self._parts else []
        )

    def _finish(self) -> list[Fix]:
        done, self._done = self._done, True
        if not done and ubx.NAV_PVT in self._parts:
            return [_from_pvt(1e-3 * self._tow, self._arrival, self._parts[ubx.NAV_PVT])]
        if not done and ubx.NAV_SOL in self._parts:
            return [_from_older(1e-3 * self._tow, self._arrival, self._parts)]
        return []
