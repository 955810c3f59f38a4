"""Decides whether a message gives a pose, or only a velocity."""

import math
from collections.abc import Callable

from trident_nav.aids.vision.pose import is_pose
from trident_nav.aids.vision.settings import VisionSettings
from trident_nav.estimator.aiding.aid import Intake
from trident_nav.journal import Journal
from trident_nav.messages.streams import UNKNOWN, Stream
from trident_nav.messages.vision import PoseFields

_DISOWNED = 1e3  # drivers write a variance beyond this, or a negative one, for what they lack
_BLANK = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)  # the pose of a message that is not filled in
_NO_POSE = (math.nan,) * len(_BLANK)


def _is_disowned(variance: float) -> bool:
    return variance < 0.0 or variance >= _DISOWNED


def _sd(variances: list[float]) -> float:
    return math.sqrt(max((v for v in variances if 0.0 < v < _DISOWNED), default=math.nan))


class PoseOrTwist(Intake):
    def __init__(
        self, settings: VisionSettings, journal: Journal, emit: Callable[..., None]
    ) -> None:
        super().__init__(settings, journal, emit)
        self._has_posed = False
        self._has_moved = [False, False, False]  # by axis

    def _velocity(self, f: PoseFields) -> list[float]:
        """NaN on each axis that the source does not measure."""
        velocity, variances = [f.vel_x, f.vel_y, f.vel_z], [f.var_vel_x, f.var_vel_y, f.var_vel_z]
        if self._has_posed and not any(velocity):  # a tracker that is lost, and no vehicle at rest
            return list(UNKNOWN)
        # Optical flow leaves z at zero. Wheels mean it: they give it a variance, or only ever an x.
        self._has_moved = [
            had or abs(v) > 0.0 for had, v in zip(self._has_moved, velocity, strict=True)
        ]
        ahead, sideways, vertical = self._has_moved
        if not (vertical or (ahead and not sideways) or 0.0 < f.var_vel_z < _DISOWNED):
            velocity[-1] = math.nan
        if math.isnan(_sd(variances)) and f.var_vel_x >= 0.0:  # absurd throughout, so no hint
            return velocity
        absent = f.var_vel_x < 0.0 and math.isnan(_sd(variances))
        pairs = zip(velocity, variances, strict=True)
        return [math.nan if absent or _is_disowned(variance) else v for v, variance in pairs]

    def add(self, stream: Stream, t: float, now: float, f: PoseFields) -> None:
        pos, q, velocity = (f.x, f.y, f.z), (f.qx, f.qy, f.qz, f.qw), self._velocity(f)
        sd, sd_vel = _sd([f.var_x, f.var_y, f.var_z]), _sd([f.var_vel_x, f.var_vel_y, f.var_vel_z])
        has_twist = not all(map(math.isnan, velocity))
        disowned = _is_disowned(f.var_x) and not math.isnan(sd_vel)
        is_unwanted = disowned or (*pos, *q) == _BLANK or not self.settings.use_pose
        if is_pose(pos, q) and not (has_twist and is_unwanted):
            self._has_posed = self._has_posed or (*pos, *q) != _BLANK
            self.emit(t, *pos, *q, *UNKNOWN, sd, math.nan)
            return
        if has_twist:
            text = "the source gives no usable pose, so its twist is fused as body velocity"
            self.journal.note(t, "info", "vision_twist", text)
        else:
            text = "dropping poses that are NaN, out of range, or have no valid quaternion"
            self.journal.note(t, "warning", "invalid_vision", text)
        self.emit(t, *_NO_POSE, *velocity, math.nan, sd_vel)  # without either, it counts as dropped
