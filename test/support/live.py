"""Real node processes, and a node of our own to talk to them over DDS."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time

import pytest

from support.shared import ROOT

rclpy = pytest.importorskip("rclpy")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter, parameter_value_to_python  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy  # noqa: E402

from support import streams  # noqa: E402
from trident_nav.messages import tf  # noqa: E402
from trident_nav.messages.streams import seconds  # noqa: E402
from trident_nav.ros import types  # noqa: E402

ODOMETRY, FIX, TF = "nav_msgs/msg/Odometry", "sensor_msgs/msg/NavSatFix", tf.TYPE
LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=400, reliability=ReliabilityPolicy.BEST_EFFORT)
# For a node that is played to faster than real time, where each hiccup would make poses stale.
NEVER_STALE = "from trident_nav.autopilots import backlog; backlog._STALE = 1e9"
PATIENCE = 120.0  # s; a node may have to compile first


class Process:
    def __init__(self, command, ignoring=False):
        """It leads a group of its own. With `ignoring`, SIGINT is as after `&` in a script."""
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # The probe's DDS profile is left out: what is under test runs as it does for users.
        environment = {k: v for k, v in os.environ.items() if "DEFAULT_PROFILES_FILE" not in k}
        if command[0] == sys.executable:
            environment["PYTHONPATH"] = os.pathsep.join([str(ROOT / "test"), *sys.path])
        self.process = subprocess.Popen(
            ["env", f"--{'ignore' if ignoring else 'default'}-signal=INT", *command],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            env=environment,
            start_new_session=True,
        )

    @property
    def said(self):
        return os.pread(self._log.fileno(), 1 << 22, 0).decode()

    def stop(self):
        """Two interrupts, as from an impatient user, must still give a clean exit."""
        assert self.process.poll() is None, self.said
        for _ in range(2):
            self.process.send_signal(signal.SIGINT)
            time.sleep(0.01)
        assert self.process.wait(20) == 0, self.said
        assert "Traceback" not in self.said


class Graph:
    def __init__(self):
        self.context = rclpy.Context()
        rclpy.init(
            context=self.context, signal_handler_options=rclpy.signals.SignalHandlerOptions.NO
        )
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes, self.subscriptions = [], []

    def run(self, *command, ignoring=False):
        self.processes.append(Process(list(map(str, command)), ignoring))
        return self.processes[-1]

    def start(self, executable, *files, namespace="/", prelude="pass", **parameters):
        arguments = ["-r", f"__ns:={namespace}"]
        arguments += [word for file in files for word in ("--params-file", ROOT / "config" / file)]
        arguments += [
            word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")
        ]
        script = f"{prelude}; from trident_nav.ros import {executable}; {executable}()"
        return self.run(sys.executable, "-c", script, "--ros-args", *arguments)

    def listen(self, topic, kind, qos=400, raw=False):
        heard = []
        self.subscriptions.append(
            self.node.create_subscription(
                types.message_class(kind), topic, heard.append, qos, raw=raw
            )
        )
        return heard

    def diagnostics(self):
        """The latest status under each name."""
        latest = {}
        self.node.create_subscription(
            types.message_class("diagnostic_msgs/msg/DiagnosticArray"),
            "/diagnostics",
            lambda array: latest.update({status.name: status for status in array.status}),
            50,
        )
        return latest

    def service(self, name, kind):
        """A function that starts a call with the request's fields, and gives its future."""
        kind = types.message_class(kind)
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        self.pause(0.5)  # for the way back to be matched too
        return lambda **fields: client.call_async(kind.Request(**fields))

    def answer(self, future):
        self.until(future.done)
        return future.result()

    def parameters(self, node, *names):
        get = self.service(f"{node}/get_parameters", "rcl_interfaces/srv/GetParameters")
        return [parameter_value_to_python(own) for own in self.answer(get(names=names)).values]

    def setter(self, node="/navigator_node"):
        """A function that sets one parameter, and gives the result."""
        call = self.service(f"{node}/set_parameters", "rcl_interfaces/srv/SetParameters")

        def set_one(name, value):
            message = Parameter(name, value=value).to_parameter_msg()
            return self.answer(call(parameters=[message])).results[0]

        return set_one

    def publisher(self, topic, kind, qos=400):
        return self.node.create_publisher(types.message_class(kind), topic, qos)

    def until(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, "\n".join(p.said for p in self.processes)
            self.executor.spin_once(0.01)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0.0:
            self.executor.spin_once(left)

    def connect(self, publishers):
        """Wait until both directions are matched."""
        self.until(lambda: all(p.get_subscription_count() for p in publishers))
        self.until(
            lambda: all(self.node.count_publishers(s.topic_name) for s in self.subscriptions)
        )
        self.pause(0.7)

    def sensors(self, wanted=streams.BARE, namespace="", qos=400):
        return {s: self.publisher(f"{namespace}/{s.topic}", s.written_type, qos) for s in wanted}

    def play(self, source, publish, rate=3.0):
        """`publish` is a function of a record, or publishers by stream."""
        source, start = list(source), time.monotonic()
        for stream, arrival, stamp, fields in source:
            self.pause(start + (arrival - source[0][1]) / rate - time.monotonic())
            if callable(publish):
                publish(stream, arrival, stamp, fields)
            else:
                publish[stream].publish(stream.encode(stamp, fields))

    def close(self):
        """The probe goes first. A node that is killed as it sends keeps the lock on the probe's
        port of shared memory, and Fast DDS may then crash as it closes that port.
        """
        try:
            self.executor.shutdown()
            self.node.destroy_node()
            rclpy.shutdown(context=self.context)
        finally:
            for own in self.processes:
                with contextlib.suppress(ProcessLookupError):
                    own.process.kill()
                own.process.wait()


def stamp(message):
    return seconds(message.header.stamp)


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def xyzw(q):
    return [q.x, q.y, q.z, q.w]


def values(status):
    return {pair.key: pair.value for pair in status.values}
