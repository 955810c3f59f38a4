"""The estimate as PX4's VehicleOdometry: the map frame, with a reset counted at every jump."""

import math
from typing import NamedTuple

from trident_nav import earth
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.autopilots import axes, feed
from trident_nav.autopilots.layout import Layout
from trident_nav.outputs.navigation import MapFrame, Messages, from_xyzw, local_covariance
from trident_nav.samples import ATTITUDE, POSITION, VELOCITY, Estimate

TOPIC = "in/vehicle_visual_odometry"  # below the autopilot's root
_FIELDS = {
    *("timestamp", "timestamp_sample", "pose_frame", "position", "q", "velocity_frame", "velocity"),
    *("angular_velocity", "position_variance", "orientation_variance", "velocity_variance"),
    "reset_counter",
}
_NED, _FRD = 1, 2  # frames: with true north, and with whatever heading
_LAST_STAMP = 2**64 - 1  # µs
_COUNTS = 256  # of the reset counter, which wraps
_UNKNOWN_Q, _UNKNOWN_VARIANCES = (math.nan,) * 4, (math.nan,) * 3  # as PX4 asks for them
_LONGEST_STEP = 0.2  # s; EKF2 takes a longer one as a break
# The largest correction that is no jump, in m, m/s and rad. By judgement: a reset makes PX4 move
# its setpoint along, so that the vehicle does not lurch, but it also leaves the error in place.
_MOST_SHIFT, _MOST_KICK, _MOST_TURN = 0.5, 0.5, math.radians(3.0)


def can_write(layout: Layout) -> bool:
    return {field.name for field in layout.fields} >= _FIELDS


class _Sent(NamedTuple):
    t: float
    basis: tuple[object, ...]  # what the numbers refer to
    pos_m: Vec
    vel_m: Vec
    q_mo: Quat  # odom takes up every correction of attitude, so this shows each
    most_accel: float


def _is_jump(last: _Sent, now: _Sent, *, has_yaw: bool) -> bool:
    """Whether more has changed than the vehicle's own motion and a usual correction explain."""
    h = now.t - last.t
    if now.basis != last.basis or not 0.0 <= h < _LONGEST_STEP:
        return True
    expected_m = vec.add_scaled(last.pos_m, vec.add(last.vel_m, now.vel_m), 0.5 * h)
    kick = vec.norm(vec.sub(now.vel_m, last.vel_m)) - h * max(last.most_accel, now.most_accel)
    has_turned = abs(quat.dot(last.q_mo, now.q_mo)) < math.cos(0.5 * _MOST_TURN)
    shift = vec.norm(vec.sub(now.pos_m, expected_m))
    return shift > _MOST_SHIFT or kick > _MOST_KICK or (has_yaw and has_turned)


class Px4Feed(feed.Feed):
    def __init__(self, layout: Layout) -> None:
        """`layout` is that of VehicleOdometry."""
        super().__init__()
        self._layout, self._resets = layout, 0
        self._last: _Sent | None = None

    def values(self) -> dict[str, object]:
        return super().values() | {"resets": self._resets}

    def _interrupt(self) -> None:
        self._last = None

    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> bytes:
        pos_m, q_mb = Messages(frame, estimate, stamp).pose_m
        vel_m = quat.adjoint(q_mb, estimate.vel_body)
        has_north, has_yaw = feed.has_north(estimate), feed.has_yaw(estimate)
        q_mo = quat.product(q_mb, quat.conjugate(from_xyzw(estimate.quat_odom)))
        most_accel = vec.norm(estimate.force_body) + earth.STANDARD_GRAVITY
        now = _Sent(estimate.t, (frame.datum, has_north, has_yaw), pos_m, vel_m, q_mo, most_accel)
        self._resets += _is_jump(self._last, now, has_yaw=has_yaw) if self._last else self.sent > 0
        self._last, self.caveat = now, "" if has_yaw else " all but attitude, as yaw is not valid"

        cov, q_nb = local_covariance(estimate), quat.matrix(from_xyzw(estimate.quat_enu))
        variances = cov.diagonal().tolist()
        east_var, north_var, up_var = variances[POSITION]
        vel_east_var, vel_north_var, vel_up_var = variances[VELOCITY]
        body_vars = (q_nb.T @ cov[ATTITUDE, ATTITUDE] @ q_nb).diagonal().tolist()
        q = quat.normalise(quat.product(axes.Q_ENU_NED, quat.product(q_mb, axes.Q_FLU_FRD)))
        microseconds = min(max(round(1e6 * stamp), 0), _LAST_STAMP)
        world = _NED if has_north else _FRD
        return self._layout.write(
            {
                "timestamp": microseconds,
                "timestamp_sample": microseconds,
                "pose_frame": world,
                "position": axes.swap(pos_m),
                "q": q if has_yaw else _UNKNOWN_Q,
                "velocity_frame": world,
                "velocity": axes.swap(vel_m),
                "angular_velocity": axes.flip(estimate.rate_body),
                "position_variance": (north_var, east_var, up_var),
                "orientation_variance": body_vars if has_yaw else _UNKNOWN_VARIANCES,
                "velocity_variance": (vel_north_var, vel_east_var, vel_up_var),
                "reset_counter": self._resets % _COUNTS,
            }
        )
