"""Where the sensors sit on the vehicle: from /tf_static if it says, else from parameters."""

import math

from trident_nav.algebra import dual
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.config import Config
from trident_nav.estimator.navigator import mounting_rotation
from trident_nav.intake.records import Fields

_MOST_EDGES = 1000


class Mounting:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._edges: dict[str, tuple[str, dual.Dual]] = {}
        self.imu_frame = self.antenna_frame = ""

    def add(self, fields: Fields) -> None:
        parent, child, x, y, z, qx, qy, qz, qw = fields
        q = (qw, qx, qy, qz)
        room = len(self._edges) < _MOST_EDGES or child.lstrip("/") in self._edges
        if room and 0.5 < quat.norm(q) < 2.0 and math.isfinite(x + y + z):
            pose = dual.compose(quat.normalise(q), (x, y, z))
            self._edges[child.lstrip("/")] = parent.lstrip("/"), pose

    def _chain(self, frame: str) -> dict[str, dual.Dual]:
        """The frame's pose in each of its ancestors."""
        poses = {frame: dual.IDENTITY}
        while frame in self._edges and self._edges[frame][0] not in poses:
            parent, pose = self._edges[frame]
            poses[parent], frame = dual.product(pose, poses[frame]), parent
        return poses

    def find(self, frame: str) -> tuple[Quat, Vec] | None:
        """A frame's pose in base_link. Naming base_link itself, as MAVROS does, says nothing."""
        frames, frame = self._config.frames, frame.lstrip("/")
        base = self._chain(frames.prefix + frames.base_link)
        if self._config.tf.use_static and frame != frames.prefix + frames.base_link:
            for ancestor, pose in self._chain(frame).items():
                if ancestor in base:
                    q, part = dual.product(dual.conjugate(base[ancestor]), pose)
                    offset = dual.translation(q, part)
                    return (q, offset) if max(map(abs, offset)) < 100.0 else None
        return None

    def resolve(self) -> tuple[Quat, Vec, Vec]:
        """The IMU's attitude and place, and the antenna's place."""
        imu, antenna = self.find(self.imu_frame), self.find(self.antenna_frame)
        q_bi, imu_b = imu or (mounting_rotation(self._config), self._config.imu.position)
        return q_bi, imu_b, antenna[1] if antenna else self._config.gnss.antenna
