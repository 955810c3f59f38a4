"""Our pose in an odom frame that another node owns."""

from collections import deque

from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.outputs.navigation import Pose, compose, inverse

_HISTORY = 200  # poses: four seconds at the default rate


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
        earlier = ((t, pose) for t, pose in reversed(self._theirs) if t <= stamp)
        then, pose_o = next(earlier, self._theirs[-1])
        return compose(pose_o, compose(inverse(self._ours_at(then)), pose_m))

    def _ours_at(self, stamp: float) -> Pose:
        """Interpolated; the newest if that stamp is outside what is kept."""
        late_t, newest = self._ours[-1]
        late_place, late_q = newest
        for t, (place, q) in reversed(self._ours):
            if t <= stamp <= late_t:
                share = (stamp - t) / (late_t - t) if late_t > t else 0.0
                turn = vec.scale(quat.log(quat.product(quat.conjugate(q), late_q)), share)
                return vec.blend(place, late_place, share), quat.product(q, quat.exp(turn))
            late_t, late_place, late_q = t, place, q
        return newest
