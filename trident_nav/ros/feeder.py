"""Sends the estimate to an autopilot, and says when it does not."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from trident_nav._schema import ConfigError
from trident_nav.autopilots.backlog import Backlog
from trident_nav.autopilots.pose_feed import SETTLING
from trident_nav.config import Config
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.gnss import FIX
from trident_nav.outputs.navigation import MapFrame
from trident_nav.ros import feed_paths
from trident_nav.ros.inputs import Input, Source
from trident_nav.ros.runtime import BaseNode, Status
from trident_nav.samples import Estimate, Mode

if TYPE_CHECKING:
    from trident_nav.ros.link import NodeLink

_LEAST_RATE = 10.0  # Hz; PX4 begins to fuse only above 5 Hz, and asks for 30
# s within which the IMU's stamps are taken to be in ROS time. A simulated clock comes in steps.
_SAME_CLOCK, _SAME_SIMULATED_CLOCK = 0.1, 1.0
_FURTHEST = 5e3  # m from the height of our first fix, beyond which that of an origin is absurd


class Feeder:
    def __init__(
        self,
        node: BaseNode,
        pipeline: Pipeline,
        config: Config,
        inputs: Sequence[Source],
        link: "NodeLink | None",
    ) -> None:
        """Raises ConfigError."""
        self._node, self._pipeline = node, pipeline
        settings, self._imu = config.autopilot, inputs[0]
        if config.rate.output < _LEAST_RATE:
            raise ConfigError(
                f"autopilot.feed needs a rate.output of {_LEAST_RATE:g} Hz or more, as autopilots "
                "give up a slower source. 30 to 50 is best"
            )
        shared = [own for own in inputs if own.is_autopilots]
        self._path: feed_paths.Path
        if link and settings.feeds_over_link:
            by_ros = any(own.stream is FIX and isinstance(own, Input) for own in shared)
            self._path = feed_paths.LinkPath(link, config, hears_its_fixes=by_ros)
        else:
            path = feed_paths.Px4Path if settings.feed == "px4" else feed_paths.MavrosPath
            self._path = path(node, config)
        self.feed, self._backlog = self._path.feed, Backlog()
        self._sent = self._stale = self._stale_before = self._sent_before = 0
        self._said, self._origin = "", self.feed.vehicle.origin
        self._service = f"{node.get_fully_qualified_name()}/feed"
        self.keeps_datum = False  # at the first origin that it hears, as map is already in use
        node.say("info", f"the estimate is to be fed to {self._path.name}")
        if shared:
            names = ", ".join(own.stream.name for own in shared)
            node.say(
                "info",
                f"the autopilot is fed its own sensors back ({names}). What it also fuses itself "
                "is counted twice, so the feed is no independent check of those",
            )

    def _stamp(self, t: float) -> float:
        """An autopilot may take its own stamps back as it gave them. All else is in ROS time."""
        clock, node = self._pipeline.clock, self._node
        stamp = t - clock.shift
        if self._imu.is_foreign and self._path.is_round_trip():
            return stamp
        by_arrival = node.ros_time() - (clock.now(node.arrival_time()) - t)
        near = _SAME_SIMULATED_CLOCK if node.sim_time else _SAME_CLOCK
        return stamp if abs(stamp - by_arrival) < near else by_arrival

    def send(self, frame: MapFrame, estimate: Estimate | None, arrival: float) -> None:
        """`arrival` is that of the newest IMU sample.

        The feed sees a stale estimate too, so that it can follow the frame through a backlog.
        """
        t = self._pipeline.clock.t
        self.feed.has_earlier_map = self._pipeline.engine.supervisor.resumption.has_frames
        is_stale = self._backlog.is_stale(t, arrival, self._node.arrival_time())
        message = self.feed.message(frame, estimate, self._stamp(t))
        if message and is_stale:
            self._stale += 1
        elif message and self._path.send(message):
            self._sent += not self.feed.withheld

    def poll(self) -> None:
        """Unless the user has given a datum, the autopilot's origin becomes that of map too."""
        self._path.poll()
        vehicle, engine = self.feed.vehicle, self._pipeline.engine
        if vehicle.origin is None or vehicle.origin == self._origin:
            return
        estimate, datum = engine.estimate(), engine.datum
        if datum and estimate and estimate.mode in (Mode.ALIGNING, Mode.NAVIGATING):
            is_kept = self._origin is None and (
                self.keeps_datum or engine.supervisor.resumption.has_frames
            )
            self._origin = lat, lon, sea_level = vehicle.origin
            height, (*_, own_height) = sea_level + vehicle.separation, datum
            if not (is_kept or self._pipeline.config.datum.is_given):
                height = height if abs(height - own_height) < _FURTHEST else own_height
                self._pipeline.request("set_datum", place=(lat, lon, height))

    def _state(self, *, stalled: bool) -> tuple[str, str]:
        feed = self.feed
        if problem := self._path.problem():
            return "error", problem
        if feed.off:
            call = f"ros2 service call {self._service} std_srvs/srv/SetBool '{{data: true}}'"
            advice = f"When the autopilot does not fly on it, run: {call}"
            return "error", f"off, as {feed.off}. {advice}"
        if why := "there is no IMU data" if stalled else feed.withheld:
            return "info" if why == SETTLING else "warning", f"sending nothing, as {why}"
        if self._stale - self._stale_before > self._sent - self._sent_before:
            return "warning", "leaving most poses out, as they are stale by the time they are made"
        return "info", "sending" + feed.caveat

    def review(self, frame: MapFrame, *, stalled: bool) -> Status:
        """Its status, each change of which is also logged."""
        if stalled and (message := self.feed.message(frame, None, self._node.ros_time())):
            self._path.send(message)
        level, text = self._state(stalled=stalled)
        self._stale_before, self._sent_before = self._stale, self._sent
        if text != self._said:
            self._said = text
            self._node.say(level, f"feed: {text}")
        counts = {"sent": self._sent, "stale": self._stale}
        return level, text, {"topic": self._path.name, **counts, **self.feed.values()}
