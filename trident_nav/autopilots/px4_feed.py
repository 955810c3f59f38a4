"""The estimate as PX4's VehicleOdometry."""

from trident_nav.autopilots import axes
from trident_nav.autopilots.layout import Layout
from trident_nav.autopilots.pose_feed import UNKNOWN_Q, LocalPose, PoseFeed
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.messages.streams import UNKNOWN
from trident_nav.samples import Estimate

TOPIC = "in/vehicle_visual_odometry"  # below the autopilot's root
_FIELDS = {
    *("timestamp", "timestamp_sample", "pose_frame", "position", "q", "velocity_frame", "velocity"),
    *("angular_velocity", "position_variance", "orientation_variance", "velocity_variance"),
    "reset_counter",
}
_NED, _FRD = 1, 2  # frames: with true north, and with whatever heading


def can_write(layout: Layout) -> bool:
    return {field.name for field in layout.fields} >= _FIELDS


class Px4Feed(PoseFeed[bytes]):
    def __init__(self, layout: Layout, first_count: int = 0) -> None:
        """`layout` is that of VehicleOdometry."""
        super().__init__(Vehicle(is_px4=True), first_count)
        self._layout = layout

    def _write(self, pose: LocalPose, estimate: Estimate) -> bytes:
        world = _NED if pose.has_north else _FRD
        return self._layout.write(
            {
                "timestamp": pose.microseconds,
                "timestamp_sample": pose.microseconds,
                "pose_frame": world,
                "position": pose.position,
                "q": pose.q if pose.has_yaw else UNKNOWN_Q,
                "velocity_frame": world,
                "velocity": pose.velocity,
                "angular_velocity": axes.flip(estimate.rate_body),
                "position_variance": pose.position_var,
                "orientation_variance": pose.attitude_var if pose.has_yaw else UNKNOWN,
                "velocity_variance": pose.velocity_var,
                "reset_counter": pose.resets,
            }
        )
