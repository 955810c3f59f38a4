"""`~/ready`, the topic and the service."""

from collections.abc import Callable, Mapping
from typing import Any

from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from trident_nav.engine import roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.ros.runtime import LATCHED, BaseNode, Status
from trident_nav.samples import Estimate, Mode
from trident_nav.service import readiness

_READY = "ready to fly on"


class Ready:
    def __init__(self, node: BaseNode, pipeline: Pipeline, review: Callable[[], None]) -> None:
        """`review` leads to a call of `judge`, so that the service's answer is of the present."""
        self._node, self._pipeline, self._review = node, pipeline, review
        self._publisher = node.create_publisher(Bool, "~/ready", LATCHED)
        self._reasons = ["it is starting"]
        node.create_service(Trigger, "~/ready", self._on_request)
        self._publisher.publish(Bool(data=False))

    def _on_request(self, _: Any, response: Any) -> Any:
        self._review()
        response.success, response.message = not self._reasons, "; ".join(self._reasons) or _READY
        return response

    def _take(self, reasons: list[str]) -> None:
        """It is published each time, so that its silence shows that this node has died."""
        if bool(reasons) != bool(self._reasons):
            self._node.say("info", f"not ready: {'; '.join(reasons)}" if reasons else _READY)
        self._reasons = reasons
        self._publisher.publish(Bool(data=not reasons))

    def withdraw(self, reason: str) -> None:
        """At once, and until the next `judge`."""
        if not self._reasons:
            self._take([reason])

    def judge(
        self,
        estimate: Estimate | None,
        statuses: Mapping[str, Status],
        rates: Mapping[str, float],
        *,
        is_withheld: bool,
    ) -> Status:
        """`is_withheld` says that there is a feed, and that it sends no estimate."""
        pipeline, limits = self._pipeline, self._pipeline.config.ready
        reasons = [
            *readiness.of_estimate(limits, estimate),
            *readiness.of_rates(limits, estimate.mode if estimate else Mode.WAITING, rates),
            *readiness.of_faults(limits, pipeline.journal, pipeline.clock.t),
        ]
        for name in (*(stream.name for stream in roster.STREAMS), "link", "feed"):
            level, text, _ = statuses.get(name, ("info", "", {}))
            if level != "info" or (name == "feed" and is_withheld):
                reasons.append(f"{name}: {text}")
        self._take(reasons)
        return "warning" if reasons else "info", "; ".join(reasons) or _READY, {}
