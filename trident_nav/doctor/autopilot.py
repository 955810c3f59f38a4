"""Whether the autopilot answers on the link, and is set up for the feed. It is only asked."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from trident_nav._schema import ConfigError
from trident_nav.autopilots import setups
from trident_nav.autopilots.setups import Need
from trident_nav.config import Autopilot
from trident_nav.doctor import devices
from trident_nav.doctor.finding import Finding, Verdict
from trident_nav.estimator.integrity.protection import LOST_SD
from trident_nav.mavlink import parameters
from trident_nav.mavlink.link import Link

_SUBJECT = "autopilot"
_POLL, _FIRST_WAIT, _ANSWER = 0.01, 5.0, 0.5  # s
_ATTEMPTS = 4  # for each parameter, as requests and answers get lost


def _listen(link: Link, values: dict[str, float], until: Callable[[], bool], limit: float) -> None:
    end = time.monotonic() + limit
    while not until() and time.monotonic() < end:
        time.sleep(_POLL)
        for name, message in link.receive():
            if name == parameters.MESSAGE:
                values.update([parameters.decode(message, is_px4=link.is_px4)])


def _read(link: Link, needs: Sequence[Need]) -> dict[str, float]:
    values: dict[str, float] = {}

    def lacking() -> list[str]:
        return [name for need in needs if not values.keys() & need.names for name in need.names]

    for _ in range(_ATTEMPTS):
        for name in lacking():
            link.ask_for_parameter(name)
        _listen(link, values, lambda: not lacking(), _ANSWER)
    return values


def _judge(need: Need, values: dict[str, float]) -> Finding | None:
    if not (name := next((name for name in need.names if name in values), "")):
        text = (
            f"{' or '.join(need.names)} gets no answer, and should be {need.value:g}. The firmware "
            "may lack it, or show it only after the others are set and it has rebooted"
        )
        return Finding(Verdict.WARNING, _SUBJECT, text)
    if need.is_met(values[name]):
        return None
    text = f"{name} is {values[name]:g}. Set it to {need.value:g}: {need.why}"
    return Finding(Verdict.FAILED, _SUBJECT, text)


def _interview(link: Link, settings: Autopilot, lost_sd: float) -> Iterator[Finding]:
    _listen(link, {}, lambda: link.is_up, _FIRST_WAIT)
    if not link.is_up:
        yield Finding(Verdict.FAILED, _SUBJECT, link.problem())
        return
    name = "PX4" if link.is_px4 else "ArduPilot"
    yield Finding(
        Verdict.OK, _SUBJECT, f"{name} answers on {settings.url}, as system {link.system}"
    )
    try:
        needs = setups.needs(settings, is_px4=link.is_px4, lost_sd=lost_sd)
    except ValueError as error:
        yield Finding(Verdict.FAILED, _SUBJECT, str(error))
        return
    values = _read(link, needs)
    yield from (wrong := [found for need in needs if (found := _judge(need, values))])
    if settings.feed == "none":
        yield Finding(
            Verdict.SKIPPED, _SUBJECT, "give --feed to have its parameters checked for one"
        )
    elif not wrong:
        yield Finding(Verdict.OK, _SUBJECT, f"its parameters suit the feed {settings.feed}")


def check(settings: Autopilot, lost_sd: float = LOST_SD) -> Iterator[Finding]:
    try:
        link = Link(settings.url, settings.system, [parameters.MESSAGE])
    except ConfigError as error:
        yield Finding(Verdict.FAILED, _SUBJECT, str(error))
        return
    if link.port.device and (text := devices.left_alone(link.port.device)):
        yield Finding(Verdict.WARNING, _SUBJECT, text)
        return
    with contextlib.closing(link.port):
        yield from _interview(link, settings, lost_sd)
