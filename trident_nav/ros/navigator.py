"""navigator_node"""

import importlib.util
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from geometry_msgs.msg import AccelWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix, Range
from std_msgs.msg import String, UInt32
from std_srvs.srv import Trigger

from trident_nav import _interrupts, _jit
from trident_nav.config import Config
from trident_nav.engine import loop, roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.outputs.navigation import MapFrame, Messages, Pace
from trident_nav.outputs.resets import ResetCounter
from trident_nav.ros import keeper, sockets, status, switches
from trident_nav.ros.feeds import Feeds
from trident_nav.ros.inputs import Inbox, Input
from trident_nav.ros.ready import Ready
from trident_nav.ros.requests import Requests
from trident_nav.ros.runtime import LATCHED, BaseNode, Status
from trident_nav.ros.sources import Sources
from trident_nav.ros.transforms import Transforms
from trident_nav.samples import Mode
from trident_nav.service import readiness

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
    ("accel/filtered", AccelWithCovarianceStamped, Messages.acceleration),
    ("wind", TwistWithCovarianceStamped, Messages.wind),
    ("height_above_ground", Range, Messages.height_above_ground),
)


class NavigatorNode(BaseNode):
    """Messages wait in their DDS queues until the timer takes them all."""

    def __init__(self) -> None:
        super().__init__("navigator_node")
        config = self.configure(Config(), switches.NAMES)
        sockets.enlarge_buffers()
        _jit.warn_if_plain(lambda text: self.say("warning", text))
        _jit.skip_blas()
        if _jit.is_cold(loop.run):
            self.say("info", _jit.COMPILING)
            _interrupts.interruptibly(lambda: Pipeline(config))
        self._pipeline = Pipeline(config)
        self._keeper = keeper.Keeper(self, self._pipeline)
        earlier = self._keeper.recall()
        self._pace = Pace(config.rate.output)
        self._frame = MapFrame(config.frames, None)
        self._mode: Mode | None = None
        self._published_t = math.nan
        self._silences: dict[str, tuple[str, float]] = {}
        self._discovered, self._log_ended = time.monotonic(), False

        self._outputs = [
            (self.create_publisher(kind, name, 100), build) for name, kind, build in _OUTPUTS
        ]
        self._datum_publisher = self.create_publisher(NavSatFix, "datum", LATCHED)
        self._mode_publisher = self.create_publisher(String, "~/mode", LATCHED)
        self._resets = ResetCounter(earlier.get("resets"))
        self._resets_publisher = self.create_publisher(UInt32, "~/resets", LATCHED)
        self._resets_publisher.publish(UInt32(data=self._resets.count))
        self._ready = Ready(self, self._pipeline, self._review)
        self._transforms = Transforms(self, self._pipeline)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._requests = Requests(
            self, self._pipeline, lambda: self._publish_datum(self.ros_time()), self._stamp
        )
        self._serve_places = self._robot_localization()

        self._sources = Sources(self, self._pipeline, self._transforms)
        self._feeds = Feeds(self, self._pipeline, self._sources, earlier.get("feeds", {}))
        self._switches = switches.Switches(self, self._pipeline, self._sources, self._feeds)
        self._switches.restore(earlier.get("switches", {}))
        self._inbox, self._polled_t = Inbox(self._sources.all), time.monotonic()
        self._stall = -math.inf, 0.0  # when the last long one ended, and its length
        self._monitor = status.Monitor(self._pipeline, self._sources.all)
        self._announce(Mode.WAITING)
        self._publish_datum(self.ros_time())
        self.often(1.0 / config.rate.propagate, self._on_timer)
        self.every(_REVIEW_PERIOD, self._review)

    def _own_state(self) -> dict[str, Any]:
        """What the node saves besides the estimator's state."""
        feeds, changed = self._feeds.saved(), self._switches.changed
        return {"resets": self._resets.count, "feeds": feeds, "switches": changed}

    def destroy_node(self) -> None:
        self._ready.withdraw("the node is stopping")
        self._keeper.close(self._own_state())
        super().destroy_node()

    def _robot_localization(self) -> Callable[[], None]:
        """Returns what is to be called once there is a datum."""
        if importlib.util.find_spec("robot_localization") is None:
            return lambda: None
        from trident_nav.ros import robot_localization

        return robot_localization.serve(self, self._pipeline.engine, self._requests)

    def _drain(self) -> None:
        now, longest = time.monotonic(), _PAUSE + 1.0 / self._pipeline.config.rate.propagate
        paused, self._polled_t = now - self._polled_t, now
        for source in self._sources.all if paused > longest else ():
            source.heard = min(now, source.heard + paused)  # it was we who were not listening
        if paused > longest + _LOSSY_PAUSE:
            self._stall = now, paused

        pipeline, inbox = self._pipeline, self._inbox
        if self._sources.link:
            self._sources.link.poll()
        messages, arrival, now_ns = inbox.take(), self.arrival_time(), time.time_ns()
        for message in messages:
            waited = 0.0 if self.sim_time else inbox.waited(message, now_ns)
            if record := message.source.decode(arrival - waited, message.data):
                if self._sources.link and record.stamp and isinstance(message.source, Input):
                    record = record._replace(stamp=record.stamp + self._sources.link.lead())
                pipeline.add(*record)
            if message.source.stream in (IMU, IMU2) and self._pace.due(pipeline.clock.t):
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
            self._feeds.poll()
            for source in self._sources.topics:
                if source.has_choice and (not source.count or now - source.heard > status.SILENT):
                    source.follow()
            self._keeper.tend(self._own_state())

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._pipeline.request("reset")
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
        if self._sources.link and (lead := self._sources.link.lead()):
            return t - lead
        shift = self._pipeline.clock.shift
        is_nearer = shift and abs(t - shift - self.ros_time()) < abs(t - self.ros_time())
        return t - shift if is_nearer else t

    def _publish(self, arrival: float) -> None:
        estimate = self._pipeline.engine.estimate()
        self._announce(estimate.mode if estimate else Mode.WAITING)
        if estimate is None:
            self._feeds.send(self._frame, None, arrival)
            return
        if estimate.t == self._published_t:  # the sample was not of the IMU that is in use
            return
        stamp, self._published_t = self._stamp(estimate.t), estimate.t
        self._publish_datum(stamp)
        self._feeds.send(self._frame, estimate, arrival)  # first, as something flies on it
        messages = Messages(self._frame, estimate, stamp)
        if self._resets.follow(estimate, messages.pose_m, self._frame.datum):
            self._resets_publisher.publish(UInt32(data=self._resets.count))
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
            if mode == Mode.WAITING:
                self._resets.interrupt()
            if mode in readiness.UNFIT:
                self._ready.withdraw(f"the mode is {mode.label}")

    def _review(self) -> None:
        self._drain()
        for source in self._sources.topics:
            source.follow()
        self._pipeline.health.review()
        self._transforms.check_for_rivals()
        now, (stall_t, stall) = time.monotonic(), self._stall
        for notice in self._pipeline.journal.take():
            ours = notice.code in ("imu_dropout", "imu_gap") and now - stall_t < _AFTERMATH
            cause = f". This node had stalled for {stall:.1f} s, so the middleware may have lost it"
            cause += " (docs/service.md#stalls)"
            self.say(notice.level, notice.text + cause * ours)
        stalled = now - self._sources.imu_heard > _STALLED
        if stalled:  # output has stopped with the IMU, and the latched mode must not say otherwise
            self._announce(Mode.WAITING)
        estimate, feeder = None if stalled else self._pipeline.engine.estimate(), self._feeds.chosen
        statuses = self._monitor.statuses(estimate) | self._keeper.review()
        if self._sources.link:
            statuses["link"] = self._sources.link.review()
        if feeder:
            statuses["feed"] = feeder.review(self._frame, stalled=stalled)
        is_withheld, rates = bool(feeder and feeder.feed.withheld), self._monitor.rates
        statuses["ready"] = self._ready.judge(estimate, statuses, rates, is_withheld=is_withheld)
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
