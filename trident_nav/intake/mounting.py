"""Where the sensors sit on the vehicle: from /tf_static if it says, else from parameters."""

from trident_nav.algebra import dual
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.config import Config
from trident_nav.engine.engine import local_mounting_of, mounting_of
from trident_nav.estimator.imu.mount import OFFSETS
from trident_nav.messages.tf import Edge

_MOST_EDGES = 1000  # bounds the memory that a faulty publisher can take


class Mounting:
    def __init__(self, config: Config) -> None:
        self.config = config
        self._edges: dict[str, tuple[str, dual.Dual]] = {}
        self.imu_frame = self.antenna_frame = self.local_frame = ""

    def add(self, edge: Edge) -> None:
        child, pose = edge.child.lstrip("/"), edge.pose()
        if pose and (len(self._edges) < _MOST_EDGES or child in self._edges):
            place, q = pose
            self._edges[child] = edge.parent.lstrip("/"), dual.compose(q, place)

    def _chain(self, frame: str) -> dict[str, dual.Dual]:
        """The frame's pose in each of its ancestors."""
        poses = {frame: dual.IDENTITY}
        while frame in self._edges:
            parent, pose = self._edges[frame]
            if parent in poses:  # the edges form a loop
                break
            poses[parent], frame = dual.product(pose, poses[frame]), parent
        return poses

    def find(self, frame: str) -> tuple[Quat, Vec] | None:
        """A frame's pose in base_link. Naming base_link itself, as MAVROS does, says nothing."""
        frames, frame = self.config.frames, frame.lstrip("/")
        base = self._chain(frames.prefix + frames.base_link)
        if self.config.tf.use_static and frame != frames.prefix + frames.base_link:
            for ancestor, pose in self._chain(frame).items():
                if ancestor in base:
                    q, part = dual.product(dual.conjugate(base[ancestor]), pose)
                    offset = dual.translation(q, part)
                    return (q, offset) if max(map(abs, offset)) < max(OFFSETS) else None
        return None

    def resolve(self) -> tuple[Quat, Vec, Vec]:
        """The IMU's attitude and place, and the antenna's place."""
        q_bi, imu_b, antenna_b = mounting_of(self.config)
        q_bi, imu_b = self.find(self.imu_frame) or (q_bi, imu_b)
        _, antenna_b = self.find(self.antenna_frame) or (None, antenna_b)
        return q_bi, imu_b, antenna_b

    def resolve_local(self) -> tuple[Quat, Vec]:
        """The attitude and place of what the local source follows, which may be our own IMU."""
        named, q_bc, sensor_b = local_mounting_of(self.config)
        frame = named or self.local_frame
        if frame and frame == self.imu_frame and (q_bc, sensor_b) == (quat.IDENTITY, ZERO):
            q_bc, sensor_b, _ = self.resolve()
        return (frame and self.find(frame)) or (q_bc, sensor_b)
