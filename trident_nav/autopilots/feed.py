"""What every way of feeding an autopilot has in common."""

import abc
import math
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from trident_nav._jit import Array
from trident_nav.algebra.vector import UP
from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.engine.output import YAW_LOST
from trident_nav.outputs.navigation import MapFrame, local_covariance
from trident_nav.samples import ATTITUDE, Estimate, Mode

Message = TypeVar("Message")


def has_north(estimate: Estimate) -> bool:
    """Whether the map's axes are east and north, rather than those of an external pose."""
    return _yaw_variance(local_covariance(estimate)) == _yaw_variance(estimate.cov_enu)


def _yaw_variance(cov: Array) -> float:
    return float(cov[ATTITUDE, ATTITUDE][UP, UP])


def is_on_earth(estimate: Estimate) -> bool:
    """Whether it has both a place and north."""
    return not math.isnan(estimate.lat) and has_north(estimate)


def has_yaw(estimate: Estimate) -> bool:
    """Whether yaw is valid in the map. With no north, that is yaw in the external pose's frame."""
    if has_north(estimate):
        return estimate.yaw_valid
    return _yaw_variance(local_covariance(estimate)) < YAW_LOST**2


class Feed(abc.ABC, Generic[Message]):
    """Turns estimates into the messages of one path, or withholds them."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        self.withheld = "there is no estimate"  # why; empty while it sends
        self.caveat = ""  # to go after "sending"
        self.off = ""  # why it sends nothing until the user turns it on
        self.has_earlier_map = False  # whether map is that of the run before a restart

    def message(self, frame: MapFrame, estimate: Estimate | None, stamp: float) -> Message | None:
        """Give it every estimate that is published. `stamp` is on the path's own clock."""
        if estimate is None or estimate.mode == Mode.WAITING:
            self.withheld = "there is no estimate"
        elif estimate.mode == Mode.LOST:
            self.withheld = "the estimate is lost"
        elif not _is_finite(estimate):
            self.withheld = "the estimate is not finite"
        else:
            self.withheld = self.off or self._judge(frame, estimate) or self.off
            if not self.withheld:
                return self._build(frame, estimate, stamp)
        return self._interrupt(stamp)

    def turn_on(self) -> None:
        """The user vouches for the frame, as it is at the next message."""
        self.off = ""

    def saved(self) -> dict[str, Any]:
        """What it is to know after a restart."""
        separation = self.vehicle.separation
        return {"off": self.off} | ({} if math.isnan(separation) else {"separation": separation})

    def resume(self, saved: Mapping[str, Any]) -> None:
        self.off = saved.get("off", "")
        self.vehicle.separation = saved.get("separation", self.vehicle.separation)

    def values(self) -> dict[str, object]:
        """For diagnostics."""
        return {}

    @abc.abstractmethod
    def _judge(self, frame: MapFrame, estimate: Estimate) -> str:
        """Why this path cannot carry an estimate that others could. It may also set `off`."""

    @abc.abstractmethod
    def _build(self, frame: MapFrame, estimate: Estimate, stamp: float) -> Message | None: ...

    @abc.abstractmethod
    def _interrupt(self, stamp: float) -> Message | None:
        """An estimate was withheld. Returns what tells the autopilot so, if the path has that."""


def _is_finite(estimate: Estimate) -> bool:
    state = (*estimate.pos_map, *estimate.pos_odom, *estimate.quat_odom, *estimate.vel_body)
    return math.isfinite(
        sum(state) + sum(estimate.rate_body) + np.trace(local_covariance(estimate))
    )
