"""Calls the kernels of every listed aid.

A kernel cannot loop over functions of different types. So each call here is a chain that is built
at import: one link for each aid, which does that aid's part and passes the call on.
"""

import functools
from collections.abc import Callable
from typing import Any

from trident_nav._jit import Array, Records, inlined
from trident_nav._structs import STATES, array, compose, copy, width
from trident_nav.aids import AIDS
from trident_nav.engine import roster
from trident_nav.estimator.aiding.aid import Aid, Source, States
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import Filter

Link = Callable[..., Any]


def _slot(aid: Aid) -> type:
    fields = {"own": aid.memory, "enabled": bool, "walk_var": Array, "most_var": Array}
    if aid.feed:
        # A sample is made into `prepared` as it comes, and is `reading` when its time has come.
        fields |= {"sample": aid.feed.sample}
        fields |= dict.fromkeys(("prepared", "reading"), aid.feed.reading)
    return compose(f"{aid.name}_slot", fields, walk_var=array(STATES), most_var=array(STATES))


Slots: Any = compose("Slots", {aid.name: _slot(aid) for aid in AIDS})


def _chain(end: Link, link: Callable[[Link, Aid], Link | None]) -> Link:
    """`link` gives None for an aid that has no part in this call."""

    def extend(earlier: Link, aid: Aid) -> Link:
        closure = link(earlier, aid)
        return inlined(closure) if closure else earlier

    return functools.reduce(extend, AIDS, inlined(end))


def _prepares(earlier: Link, aid: Aid) -> Link | None:
    if not aid.feed:
        return None
    name, own_kind, prepare = aid.name, roster.KINDS[aid], aid.feed.prepare
    sample_width, reading_width = width(aid.feed.sample), width(aid.feed.reading)

    def prepare_link(slots: Slots, scene: Scene, kind: int, sample: Array, out: Array) -> bool:
        if kind != own_kind:
            return earlier(slots, scene, kind, sample, out)
        slot = slots[name]
        copy(sample, slot.sample.cells, sample_width)
        slot.prepared.t = slot.sample.t
        valid = prepare(slot.own, scene, slot.sample, slot.prepared)
        copy(slot.prepared.cells, out, reading_width)
        return valid

    return prepare_link


def _meets(hook_name: str, earlier: Link, aid: Aid) -> Link | None:
    hook = aid.feed and getattr(aid.feed, hook_name)
    if not (aid.feed and hook):
        return None
    name, own_kind, reading_width = aid.name, roster.KINDS[aid], width(aid.feed.reading)

    def meet_link(slots: Slots, scene: Scene, bank: Records, kind: int, reading: Array) -> bool:
        if kind != own_kind:
            return earlier(slots, scene, bank, kind, reading)
        slot = slots[name]
        copy(reading, slot.reading.cells, reading_width)
        return hook(slot.own, scene, bank, slot.reading)

    return meet_link


def _leads(earlier: Link, aid: Aid) -> Link | None:
    if not (aid.feed and (hook := aid.feed.lead)):
        return None
    name, own_kind, reading_width = aid.name, roster.KINDS[aid], width(aid.feed.reading)

    def lead_link(slots: Slots, scene: Scene, head: Filter, kind: int, reading: Array) -> None:
        earlier(slots, scene, head, kind, reading)
        if kind == own_kind:
            copy(reading, slots[name].reading.cells, reading_width)
            hook(slots[name].own, scene, head, slots[name].reading)

    return lead_link


def _watches(earlier: Link, aid: Aid) -> Link | None:
    if not (hook := aid.watch):
        return None
    name = aid.name

    def watch_link(slots: Slots, scene: Scene, bank: Records) -> None:
        earlier(slots, scene, bank)
        if slots[name].enabled:
            hook(slots[name].own, scene, bank)

    return watch_link


def _grows(earlier: Link, aid: Aid) -> Link | None:
    if not (hook := aid.grow):
        return None
    name = aid.name

    def grow_link(slots: Slots, scene: Scene, f: Filter, step: Step) -> None:
        earlier(slots, scene, f, step)
        hook(slots[name].own, scene, f, step)

    return grow_link


def _walks(earlier: Link, aid: Aid) -> Link | None:
    declared = aid.declared(States).items()
    walking = {field: own for field, own in declared if own.walk and not (own.shared and aid.first)}
    if not walking:
        return None
    name, first_source = aid.name, next(iter(aid.declared(Source)))
    blocks = [(roster.NUMBERS[aid][field], own.size) for field, own in walking.items()]
    start, end = min(first for first, _ in blocks), max(map(sum, blocks))

    def walk_link(slots: Slots, f: Filter, h: float) -> None:
        earlier(slots, f, h)
        if slots[name].own[first_source].started:
            cov, walk_var, most_var = f.cov, slots[name].walk_var, slots[name].most_var
            for i in range(start, end):
                if walk_var[i] and cov[i, i] < most_var[i]:
                    cov[i, i] += walk_var[i] * h

    return walk_link


# Each chain ends in a function that does nothing, and whose docstring says what the chain does.


def _prepare(slots: Slots, scene: Scene, kind: int, sample: Array, out: Array) -> bool:
    """Make the cells of a sample into those of a reading. False if it is invalid."""
    return False


def _meet(slots: Slots, scene: Scene, bank: Records, kind: int, reading: Array) -> bool:
    """Hand the cells of a reading to its aid. True if that needs attention in Python."""
    return False


def _lead(slots: Slots, scene: Scene, head: Filter, kind: int, reading: Array) -> None:
    """Have an aid show the head a reading that still waits."""


def _watch(slots: Slots, scene: Scene, bank: Records) -> None:
    """Let the aids look at the motion."""


def _grow(slots: Slots, scene: Scene, f: Filter, step: Step) -> None:
    """Let the aids age their states."""


def _walk(slots: Slots, f: Filter, h: float) -> None:
    """Add the walks that the aids have declared."""


prepare = _chain(_prepare, _prepares)
expect = _chain(_meet, functools.partial(_meets, "expect"))
fuse = _chain(_meet, functools.partial(_meets, "fuse"))
lead = _chain(_lead, _leads)
watch = _chain(_watch, _watches)
grow = _chain(_grow, _grows)
walk = _chain(_walk, _walks)
