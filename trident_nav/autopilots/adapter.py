"""What a reader of an autopilot's own topics offers, to the node and to replay alike."""

import abc
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from trident_nav.config import Config
from trident_nav.messages.streams import Record, Stream
from trident_nav.messages.tf import Edge

Note = Callable[[str, str, str], None]  # level, code and text
State = Callable[[Mapping[str, Any]], None]  # parameters, by name
Plain = Callable[[float, bytes], Record]  # reads a standard message, given its arrival
VERSION = r"(_v\d+)?"  # what PX4 puts after a topic, once its type has changed
SEA_LEVEL = "the autopilot gives no ellipsoidal height, so altitudes are above sea level"


class UnreadableError(ValueError):
    """A message makes no sense. The text names the likely cause."""


class Channel(NamedTuple):
    topic: str  # below the autopilot's root
    kind: str


class Adapter(abc.ABC):
    """It has a memory, so each pass over a log needs a new one."""

    NAME: ClassVar[str]
    ROOT: ClassVar[str]  # of its topics, by default
    DELAY: ClassVar[float]  # s by which the stamps of its fixes are usually late
    # What to check if a topic has no publisher, and if it has one but nothing arrives.
    IF_ABSENT: ClassVar[str]
    IF_MUTE: ClassVar[str]
    STATIC_TOPIC: ClassVar[str] = ""  # below the root, if it has a static TF of its own
    CHANNELS: ClassVar[Mapping[Stream, tuple[Channel, ...]]]  # the best first

    def __init__(self, config: Config, note: Note, state: State) -> None:
        """`state` is given what the messages say of the sensors' mounting."""
        self.config, self.note, self.state = config, note, state
        # An IMU that is said to be in this frame leaves its mounting to the parameters.
        self.base_link = config.frames.prefix + config.frames.base_link

    @abc.abstractmethod
    def read(
        self, stream: Stream, kind: str, arrival: float, data: bytes, plain: Plain
    ) -> Record | None:
        """None if the message has nothing for that stream. Raises UnreadableError."""

    def mend(self, edge: Edge) -> Edge | None:
        """An edge of static TF, as the mounting should take it."""
        return edge

    def mend_all(self, edges: Iterable[Record]) -> list[Record]:
        mended = ((record, self.mend(record.fields)) for record in edges)
        return [record._replace(fields=edge) for record, edge in mended if edge]
