"""What every node needs: parameters from the schema, clocks, diagnostics and a clean exit."""

import signal
import sys
import time
import traceback
from collections.abc import Callable, Container, Mapping
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from trident_nav import _interrupts, _schema
from trident_nav._errors import CANNOT_START
from trident_nav._schema import ConfigError
from trident_nav.config import without_siblings
from trident_nav.ros import overrides

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

T = TypeVar("T")
Status = tuple[str, str, Mapping[str, object]]  # level, message, values
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LONGEST_TURN = 0.02  # s for which a service may have to wait
_LEVELS = {
    "info": DiagnosticStatus.OK,
    "warning": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}


def _descriptor(entry: _schema.Parameter, *, read_only: bool) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=entry.help, additional_constraints=entry.allowed, read_only=read_only
    )
    if entry.limits and isinstance(entry.default, float):
        low, high = map(float, entry.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif entry.limits and isinstance(entry.default, int):
        low, high = map(int, entry.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor


class BaseNode(Node):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        self._epoch = time.time() - time.monotonic()

    # rclpy's default QoS event handlers are each waited on at every wake-up, at a high price.
    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        options["event_callbacks"] = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        options["event_callbacks"] = SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(*arguments, **options)

    def configure(self, defaults: T, settable: Container[str] = ()) -> T:
        """Check the parameters that were given, and declare them all. Raises ConfigError."""
        given = {
            n: p.value
            for n, p in self.get_parameters_by_prefix("").items()
            if not _schema.is_ros_own(n)
        }
        latest = overrides.contested(sys.argv, self.get_fully_qualified_name())
        given = {name: latest.get(name, value) for name, value in given.items()}
        config = _schema.updated(defaults, without_siblings(given, defaults))
        for name in given:
            self.undeclare_parameter(name)
        for name, entry, value in _schema.walk(config):
            plain = list(value) if isinstance(value, tuple) else value
            descriptor = _descriptor(entry, read_only=name not in settable)
            self.declare_parameter(name, plain, descriptor, ignore_override=True)
        return config

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer on the steady clock, which runs whatever /clock does."""
        return self.create_timer(period, callback, clock=self._steady)

    def often(self, period: float, callback: Callable[[], None]) -> None:
        """Like `every`, but with several calls to each turn of the executor, which costs far more.

        Simulated time comes through the executor, so with it each call has a turn of its own.
        """
        calls = 1 if self.sim_time else max(1, round(_LONGEST_TURN / period))

        def take_turn() -> None:
            start = time.monotonic()
            callback()
            for call in range(1, calls):
                if (wait := start + call * period - time.monotonic()) > 0.0:
                    time.sleep(wait)
                    callback()

        self.every(calls * period, take_turn)

    def ros_time(self) -> float:
        return float(1e-9 * self.get_clock().now().nanoseconds) if self.sim_time else time.time()

    def arrival_time(self) -> float:
        """ROS time, but without the steps that NTP gives the wall clock."""
        return self.ros_time() if self.sim_time else self._epoch + time.monotonic()

    def say(self, level: str, text: str) -> None:
        # rclpy ties a severity to each line that logs, hence three of them.
        if level == "error":
            self.get_logger().error(text)
        elif level == "warning":
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)

    def diagnose(self, statuses: Mapping[str, Status]) -> None:
        if not self._diagnostics.get_subscription_count():
            return
        message, owner = DiagnosticArray(), self.get_fully_qualified_name().lstrip("/")
        message.header.stamp = self.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(
                level=_LEVELS[level],
                name=f"{owner}: {name}",
                message=text,
                hardware_id=owner,
                values=[
                    KeyValue(key=k, value=f"{v:.6g}" if isinstance(v, float) else str(v))
                    for k, v in values.items()
                ],
            )
            for name, (level, text, values) in statuses.items()
        ]
        self._diagnostics.publish(message)


def spin(factory: Callable[[], BaseNode]) -> int:
    """Run a node until SIGINT or SIGTERM, and return the exit code."""
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(
            f"ROS cannot read the arguments or a parameter file: {error}\n"
            "A file must be UTF-8 with no tabs, and each list of one type, as [0.0, 0.5] "
            "(docs/stack.md).",
            file=sys.stderr,
        )
        return CANNOT_START
    try:
        node = factory()
    except ConfigError as error:
        print(f"Cannot start: {error}", file=sys.stderr)
        return CANNOT_START
    except Exception:  # such as ROS refusing two types on one topic
        traceback.print_exc()
        return CANNOT_START
    stops: list[int] = []
    _interrupts.handle(lambda received, _: stops.append(received))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stops and rclpy.ok():
        try:
            executor.spin_once()
        except Exception:  # a node in flight outlives whatever one message does to it
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
    _interrupts.handle(signal.SIG_IGN)
    executor.shutdown()
    node.destroy_node()
    rclpy.try_shutdown()
    return 0
