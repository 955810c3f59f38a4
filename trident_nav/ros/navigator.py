"""navigator_node"""

import importlib.util
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import String
from std_srvs.srv import Trigger

from trident_nav import _install, _jit
from trident_nav._schema import ConfigError
from trident_nav.config import Config
from trident_nav.engine import loop, roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.outputs.navigation import MapFrame, Messages, Pace
from trident_nav.ros import status
from trident_nav.ros.inputs import Inbox, Input, Source
from trident_nav.ros.requests import Requests
from trident_nav.ros.runtime import LATCHED, BaseNode, Status
from trident_nav.ros.transforms import Transforms
from trident_nav.samples import Mode

if TYPE_CHECKING:
    from trident_nav.ros.feeder import Feeder
    from trident_nav.ros.link import NodeLink

# Seconds, by judgement.
_REVIEW_PERIOD = 0.5
_DISCOVERY_PERIOD = 0.05  # between two looks for a topic that has not been heard yet
_STALLED = 1.0  # without IMU data, after which there is no estimate
_PAUSE = 0.1  # by which a poll must be late to show that the node itself has stalled
_LOSSY_PAUSE = 1.0  # after which Fast DDS may take a stopped process for dead
_AFTERMATH = 3.0  # in which the gap that a stall has caused is found
_REPEAT_SILENCE = 30.0
_OUTPUTS = (
    ("odometry/enu", Odometry, Messages.enu),
    ("odometry/ecef", Odometry, Messages.ecef),
    ("odometry/local", Odometry, Messages.local),
    ("fix/filtered", NavSatFix, Messages.fix),
    ("imu/corrected", Imu, Messages.imu),
    ("imu/bias", Imu, Messages.bias),
)


