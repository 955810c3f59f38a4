"""The estimate as Odometry for MAVROS. That path has no reset counter, so it stops at a change."""

from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.autopilots import axes, feed, marks
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.messages import cdr
from trident_nav.outputs import jumps
from trident_nav.outputs.navigation import MapFrame, Messages, for_ros
from trident_nav.samples import Estimate

TOPIC = "mavros/odometry/out"
_LONGEST_GAP = 1.0  # s without IMU data, through which odom is taken to follow the vehicle
_UNDER_WAY, _SURELY = 1.0, 3.0  # m/s, and sigmas on top, that no vehicle has before it is armed
_CANNOT_TELL = ", and MAVROS cannot tell the autopilot so"


def static_tf(frame: MapFrame, stamp: float, *, in_map: bool = False) -> bytes:
    """The two frames by which MAVROS turns the message into the autopilot's axes."""
    world = frame.map if in_map else frame.odom
    edges = (world, "_ned", axes.Q_ENU_NED), (frame.base_link, "_frd", axes.Q_FLU_FRD)
    return cdr.transforms(stamp, [(name, name + end, for_ros((ZERO, q))) for name, end, q in edges])


class MavrosFeed(feed.Feed[bytes]):
    def __init__(self, *, in_map: bool = False, has_fixed_datum: bool = False) -> None:
        super().__init__(Vehicle())
        self._in_map, self._has_fixed_datum = in_map, has_fixed_datum
        self._last: tuple[tuple[Vec, bool], jumps.Sent] | None = None  # after the map's basis
        self._is_first, self._has_heard, self._is_broken = True, False, False

    def turn_on(self) -> None:
        if self.off:
            self._last = None
        super().turn_on()

    def _interrupt(self, stamp: float) -> None:
        self._is_broken = True

    def _has_begun_in_flight(self, now: jumps.Sent) -> bool:
        """By the autopilot's first word on that; until then, by the speed of the first estimate."""
        is_first, self._is_first, is_armed = self._is_first, False, self.vehicle.is_armed
        if is_armed is None:
            return is_first and vec.norm(now.vel) > _UNDER_WAY + _SURELY * now.vel_sd
        had_heard, self._has_heard = self._has_heard, True
        return is_armed and not had_heard

    def _change(self, basis: tuple[Vec, bool], now: jumps.Sent, *, is_tied: bool) -> str:
        """What has become of the frame since the autopilot last saw it."""
        if not self._last:
            return ""
        last_basis, last = self._last
        if not is_tied and (self._is_broken or not 0.0 <= now.t - last.t < _LONGEST_GAP):
            return "the frame may have shifted and turned in a break"
        has_turned = not is_tied and jumps.has_turned(last, now)
        # A correction that the variances had allowed for, as after an outage, is no new frame.
        has_leapt = jumps.is_leap(last, now, last.pos_sd)
        if self._in_map and (basis != last_basis or has_turned or has_leapt):
            return "map has shifted or turned under the vehicle"
        return ""

    def _judge(self, frame: MapFrame, estimate: Estimate) -> str:
        is_tied = self._in_map and feed.is_on_earth(estimate)
        now = jumps.sent(estimate, *Messages(frame, estimate, 0.0).pose_m)
        is_same_map = is_tied and (self._has_fixed_datum or self.has_earlier_map)
        if self._has_begun_in_flight(now) and not is_same_map:
            self.off = "this node has started in flight with a new frame" + _CANNOT_TELL
        if not feed.has_yaw(estimate):  # and the velocity, in body axes, is no better
            return (
                "yaw is not valid, and MAVROS cannot send a pose without it. If it stays so, "
                "give the heading by set_pose"
            )
        basis = frame.datum, feed.has_north(estimate)
        if change := self._change(basis, now, is_tied=is_tied):
            self.off = change + _CANNOT_TELL
        self._last, self._is_broken = (basis, now), False
        return ""

    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> bytes:
        return Messages(frame, estimate, stamp).for_feed(marks.marked, in_map=self._in_map)
