"""The node's own recordings, which are replayed just as the node took them."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from trident_nav.engine import roster
from trident_nav.logs import bag, log, mcap_format, recording_format, salvage, storage
from trident_nav.logs.chunks import Entry
from trident_nav.logs.log import Log, LogError
from trident_nav.logs.recording_format import DATUM, EXACT, FILE, FORMAT_VERSION, TOPICS
from trident_nav.messages import batches, tf
from trident_nav.messages.events import EVENTS, Event
from trident_nav.messages.streams import Record, Stream

_HEAD = 64  # bytes, within which the file's header names its writer
_STREAMS = {topic: stream for stream, topic in TOPICS.items()}
_HOLE = (
    "a part of the recording is missing, as it was deleted for room or the disk did not keep up. "
    "After it the replay carries on as after a restart, so it differs from the flight for a while"
)


def is_ours(path: Path) -> bool:
    return recording_format.LIBRARY.encode() in storage.magic(path, _HEAD)


def _is_closed(path: Path) -> bool:
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - len(mcap_format.MAGIC), len(mcap_format.MAGIC)))
        return file.read() == mcap_format.MAGIC


def _entries(path: Path) -> Iterator[Entry]:
    return salvage.entries(path, ros1=False)


def _records(path: Path) -> Iterator[Record]:
    exact: Event | None = None
    for topic, kind, logged, data in _entries(path):
        stream, arrival = _STREAMS[topic], recording_format.to_seconds(logged)
        if stream is EVENTS:
            record = Record(stream, arrival, 0.0, stream.decode(bag.message(False, kind, data)))
        elif stream is tf.STATIC:
            (record,) = tf.edges(arrival, bag.message(False, kind, data))
        elif exact:
            stamp, fields = exact.arguments["stamp"], stream.fields(**exact.arguments["fields"])
            record = Record(stream, arrival, stamp, fields)
        else:
            record = bag.plain(False, stream, kind, arrival, data)
        exact = record.fields if stream is EVENTS and record.fields.name == EXACT else None
        if not exact:
            yield record


def _header(path: Path) -> Event | None:
    """None if the file was cut before it."""
    first = next(_records(path), None)
    if first is None or first.stream is not EVENTS or first.fields.name != FILE:
        return None
    if (version := first.fields.arguments["format_version"]) > FORMAT_VERSION:
        raise LogError(f"a later release wrote {path}, in format {version}: upgrade trident_nav")
    return first.fields


def _joined(files: Sequence[tuple[Path, Event]], warnings: list[str]) -> Iterator[Record]:
    """A file's lead-in is needed only if the one before it does not end where it begins."""
    run, count = "", 0
    for path, (_, header) in files:
        is_seamless = (run, count) == (header["run"], header["first"])
        if header["first"] and not is_seamless and _HOLE not in warnings:
            warnings.append(_HOLE)
        run, count = header["run"], header["first"]
        for place, record in enumerate(_records(path)):
            is_own = place > header["lead_in"]
            count += is_own
            is_note = record.stream is EVENTS and record.fields.name in (FILE, DATUM)
            if (is_own or not is_seamless) and not is_note:
                yield record


def read(path: Path, paths: Sequence[Path], needed: Iterable[Stream]) -> Log:
    """Files that a power cut has left with no header are passed over."""
    files = [(own, header) for own in paths if (header := _header(own))]
    topics = Counter(topic for own, _ in files for topic, *_ in _entries(own))
    counts = {stream: topics[TOPICS[stream]] for stream in roster.STREAMS if topics[TOPICS[stream]]}
    sources = {stream: TOPICS[stream] for stream in counts}
    log.require(needed, sources, path, topics or ["nothing, as it is cut short"])
    warnings = [] if all(map(_is_closed, paths)) else [log.CUT_SHORT]
    settings = next((dict(header.arguments["parameters"]) for _, header in files), {})
    return Log(
        path,
        "trident_nav recording",
        lambda: batches.batched(_joined(files, warnings)),
        counts,
        sources,
        settings,
        warnings=warnings,
    )
