"""The recorder's folder: how its files are named, when one ends, and which are deleted."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from trident_nav.logs import recording_format
from trident_nav.logs.mcap_format import Entry
from trident_nav.logs.recording_format import FILE, LIBRARY, NAME, TOPICS
from trident_nav.messages.events import EVENTS, event
from trident_nav.messages.streams import Record
from trident_nav.service.mcap_writer import McapWriter

_PARTS = 10  # files that fill the folder, so that deleting one loses a tenth
_SLACK = 0.8  # of a file's share that messages may fill; their records and indices need the rest
_SAME_FLIGHT = 60.0  # s since the last write, within which a new run carries a flight on
_SYNC_PERIOD = 0.45  # s, which is every second batch. With the batch in hand, under a second


class Batch(NamedTuple):
    first: int  # how many records of this run came before it
    arrival: float  # for those that have none of their own
    lead_in: Sequence[Record]  # what stands for all of those, at the head of a file
    records: Sequence[Record]


def _entries(records: Sequence[Record], arrival: float) -> Iterator[Entry]:
    for record in records:
        arrival = record.arrival if record.arrival > 0.0 else arrival
        stream, logged = record.stream, recording_format.to_nanoseconds(arrival)
        data, exact = recording_format.serialise(record)
        if exact:
            yield TOPICS[EVENTS], EVENTS.written_type, logged, EVENTS.encode(0.0, exact)
        yield TOPICS[stream], stream.written_type, logged, data


class RecordingFiles:
    def __init__(
        self,
        folder: Path,
        most: float,
        tag: str,
        header: Mapping[str, Any],
        define: Callable[[str], str],
    ) -> None:
        """`most` is in bytes. Runs with the same `tag` may be one flight."""
        self._folder, self._most, self._tag = folder, most, tag
        self._header, self._define = header, define
        self._writer: McapWriter | None = None
        self._flight, self._part, self._next, self._synced = "", 0, 0, 0.0
        self.name, self.lost = "", 0  # of the latest file; and how many records are in none

    def _ours(self) -> list[tuple[re.Match[str], os.stat_result]]:
        """The oldest first. No other file is counted or deleted."""
        names = filter(None, map(NAME.fullmatch, os.listdir(self._folder)))
        ordered = sorted(names, key=lambda own: (int(own["number"]), int(own["part"])))
        return [(own, (self._folder / own.string).stat()) for own in ordered]

    def _choose_flight(self) -> None:
        number = 0
        for last, status in self._ours()[-1:]:
            if last["tag"] == self._tag and abs(time.time() - status.st_mtime) < _SAME_FLIGHT:
                self._flight, self._part = last["flight"], int(last["part"]) + 1
                return
            number = int(last["number"])
        began = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self._flight = f"flight{number + 1:04d}-{began}-{self._tag}"

    def _make_room(self) -> None:
        files = self._ours()
        excess = sum(status.st_size for _, status in files) - self._most * (1.0 - 1.0 / _PARTS)
        for name, status in files:
            if excess > 0.0:
                (self._folder / name.string).unlink()
                excess -= status.st_size

    def _open(self) -> McapWriter:
        self._folder.mkdir(parents=True, exist_ok=True)
        if not self._flight:
            self._choose_flight()
        self._make_room()
        self.name, self._part = f"{self._flight}_{self._part}.mcap", self._part + 1
        return McapWriter(self._folder / self.name, LIBRARY, self._define)

    def _sync_folder(self) -> None:
        """Or else a power cut could take a new file's name, and so all that is in it."""
        folder = os.open(self._folder, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def _write(self, batch: Batch) -> None:
        entries = list(_entries(batch.records, batch.arrival))
        size = sum(len(data) for *_, data in entries) / _SLACK
        if self._writer and (
            batch.first != self._next or self._writer.size + size > self._most / _PARTS
        ):
            self.close()
        if is_new := self._writer is None:
            header = event(FILE, **self._header, first=batch.first, lead_in=len(batch.lead_in))
            entries[:0] = _entries([header, *batch.lead_in], batch.arrival)
        self._writer = self._writer or self._open()
        self._writer.write(entries)
        if is_new:
            self._sync_folder()
        if time.monotonic() > self._synced + _SYNC_PERIOD:
            self._synced = time.monotonic()
            self._writer.sync()

    def write(self, batch: Batch) -> None:
        """Raises OSError. The next batch then begins a new file."""
        self.lost += batch.first - self._next
        try:
            self._write(batch)
        except OSError:
            self.lost += len(batch.records)
            self._abandon()
            raise
        finally:
            self._next = batch.first + len(batch.records)

    def _abandon(self) -> None:
        """A full disk must not be littered with empty files."""
        writer, self._writer = self._writer, None
        if writer:
            with contextlib.suppress(OSError):
                writer.abandon()
            if not writer.chunks:
                writer.path.unlink()
                self._part -= 1

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()
