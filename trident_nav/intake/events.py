"""What a start, a request or a switch does to the pipeline."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from trident_nav import _schema
from trident_nav._schema import ConfigError
from trident_nav.engine import requests, switches
from trident_nav.engine.engine import Engine
from trident_nav.engine.saved_state import SavedState
from trident_nav.journal import Journal
from trident_nav.messages.events import Event

if TYPE_CHECKING:
    from trident_nav.intake.pipeline import Pipeline


def refuse(journal: Journal, t: float, name: str, why: object) -> None:
    journal.note(t, "warning", "request_refused", f"{name} is refused: {why}", always=True)


class Events:
    """Each event is carried out by the method of its name, which is given its arguments."""

    def __init__(self, pipeline: "Pipeline") -> None:
        self._pipeline = pipeline
        walked = _schema.walk(pipeline.config)
        self._untouched = {name for name, entry, value in walked if value == entry.default}
        self.waiting: tuple[SavedState, bool] | None = None  # until a sample shows the gap
        self.switched: set[str] = set()  # the parameters that have ever been
        self._acts: dict[str, Callable[..., None]] = {  # by the names that recordings hold
            "start": self._start,
            "state": self._state,
            "switch": self._switch,
            "reset": self._reset,
            "set_datum": self._set_datum,
            "set_pose": self._set_pose,
        }

    def take(self, event: Event) -> None:
        self._acts[event.name](**event.arguments)

    def _inform(self, code: str, text: str) -> None:
        self._pipeline.journal.note(self._pipeline.clock.t, "info", code, text, always=True)

    def _start(self, saved: Mapping[str, Any] | None, is_recent: bool) -> None:
        """The node has started. `is_recent` says that its host's clock finds `saved` recent."""
        if self._pipeline.received:
            self._pipeline.start_over()
        self.waiting = (SavedState.from_dict(saved), is_recent) if saved else None

    def resume(self, saved: SavedState, is_recent: bool) -> None:
        """At the first sample, with what is `waiting`."""
        pipeline, self.waiting = self._pipeline, None
        is_soon = is_recent and 0.0 < pipeline.clock.t - saved.t < pipeline.config.state.max_age
        kept = saved if is_soon else saved.aged()
        pipeline.tell_engine(lambda engine: engine.supervisor.resumption.expect(kept))
        if not is_soon:
            self._inform(
                "state_old", "the saved state is old, so only the sensors' errors are kept"
            )

    def _state(self, values: Mapping[str, Any]) -> None:
        config = self._pipeline.config
        for name in values.keys() & self._untouched:
            try:
                config = _schema.updated(config, {name: values[name]})
                text = f"the autopilot's {name} is used: {list(values[name])}"
            except ConfigError as error:
                text = f"the autopilot's own setting is ignored: {error}"
            self._inform("stated_setting", text)
        self._pipeline.reconfigure(config)
        self._pipeline.tell_engine(lambda engine: engine.restate(config))

    def _switch(self, values: Mapping[str, bool]) -> None:
        config = _schema.updated(self._pipeline.config, values)
        self._pipeline.reconfigure(config)
        self._pipeline.tell_engine(lambda engine: switches.switch(engine, config))
        self.switched |= values.keys()
        told = (f"{name} is now {str(is_on).lower()}" for name, is_on in values.items())
        self._inform("switched", ", ".join(told))

    def _reset(self) -> None:
        self._pipeline.tell_engine(lambda engine: engine.supervisor.stop(forget_time=True))
        self._inform("reset", "reset on request")

    def _request(self, called: str, act: Callable[[Engine], None]) -> None:
        t = self._pipeline.clock.t

        def attempt(engine: Engine) -> None:
            try:
                act(engine)
            except ValueError as error:
                refuse(engine.journal, t, called, error)

        self._pipeline.tell_engine(attempt)

    def _set_datum(self, place: Sequence[float]) -> None:
        self._request("the datum", lambda engine: requests.set_datum(engine, *place))

    def _set_pose(self, **pose: Any) -> None:
        feed = self._pipeline.run  # so that the smoother sees a position that is fused
        self._request("set_pose", lambda engine: requests.set_pose(engine, **pose, feed=feed))
