"""The estimate in an autopilot's local frame, for the paths that have a reset counter."""

import abc
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.autopilots import axes, feed, marks
from trident_nav.autopilots.catch_up import CatchUp
from trident_nav.autopilots.feed import Message
from trident_nav.autopilots.setups import VELOCITY_NOISE
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.outputs import jumps
from trident_nav.outputs.navigation import MapFrame, Messages, from_xyzw, local_covariance
from trident_nav.samples import ATTITUDE, POSITION, VELOCITY, Estimate

UNKNOWN_Q = (math.nan,) * 4  # as both autopilots ask for it
COUNTS = 256  # of the reset counter, which wraps
_LAST_STAMP = 2**64 - 1  # µs
# s. PX4 takes north only from a source that starts with it, and a source may start after 1 s.
_RESTART = 1.2
# s, by judgement. ArduPilot's filters take its first origin 0.2 s apart, and in between one of them
# puts a pose thousands of kilometres off. A reset to that ruins it.
_ORIGIN_SETTLED = 1.0
# That pause is part of every start, and is made only on the ground, so it calls for no warning.
SETTLING = "ArduPilot is being given time to settle on its origin"
# rad, by judgement. Sent no attitude, PX4 turns a position by the last difference of tilt it saw.
_FROZEN_TILT_SD = math.radians(1.0)
# Messages for which an error of climb lasts in an outage, by judgement. PX4 would take each for
# news, and follow them away from its own height.
_LASTING = 100.0


class LocalPose(NamedTuple):
    """North, east and down, or any other heading if there is no north. The body is FRD."""

    microseconds: int
    has_north: bool
    has_yaw: bool
    position: Vec
    velocity: Vec
    q: Quat
    position_var: Vec
    velocity_var: Vec
    attitude_var: Vec  # about the body's axes
    resets: int


class _Basis(NamedTuple):
    """What the numbers refer to."""

    origin: Vec
    has_north: bool
    has_yaw: bool


def _for_px4(velocity_var: Vec, *, is_coasting: bool) -> Vec:
    """In ENU. It is to follow closely only those parts that catch up with our position."""
    (east, north, up), least = velocity_var, VELOCITY_NOISE**2
    if is_coasting:
        return max(east, least), max(north, least), max(_LASTING * up, least)
    return east, north, max(up, least)


