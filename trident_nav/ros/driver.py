"""What the driver nodes share: a device that may come and go, and the host's clock."""

import contextlib
import math
import time
from collections.abc import Mapping
from typing import Generic, TypeVar

from trident_nav.drivers.device import Device, DeviceError, explain
from trident_nav.ros.runtime import BaseNode, Status

# These are by judgement.
_RETRY = 0.05  # s. A try costs little, and each wait lengthens a gap that the filter must bridge
_REPEAT = 30.0  # s between two like messages
_CLOCK_STEP = 0.02  # s
_PROMPT = 1e-3  # s; two readings of a clock that lie further apart were interrupted

D = TypeVar("D", bound=Device)


class DriverNode(BaseNode, Generic[D]):
    """A subclass opens its device, publishes what a poll gives, and describes its state."""

    def start(self, path: str, parameter: str, poll_rate: float) -> None:
        self._path, self._parameter = path, parameter
        self._device: D | None = None
        self._problem, self._retry_at, self._failures = "", 0.0, 0
        self._said: dict[str, float] = {}
        self._offset = self.ros_time() - time.monotonic()
        self.every(1.0 / poll_rate, self._tick)
        self.every(1.0, self._report)

    def open_device(self) -> D:
        raise NotImplementedError

    def poll(self, device: D) -> bool:
        """True if it gave data."""
        raise NotImplementedError

    def describe(self, device: D) -> Status:
        raise NotImplementedError

    def other_statuses(self, device: D | None) -> dict[str, Status]:
        return {}

    def stamp(self, monotonic: float) -> float:
        return monotonic + self._offset

    def complain(self, level: str, text: str) -> None:
        if (now := time.monotonic()) - self._said.get(text, -math.inf) > _REPEAT:
            self._said = {said: t for said, t in self._said.items() if now - t < _REPEAT} | {
                text: now
            }
            self.say(level, text)

    def _follow_clock(self) -> None:
        """The offset changes only when ROS time steps; reading it anew would only add jitter."""
        before, ros, after = time.monotonic(), self.ros_time(), time.monotonic()
        if after - before < _PROMPT and abs(ros - after - self._offset) > _CLOCK_STEP:
            self._offset = ros - after

    def _tick(self) -> None:
        self._follow_clock()
        try:
            if self._device is None and time.monotonic() >= self._retry_at:
                self._device = self.open_device()
            if self._device is not None and self.poll(self._device):
                if self._problem:
                    self.complain("info", f"{self._path} is delivering again")
                self._problem = ""
        except (OSError, DeviceError) as error:
            self._problem = (
                explain(error, self._path, self._parameter)
                if isinstance(error, OSError)
                else str(error)
            )
            self.complain("error", f"{self._problem}. Retrying")
            self._close()
            self._failures += 1
            self._retry_at = time.monotonic() + _RETRY

    def _close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            with contextlib.suppress(OSError):
                device.close()

    def _report(self) -> None:
        values: Mapping[str, object]
        level, text, values = (
            ("error", self._problem, {}) if self._device is None else self.describe(self._device)
        )
        values = {"device": self._path, "failures": self._failures, **values}
        self.diagnose({"device": (level, text, values)} | self.other_statuses(self._device))

    def destroy_node(self) -> None:
        self._close()
        super().destroy_node()
