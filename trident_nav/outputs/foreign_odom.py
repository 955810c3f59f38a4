"""Our pose in an odom frame that another node owns."""

from collections import deque

from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.outputs.navigation import Pose, compose, inverse

_HISTORY = 200  # poses


class ForeignOdom:
    """Ties the two frames together at one instant, so that the owner's latency causes no error."""

    def __init__(self) -> None:
        self._ours: deque[tuple[float, Pose]] = deque(maxlen=_HISTORY)
        self._theirs: deque[tuple[float, Pose]] = deque(maxlen=_HISTORY)

    def add(self, stamp: float, pose_o: Pose) -> None:
        self._theirs.append((stamp, pose_o))

    def pose(self, stamp: float, pose_m: Pose) -> Pose | None:
        """base_link in odom, given where it is in map now. None until the owner is heard."""
        self._ours.append((stamp, pose_m))
        if not self._theirs:
            return None
        then, pose_o = next((p for p in reversed(self._theirs) if p[0] <= stamp), self._theirs[-1])
        return compose(pose_o, compose(inverse(self._ours_at(then)), pose_m))

    def _ours_at(self, stamp: float) -> Pose:
        """Interpolated; the newest if that stamp is outside what is kept."""
        late_t, late = self._ours[-1]
        for t, pose in reversed(self._ours):
            if t <= stamp <= late_t:
                share = (stamp - t) / (late_t - t) if late_t > t else 0.0
                turn = vec.scale(quat.log(quat.product(quat.conjugate(pose[1]), late[1])), share)
                return vec.blend(pose[0], late[0], share), quat.product(pose[1], quat.exp(turn))
            late_t, late = t, pose
        return self._ours[-1][1]
