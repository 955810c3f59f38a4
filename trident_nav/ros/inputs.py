"""The navigator's subscriptions, and why one of them is silent."""

import abc
import operator
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from rclpy.serialization import deserialize_message
from rclpy.utilities import get_rmw_implementation_identifier

from trident_nav._schema import ConfigError
from trident_nav.config import Config
from trident_nav.messages.streams import NO_SENSOR, Record, Stream
from trident_nav.ros.runtime import BaseNode
from trident_nav.ros.types import message_class

DEPTH = 400  # two seconds of a 200 Hz IMU, and the most that Fast DDS keeps by default
# Best effort hears reliable publishers too; the reverse does not hold.
SENSOR_QOS = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
PLAYER = "trident_nav_play"
_PLAYERS = {PLAYER, "rosbag2_player"}
_NAMELESS = "_NODE_NAME_UNKNOWN_"  # a publisher whose node is not yet, or no longer, known
_LONGEST_WAIT = 10.0  # s in a queue; more than this is a step of the system clock
_DISCOVERY_TIME = 4.0  # s to find a running publisher: Fast DDS announces itself every 3 s


class Unwatched(ReentrantCallbackGroup):  # type: ignore[misc]
    """Keeps a subscription from waking the executor, which costs more than the filter does."""

    def can_execute(self, entity: object) -> bool:
        return False


def take_all(subscription: Any) -> Iterator[tuple[Any, dict[str, int]]]:
    """The messages that wait in an unwatched subscription, each with what DDS knows of it."""
    for _ in range(DEPTH):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken


def full_name(node: Node, parameter: str, name: str) -> str:
    """Of a topic that a parameter gives. Raises ConfigError."""
    try:
        return str(node.resolve_topic_name(name))
    except (InvalidTopicNameException, RuntimeError, ValueError):
        raise ConfigError(f"{parameter} must be a ROS topic name, not {name!r}") from None


def resolve(
    node: Node, config: Config, stream: Stream, names: Sequence[str] = ()
) -> dict[str, str]:
    """Each name, by default of those that the stream's parameter lists, with its full topic."""
    names = names or stream.topic_names(config)
    return {name: full_name(node, stream.parameter, name) for name in names}


