"""What reaches the pipeline besides its sensors: a start, and requests. They travel as records.

That puts them in a recording in their order, as std_msgs/String that holds JSON.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from trident_nav.messages import cdr
from trident_nav.messages.streams import Record, Stream


class Event(NamedTuple):
    """Recordings store these, so no name of an event or an argument may change its meaning."""

    name: str
    arguments: Mapping[str, Any]


def _decode(message: Any) -> Event:
    arguments = json.loads(message.data)
    return Event(arguments.pop("event"), arguments)


def _encode(_stamp: float, own: Event) -> bytes:
    return cdr.string(json.dumps({"event": own.name, **own.arguments}))


EVENTS = Stream("events", "trident_nav/events", ("std_msgs/msg/String",), Event, _decode, _encode)


def event(name: str, **arguments: Any) -> Record:
    return Record(EVENTS, 0.0, 0.0, Event(name, arguments))
