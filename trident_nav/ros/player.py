"""Publishes sensor records in real time, as `ros2 bag play` would."""

import contextlib
import itertools
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from trident_nav import _interrupts
from trident_nav.config import Config
from trident_nav.messages import tf
from trident_nav.messages.events import EVENTS
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Record, Stream
from trident_nav.ros import inputs, types
from trident_nav.ros.runtime import LATCHED

_CLOCK_PERIOD = 0.01  # s of data
_SETTLE = 0.5  # s for the other side to finish discovery too
_LONGEST_PAUSE = 10.0  # s; a longer gap in the log is cut short
_MOST_EDGES = 100  # each takes a publisher


@contextlib.contextmanager
def session(name: str, arguments: Iterable[str] = ()) -> Iterator[Node]:
    rclpy.init(args=["--ros-args", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(name)
    # After a signal too, or the other nodes would go on seeing this one until DDS gives up on it.
    with _interrupts.finally_do(rclpy.try_shutdown), _interrupts.finally_do(node.destroy_node):
        yield node


def _publish(publisher: Any, message: object) -> None:
    # rclpy cannot destroy a publisher that is in use, and its node would then stay in the graph.
    with _interrupts.postponed():
        publisher.publish(message)


def _has_listener(publisher: Any) -> bool:
    with _interrupts.postponed():
        return bool(publisher.get_subscription_count())


class Player:
    def __init__(
        self, node: Node, streams: Collection[Stream], config: Config, *, clock: bool = False
    ) -> None:
        """It publishes where a navigator with that configuration listens."""
        self._node, self._publishers = node, {}
        for stream in streams:
            name, *_ = inputs.resolve(node, config, stream)
            kind = types.message_class(stream.written_type)
            self._publishers[stream] = node.create_publisher(kind, name, inputs.DEPTH)
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        self._static: list[Any] = []

    def wait_for_listener(self, patience: float) -> bool:
        """Until the IMU topic has a subscriber, and then a moment for the other topics."""
        deadline = time.monotonic() + patience
        while not _has_listener(self._publishers[IMU]):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.02)
        time.sleep(_SETTLE)
        return True

    def _publish_static(self, data: bytes) -> None:
        """Each edge gets a latched publisher of its own, so that none displaces another."""
        if (kind := types.tf_class()) and len(self._static) < _MOST_EDGES:
            self._static.append(self._node.create_publisher(kind, "/tf_static", LATCHED))
            _publish(self._static[-1], data)

    def play(
        self,
        source: Iterable[Record],
        rate: float = 1.0,
        idle: Callable[[float], None] = time.sleep,
    ) -> None:
        """`idle` is given the seconds until the next message is due."""
        source = iter(source)
        first = next(source, None)
        if first is None:
            return
        due, last, ticked = time.monotonic(), first.arrival, 0.0
        for record in itertools.chain([first], source):
            arrival = record.arrival
            due, last = due + min(max(arrival - last, 0.0), _LONGEST_PAUSE) / rate, arrival
            if (wait := due - time.monotonic()) > 0.0:
                idle(wait)
            if self._clock and abs(arrival - ticked) >= _CLOCK_PERIOD:
                ticked, tick = arrival, Clock()
                tick.clock.sec, tick.clock.nanosec = divmod(round(arrival * 1e9), 10**9)
                _publish(self._clock, tick)
            if record.stream is tf.STATIC:
                self._publish_static(record.serialise())
            elif record.stream is not EVENTS:  # those of a recording were for the node that flew
                _publish(self._publishers[record.stream], record.serialise())
