"""The navigator's subscriptions, and why one of them is silent."""

import operator
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from rclpy.serialization import deserialize_message

from trident_nav._schema import ConfigError
from trident_nav.config import Config
from trident_nav.intake import records
from trident_nav.intake.records import Record
from trident_nav.ros.runtime import BaseNode
from trident_nav.ros.types import message_class

DEPTH = 400  # two seconds of a 200 Hz IMU, and the most that Fast DDS keeps by default
# Best effort hears reliable publishers too; the reverse does not hold.
SENSOR_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


class Unwatched(ReentrantCallbackGroup):  # type: ignore[misc]
    """Keeps a subscription from waking the executor, which costs more than the filter does."""

    def can_execute(self, entity: object) -> bool:
        return False


def take_all(subscription: Any) -> Iterator[Any]:
    """The messages that wait in an unwatched subscription, taken as the executor would."""
    for _ in range(DEPTH):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken[0]


class Input:
    """One sensor topic. With `on_message` it wakes the node; without, it waits to be polled."""

    def __init__(
        self,
        node: BaseNode,
        config: Config,
        stream: str,
        on_message: Callable[["Input", bytes], None] | None = None,
    ) -> None:
        self._node, self.stream, self._on_message = node, stream, on_message
        self._parameter = records.TOPIC_PARAMETERS[stream]
        self._name = operator.attrgetter(self._parameter)(config)
        self._kind, self._subscription = "", None
        self._group = None if on_message else Unwatched()
        self.count, self.heard = 0, time.monotonic()
        try:
            self.topic: str = node.resolve_topic_name(self._name)
        except (InvalidTopicNameException, RuntimeError, ValueError):
            raise ConfigError(
                f"{self._parameter} must be a ROS topic name, not {self._name!r}"
            ) from None
        if len(records.TYPES[stream]) == 1:
            self._subscribe(records.TYPES[stream][0])

    def _subscribe(self, kind: str) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._kind, self._class = kind, message_class(kind)
        self._subscription = self._node.create_subscription(
            self._class,
            self._name,
            lambda data: self._on_message and self._on_message(self, data),
            SENSOR_QOS,
            callback_group=self._group,
            raw=True,
        )

    def follow_type(self) -> None:
        """A process can give a topic only one type, so take the one that is being published."""
        offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        usable = [kind for kind in records.TYPES[self.stream] if kind in offered]
        if usable and self._kind not in usable:
            self._subscribe(usable[-1])

    def waiting(self) -> Iterator[bytes]:
        return take_all(self._subscription)

    def decode(self, arrival: float, data: bytes) -> Record:
        self.count, self.heard = self.count + 1, time.monotonic()
        record = records.from_serialised_imu(arrival, data) if self.stream == records.IMU else None
        return record or records.from_message(
            self.stream, arrival, deserialize_message(data, self._class)
        )

    @property
    def has_publisher(self) -> bool:
        return bool(self._node.count_publishers(self.topic))

    def why_silent(self) -> str:
        kinds, publishers = (
            records.TYPES[self.stream],
            self._node.get_publishers_info_by_topic(self.topic),
        )
        if not publishers:
            others = [
                name
                for name, types in self._node.get_topic_names_and_types()
                if set(types) & set(kinds)
                and self._node.count_publishers(name)
                and not records.NO_SENSOR.search(name)
            ]
            hint = f", or set {self._parameter} to one of {', '.join(others)}" if others else ""
            return f"no publisher on {self.topic}. Start its driver{hint}"
        fitting = [info for info in publishers if info.topic_type in kinds]
        if not fitting:
            return (
                f"{self.topic} has the wrong type: {publishers[0].topic_type}, not "
                f"{' or '.join(kinds)}"
            )
        verdict, reason = qos_check_compatible(fitting[0].qos_profile, SENSOR_QOS)
        if verdict == QoSCompatibility.ERROR:
            return f"{self.topic} has incompatible QoS: {reason}"
        return (
            f"{fitting[0].node_name} offers {self.topic} with a fitting type and QoS, but sends "
            "nothing. Check that node, and its device or stream rate"
        )
