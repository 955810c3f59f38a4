"""A stream is the messages of one topic. A record is what one of them says, in plain numbers.

Decoding takes any object with the ROS field names, so it serves rclpy and bags alike.
"""

import collections
import math
import operator
import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from trident_nav.instance import Instance
from trident_nav.messages import cdr
from trident_nav.messages.layouts import Body, Layout

Fields = Any  # the named tuple that the stream declares
# Makes a named tuple of a class from a tuple, in half the time that its own constructor takes.
quickly = tuple.__new__
UNKNOWN = (math.nan, math.nan, math.nan)
# Topics of commands, of estimates, of headings and of the air, in other sensors' types.
NO_SENSOR = re.compile(
    r"cmd|command|setpoint|local_position|diff_pressure|twist/filtered|airspeed|wind(_|$)|"
    r"/(fix/filtered|datum|imu/corrected|imu/bias)$|heading$"
)


@dataclass(frozen=True, eq=False, repr=False)
class Stream:
    name: str  # in diagnostics, notices and the summary
    topic: str  # by default
    types: tuple[str, ...]  # that are read; the last is the one that is written
    fields: type[Any]
    decode: Callable[[Any], Fields]
    encode: Callable[[float, Fields], bytes]  # with a stamp, to CDR
    # From little-endian CDR, given its type, its frame and where its header ends.
    unpack: Callable[[str, bytes, str, int], Fields] | None = None
    parameter: str = ""  # that names its topic
    switch: str = ""  # the parameter that turns it off, if any does
    needed: str = ""  # if there is no estimate without it: what a refusal calls it
    raw_topics: str = ""  # a pattern for what common drivers call it, beside their estimates
    drops_key: str = ""  # where the released counts of drops do not use `name`
    by_name_only: bool = False  # its types are those of estimates too, so no topic is guessed
    offered_idle: bool = False  # drivers offer it even if they have nothing to send
    stands_in_for: "Stream | None" = (
        None  # a needed stream that may be missing if this one is there
    )

    first: "Stream | None" = None  # of a further sensor: the same stream of the first

    def __repr__(self) -> str:
        """So that it reads as its name in any message."""
        return self.name

    @property
    def written_type(self) -> str:
        *_, last = self.types
        return last

    def of(self, instance: Instance) -> "Stream":
        """The same stream of a further sensor. Its topic is never guessed."""
        return replace(
            self,
            name=instance.rename(self.name),
            topic=instance.rename(self.topic),
            parameter=instance.rename(self.parameter),
            drops_key=instance.rename(self.drops_key),
            switch=f"{instance.name}.enabled",
            needed="",
            raw_topics="",
            by_name_only=True,
            offered_idle=True,
            stands_in_for=self if self.needed else self.stands_in_for,
            first=self,
        )

    def topic_names(self, config: object) -> list[str]:
        """A topic parameter may list alternatives, the best first."""
        given: str = operator.attrgetter(self.parameter)(config)
        return [name.strip() for name in given.split(",")]

    def is_wanted(self, config: object) -> bool:
        return not self.switch or bool(operator.attrgetter(self.switch)(config))

    def read(self, arrival: float, message: Any) -> "Record":
        return quickly(Record, (self, arrival, seconds(message.header.stamp), self.decode(message)))

    def read_serialised(self, arrival: float, kind: str, data: bytes) -> "Record | None":
        """Several times faster than through a message object.

        None if that cannot be done, and the caller then deserialises it in the ordinary way.
        """
        if self.unpack is None:
            return None
        try:
            stamp, frame, end = cdr.read_header(data)
            return quickly(Record, (self, arrival, stamp, self.unpack(kind, data, frame, end)))
        except (struct.error, ValueError):
            return None


class Record(NamedTuple):
    stream: Stream
    arrival: float  # s, on the clock of the node, or of the recorder
    stamp: float
    fields: Fields

    def serialise(self) -> bytes:
        return self.stream.encode(self.stamp, self.fields)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def xyz(vector: Any) -> tuple[float, float, float]:
    return float(vector.x), float(vector.y), float(vector.z)


def plain_stream(
    name: str,
    sample: type[Any],
    *,
    topic: str,
    message_type: str,
    layout: Layout,
    paths: Sequence[str],
    raw_topics: str = "",
    by_name_only: bool = False,
) -> Stream:
    """A stream of messages that are a header and numbers alone, and that give one sample each.

    `layout` has all of the message's fields, and `paths` those that are the sample's after `t`. Its
    parameters are `topic` and `enabled`, in the section `name`.
    """
    _, *names = sample._fields
    defaults = sample._field_defaults.values()
    fields: Any = collections.namedtuple("Fields", names, defaults=defaults)  # type: ignore[misc]
    getters, body = [operator.attrgetter(path) for path in paths], Body(layout, paths)
    return Stream(
        name,
        topic,
        (message_type,),
        fields,
        decode=lambda message: quickly(fields, [float(get(message)) for get in getters]),
        encode=lambda stamp, values: body.pack(cdr.header(stamp, "imu_link"), values),
        unpack=lambda _kind, data, _frame, end: quickly(fields, body.unpack(data, end)),
        parameter=f"{name}.topic",
        switch=f"{name}.enabled",
        raw_topics=raw_topics,
        by_name_only=by_name_only,
        offered_idle=by_name_only,
    )
