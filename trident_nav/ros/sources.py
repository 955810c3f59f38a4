"""All of the navigator's inputs, by topic or over the link. More may be added as it runs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from trident_nav import _install
from trident_nav._schema import ConfigError
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.imu import IMU2
from trident_nav.messages.streams import Stream
from trident_nav.ros.inputs import Input, Source
from trident_nav.ros.runtime import BaseNode
from trident_nav.ros.transforms import Transforms

if TYPE_CHECKING:
    from trident_nav.ros.link import NodeLink


class Sources:
    """An adapter is imported only if it is to be used. Raises ConfigError."""

    def __init__(self, node: BaseNode, pipeline: Pipeline, transforms: Transforms) -> None:
        self._node, self._pipeline, config = node, pipeline, pipeline.config
        # The IMU is polled first, so that what comes during a poll can only make a fix early.
        self.all: list[Source] = []
        self.topics: list[Input] = []
        self.link: NodeLink | None = None
        self._subscribe: Callable[[Stream], Input] = lambda stream: Input(node, config, stream)
        if config.autopilot.uses_link:
            self.connect()
        if config.autopilot.sensors not in ("none", "mavlink"):
            from trident_nav.ros import autopilot_inputs

            self._subscribe = autopilot_inputs.subscriber(node, pipeline, transforms)
        self.add_wanted(config)

    @property
    def imu_heard(self) -> float:
        """When the first IMU last was, or else a second that is switched on."""
        first, *others = self.all
        config = self._pipeline.config
        seconds = (
            own for own in others if own.stream is IMU2 and own.count and config.imu2.enabled
        )
        return max(own.heard for own in (first, *seconds))

    def connect(self) -> "NodeLink":
        try:
            from trident_nav.ros.link import NodeLink
        except ImportError as error:
            cause = _install.explain_import("pymavlink", error)
            raise ConfigError(f"the MAVLink link needs pymavlink, but {cause}") from None
        self.link = self.link or NodeLink(self._node, self._pipeline)
        return self.link

    def add_wanted(self, config: Config) -> None:
        """One that is switched off later stays, so that it is still recorded."""
        present = {source.stream for source in self.all}
        for stream in (s for s in roster.STREAMS if s.is_wanted(config) and s not in present):
            source = (self.link and self.link.take_on(stream)) or self._subscribe(stream)
            if clock := self._pipeline.clocks.get(stream):
                clock.is_relayed = source.is_autopilots
            self.all.append(source)
            if isinstance(source, Input):
                self.topics.append(source)
