"""What each request does to the engine, and what the user is told of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from trident_nav.engine import requests
from trident_nav.engine.engine import Engine
from trident_nav.journal import Journal
from trident_nav.messages.events import Event


def refuse(journal: Journal, t: float, name: str, why: object) -> None:
    journal.note(t, "warning", "request_refused", f"{name} is refused: {why}", always=True)


def _reset(engine: Engine) -> None:
    engine.supervisor.note("info", "reset", "reset on request")
    engine.supervisor.stop(forget_time=True)


def _set_datum(engine: Engine, place: Sequence[float]) -> None:
    requests.set_datum(engine, *place)


# Each takes the engine and its event's arguments. The text is what a refusal calls it.
REQUESTS: Mapping[str, tuple[Callable[..., Any], str]] = {
    "reset": (_reset, "reset"),
    "set_datum": (_set_datum, "the datum"),
    "set_pose": (requests.set_pose, "set_pose"),
}


def carry_out(request: Event, t: float, engine: Engine) -> None:
    act, called = REQUESTS[request.name]
    try:
        act(engine, **request.arguments)
    except ValueError as error:
        refuse(engine.journal, t, called, error)
