"""The navigator's MAVLink link, and the inputs that come over it."""

import math
import time

from trident_nav.autopilots.vehicle import Vehicle
from trident_nav.intake.pipeline import Pipeline
from trident_nav.mavlink import readings, streams
from trident_nav.mavlink.frames import Values
from trident_nav.mavlink.link import Link
from trident_nav.messages.gnss import FIX, VELOCITY_OF
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Fields, Record, Stream, quickly
from trident_nav.ros.inputs import Source
from trident_nav.ros.runtime import BaseNode, Status

_PATIENCE = 5.0  # s for the port to open, and for a heartbeat
_REBOOTED = 1.0  # s by which the autopilot's clock must go back to show it
_CLOCK_STEP = 2e-3  # s by which the offset between the clocks must change to be followed
_FEW = 2  # messages between two reviews that may fail to go without a warning
_ECHOED = (
    "ArduPilot's first receiver is our own feed, so its fixes are not fused. Make the real "
    "receiver the first and us the second (docs/autopilots.md)"
)


class LinkInput(Source):
    def __init__(self, stream: Stream, url: str) -> None:
        super().__init__(stream)
        self._url = url
        self.queue: list[tuple[int, tuple[float, Fields]]] = []

    @property
    def topic(self) -> str:
        return self._url

    @property
    def is_autopilots(self) -> bool:
        return True

    @property
    def is_foreign(self) -> bool:
        return True

    @property
    def has_publisher(self) -> bool:
        return False

    def waiting(self) -> list[tuple[int, tuple[float, Fields]]]:
        taken, self.queue = self.queue, []
        return taken

    def decode(self, arrival: float, data: tuple[float, Fields]) -> Record:
        self.count, self.heard = self.count + 1, time.monotonic()
        return quickly(Record, (self.stream, arrival, *data))

    def why_silent(self) -> str:
        return "none comes over the link"


def _is_over_link(pipeline: Pipeline, stream: Stream) -> bool:
    """A topic parameter overrides one sensor, and a velocity must be of the fixes' receiver."""
    config = pipeline.config
    if config.autopilot.sensors != "mavlink" or stream not in readings.STREAMS:
        return False
    # A second sensor comes over it only beside the first, whose clock and kind of height it shares.
    fixes = (fix for fix, velocity in VELOCITY_OF.items() if stream is velocity)
    named = [own for it in (stream, *fixes) for own in (it, it.first) if own]
    return all(own.topic_names(config) == [own.topic] for own in named)


class NodeLink:
    def __init__(self, node: BaseNode, pipeline: Pipeline) -> None:
        """Raises ConfigError."""
        self._node, self._pipeline, config = node, pipeline, pipeline.config
        settings, self.vehicle = config.autopilot, Vehicle()
        self.link = Link(settings.url, settings.system, streams.NAMES)
        self.inputs: dict[Stream, LinkInput] = {}
        self._streams = streams.Streams(self.link, self.inputs, settings.imu_rate, settings.feed)
        base_link = config.frames.prefix + config.frames.base_link
        self._readings = readings.Readings(self.inputs, base_link, self.vehicle, pipeline.note)
        self._heard_by, self._said = time.monotonic() + _PATIENCE, ""
        self._lead, self._unsent = 0.0, 0

    def take_on(self, stream: Stream) -> LinkInput | None:
        """None if that stream is not to come over the link."""
        if _is_over_link(self._pipeline, stream):
            self.inputs[stream] = LinkInput(stream, self._pipeline.config.autopilot.url)
            self._streams.ask_again()
        return self.inputs.get(stream)

    def serve(self, feed: str) -> None:
        self._streams.serve(feed)
        self.vehicle.awaits_origin = self._streams.awaits_origin

    @property
    def is_echoed(self) -> bool:
        return self._readings.is_echoed

    def lead(self) -> float:
        """Seconds by which the autopilot's IMU is stamped ahead of ROS time, if that one is used.

        Its stamps count from its boot. The filter keeps them, as they are exact, but ROS cannot.
        """
        if IMU in self.inputs:
            lead = self._pipeline.clock.now(self._node.arrival_time()) - self._node.ros_time()
            if _CLOCK_STEP < abs(lead - self._lead) < math.inf:
                self._lead = lead
        return self._lead

    def _take_origin(self, message: Values) -> None:
        lat, lon = 1e-7 * message["latitude"], 1e-7 * message["longitude"]
        self.vehicle.take_origin(lat, lon, 1e-3 * message["altitude"])

    def poll(self) -> None:
        """Put what has come in the inputs' queues."""
        link, vehicle, order, before = self.link, self.vehicle, time.time_ns(), self._readings.t
        for name, message in link.receive():
            self._streams.count(name)
            if name == "HEARTBEAT":
                vehicle.is_px4, vehicle.is_armed = link.is_px4, link.is_armed
            elif name == streams.ORIGIN and self._streams.feed == "mavlink":
                self._take_origin(message)
            for stream, stamp, fields in self._readings.read(name, message, self._streams.imu):
                if own := self.inputs.get(stream):
                    order += 1  # so that the inbox keeps them in the link's order
                    own.queue.append((order, (stamp, fields)))
        if self._readings.t < before - _REBOOTED:
            self._streams.ask_again()
        self._streams.tend(time.monotonic())
        vehicle.awaits_origin = self._streams.awaits_origin

    def problem(self) -> str:
        """Why the autopilot is not heard, once it has had the time to be."""
        is_early = not self.link.counts["received"] and time.monotonic() < self._heard_by
        return "" if is_early else self.link.problem()

    def _state(self) -> tuple[str, str]:
        link = self.link
        if problem := self.problem():
            return "error", problem
        if not link.is_up:
            return "info", f"waiting for an autopilot on {link.port.url}"
        if self.is_echoed and FIX in self.inputs:
            return "error", _ECHOED
        if self._streams.too_slow:
            return "warning", self._streams.too_slow
        unsent, self._unsent = link.counts["unsent"] - self._unsent, link.counts["unsent"]
        if unsent > _FEW:
            return "warning", "the link is too slow for the feed. Raise its baud rate"
        if link.others and not self._pipeline.config.autopilot.system:
            text = f"several autopilots are heard, and system {link.system} is taken, as the first"
            return "warning", f"{text}. Set autopilot.system"
        return "info", f"{'PX4' if link.is_px4 else 'ArduPilot'} is heard, as system {link.system}"

    def review(self) -> Status:
        """Its status, each change of which is also logged."""
        level, text = self._state()
        if (gist := text.partition(":")[0]) != self._said:  # what follows may be a changing rate
            self._said = gist
            self._node.say(level, f"link: {text}")
        return level, text, self.link.values()
