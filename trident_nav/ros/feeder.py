"""Sends the estimate to an autopilot, and says when it does not."""

import time
from collections.abc import Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from trident_nav._schema import ConfigError
from trident_nav.autopilots.feed import Feed
from trident_nav.config import Config
from trident_nav.intake.pipeline import Pipeline
from trident_nav.outputs.navigation import MapFrame
from trident_nav.ros import types
from trident_nav.ros.inputs import Input, full_name
from trident_nav.ros.runtime import LATCHED, BaseNode, Status
from trident_nav.samples import Estimate

_DEPTH = 10
_LEAST_RATE = 10.0  # Hz; PX4 begins to fuse only above 5 Hz, and asks for 30
# s within which the IMU's stamps are taken to be in ROS time. A simulated clock comes in steps.
_SAME_CLOCK, _SAME_SIMULATED_CLOCK = 0.1, 1.0
_PATIENCE = 5.0  # s for the autopilot's side to be discovered


def _px4(node: BaseNode, config: Config) -> tuple[Feed, Any, str]:
    from trident_nav.autopilots import px4_feed, px4_messages
    from trident_nav.ros import px4_types

    kind, settings = px4_messages.ODOMETRY, config.autopilot
    px4_types.require("autopilot.feed", kind)
    layout = px4_types.layout_of(kind)
    if layout is None or not px4_feed.can_write(layout):
        raise ConfigError(f"the installed {kind} lacks fields that PX4 v1.14 to v1.18 have")
    root = settings.root.rstrip("/") if settings.sensors != "ardupilot" else ""
    usual = f"{root or px4_messages.ROOT}/{px4_feed.TOPIC}{px4_types.suffix(kind)}"
    topic = settings.feed_topic or usual
    full_name(node, "autopilot.feed_topic" if settings.feed_topic else "autopilot.root", topic)
    qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
    advice = f"Start MicroXRCEAgent. If it runs, PX4 may have another version of {kind}: build the "
    advice += "px4_msgs of the firmware's release"
    return px4_feed.Px4Feed(layout), node.create_publisher(px4_types.find(kind), topic, qos), advice


def _mavros(node: BaseNode, config: Config) -> tuple[Feed, Any, str]:
    from trident_nav.autopilots import mavros_feed

    # MAVROS sends nonsense if it cannot look the frames up, so they go out long before a pose.
    if (tf_class := types.tf_class()) is None:
        raise ConfigError(
            "autopilot.feed is mavros, which needs TF, but tf2_msgs is missing. Install ROS's "
            "tf2_msgs, or with the PyPI wheels run: trident-nav setup"
        )
    frames = mavros_feed.static_tf(MapFrame(config.frames, None), node.ros_time())
    node.create_publisher(tf_class, "/tf_static", LATCHED).publish(frames)
    topic = config.autopilot.feed_topic or mavros_feed.TOPIC
    full_name(node, "autopilot.feed_topic", topic)
    publisher = node.create_publisher(Odometry, topic, _DEPTH)  # MAVROS hears only reliable ones
    return mavros_feed.MavrosFeed(), publisher, "Start MAVROS with its odometry plugin"


class Feeder:
    def __init__(self, node: BaseNode, pipeline: Pipeline, inputs: Sequence[Input]) -> None:
        """Raises ConfigError."""
        config, self._node, self._clock = pipeline.config, node, pipeline.clock
        settings, self._imu = config.autopilot, inputs[0]
        if config.rate.output < _LEAST_RATE:
            raise ConfigError(
                f"autopilot.feed needs a rate.output of {_LEAST_RATE:g} Hz or more, as autopilots "
                "give up a slower source. 30 to 50 is best"
            )
        path = _px4 if settings.feed == "px4" else _mavros
        self._feed, self._publisher, self._if_unheard = path(node, config)
        self._is_round_trip = settings.sensors == settings.feed
        self._heard_by, self._said = time.monotonic() + _PATIENCE, ""
        node.say("info", f"the estimate is to be fed to {self._publisher.topic_name}")
        if shared := [own.stream.name for own in inputs if own.is_autopilots]:
            node.say(
                "warning",
                f"the autopilot is fed its own sensors back ({', '.join(shared)}). What it also "
                "fuses itself is counted twice, so it trusts that too much and cannot catch its "
                "faults. Turn its own use of them off where you can (docs/autopilots.md)",
            )

    def _stamp(self, t: float) -> float:
        """PX4 takes its own stamps back as it gave them. All else must be in ROS time."""
        stamp, node = t - self._clock.shift, self._node
        if self._is_round_trip and self._imu.is_foreign:
            return stamp
        by_arrival = node.ros_time() - (self._clock.now(node.arrival_time()) - t)
        near = _SAME_SIMULATED_CLOCK if node.sim_time else _SAME_CLOCK
        return stamp if abs(stamp - by_arrival) < near else by_arrival

    def send(self, frame: MapFrame, estimate: Estimate | None) -> None:
        stamp = self._stamp(estimate.t) if estimate else 0.0
        if data := self._feed.message(frame, estimate, stamp):
            self._publisher.publish(data)

    def review(self, *, stalled: bool) -> Status:
        """Its status, each change of which is also logged."""
        topic, now = self._publisher.topic_name, time.monotonic()
        if self._publisher.get_subscription_count():
            self._heard_by = now
        level, text = "info", "sending" + self._feed.caveat
        if why := "there is no IMU data" if stalled else self._feed.withheld:
            level, text = "warning", f"sending nothing, as {why}"
        if now > self._heard_by:
            level, text = "error", f"nothing subscribes to {topic}. {self._if_unheard}"
        if text != self._said:
            self._said = text
            self._node.say(level, f"feed: {text}")
        return level, text, {"topic": topic, **self._feed.values()}
