"""Counts the breaks and jumps of the pose in map, so that a controller need not chase them."""

from trident_nav.algebra.vector import Vec
from trident_nav.outputs import jumps
from trident_nav.outputs.navigation import Pose
from trident_nav.samples import Estimate


class ResetCounter:
    def __init__(self, earlier: int | None = None) -> None:
        """A restart is a break too, after an `earlier` run's count."""
        self.count = 0 if earlier is None else earlier + 1
        self._last: tuple[Vec, jumps.Sent] | None = None
        self._is_broken = False

    def interrupt(self) -> None:
        self._is_broken = True

    def follow(self, estimate: Estimate, pose_m: Pose, datum: Vec) -> bool:
        """Give it each published estimate. True if that was a reset."""
        now, is_reset = jumps.sent(estimate, *pose_m), False
        if self._last:
            last_datum, last = self._last
            has_turned = estimate.yaw_valid and jumps.has_turned(last, now)
            is_new = self._is_broken or datum != last_datum
            is_reset = is_new or has_turned or jumps.is_step(last, now)
        self._last, self._is_broken = (datum, now), False
        self.count += is_reset
        return is_reset
