"""A link to one autopilot: who is on it, what is asked of it, and what is wrong with it."""

import errno
import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from trident_nav.mavlink import frames
from trident_nav.mavlink.frames import Values
from trident_nav.mavlink.port import Port

_HEARTBEAT = frames.NUMBERS["HEARTBEAT"]
_COMPONENT = mavlink.MAV_COMP_ID_VISUAL_INERTIAL_ODOMETRY
_HEARTBEAT_PERIOD = 1.0  # s, as MAVLink has it
_SILENT = 2.5 * _HEARTBEAT_PERIOD


class Link:
    def __init__(
        self,
        url: str,
        system: int,
        wanted: Collection[str],
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        """With a `system` of 0 it takes the first autopilot that it hears. Raises ConfigError."""
        self.port, self._now, self._splitter = Port(url), now, frames.Splitter()
        self._wanted = {frames.NUMBERS[name]: name for name in ("HEARTBEAT", *wanted)}
        self.system = system
        self._component: int | None = None  # until its first heartbeat
        self.is_px4 = self.is_armed = self.is_up = False
        self.others: set[int] = set()  # the systems of other autopilots
        self.counts: Counter[str] = Counter()
        # A companion shares its vehicle's system, and must never pass for the ground station.
        self._writer = mavlink.MAVLink(None, system or 1, _COMPONENT)
        self._heard, self._beaten, self._garbage_before = now(), -math.inf, 0

    def values(self) -> dict[str, object]:
        """For diagnostics."""
        counts = {name: self.counts[name] for name in ("received", "foreign", "unsent")}
        own = {"url": self.port.url, "system": self.system}
        return own | counts | {"garbage_bytes": self._splitter.garbage}

    def _meet(self, frame: frames.Frame, heartbeat: Values) -> None:
        if heartbeat["autopilot"] == mavlink.MAV_AUTOPILOT_INVALID:
            return
        if heartbeat["type"] == mavlink.MAV_TYPE_GCS:
            return
        if self._component is None and self.system in (0, frame.system):
            self.system, self._component = frame.system, frame.component
            self._writer.srcSystem = frame.system
        if frame.system != self.system:
            self.others.add(frame.system)
        elif frame.component == self._component:
            self.is_px4 = heartbeat["autopilot"] == mavlink.MAV_AUTOPILOT_PX4
            self.is_armed = bool(heartbeat["base_mode"] & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def receive(self) -> Iterator[tuple[str, Values]]:
        """The wanted messages of the autopilot. Call it often: it also keeps the link alive."""
        received = 0
        for data, follows_on in self.port.read():
            if not follows_on:
                self._splitter.restart()
            for frame, payload in self._splitter.split(data):
                if frame.number == _HEARTBEAT:
                    self._meet(frame, frames.values_of(frame.number, payload))
                if frame.system != self.system or frame.component != self._component:
                    self.counts["foreign"] += self._component is not None
                    continue
                received += 1
                self.port.keep_sender()
                if name := self._wanted.get(frame.number):
                    yield name, frames.values_of(frame.number, payload)
        self._keep_alive(received)

    def _keep_alive(self, received: int) -> None:
        now = self._now()
        if received:
            self.counts["received"] += received
            self._heard, self.is_up, self._garbage_before = now, True, self._splitter.garbage
        elif self.is_up and (now - self._heard > _SILENT or not self.port.is_open):
            self.is_up = False
            self.port.close(self.port.error)  # its other end may be gone without a word
            self._splitter.restart()
        if self.port.is_open and now - self._beaten >= _HEARTBEAT_PERIOD:
            kind, state = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            self._write(
                self._writer.heartbeat_encode(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, state)
            )
            self._beaten = now

    def _write(self, message: Any) -> bool:
        data = message.pack(self._writer)
        self._writer.seq = (self._writer.seq + 1) % 256
        return self.port.write(data)

    def send(self, message: Any) -> bool:
        """One of pymavlink's messages. False if it has not gone."""
        has_gone = self.is_up and self._write(message)
        self.counts["unsent"] += self.is_up and not has_gone
        return has_gone

    def ask_for_stream(self, name: str, rate: float) -> None:
        """A rate of 0 stops it."""
        command, interval = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 1e6 / rate if rate else -1.0
        arguments = frames.NUMBERS[name], interval, *[0.0] * 5
        target = self.system, self._component
        self.send(self._writer.command_long_encode(*target, command, 0, *arguments))

    def ask_for_parameter(self, name: str) -> None:
        target, by_name = (self.system, self._component), -1
        self.send(self._writer.param_request_read_encode(*target, name.encode(), by_name))

    def problem(self) -> str:
        """Why the autopilot is not heard; empty if it is."""
        port = self.port
        if self.is_up:
            return ""
        if port.error:
            is_denied = port.device and getattr(port.error, "errno", 0) == errno.EACCES
            advice = "Join the group dialout" if is_denied else "Check it, and autopilot.url"
            return f"{port.url} is not open ({port.error}). {advice}"
        if self.others and self._component is None:
            heard = ", ".join(map(str, sorted(self.others)))
            return (
                f"system {self.system} is not on {port.url}, but {heard} is. Set autopilot.system"
            )
        if self._splitter.garbage > self._garbage_before + frames.LONGEST:
            return f"{port.url} carries data that is no MAVLink. Check the baud rate at both ends"
        return (
            f"no autopilot is heard on {port.url}. Check the cable, and that the autopilot has "
            "MAVLink 2 on that port"
        )