class NavigatorNode(BaseNode):
    """Messages wait in their DDS queues until the timer takes them all."""

    def __init__(self) -> None:
        super().__init__("navigator_node")
        config = self.configure(Config())
        _jit.warn_if_plain(lambda text: self.say("warning", text))
        _jit.skip_blas()
        if _jit.is_cold(loop.run):
            self.say("info", _jit.COMPILING)
        self._pipeline = Pipeline(config)
        self._pace = Pace(config.rate.output)
        self._frame = MapFrame(config.frames, None)
        self._mode: Mode | None = None
        self._silences: dict[str, tuple[str, float]] = {}
        self._discovered, self._log_ended = time.monotonic(), False

        self._outputs = [
            (self.create_publisher(kind, name, 100), build) for name, kind, build in _OUTPUTS
        ]
        self._datum_publisher = self.create_publisher(NavSatFix, "datum", LATCHED)
        self._mode_publisher = self.create_publisher(String, "~/mode", LATCHED)
        self._transforms = Transforms(self, self._pipeline)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._requests = Requests(
            self, self._pipeline, lambda: self._publish_datum(self.ros_time())
        )
        self._serve_places = self._robot_localization()

        # The IMU is polled first, so that what comes during a poll can only make a fix early.
        streams = [IMU, *(stream for stream in roster.OWNERS if stream.is_wanted(config))]
        self._link = self._connect(config, streams)
        self._inputs = self._subscribe(config, streams)
        for source in self._inputs:
            if clock := self._pipeline.clocks.get(source.stream):
                clock.is_relayed = source.is_autopilots
        self._topics = [source for source in self._inputs if isinstance(source, Input)]
        self._imu, *_ = self._inputs
        self._feeder = self._feed(config)
        self._inbox, self._polled_t = Inbox(self._inputs), time.monotonic()
        self._stall = -math.inf, 0.0  # when the last long one ended, and its length
        self._choosy = [source for source in self._topics if source.has_choice]
        self._monitor = status.Monitor(self._pipeline, self._inputs)
        self._announce(Mode.WAITING)
        self._publish_datum(self.ros_time())
        self.often(1.0 / config.rate.propagate, self._on_timer)
        self.every(_REVIEW_PERIOD, self._review)

    # These four import an adapter only if it is to be used.
    def _connect(self, config: Config, streams: Sequence[Stream]) -> "NodeLink | None":
        if not config.autopilot.uses_link:
            return None
        try:
            from trident_nav.ros.link import NodeLink
        except ImportError as error:
            cause = _install.explain_import("pymavlink", error)
            raise ConfigError(f"the MAVLink link needs pymavlink, but {cause}") from None
        return NodeLink(self, self._pipeline, streams)

    def _subscribe(self, config: Config, streams: Sequence[Stream]) -> Sequence[Source]:
        if config.autopilot.sensors in ("none", "mavlink"):
            linked = self._link.inputs if self._link else {}
            return [linked.get(stream) or Input(self, config, stream) for stream in streams]
        from trident_nav.ros import autopilot_inputs

        return autopilot_inputs.subscribe(self, self._pipeline, streams, self._transforms)

    def _feed(self, config: Config) -> "Feeder | None":
        if config.autopilot.feed == "none":
            return None
        from trident_nav.ros.feeder import Feeder

        return Feeder(self, self._pipeline, self._inputs, self._link)

    def _robot_localization(self) -> Callable[[], None]:
        """Returns what is to be called once there is a datum."""
        if importlib.util.find_spec("robot_localization") is None:
            return lambda: None
        from trident_nav.ros import robot_localization

        return robot_localization.serve(self, self._pipeline.engine, self._requests)

    def _drain(self) -> None:
        now, longest = time.monotonic(), _PAUSE + 1.0 / self._pipeline.config.rate.propagate
        paused, self._polled_t = now - self._polled_t, now
        for source in self._inputs if paused > longest else ():
            source.heard = min(now, source.heard + paused)  # it was we who were not listening
        if paused > longest + _LOSSY_PAUSE:
            self._stall = now, paused

        pipeline, inbox = self._pipeline, self._inbox
        if self._link:
            self._link.poll()
        messages, arrival, now_ns = inbox.take(), self.arrival_time(), time.time_ns()
        for message in messages:
            waited = 0.0 if self.sim_time else inbox.waited(message, now_ns)
            if record := message.source.decode(arrival - waited, message.data):
                if self._link and record.stamp and isinstance(message.source, Input):
                    record = record._replace(stamp=record.stamp + self._link.lead())
                pipeline.add(*record)
            if message.source is self._imu and self._pace.due(pipeline.clock.t):
                pipeline.flush()
                self._publish(arrival - waited)
        for source in inbox.full:
            text = (
                f"cannot keep up with {source.topic}: its queue is full, so messages are "
                "lost. Lower its rate or rate.output"
            )
            pipeline.journal.note(pipeline.clock.t, "error", "overload", text)

    def _on_timer(self) -> None:
        self._drain()
        self._pipeline.flush()
        if (now := time.monotonic()) - self._discovered > _DISCOVERY_PERIOD:
            self._discovered = now
            self._requests.poll()
            if self._feeder:
                self._feeder.poll()
            for source in self._choosy:
                if not source.count or now - source.heard > status.SILENT:
                    source.follow()

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._pipeline.reset()
        self._announce(Mode.WAITING)
        response.success, response.message = True, "aligning again; the datum and odom are kept"
        return response

    def _publish_datum(self, stamp: float) -> None:
        datum, known = self._pipeline.engine.datum, self._frame.has_datum
        if datum and not (known and datum == self._frame.datum):
            if not known:
                self._serve_places()
            self._frame = MapFrame(self._pipeline.config.frames, datum)
            self._transforms.publish_datum(self._frame, stamp)
            self._datum_publisher.publish(self._frame.datum_fix(stamp))
            self.say("info", "datum: {:.7f}°, {:.7f}°, {:.2f} m above the ellipsoid".format(*datum))

    def _stamp(self, t: float) -> float:
        """After a clock step, by whichever of the old clock and the new is ROS time."""
        if self._link and (lead := self._link.lead()):
            return t - lead
        shift = self._pipeline.clock.shift
        is_nearer = shift and abs(t - shift - self.ros_time()) < abs(t - self.ros_time())
        return t - shift if is_nearer else t

    def _publish(self, arrival: float) -> None:
        estimate = self._pipeline.engine.estimate()
        self._announce(estimate.mode if estimate else Mode.WAITING)
        if estimate is None:
            if self._feeder:
                self._feeder.send(self._frame, None, arrival)
            return
        stamp = self._stamp(estimate.t)
        self._publish_datum(stamp)
        if self._feeder:  # first, as something flies on it
            self._feeder.send(self._frame, estimate, arrival)
        messages = Messages(self._frame, estimate, stamp)
        has_odom = self._transforms.rebase(messages, stamp)
        for publisher, build in self._outputs:
            is_known = messages.can(build) and (has_odom or build is not Messages.local)
            if is_known and publisher.get_subscription_count():
                publisher.publish(build(messages))
        if has_odom:
            self._transforms.publish(messages, stamp)

    def _announce(self, mode: Mode) -> None:
        if mode != self._mode:
            self._mode = mode
            self._mode_publisher.publish(String(data=mode.label))
            level, text = status.describe(mode)
            self.say(level if mode > Mode.NAVIGATING else "info", text)

    def _review(self) -> None:
        self._drain()
        for source in self._topics:
            source.follow()
        self._pipeline.health.review()
        self._transforms.check_for_rivals()
        now, (stall_t, stall) = time.monotonic(), self._stall
        for notice in self._pipeline.journal.take():
            ours = notice.code in ("imu_dropout", "imu_gap") and now - stall_t < _AFTERMATH
            cause = f". This node had stalled for {stall:.1f} s, so the middleware may have lost it"
            self.say(notice.level, notice.text + cause * ours)
        stalled = now - self._imu.heard > _STALLED
        if stalled:  # output has stopped with the IMU, and the latched mode must not say otherwise
            self._announce(Mode.WAITING)
        statuses = self._monitor.statuses(None if stalled else self._pipeline.engine.estimate())
        if self._link:
            statuses["link"] = self._link.review()
        if self._feeder:
            statuses["feed"] = self._feeder.review(self._frame, stalled=stalled)
        self._tell_silences(statuses, now)
        self.diagnose(statuses)

    def _tell_silences(self, statuses: Mapping[str, Status], now: float) -> None:
        was_over, self._log_ended = self._log_ended, self._monitor.log_ended
        if self._log_ended and not was_over:
            self._silences.clear()
            self.say("info", status.LOG_ENDED)
        for stream in (own.name for own in roster.STREAMS):
            level, text, _ = statuses.get(stream, ("info", "", {}))
            said, when = self._silences.get(stream, ("", now))
            if level != "info" and (text != said or now - when > _REPEAT_SILENCE):
                self._silences[stream] = text, now
                self.say("warning", f"{stream} is {text}")
            elif level == "info" and said:
                del self._silences[stream]
                self.say("info", f"{stream} is heard")
