"""Where the sensors sit on the vehicle: from /tf_static if it says, else from parameters."""

from trident_nav.algebra import dual
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.engine.engine import mounting_of
from trident_nav.estimator.imu.mount import OFFSETS
from trident_nav.messages.imu import IMU
from trident_nav.messages.tf import Edge

_MOST_EDGES = 1000  # bounds the memory that a faulty publisher can take
_POSES = {aid.name for aid in roster.LOCATING}


class Mounting:
    def __init__(self, config: Config) -> None:
        self.config = config
        self._edges: dict[str, tuple[str, dual.Dual]] = {}
        self.frames = dict.fromkeys(mounting_of(config), "")  # that each sensor's records name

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

    def resolve(self) -> dict[str, tuple[Quat, Vec]]:
        """The attitude and place of each sensor. An external pose may be that of our own IMU."""
        poses: dict[str, tuple[Quat, Vec]] = {}
        for name, (named, q, place) in mounting_of(self.config).items():
            frame = named or self.frames[name]
            is_of_imu = name in _POSES and frame and frame == self.frames[IMU.name]
            if is_of_imu and (q, place) == (quat.IDENTITY, ZERO):
                q, place = poses[IMU.name]
            poses[name] = (frame and self.find(frame)) or (q, place)
        return poses
