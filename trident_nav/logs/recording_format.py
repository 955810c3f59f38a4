"""What the node's recorder and the reader of its recordings agree on.

A recording is a ROS 2 bag of standard messages on the default topics, in the order in which the
pipeline took them. A message's record time is its arrival. The first message of each file is the
event `file`. A lead-in follows, from which a replay can begin if what came before is missing.
"""

import re
import struct

from trident_nav.engine import roster
from trident_nav.messages import cdr, tf
from trident_nav.messages.events import EVENTS, Event
from trident_nav.messages.streams import Record

FORMAT_VERSION = 1
LIBRARY = "trident_nav recorder"  # in the file's header
NAME = re.compile(
    r"(?P<flight>flight(?P<number>\d+)-\d{8}T\d{6}Z-(?P<tag>\w+))_(?P<part>\d+)\.mcap"
)
TOPICS = {s: "/" + s.topic.lstrip("/") for s in (*roster.STREAMS, tf.STATIC, EVENTS)}
# Events that are the recording's own. `exact` has what the next message cannot hold.
FILE, EXACT, DATUM = "file", "exact", "datum"
_STAMP, _BILLION = struct.Struct("<iI"), 10**9
_SECONDS = range(-(2**31), 2**31)  # that a stamp can hold


def storable(t: float) -> float:
    """The nearest time that comes back unchanged from seconds and nanoseconds."""
    whole = t // 1.0
    carry, nanoseconds = divmod((1e9 * (t - whole) + 0.5) // 1.0, 1e9)
    return whole + carry + 1e-9 * nanoseconds


def to_nanoseconds(t: float) -> int:
    whole = int(t // 1.0)
    return whole * _BILLION + round(1e9 * (t - whole))


def to_seconds(nanoseconds: int) -> float:
    whole, rest = divmod(nanoseconds, _BILLION)
    return whole + 1e-9 * rest


def serialise(record: Record) -> tuple[bytes, Event | None]:
    """Its message, and the event that must go before that if it does not say all."""
    stream, arrival, stamp, fields = record
    data = bytearray(record.serialise())
    if stream is EVENTS or stream is tf.STATIC:
        return bytes(data), None
    whole, rest = divmod(to_nanoseconds(stamp), _BILLION)
    if is_exact := whole in _SECONDS:  # our messages otherwise round it to microseconds
        _STAMP.pack_into(data, len(cdr.START), whole, rest)
    if read := stream.read_serialised(arrival, stream.written_type, bytes(data)):
        is_exact = is_exact and (read.fields == fields or repr(read.fields) == repr(fields))
    exact = None if is_exact else Event(EXACT, {"stamp": stamp, "fields": fields._asdict()})
    return bytes(data), exact