class PoseFeed(feed.Feed[Message]):
    def __init__(self, vehicle: Vehicle, first_count: int = 0) -> None:
        """After a restart, `first_count` should differ from what the autopilot saw last."""
        super().__init__(vehicle)
        self._first_count, self._resets = first_count, 0
        self._last: tuple[_Basis, jumps.Sent] | None = None
        self._is_broken = self._is_vouched = False
        self._catch_up = CatchUp()
        self._origin: Vec | None = None
        self._origin_t = -math.inf  # when it was last new

    def values(self) -> dict[str, object]:
        return {"resets": self._resets}

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"count": self._first_count + self._resets}

    def resume(self, saved: Mapping[str, Any]) -> None:
        super().resume(saved)
        if "count" in saved:
            self._first_count = saved["count"] + 1

    def turn_on(self) -> None:
        self._is_vouched = bool(self.off)
        super().turn_on()

    def _interrupt(self, stamp: float) -> None:
        self._is_broken = True

    def _place(self, frame: MapFrame, estimate: Estimate) -> tuple[Vec, Vec, Quat]:
        """The origin, and the pose from it in ENU.

        The autopilot's own origin outlives this node, and its missions and its fixes count from it.
        """
        vehicle = self.vehicle
        if not (vehicle.origin and feed.is_on_earth(estimate)):
            return frame.datum, *Messages(frame, estimate, 0.0).pose_m
        (*_, origin_height), (*_, datum_height) = vehicle.origin, frame.datum
        east, north = vehicle.east_and_north(vehicle.origin, estimate.lat, estimate.lon)
        up = vehicle.above_sea_level(estimate.alt) - origin_height
        up = estimate.alt - datum_height if math.isnan(up) else up
        return vehicle.origin, (east, north, up), from_xyzw(estimate.quat_enu)

    def _may_have_turned(self, frame: MapFrame, estimate: Estimate, has_north: bool) -> bool:
        if not self._last:  # then an earlier run of this node has fed the flight
            return not has_north
        basis, last = self._last
        if has_north or basis.has_north:
            return has_north != basis.has_north
        now = jumps.sent(estimate, *Messages(frame, estimate, 0.0).pose_m)
        return self._is_broken or jumps.is_gap(last, now) or jumps.has_turned(last, now)

    def _judge(self, frame: MapFrame, estimate: Estimate) -> str:
        vehicle, has_north = self.vehicle, feed.has_north(estimate)
        if vehicle.awaits_origin and vehicle.is_armed is not False and not self._last:
            return "the autopilot has yet to tell its origin"
        if vehicle.origin != self._origin:
            self._origin, self._origin_t = vehicle.origin, estimate.t
        is_settling = 0.0 <= estimate.t - self._origin_t < _ORIGIN_SETTLED
        if is_settling and not (vehicle.is_px4 or vehicle.is_armed):
            return SETTLING
        if vehicle.is_px4 and self._last:
            basis, last = self._last
            if has_north != basis.has_north and 0.0 <= estimate.t - last.t < _RESTART:
                return "PX4 is being given time to let go of the old frame"
        is_at_stake = vehicle.is_armed and not (vehicle.is_px4 or self._is_vouched)
        if is_at_stake and self._may_have_turned(frame, estimate, has_north):
            self.off = (
                "the frame may have turned in flight, and ArduPilot can be told only of shifts"
            )
        return ""

    def _follow(self, basis: _Basis, now: jumps.Sent) -> None:
        if self._last:
            last_basis, last = self._last
            is_new = self._is_broken or basis != last_basis or jumps.is_gap(last, now)
            has_turned = basis.has_yaw and jumps.has_turned(last, now)
            is_reset = is_new or has_turned or jumps.is_step(last, now)
            self._resets += is_reset
            # In an outage our position swings by metres, and PX4 must not be driven to follow.
            if self.vehicle.is_px4 and not (is_reset or now.is_coasting):
                self._catch_up.follow(last, now)
            else:
                self._catch_up.clear()
        self._last, self._is_broken, self._is_vouched = (basis, now), False, False

    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> Message:
        origin, pos_m, q_mb = self._place(frame, estimate)
        basis = _Basis(origin, feed.has_north(estimate), feed.has_yaw(estimate))
        now = jumps.sent(estimate, pos_m, q_mb)
        self._follow(basis, now)
        self.caveat = "" if basis.has_yaw else " all but attitude, as yaw is not valid"

        cov, q_nb = local_covariance(estimate), quat.matrix(from_xyzw(estimate.quat_enu))
        variances = cov.diagonal().tolist()
        east_var, north_var, up_var = variances[POSITION]
        if self.vehicle.is_px4 and not basis.has_yaw:
            up_var += (_FROZEN_TILT_SD * math.hypot(*pos_m)) ** 2
        vel_var = tuple(variances[VELOCITY])
        if self.vehicle.is_px4:
            vel_var = _for_px4(vel_var, is_coasting=now.is_coasting)
        vel_east_var, vel_north_var, vel_up_var = vel_var
        extra_east, extra_north, _ = self._catch_up.velocity
        pose = LocalPose(
            min(max(round(1e6 * stamp), 0), _LAST_STAMP),
            basis.has_north,
            basis.has_yaw,
            axes.swap(pos_m),
            axes.swap(vec.add(now.vel, (extra_east, extra_north, 0.0))),
            quat.normalise(quat.product(axes.Q_ENU_NED, quat.product(q_mb, axes.Q_FLU_FRD))),
            (north_var, east_var, marks.marked(up_var)),
            (vel_north_var, vel_east_var, vel_up_var),
            tuple((q_nb.T @ cov[ATTITUDE, ATTITUDE] @ q_nb).diagonal().tolist()),
            (self._first_count + self._resets) % COUNTS,
        )
        return self._write(pose, estimate)

    @abc.abstractmethod
    def _write(self, pose: LocalPose, estimate: Estimate) -> Message: ...
