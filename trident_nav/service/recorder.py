"""The flight recorder. It hands batches of records to a thread, which writes them."""

import hashlib
import json
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from trident_nav import _schema
from trident_nav.config import Config
from trident_nav.engine import roster
from trident_nav.engine.saved_state import SavedState
from trident_nav.logs import recording_format
from trident_nav.logs.recording_format import storable
from trident_nav.messages import tf
from trident_nav.messages.events import EVENTS, event
from trident_nav.messages.streams import Fields, Record, Stream, quickly
from trident_nav.service import state_file
from trident_nav.service.background import Background
from trident_nav.service.recording_files import Batch, RecordingFiles

_BACKLOG = 120  # batches that may wait for a slow disk: half a minute
_SLOW = 8  # batches that are waiting when the user is told
_MOST_HELD = 1000  # records that are kept for the lead-in, or while no sensor has been heard
_LASTING = ("state", "switch")  # events whose effect no saved state holds
# Parameters that say where the node's data came from or went. A replay has no use for them.
_LOCAL = ("autopilot.", "record.", "state.file", *(stream.parameter for stream in roster.STREAMS))


class Recorder:
    def __init__(self, config: Config, owner: str, define: Callable[[str], str]) -> None:
        """`owner` is the node's full name, and `define` gives the text of a message type."""
        given = {name: value for name, own, value in _schema.walk(config) if value != own.default}
        header = {
            "format_version": recording_format.FORMAT_VERSION,
            "run": uuid.uuid4().hex,
            "node": owner,
            "parameters": {n: value for n, value in given.items() if not n.startswith(_LOCAL)},
            "other_parameters": {n: value for n, value in given.items() if n.startswith(_LOCAL)},
        }
        # Only runs that have all this in common can be one flight.
        shared = json.dumps([state_file.boot(), owner, header["parameters"]]).encode()
        self.folder = Path(config.record.folder).expanduser()
        tag, most = hashlib.sha256(shared).hexdigest()[:6], 1e6 * config.record.max_size
        self._files = RecordingFiles(self.folder, most, tag, header, define)
        self._writer = Background(self._files.write, _BACKLOG, self._files.close)
        self._records: list[Record] = []
        self._count, self._arrival = 0, 0.0
        self._lasting: dict[object, Record] = {}
        self._lead_in: list[Record] = []
        self._datum: object = None

    def keep(
        self, stream: Stream, arrival: float, stamp: float, fields: Fields
    ) -> tuple[float, float]:
        """For `Pipeline.keep`."""
        arrival, stamp = storable(arrival), storable(stamp)
        self._records.append(quickly(Record, (stream, arrival, stamp, fields)))
        return arrival, stamp

    def _remember(self, record: Record) -> None:
        stream, _, _, fields = record
        if stream is tf.STATIC:
            key: object = fields.child
        elif stream is EVENTS and fields.name in _LASTING:
            key = fields.name, *fields.arguments["values"]
        else:
            return
        if self._lasting.pop(key, None) or len(self._lasting) < _MOST_HELD:
            self._lasting[key] = record

    def hand_over(self, saved: SavedState | None) -> None:
        """All that has been kept. `saved` is the state after it, if the IMU has been heard."""
        if saved and saved.datum != self._datum:
            self._datum = saved.datum
            self._records.append(event(recording_format.DATUM, place=saved.datum))
        arrivals = [own.arrival for own in self._records if own.arrival > 0.0]
        if not (arrivals or self._arrival) and len(self._records) < _MOST_HELD:
            return  # a node that hears nothing leaves no file
        self._arrival = arrivals[0] if arrivals else self._arrival or time.time()
        if records := self._records:
            self._writer.give(Batch(self._count, self._arrival, self._lead_in, records))
            self._count, self._records = self._count + len(records), []
        for record in records:
            self._remember(record)
        start = event("start", saved=saved and saved.as_dict(), is_recent=True)
        self._lead_in = [start, *self._lasting.values()]

    def problem(self) -> str:
        if self._writer.error:
            return f"cannot write in {self.folder}: {self._writer.error}. Data is being lost"
        if self._writer.overdue > _BACKLOG:
            return f"the disk of {self.folder} is too slow, so data is being lost"
        return f"the disk of {self.folder} is slow" if self._writer.overdue > _SLOW else ""

    def values(self) -> dict[str, Any]:
        """For diagnostics."""
        return {"file": self._files.name, "lost": self._files.lost}

    def close(self) -> None:
        self._writer.close()
