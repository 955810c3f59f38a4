"""Makes a further instance of an aid, for another sensor of the same kind.

Its memory is laid out as the first's, so both run the same compiled code.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

from trident_nav import _schema
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.aid import Aid, Own, Source, States
from trident_nav.estimator.integrity.fault_modes import FaultMode, Told
from trident_nav.instance import Instance
from trident_nav.messages.streams import Stream


def _mode(mode: FaultMode, instance: Instance) -> FaultMode:
    def tell(own: Own, seconds: float) -> Told | None:
        told = mode.tell(own, seconds)
        return told and instance.told(*told)

    name, sensor = instance.rename(mode.name), f"{mode.sensor} {instance.name}"
    return dataclasses.replace(mode, name=name, sensor=sensor, tell=tell)


def _memory(aid: Aid, instance: Instance, streams: Sequence[Stream]) -> type[Any]:
    fields = {name: it for name, it in aid.declared(object).items() if not name.startswith("__")}
    for field, own in aid.declared(Source).items():
        fields[field] = dataclasses.replace(
            own,
            name=instance.rename(own.name),
            stream=next((stream for stream in streams if stream.first is own.stream), None),
            rejected=instance.text(own.rejected),
            called=f"{own.called} ({instance.name})",
            remedy=instance.text(own.remedy),
        )
    for field, own in aid.declared(States).items():
        fields[field] = dataclasses.replace(own, rare=True)
    return type(instance.name, (), {**fields, "__annotations__": dict(aid.memory.__annotations__)})


def _settings(
    aid: Aid, instance: Instance, streams: Sequence[Stream], changed: dict[str, Any]
) -> type[Any]:
    helps = {name: entry.help for name, entry, _ in _schema.walk(aid.settings())}
    for stream in streams:
        _, name = stream.parameter.split(".")
        changed = {name: _schema.parameter(stream.topic, helps[name]), **changed}
    return _schema.section_like(instance.name, aid.settings, **changed)


def another(
    aid: Aid, number: int, sample: type[Any], streams: Sequence[Stream] = (), **changed: Any
) -> Aid:
    """It has its own memory, parameters, notices and states, but for those that are `shared`.

    `number` counts from 0, and `sample` is a subclass of the first's, by which `Navigator.add`
    knows it. Give its `streams` if other modules must name them, and as `changed` any parameters
    that it declares otherwise.
    """
    assert aid.feed, "only a sensor can have further instances"
    instance = Instance(aid.name, number)
    streams = tuple(streams or (stream.of(instance) for stream in aid.feed.streams))
    findings.declare_for(instance)
    late = instance.text(aid.feed.late)
    return dataclasses.replace(
        aid,
        name=instance.name,
        first=aid,
        number=number,
        settings=_settings(aid, instance, streams, changed),
        memory=_memory(aid, instance, streams),
        feed=dataclasses.replace(aid.feed, streams=streams, sample=sample, late=late),
        faults=tuple(_mode(mode, instance) for mode in aid.faults),
        advise=None,
    )
