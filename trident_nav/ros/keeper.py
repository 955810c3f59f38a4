"""What the navigator leaves on disk: its state and its recording."""

import math
import time
from collections.abc import Mapping
from typing import Any

from trident_nav.engine import saving
from trident_nav.engine.saved_state import SavedState
from trident_nav.intake.pipeline import Pipeline
from trident_nav.ros import types
from trident_nav.ros.runtime import BaseNode, Status
from trident_nav.service.background import Background
from trident_nav.service.recorder import Recorder
from trident_nav.service.state_file import StateError, StateFile, Stored

_PERIOD = 0.23  # s between two saves, which wait for the next call of `tend`
_SLOW = 8  # states that have waited in vain, when the user is told


def _counters(own: Mapping[str, Any]) -> dict[str, Any]:
    """Of the node's part of the state, what outlives an exit on request or a long break."""
    feeds = {name: {"count": it["count"]} for name, it in own["feeds"].items() if "count" in it}
    return {"resets": own["resets"], "feeds": feeds}


class Keeper:
    """Make it before the pipeline takes anything, as it gives that its start."""

    def __init__(self, node: BaseNode, pipeline: Pipeline) -> None:
        config, owner = pipeline.config, node.get_fully_qualified_name()
        self._node, self._pipeline = node, pipeline
        self._recorder = Recorder(config, owner, types.definition) if config.record.folder else None
        self._file = StateFile(config, owner) if config.state.file else None
        self._saver: Background[tuple[SavedState, Mapping[str, Any]]] | None = None
        self._saved: SavedState | None = None  # on the pipeline's timeline
        self._said: dict[str, str] = {}
        self._refusal = ""  # why nothing is saved
        self._stored = self._open(self._file) if self._file else None
        self._own: Mapping[str, Any] = {}  # the node's part of the state, as it was last saved,
        self._kept_t = -math.inf  # and when that was
        if self._recorder:
            pipeline.keep = self._recorder.keep
        saved, _, is_recent = self._stored or (None, None, False)
        pipeline.request("start", saved=saved, is_recent=is_recent)

    def _open(self, file: StateFile) -> Stored | None:
        stored = None
        try:
            stored = file.read()
        except StateError as error:
            self._node.say("warning", f"starting cold, since {file.path} is of no use: {error}")
            if error.is_others:
                self._refusal = f"{file.path} is left as it is. Give state.file another path"
                return None
        self._saver = Background(lambda job: file.write(*job), backlog=1)
        return stored

    def recall(self) -> Mapping[str, Any]:
        """The node's own part of the state that the run before has saved."""
        if self._stored is None:
            return {}
        return self._stored.node if self._stored.is_recent else _counters(self._stored.node)

    def tend(self, own: Mapping[str, Any]) -> None:
        """A new count or switch is saved at once, or a restart might repeat or undo it."""
        now = time.monotonic()
        if (self._saver or self._recorder) and (own != self._own or now > self._kept_t + _PERIOD):
            self._own, self._kept_t = own, now
            self._keep(own)

    def _keep(self, own: Mapping[str, Any]) -> None:
        """Until the IMU is heard, the file stays as it is."""
        pipeline, stamped = self._pipeline, None
        if not math.isnan(pipeline.clock.t):
            pipeline.flush()
            self._saved = saving.capture(pipeline.engine, pipeline.clock.t, self._saved)
            stamped = self._saved.later(-pipeline.clock.shift)
        if self._saver and stamped:
            self._saver.give((stamped, own))
        if self._recorder:
            self._recorder.hand_over(stamped)

    def _state(self, file: StateFile) -> Status:
        problem, saver = self._refusal, self._saver
        if saver and saver.error:
            problem = f"cannot write {file.path}: {saver.error}"
        elif saver and saver.overdue > _SLOW:
            problem = f"the disk of {file.path} is too slow. Keep the file in RAM"
        if problem:
            return "warning", f"not saved, so a restart will be cold: {problem}", {}
        return "info", f"saving to {file.path}", {}

    def review(self) -> dict[str, Status]:
        """The statuses of those that are in use. Each change is also logged."""
        found = {"state": self._state(self._file)} if self._file else {}
        if recorder := self._recorder:
            problem, usual = recorder.problem(), f"recording in {recorder.folder}"
            level = "warning" if problem else "info"
            found["recorder"] = level, problem or usual, recorder.values()
        for name, (level, text, _) in found.items():
            if self._said.get(name) != text:
                self._said[name] = text
                self._node.say(level, f"{name}: {text}")
        return found

    def close(self, own: Mapping[str, Any]) -> None:
        self.tend(_counters(own))
        if self._saver:
            self._saver.close()
        if self._recorder:
            self._recorder.close()
