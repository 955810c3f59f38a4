"""The estimate as ODOMETRY, in the frames that each autopilot takes."""

import math
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from trident_nav.algebra.vector import Vec
from trident_nav.autopilots import axes, setups
from trident_nav.autopilots.pose_feed import UNKNOWN_Q, LocalPose, PoseFeed
from trident_nav.messages.streams import UNKNOWN
from trident_nav.samples import Estimate

_UNKNOWN_ANGLE_VAR = (math.pi**2,) * 3  # ArduPilot takes a NaN here for a fault of its own
# ArduPilot ignores a velocity's variance, so it is sent none that is far worse than it believes.
_WORST_VELOCITY_VAR = (2.0 * setups.VELOCITY_NOISE) ** 2


def _triangle(linear: Vec, angular: Vec) -> list[float]:
    """The upper half of a diagonal matrix, row by row."""
    (a, b, c), (d, e, f) = linear, angular
    return [a, 0, 0, 0, 0, 0, b, 0, 0, 0, 0, c, 0, 0, 0, d, 0, 0, e, 0, f]


class OdometryFeed(PoseFeed[Any]):
    def _write(self, pose: LocalPose, estimate: Estimate) -> Any:
        if self.vehicle.is_px4:
            world = mavlink.MAV_FRAME_LOCAL_NED if pose.has_north else mavlink.MAV_FRAME_LOCAL_FRD
            child, velocity, velocity_var = world, pose.velocity, pose.velocity_var
        else:  # it takes no other frames, and takes this one for NED
            world, child = mavlink.MAV_FRAME_LOCAL_FRD, mavlink.MAV_FRAME_BODY_FRD
            worst_var = max(pose.velocity_var)
            is_known = pose.has_yaw and worst_var < _WORST_VELOCITY_VAR
            velocity = axes.flip(estimate.vel_body) if is_known else UNKNOWN
            velocity_var = worst_var, worst_var, worst_var
        rate_var = estimate.rate_variance
        return mavlink.MAVLink_odometry_message(
            pose.microseconds,
            world,
            child,
            *pose.position,
            pose.q if pose.has_yaw else UNKNOWN_Q,
            *velocity,
            *axes.flip(estimate.rate_body),
            _triangle(pose.position_var, pose.attitude_var if pose.has_yaw else _UNKNOWN_ANGLE_VAR),
            _triangle(velocity_var, (rate_var, rate_var, rate_var)),
            pose.resets,
            mavlink.MAV_ESTIMATOR_TYPE_VISION,  # PX4 refuses GPS_INS
        )
