"""What one run of the estimator leaves for the next, in plain numbers.

It is stored under these names, so a new field needs a default, and no field may change its meaning.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from trident_nav.algebra.quaternion import IDENTITY, Quat
from trident_nav.algebra.vector import Vec


@dataclass(frozen=True)
class SavedPose:
    """The last estimate, and how it stood to the Earth and to odom."""

    t: float
    pos_e: Vec  # of the IMU
    q_eb: Quat
    speed: float
    pos_sd: float  # on each axis
    yaw_sd: float  # in the map, whichever way that points
    turn_rate: float  # about the vertical, rad/s: the latest,
    turn_rms: float  # and the usual
    fix_error_e: Vec  # the lasting error of the fixes
    aids: Mapping[str, tuple[float, ...]]  # from each `Aid.save`
    # As in `Local`.
    tied: bool
    has_place: bool
    has_north: bool
    pivot_e: Vec
    # As in `Odom`.
    q_oe: Quat
    pos_o: Vec
    imu_b: Vec


@dataclass(frozen=True)
class SavedState:
    t: float  # of the newest IMU sample. Times are as the IMU stamped them
    datum: Vec | None = None  # degrees and metres
    datum_is_given: bool = False
    has_had_fix: bool = False
    faces_map: bool = False
    pose: SavedPose | None = None
    q_bi: Quat = IDENTITY  # the mounting, on which all that was learned depends
    states: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # value and sigma
    are_states_old: bool = False  # they are of an earlier flight, and no estimate has renewed them

    def aged(self) -> "SavedState":
        """What still holds after a long break."""
        return SavedState(self.t, q_bi=self.q_bi, states=self.states, are_states_old=True)

    def later(self, seconds: float) -> "SavedState":
        """On a clock that reads so much more."""
        pose = self.pose and dataclasses.replace(self.pose, t=self.pose.t + seconds)
        return dataclasses.replace(self, t=self.t + seconds, pose=pose)

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"pose": self.pose and vars(self.pose)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "SavedState":
        """Raises KeyError, TypeError or ValueError."""
        own = _frozen(stored)
        return cls(**own | {"pose": own["pose"] and SavedPose(**own["pose"])})


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _frozen(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    if value is not None and not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    return value
