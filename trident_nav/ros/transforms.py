"""The navigator's side of /tf and /tf_static."""

from collections import deque
from collections.abc import Callable, Iterable

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages import tf
from trident_nav.messages.streams import Record
from trident_nav.outputs import navigation
from trident_nav.outputs.foreign_odom import ForeignOdom
from trident_nav.outputs.navigation import MapFrame, Messages
from trident_nav.ros import inputs, types
from trident_nav.ros.runtime import LATCHED, BaseNode

_STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Transforms:
    def __init__(self, node: BaseNode, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._settings = node, pipeline, pipeline.config.tf
        self._class, self._group, self._listener = types.tf_class(), inputs.Unwatched(), None
        self._foreign = None if self._settings.odom_to_base_link else ForeignOdom()
        self._own_stamps: deque[int] = deque(maxlen=4 * inputs.DEPTH)
        frames = pipeline.config.frames
        self._odom, self._base_link = frames.prefix + frames.odom, frames.prefix + frames.base_link
        if self._class is None:
            node.say(
                "warning",
                "no TF, because tf2_msgs is missing; Odometry is published all the "
                "same. Install ROS's tf2_msgs, or with the PyPI wheels run: trident-nav setup",
            )
            return
        self._dynamic = node.create_publisher(self._class, "/tf", 100)
        self._static = node.create_publisher(self._class, "/tf_static", LATCHED)
        self.listen_to_static("/tf_static")
        if self._foreign:
            self._listen()

    def listen_to_static(
        self, topic: str, mend: Callable[[list[Record]], list[Record]] = list
    ) -> None:
        def take(message: object) -> None:
            for record in mend(tf.edges(0.0, message)):
                self._pipeline.add(*record)

        if self._class:
            self._node.create_subscription(self._class, topic, take, _STATIC_QOS)

    def _listen(self) -> None:
        self._listener = self._node.create_subscription(
            self._class,
            "/tf",
            lambda _: None,
            inputs.SENSOR_QOS,
            callback_group=self._group,
            raw=True,
        )

    def _heard(self) -> list[Record]:
        """What others have said on /tf of the frames below map."""
        waiting: Iterable[tuple[bytes, object]] = (
            inputs.take_all(self._listener) if self._listener else ()
        )
        odom, base_link = self._odom.encode(), self._base_link.encode()
        wanted = (data for data, _ in waiting if odom in data or base_link in data)
        messages = (deserialize_message(data, self._class) for data in wanted)
        return [record for message in messages for record in tf.edges(0.0, message)]

    def publish_datum(self, frame: MapFrame, stamp: float) -> None:
        if self._class and self._settings.earth_to_map:
            self._static.publish(frame.static_tf(stamp))

    def rebase(self, messages: Messages, stamp: float) -> bool:
        """Express the odom pose in its owner's frame, if that is not us. False if it is unknown."""
        if self._foreign is None:
            return True
        for _, _, then, edge in self._heard():
            if edge.parent != self._odom or not (pose := edge.pose()):
                continue
            if edge.child == self._base_link:
                self._foreign.add(then, pose)
            elif fixed := self._pipeline.mounting.find(edge.child):  # such as base_footprint
                q, place = fixed
                self._foreign.add(then, navigation.compose(pose, navigation.inverse((place, q))))
        pose_o = self._foreign.pose(stamp, messages.pose_m)
        if pose_o is None:
            text = (
                f"no node publishes {self._odom} → {self._base_link}, so map → odom waits. "
                "Start its owner, or set tf.odom_to_base_link: true"
            )
            self._pipeline.journal.note(self._pipeline.clock.t, "warning", "no_odom", text)
            return False
        messages.pose_o = pose_o
        return True

    def publish(self, messages: Messages, stamp: float) -> None:
        to_odom, to_base_link = self._settings.map_to_odom, self._settings.odom_to_base_link
        if self._class and (to_odom or to_base_link) and self._dynamic.get_subscription_count():
            self._own_stamps.append(round(stamp * 1e6))
            self._dynamic.publish(messages.tf(to_odom=to_odom, to_base_link=to_base_link))

    def check_for_rivals(self) -> None:
        """A frame with two owners flickers between them, and TF says nothing of it."""
        if self._class is None or self._foreign:
            return
        if self._listener is None and self._node.count_publishers("/tf") > 1:
            self._listen()
        own = set(self._own_stamps)
        switches = {self._base_link: "odom_to_base_link", self._odom: "map_to_odom"}
        for _, _, stamp, edge in self._heard():
            switch = switches.get(edge.child)
            if switch and getattr(self._settings, switch) and round(stamp * 1e6) not in own:
                text = (
                    f"another node also publishes {edge.parent} → {edge.child}. "
                    f"Stop it, or set tf.{switch}: false"
                )
                self._pipeline.journal.note(self._pipeline.clock.t, "warning", "tf_rival", text)
