"""The estimate as GPS_INPUT, which makes it ArduPilot's second receiver."""

import math
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from trident_nav import earth
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.autopilots import axes, feed, marks
from trident_nav.autopilots.catch_up import CatchUp
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.engine.requests import yaw_of
from trident_nav.outputs import jumps
from trident_nav.outputs.navigation import MapFrame, Pace, from_xyzw
from trident_nav.samples import POSITION, VELOCITY, Estimate

_RATE = 10.0  # Hz; ArduPilot wants 5 or more, and its filter takes no more than 20
_SECOND_RECEIVER = 1
_SATELLITES = 12  # enough for its checks before arming
_FULL_CIRCLE = 36000  # centidegrees, which stand for north, as 0 says that there is no yaw
# s without a fix, in which ArduPilot changes to its own receiver. At each change of receiver it
# resets its position, and that is the only way to tell it of a leap, as after an outage.
_HANDOVER = 1.0


def _message(
    stamp: float,
    fix_type: int = mavlink.GPS_FIX_TYPE_NO_FIX,
    place: Vec = ZERO,
    vel_ned: Vec = ZERO,
    accuracies: Vec = ZERO,
    yaw: int = 0,
) -> Any:
    """It states no GPS time, from which ArduPilot would set its clock: ours may be wrong."""
    lat_deg, lon_deg, height = place
    return mavlink.MAVLink_gps_input_message(
        max(round(1e6 * stamp), 0),
        _SECOND_RECEIVER,
        *(0, 0, 0),  # nothing is to be ignored; the time of week, and the week
        fix_type,
        *(round(1e7 * lat_deg), round(1e7 * lon_deg), height),
        *(marks.HDOP, marks.VDOP),
        *vel_ned,
        *accuracies,
        _SATELLITES if fix_type == mavlink.GPS_FIX_TYPE_3D_FIX else 0,
        yaw,
    )


class GpsInputFeed(feed.Feed[Any]):
    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._pace, self._leapt = Pace(_RATE), -math.inf
        self._last: jumps.Sent | None = None
        self._catch_up = CatchUp()  # needed only in an outage, where our accuracy is poor

    def _interrupt(self, stamp: float) -> Any:
        """Told nothing, ArduPilot would wait 4 s before it turns to its own receiver."""
        return _message(stamp) if self._pace.due(stamp) else None

    def _judge(self, frame: MapFrame, estimate: Estimate) -> str:
        if self.vehicle.is_px4:
            return "PX4 does not take GPS_INPUT. Use feed:=mavlink"
        if not feed.is_on_earth(estimate):
            return "a receiver needs a latitude, a longitude and north"
        now = jumps.sent(estimate, estimate.pos_ecef, from_xyzw(estimate.quat_ecef))
        last, self._last = self._last, now
        if has_leapt := last and jumps.is_leap(last, now, min(last.pos_sd, now.pos_sd)):
            self._leapt = now.t
        if last and now.is_coasting and not (has_leapt or jumps.is_gap(last, now)):
            self._catch_up.follow(last, now)
        else:
            self._catch_up.clear()
        is_handing_over = 0.0 <= now.t - self._leapt < _HANDOVER
        return "the estimate has leapt, so ArduPilot must start anew on it" * is_handing_over

    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> Any:
        if not self._pace.due(stamp):
            return None
        height = self.vehicle.above_sea_level(estimate.alt)
        self.caveat = "" if estimate.yaw_valid else " all but yaw, which is not valid"
        if math.isnan(height):
            self.caveat += ", with heights as our receiver gives them, as ArduPilot's has no fix"
            height = estimate.alt
        variances = estimate.cov_enu.diagonal().tolist()
        east_var, north_var, up_var = variances[POSITION]
        sigmas = map(math.sqrt, (max(variances[VELOCITY]), max(east_var, north_var), up_var))
        speed_sd, level_sd, height_sd = map(marks.marked, sigmas)
        heading = 90.0 - math.degrees(yaw_of(from_xyzw(estimate.quat_enu)))
        east, north, _ = earth.in_enu(estimate.pos_ecef, self._catch_up.velocity)
        return _message(
            stamp,
            mavlink.GPS_FIX_TYPE_3D_FIX,
            (estimate.lat, estimate.lon, height),
            axes.swap(vec.add(estimate.vel_enu, (east, north, 0.0))),
            (speed_sd, level_sd, height_sd),
            round(100.0 * heading) % _FULL_CIRCLE or _FULL_CIRCLE if estimate.yaw_valid else 0,
        )
