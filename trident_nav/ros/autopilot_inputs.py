"""The navigator's subscriptions to an autopilot's own topics."""

import re
import time
from collections.abc import Callable, Sequence

from trident_nav.autopilots.adapter import VERSION, Adapter, UnreadableError
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.gnss import FIX
from trident_nav.messages.streams import Record, Stream
from trident_nav.ros import types
from trident_nav.ros.inputs import Input, full_name
from trident_nav.ros.runtime import BaseNode
from trident_nav.ros.transforms import Transforms


class AutopilotInput(Input):
    """A stream that an adapter reads. Several may subscribe to one topic."""

    def __init__(
        self,
        node: BaseNode,
        pipeline: Pipeline,
        adapter: Adapter,
        stream: Stream,
        names: Sequence[str],
        kinds: Sequence[str],
    ) -> None:
        self._adapter, self._pipeline, self._has_made_sense = adapter, pipeline, False
        super().__init__(node, pipeline.config, stream, names, kinds)

    def _is_below_root(self, topic: str) -> bool:
        """A parameter may as well name a driver of the user's own."""
        roots = self._adapter.ROOT, self._pipeline.config.autopilot.root.strip("/")
        return any(f"/{root}/" in topic for root in roots)

    @property
    def is_autopilots(self) -> bool:
        return super().is_autopilots or any(map(self._is_below_root, self._topics.values()))

    @property
    def has_publisher(self) -> bool:
        """A standard fix's topic is among those of the velocity, but never holds one."""
        return super().has_publisher and (bool(self._kind) or self._is_below_root(self.topic))

    def decode(self, arrival: float, data: bytes) -> Record | None:
        self.heard, journal = time.monotonic(), self._pipeline.journal
        try:
            record = self._adapter.read(self.stream, self._kind, arrival, data, self._read)
        except UnreadableError as error:
            journal.drop(self.stream.name, "unreadable")
            journal.note(self._pipeline.clock.t, "error", "unreadable", f"{self.topic}: {error}")
            return None
        self.count, self._has_made_sense = self.count + (record is not None), True
        return record

    def why_silent(self) -> str:
        """A publisher of another version of the topic counts as one that cannot be heard."""
        if not self._is_below_root(self.topic):
            return super().why_silent()
        if self._has_made_sense and self.has_publisher:
            return (
                f"{self.topic} has stopped. Check the sensor, and the autopilot's link to its agent"
            )
        stems = (re.escape(re.sub(r"_v\d+$", "", topic)) for topic in self._topics.values())
        ours = re.compile(f"({'|'.join(stems)}){VERSION}")
        for topic, _ in self._node.get_topic_names_and_types():
            if ours.fullmatch(topic) and self._node.count_publishers(topic):
                advice = "Give ROS a moment" if self._is_early else self._adapter.IF_MUTE
                return f"{topic} is offered, but nothing arrives. {advice}"
        return f"{super().why_silent()}. {self._adapter.IF_ABSENT}"


def _adapter(pipeline: Pipeline) -> tuple[Adapter, dict[str, str]]:
    """And each type that it reads and that is installed, with the suffix of its topics."""
    if pipeline.config.autopilot.sensors == "ardupilot":
        from trident_nav.autopilots.ardupilot import Ardupilot

        return Ardupilot(pipeline.config, pipeline.note, pipeline.state), {}
    from trident_nav.autopilots import px4, px4_messages
    from trident_nav.ros import px4_types

    px4_types.require("autopilot.sensors", px4_messages.COMBINED)
    adapter = px4.Px4(pipeline.config, pipeline.note, pipeline.state)
    kinds = list(filter(types.find, px4_messages.KNOWN))
    adapter.defined = {kind: own for kind in kinds if (own := px4_types.layout_of(kind))}
    return adapter, {kind: px4_types.suffix(kind) for kind in kinds}


def subscriber(
    node: BaseNode, pipeline: Pipeline, transforms: Transforms
) -> Callable[[Stream], Input]:
    """What makes a stream's input. Raises ConfigError if the message package is missing."""
    config, (adapter, suffixes) = pipeline.config, _adapter(pipeline)
    root = config.autopilot.root.rstrip("/") or adapter.ROOT
    if adapter.STATIC_TOPIC:
        topic = f"{root}/{adapter.STATIC_TOPIC}"
        full_name(node, "autopilot.root", topic)
        transforms.listen_to_static(topic, adapter.mend_all)

    def names_of(stream: Stream) -> list[str]:
        if (given := stream.topic_names(config)) != [stream.topic]:
            return given
        names = []
        for channel in adapter.CHANNELS[stream]:
            if FIX not in (stream, stream.first) and channel in adapter.CHANNELS[FIX]:
                names += names_of(FIX)  # what comes with fixes must be the same receiver's
            else:
                names.append(f"{root}/{channel.topic}{suffixes.get(channel.kind, '')}")
                full_name(node, "autopilot.root", names[-1])
        # An optional sensor that the autopilot does not send may have a driver of its own.
        return names if stream.needed else names + given

    def input_of(stream: Stream) -> Input:
        if stream not in adapter.CHANNELS:
            return Input(node, config, stream)
        own = [channel.kind for channel in adapter.CHANNELS[stream] if channel.kind in suffixes]
        kinds = [*stream.types, *own]
        return AutopilotInput(node, pipeline, adapter, stream, names_of(stream), kinds)

    return input_of
