"""ublox_node's subscription to RTCM, in whichever type its publisher has."""

import math
import time
from typing import Any

from trident_nav.drivers.rtcm import Corrections
from trident_nav.ros import inputs, types
from trident_nav.ros.runtime import BaseNode, Status

# Each type, and its field of bytes. The first two are those of the usual NTRIP clients.
_FIELDS = {
    "rtcm_msgs/msg/Message": "message",
    "mavros_msgs/msg/RTCM": "data",
    "std_msgs/msg/UInt8MultiArray": "data",
    "std_msgs/msg/ByteMultiArray": "data",
}
_LOOK_PERIOD = 0.25  # s between two looks at what is offered
_OLD = 10.0  # s, by judgement. Bases usually send each second


class CorrectionsInput:
    def __init__(self, node: BaseNode, topic: str) -> None:
        """Raises ConfigError."""
        self._node, self._topic = node, inputs.full_name(node, "rtcm_topic", topic)
        self.corrections = Corrections()
        self._subscription: Any = None
        self._kind, self._unusable, self._dropped = "", "", 0
        self._had_receiver = False  # at the last review
        self._first_t = math.inf  # when bytes first came
        node.every(_LOOK_PERIOD, self._follow)

    def _follow(self) -> None:
        """A process can give a topic only one type."""
        offered = {own.topic_type for own in self._node.get_publishers_info_by_topic(self._topic)}
        usable = [kind for kind in _FIELDS if kind in offered and types.find(kind)]
        self._unusable = "" if usable else min(offered, default="")
        if usable and self._kind not in usable:
            if self._subscription:
                self._node.destroy_subscription(self._subscription)
            self._kind, *_ = usable
            self._subscription = self._node.create_subscription(
                types.find(self._kind), self._topic, self._take, inputs.SENSOR_QOS
            )

    def _take(self, message: Any) -> None:
        data, now = getattr(message, _FIELDS[self._kind]), time.monotonic()
        self.corrections.take(b"".join(data) if isinstance(data, list) else bytes(data), now)
        self._first_t = min(self._first_t, now)

    def _state(self, now: float, *, has_receiver: bool) -> tuple[str, str]:
        own, topic, kind = self.corrections, self._topic, self._unusable
        dropped, self._dropped = own.counts["dropped"] - self._dropped, own.counts["dropped"]
        had_receiver, self._had_receiver = self._had_receiver, has_receiver
        if kind in _FIELDS:
            return "error", f"{topic} is {kind}, so install {kind.partition('/')[0]}"
        if kind:
            return "error", f"{topic} has the wrong type: {kind}, not {' or '.join(_FIELDS)}"
        if own.sound_t == -math.inf and now - self._first_t > _OLD:
            return "warning", f"{topic} holds no sound RTCM 3. Check the caster's mount point"
        if own.sound_t == -math.inf:
            return "info", "absent, and optional"
        if now - own.sound_t > _OLD:
            return "warning", "corrections have stopped. Check the NTRIP client and its network"
        if not has_receiver:
            return "info", "waiting for the receiver"
        if dropped and had_receiver:
            return "warning", "the line is too slow for the corrections. Raise `baud`"
        return "info", "ok"

    def review(self, *, has_receiver: bool) -> Status:
        now, own = time.monotonic(), self.corrections
        age = {"age_s": now - own.forwarded_t} if own.counts["forwarded"] else {}
        return *self._state(now, has_receiver=has_receiver), {
            "topic": self._topic,
            **age,
            **own.counts,
        }
