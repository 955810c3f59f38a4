"""The topics `set_pose` and `set_datum`."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile
from sensor_msgs.msg import NavSatFix

from trident_nav.engine import requests
from trident_nav.intake.events import refuse
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.gnss import NO_FIX
from trident_nav.messages.heading import yaw_in
from trident_nav.messages.streams import seconds, xyz
from trident_nav.ros import inputs
from trident_nav.ros.runtime import BaseNode

_POSE_SIZE = 6
_UNKNOWN_PLACE, _UNKNOWN_YAW = 1e4, 1.0  # variances, m² and rad², that say "do not take it"


class Requests:
    """They are rare, so they wait to be polled and cost the executor nothing."""

    def __init__(
        self,
        node: BaseNode,
        pipeline: Pipeline,
        on_datum: Callable[[], None],
        to_stamp: Callable[[float], float],
    ) -> None:
        """`to_stamp` gives the stamp with which a time of the filter's is published."""
        self._node, self._pipeline, self._on_datum = node, pipeline, on_datum
        self._to_stamp = to_stamp
        group, qos = inputs.Unwatched(), QoSProfile(depth=10)
        self._topics = [
            (node.create_subscription(kind, name, take, qos, callback_group=group), take)
            for name, kind, take in (
                ("set_pose", PoseWithCovarianceStamped, self.set_pose),
                ("set_datum", NavSatFix, self._take_fix),
            )
        ]

    def poll(self) -> None:
        for subscription, take in self._topics:
            for message, _ in inputs.take_all(subscription):
                take(message)

    def refuse(self, name: str, why: object) -> None:
        refuse(self._pipeline.journal, self._pipeline.clock.t, name, why)

    def _take_fix(self, fix: Any) -> None:
        if fix.status.status == NO_FIX:
            self.refuse("set_datum", "its status says that it is no fix")
        else:
            self.set_datum(fix)

    def set_datum(self, place: Any) -> None:
        """`place` has a latitude, a longitude and an altitude."""
        self._pipeline.request("set_datum", place=(place.latitude, place.longitude, place.altitude))
        self._on_datum()

    def _on_imu_clock(self, stamp: float) -> float | None:
        """None for a stamp that is not filled in."""
        now = self._pipeline.clock.t
        return now + stamp - self._to_stamp(now) if stamp and math.isfinite(now) else None

    def set_pose(self, message: Any) -> None:
        """A part is taken if its variance is positive and not huge. All zeros take everything."""
        frames, frame = self._pipeline.config.frames, message.header.frame_id.lstrip("/")
        if frame not in ("", frames.prefix + frames.map):
            self.refuse("set_pose", f"it must be in {frames.prefix + frames.map}, not {frame!r}")
            return
        variances, pose = message.pose.covariance[:: _POSE_SIZE + 1].tolist(), message.pose.pose
        if not any(variances):
            variances = [requests.POSITION_SD**2] * 3 + [requests.YAW_SD**2] * 3
        x_var, y_var, z_var, _, _, yaw_var = variances
        has_x, has_y, has_z = (0.0 < own < _UNKNOWN_PLACE for own in (x_var, y_var, z_var))
        count = (3 if has_z else 2) if has_x and has_y else 0
        has_yaw = 0.0 < yaw_var < _UNKNOWN_YAW
        self._pipeline.request(
            "set_pose",
            position=xyz(pose.position)[:count],
            yaw=yaw_in(pose.orientation) if has_yaw else None,
            position_sd=math.sqrt(max(variances[:count], default=0.0)),
            yaw_sd=math.sqrt(yaw_var) if has_yaw else 0.0,
            stamp=self._on_imu_clock(seconds(message.header.stamp)),
        )
