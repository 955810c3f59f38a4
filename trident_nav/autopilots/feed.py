"""What every way of feeding an autopilot has in common."""

import abc
import math

import numpy as np

from trident_nav._jit import Array
from trident_nav.algebra.vector import UP
from trident_nav.engine.output import YAW_LOST
from trident_nav.outputs.navigation import MapFrame, local_covariance
from trident_nav.samples import ATTITUDE, Estimate, Mode


def has_north(estimate: Estimate) -> bool:
    """Whether the map's axes are east and north, rather than those of an external pose."""
    return _yaw_variance(local_covariance(estimate)) == _yaw_variance(estimate.cov_enu)


def _yaw_variance(cov: Array) -> float:
    return float(cov[ATTITUDE, ATTITUDE][UP, UP])


def has_yaw(estimate: Estimate) -> bool:
    """Whether yaw is valid in the map. With no north, that is yaw in the external pose's frame."""
    if has_north(estimate):
        return estimate.yaw_valid
    return _yaw_variance(local_covariance(estimate)) < YAW_LOST**2


class Feed(abc.ABC):
    """Turns estimates into the messages of one path, or withholds them."""

    def __init__(self) -> None:
        self.withheld = "there is no estimate"  # why; empty while it sends
        self.caveat = ""  # to go after "sending"
        self.sent = 0

    def message(self, frame: MapFrame, estimate: Estimate | None, stamp: float) -> bytes | None:
        """Give it every estimate that is published. `stamp` is on the path's own clock."""
        data = None
        if estimate is None or estimate.mode == Mode.WAITING:
            self.withheld = "there is no estimate"
        elif estimate.mode == Mode.LOST:
            self.withheld = "the estimate is lost"
        elif not _is_finite(estimate):
            self.withheld = "the estimate is not finite"
        else:
            self.withheld = self._objection(estimate)
            data = None if self.withheld else self._build(frame, estimate, stamp)
        if data is None:
            self._interrupt()
        self.sent += data is not None
        return data

    def values(self) -> dict[str, object]:
        """For diagnostics."""
        return {"sent": self.sent}

    def _objection(self, estimate: Estimate) -> str:
        """Why this path cannot carry an estimate that is good enough for others."""
        return ""

    @abc.abstractmethod
    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> bytes: ...

    @abc.abstractmethod
    def _interrupt(self) -> None:
        """An estimate was withheld."""


def _is_finite(estimate: Estimate) -> bool:
    state = (*estimate.pos_map, *estimate.pos_odom, *estimate.quat_odom, *estimate.vel_body)
    return math.isfinite(
        sum(state) + sum(estimate.rate_body) + np.trace(local_covariance(estimate))
    )
