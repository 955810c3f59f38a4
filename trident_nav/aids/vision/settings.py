"""The parameters `vision.*`."""

from dataclasses import dataclass

from trident_nav._schema import parameter
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.estimator.imu.mount import ANGLES, OFFSETS
from trident_nav.messages.vision import POSE

DELAYS = (-0.1, 1.0)  # s


@dataclass(frozen=True)
class VisionSettings:
    topic: str = parameter(POSE.topic, "Topic of an Odometry, or of a stamped pose or twist.")
    enabled: bool = parameter(True, "Fuse the external pose when it is there.")
    frame: str = parameter("", "Whose pose it is, for /tf_static; empty is the child_frame_id.")
    rotation_deg: Vec = parameter(ZERO, "Roll, pitch and yaw of that frame in base_link.", ANGLES)
    position: Vec = parameter(ZERO, "Where that frame is in base_link, m.", OFFSETS)
    delay: float = parameter(0.0, "Seconds by which its stamps are late, to begin with.", DELAYS)
    scale_sd: float = parameter(
        0.01, "Doubt in its scale: 0.5 for a camera with no IMU; 0 is not estimated.", (0.0, 1.0)
    )
    drifts: bool = parameter(True, "False for a frame that stands still, as motion capture's does.")
    drift: float = parameter(0.03, "Least drift of its position, m per √m travelled.", (0.0, 1.0))
    surveyed: bool = parameter(False, "Its origin is the datum, and its x axis points east.")
    use_pose: bool = parameter(True, "False takes only the twist of an Odometry, as suits wheels.")