class Source(abc.ABC):
    """Where one stream comes from. It does not wake the node, but waits to be polled."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self.count, self.heard = stream, 0, time.monotonic()
        self.from_log = False  # whether its latest publisher was playing a recording

    @property
    @abc.abstractmethod
    def topic(self) -> str: ...

    @property
    @abc.abstractmethod
    def is_foreign(self) -> bool:
        """Whether its messages are of no standard type."""

    @property
    @abc.abstractmethod
    def is_autopilots(self) -> bool:
        """Whether an autopilot has this sensor too, as far as can be told at start."""

    @property
    @abc.abstractmethod
    def has_publisher(self) -> bool: ...

    @abc.abstractmethod
    def waiting(self) -> list[tuple[int, Any]]:
        """Each message, after the ns on the system clock at which it came."""

    @abc.abstractmethod
    def decode(self, arrival: float, data: Any) -> Record | None:
        """None if the message has nothing for this stream."""

    @abc.abstractmethod
    def why_silent(self) -> str: ...


def _knows_arrival() -> bool:
    """Cyclone DDS gives zero or the time of taking, so the time of sending has to stand in."""
    return "cyclone" not in get_rmw_implementation_identifier()


class Input(Source):
    """One sensor topic."""

    def __init__(
        self,
        node: BaseNode,
        config: Config,
        stream: Stream,
        names: Sequence[str] = (),
        kinds: Sequence[str] = (),
    ) -> None:
        """`names` and `kinds` take the place of the stream's own topics and types."""
        super().__init__(stream)
        self._node = node
        self._key = "received_timestamp" if _knows_arrival() else "source_timestamp"
        self._topics, self._kinds = resolve(node, config, stream, names), kinds or stream.types
        self._name, self._kind, self._subscription = next(iter(self._topics)), "", None
        self._group = Unwatched()
        self._discovered_by = self.heard + _DISCOVERY_TIME
        self.has_choice = len(self._topics) * len(self._kinds) > 1
        if len(self._kinds) == 1:
            self._subscribe(self._name, self._kinds[0])

    @property
    def topic(self) -> str:
        return self._topics[self._name]

    @property
    def is_foreign(self) -> bool:
        return bool(self._kind) and self._kind not in self.stream.types

    @property
    def is_autopilots(self) -> bool:
        return any("mavros" in topic for topic in self._topics.values())

    def _subscribe(self, name: str, kind: str) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._name, self._kind, self._class = name, kind, message_class(kind)
        self._subscription = self._node.create_subscription(
            self._class,
            name,
            lambda _: None,
            SENSOR_QOS,
            callback_group=self._group,
            raw=True,
        )

    def follow(self) -> None:
        """Take the first of its topics that is being published, and in the type that is offered.

        A process can give a topic only one type, so it cannot simply subscribe to them all.
        """
        for name, topic in self._topics.items():
            publishers = self._node.get_publishers_info_by_topic(topic)
            offered = {info.topic_type for info in publishers}
            if usable := [kind for kind in self._kinds if kind in offered]:
                if name != self._name or self._kind not in usable:
                    self._subscribe(name, usable[-1])
                if nodes := {info.node_name for info in publishers} - {_NAMELESS}:
                    self.from_log = nodes <= _PLAYERS
                return
            if name == self._name and self.count:
                return  # our driver is down for now, and a later name may be another sensor's

    def waiting(self) -> list[tuple[int, bytes]]:
        if not self._subscription:
            return []
        return [(info[self._key], data) for data, info in take_all(self._subscription)]

    def decode(self, arrival: float, data: bytes) -> Record | None:
        self.count, self.heard = self.count + 1, time.monotonic()
        return self._read(arrival, data)

    def _read(self, arrival: float, data: bytes) -> Record:
        record = self.stream.read_serialised(arrival, self._kind, data)
        return record or self.stream.read(arrival, deserialize_message(data, self._class))

    @property
    def has_publisher(self) -> bool:
        return bool(self._node.count_publishers(self.topic))

    @property
    def _is_early(self) -> bool:
        """Whether a publisher and this node may have yet to find each other."""
        return not self.count and time.monotonic() < self._discovered_by

    def why_silent(self) -> str:
        kinds = self._kinds
        wanted = [self.topic] if self.count else self._topics.values()
        offers = {topic: self._node.get_publishers_info_by_topic(topic) for topic in wanted}
        topic = self.topic if offers[self.topic] else max(offers, key=lambda t: len(offers[t]))
        publishers = offers[topic]
        if not publishers:
            others = [
                name
                for name, types in self._node.get_topic_names_and_types()
                if set(types) & set(kinds)
                and self._node.count_publishers(name)
                and not NO_SENSOR.search(name)
            ]
            hint = (
                f", or set {self.stream.parameter} to one of {', '.join(others)}" if others else ""
            )
            advice = "Give ROS a moment to find one" if self._is_early else "Start its driver"
            return f"no publisher on {' or '.join(offers)}. {advice}{hint}"
        fitting = [info for info in publishers if info.topic_type in kinds]
        if not fitting:
            return (
                f"{topic} has the wrong type: {publishers[0].topic_type}, not {' or '.join(kinds)}"
            )
        verdict, reason = qos_check_compatible(fitting[0].qos_profile, SENSOR_QOS)
        if verdict == QoSCompatibility.ERROR:
            return f"{topic} has incompatible QoS: {reason}"
        return (
            f"{fitting[0].node_name} offers {topic} with a fitting type and QoS, but sends "
            "nothing. Check that node, and its device or stream rate"
        )


class Taken(NamedTuple):
    order: int  # ns on the system clock
    source: Source
    data: Any


class Inbox:
    """Gives the messages of all inputs in the order in which the middleware received them.

    After a stall, topic by topic would put a second of IMU data ahead of the fixes that came in it.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        self._taken: deque[Taken] = deque()  # so that a message that raises costs no other
        self.full: list[Source] = []  # those that may have lost messages before the last `take`
        self._knows_arrival = _knows_arrival()

    def take(self) -> Iterator[Taken]:
        taken, self.full = [], []
        for source in self._sources:
            waiting, order = source.waiting(), 0
            for came, data in waiting:
                order = max(order, came)  # a topic keeps its order if the clock steps
                taken.append(Taken(order, source, data))
            if len(waiting) == DEPTH:
                self.full.append(source)
        self._taken.extend(sorted(taken, key=operator.attrgetter("order")))
        return (self._taken.popleft() for _ in range(len(self._taken)))

    def waited(self, message: Taken, now_ns: int) -> float:
        """Seconds since it was received, if that is known."""
        seconds = 1e-9 * (now_ns - message.order)
        return seconds if self._knows_arrival and 0.0 < seconds < _LONGEST_WAIT else 0.0
