"""The ways by which a feed reaches an autopilot."""

import abc
import math
import time
from typing import TYPE_CHECKING, Any

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from trident_nav._schema import ConfigError
from trident_nav.autopilots.feed import Feed
from trident_nav.autopilots.pose_feed import COUNTS
from trident_nav.config import Config
from trident_nav.messages.imu import IMU
from trident_nav.outputs.navigation import MapFrame
from trident_nav.ros import inputs, types
from trident_nav.ros.inputs import full_name
from trident_nav.ros.runtime import LATCHED, BaseNode

if TYPE_CHECKING:
    from trident_nav.ros.link import NodeLink

_DEPTH = 10
_PATIENCE = 5.0  # s for the autopilot's side to be discovered
_LOCAL_POSITION, _STATE = "px4_msgs/msg/VehicleLocalPosition", "mavros_msgs/msg/State"


def _first_count() -> int:
    """Of a reset counter. By the clock, so that a restarted node does not repeat the last one."""
    return int(time.time()) % COUNTS


class Path(abc.ABC):
    feed: Feed[Any]
    name: str

    @abc.abstractmethod
    def send(self, message: Any) -> bool:
        """False if it has not gone."""

    @abc.abstractmethod
    def is_round_trip(self) -> bool:
        """Whether the autopilot takes the stamps of the sensors back as it gave them."""

    @abc.abstractmethod
    def problem(self) -> str:
        """Why nothing takes the feed; empty if something does."""

    @abc.abstractmethod
    def poll(self) -> None:
        """Bring `feed.vehicle` up to date."""


class _TopicPath(Path):
    def __init__(self, node: BaseNode, publisher: Any, advice: str) -> None:
        self._node, self._publisher, self._advice = node, publisher, advice
        self.name, self._heard_by = publisher.topic_name, time.monotonic() + _PATIENCE
        self._subscription: Any = None

    def _watch(self, kind: Any, topic: str, qos: QoSProfile) -> None:
        """The topic on which the autopilot tells of itself, if its type is installed."""
        self._subscription = kind and self._node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=inputs.Unwatched()
        )

    def _news(self) -> list[Any]:
        return [own for own, _ in inputs.take_all(self._subscription)] if self._subscription else []

    def send(self, message: bytes) -> bool:
        self._publisher.publish(message)
        return True

    def problem(self) -> str:
        if self._publisher.get_subscription_count():
            self._heard_by = 0.0
            return ""
        is_early = time.monotonic() < self._heard_by
        return "" if is_early else f"nothing subscribes to {self.name}. {self._advice}"


class Px4Path(_TopicPath):
    def __init__(self, node: BaseNode, config: Config) -> None:
        from trident_nav.autopilots import px4_feed, px4_messages
        from trident_nav.ros import px4_types

        kind, settings = px4_messages.ODOMETRY, config.autopilot
        px4_types.require("autopilot.feed", kind)
        layout = px4_types.layout_of(kind)
        if layout is None or not px4_feed.can_write(layout):
            raise ConfigError(f"the installed {kind} lacks fields that PX4 v1.14 to v1.18 have")
        root = settings.root.rstrip("/") if settings.sensors != "ardupilot" else ""
        root = root or px4_messages.ROOT
        topic = settings.feed_topic or f"{root}/{px4_feed.TOPIC}{px4_types.suffix(kind)}"
        full_name(node, "autopilot.feed_topic" if settings.feed_topic else "autopilot.root", topic)
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        advice = f"Start MicroXRCEAgent. If it runs, PX4 may have another version of {kind}: build "
        advice += "the px4_msgs of the firmware's release"
        super().__init__(node, node.create_publisher(types.find(kind), topic, qos), advice)
        self.feed, self._sensors = px4_feed.Px4Feed(layout, _first_count()), settings.sensors
        origins = f"{root}/out/vehicle_local_position{px4_types.suffix(_LOCAL_POSITION)}"
        self._origins = full_name(node, "autopilot.root", origins)
        latest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._watch(types.find(_LOCAL_POSITION), self._origins, latest)
        self._origin_due = time.monotonic() + _PATIENCE if self._subscription else 0.0

    def is_round_trip(self) -> bool:
        return self._sensors == "px4"

    def poll(self) -> None:
        """Of PX4's own estimate, only the origin is read. Our heights may have another zero."""
        for own in self._news():
            self._origin_due = 0.0
            if own.xy_global:
                self.feed.vehicle.take_origin(own.ref_lat, own.ref_lon, math.nan)
        may_come = time.monotonic() < self._origin_due and self._node.count_publishers(
            self._origins
        )
        self.feed.vehicle.awaits_origin = bool(may_come)


class MavrosPath(_TopicPath):
    def __init__(self, node: BaseNode, config: Config) -> None:
        from trident_nav.autopilots import mavros_feed

        # MAVROS sends nonsense if it cannot look the frames up, so they go out long before a pose.
        if (tf_class := types.tf_class()) is None:
            raise ConfigError(
                "autopilot.feed is mavros, which needs TF, but tf2_msgs is missing. Install ROS's "
                "tf2_msgs, or with the PyPI wheels run: trident-nav setup"
            )
        in_map = config.autopilot.feed_frame == "map"
        frames = mavros_feed.static_tf(
            MapFrame(config.frames, None), node.ros_time(), in_map=in_map
        )
        node.create_publisher(tf_class, "/tf_static", LATCHED).publish(frames)
        topic = config.autopilot.feed_topic or mavros_feed.TOPIC
        full_name(node, "autopilot.feed_topic", topic)
        # MAVROS hears only a reliable publisher.
        publisher = node.create_publisher(Odometry, topic, _DEPTH)
        super().__init__(node, publisher, "Start MAVROS with its odometry plugin")
        self.feed = mavros_feed.MavrosFeed(in_map=in_map, has_fixed_datum=config.datum.is_given)
        states = self.name.removesuffix("/odometry/out") + "/state"
        self._watch(types.find(_STATE), states, LATCHED)

    def is_round_trip(self) -> bool:
        return False

    def poll(self) -> None:
        for state in self._news():
            self.feed.vehicle.is_armed = state.armed if state.connected else None


class LinkPath(Path):
    def __init__(self, link: "NodeLink", config: Config, *, hears_its_fixes: bool) -> None:
        """`hears_its_fixes` says that the autopilot's fixes come by ROS, which hides our mark."""
        from trident_nav.mavlink.gps_input_feed import GpsInputFeed
        from trident_nav.mavlink.odometry_feed import OdometryFeed

        self._link, self.name, self._hears_its_fixes = link, config.autopilot.url, hears_its_fixes
        is_receiver = config.autopilot.feed == "gps_input"
        vehicle = link.vehicle
        self.feed = GpsInputFeed(vehicle) if is_receiver else OdometryFeed(vehicle, _first_count())

    def send(self, message: Any) -> bool:
        return self._link.link.send(message)

    def is_round_trip(self) -> bool:
        """PX4 goes by arrival, unless a MAVROS on the same link has synchronised it to ROS time."""
        return IMU in self._link.inputs and not self.feed.vehicle.is_px4

    def problem(self) -> str:
        return self._link.problem() and "nothing is sent, as the link is down"

    def poll(self) -> None:
        if self._hears_its_fixes and self._link.is_echoed:
            self.feed.off = "ArduPilot's first receiver is this feed, and its fixes come back to us"
