"""Makes a further instance of an aid, for a second sensor of the same kind."""

import dataclasses
from typing import Any

from trident_nav._schema import parameter
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.aid import Aid, Own, Source, frozen
from trident_nav.estimator.integrity.fault_modes import FaultMode, Told
from trident_nav.messages.streams import Stream


def _renamed_mode(mode: FaultMode, old: str, new: str) -> FaultMode:
    def tell(own: Own, seconds: float) -> Told | None:
        told = mode.tell(own, seconds)
        if told is None:
            return None
        code, text = told
        return code.replace(old, new, 1), f"{new}: {text}"

    name, sensor = mode.name.replace(old, new, 1), f"{mode.sensor} {new}"
    return dataclasses.replace(mode, name=name, sensor=sensor, tell=tell)


def _renamed_memory(aid: Aid, name: str, stream: Stream) -> type[Any]:
    fields: dict[str, Any] = aid.declared(object)
    for field, own in aid.declared(Source).items():
        fields[field] = dataclasses.replace(
            own,
            name=own.name.replace(aid.name, name, 1),
            stream=own.stream and stream,
            rejected=own.rejected and f"{name}: {own.rejected}",
            called=f"{own.called} {name}",
        )
    fields = {field: value for field, value in fields.items() if not field.startswith("__")}
    return type(name, (), {**fields, "__annotations__": dict(aid.memory.__annotations__)})


def another(aid: Aid, name: str, *, topic: str) -> Aid:
    """It has its own memory, parameters, notices and states, but for those that are `shared`."""
    if not aid.feed or len(aid.feed.streams) != 1 or aid.positioning or aid.locating:
        raise TypeError(
            f"{aid.name} can have only one instance: a further one needs an aid that reads one "
            "stream, and that the filter does not start from"
        )
    (first,) = aid.feed.streams
    named: dict[str, Any] = {"parameter": f"{name}.topic", "switch": f"{name}.enabled"}
    stream = dataclasses.replace(first, name=name, topic=topic, raw_topics="", **named)
    own_topic = ("topic", str, parameter(topic, f"Topic of a further sensor like {aid.name}."))
    finding = findings.NONE if aid.feed.frozen == findings.NONE else frozen(stream, name)
    sample = type(f"{name}_sample", (aid.feed.sample,), {})  # by which `Navigator.add` knows it
    return dataclasses.replace(
        aid,
        name=name,
        settings=dataclasses.make_dataclass(name, [own_topic], bases=(aid.settings,), frozen=True),
        memory=_renamed_memory(aid, name, stream),
        feed=dataclasses.replace(aid.feed, streams=(stream,), sample=sample, frozen=finding),
        faults=tuple(_renamed_mode(mode, aid.name, name) for mode in aid.faults),
    )
