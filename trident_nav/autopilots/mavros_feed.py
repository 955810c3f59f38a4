"""The estimate as Odometry for MAVROS. That path has no reset counter, so it carries odom."""

import math

from trident_nav.algebra.vector import ZERO
from trident_nav.autopilots import axes, feed
from trident_nav.messages import cdr
from trident_nav.outputs.navigation import MapFrame, Messages, for_ros
from trident_nav.samples import Estimate

TOPIC = "mavros/odometry/out"
# s. Odom does not follow the vehicle through a break, so the autopilot must notice each one. PX4
# gives a source up after 0.4 s, and ArduPilot after 0.3 s.
_LEAST_BREAK = 1.0


def static_tf(frame: MapFrame, stamp: float) -> bytes:
    """The two frames by which MAVROS turns the message into the autopilot's axes."""
    edges = (frame.odom, "_ned", axes.Q_ENU_NED), (frame.base_link, "_frd", axes.Q_FLU_FRD)
    return cdr.transforms(stamp, [(name, name + end, for_ros((ZERO, q))) for name, end, q in edges])


class MavrosFeed(feed.Feed):
    def __init__(self) -> None:
        super().__init__()
        self._last_t, self._is_broken = -math.inf, False

    def _interrupt(self) -> None:
        self._is_broken = True

    def _objection(self, estimate: Estimate) -> str:
        if not feed.has_yaw(estimate):  # and the velocity, in body axes, is no better
            return "yaw is not valid, and MAVROS cannot send a pose without it"
        if self._is_broken and 0.0 <= estimate.t - self._last_t < _LEAST_BREAK:
            return "the autopilot is being given time to notice a break"
        return ""

    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> bytes:
        self._last_t, self._is_broken = estimate.t, False
        return Messages(frame, estimate, stamp).local()
