"""All that follows from the list of aids: their states, inputs, sources and streams."""

from typing import Any

from trident_nav._structs import width
from trident_nav.aids import AIDS
from trident_nav.estimator.aiding.aid import Aid, Feed, Source, States
from trident_nav.estimator.filter.state import ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE, INERTIAL, LEVER
from trident_nav.estimator.integrity.faults import POSITION_OFFSET
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.samples import ImuSample


def _number_fields() -> tuple[dict[Aid, dict[str, int]], int, list[Source]]:
    numbers: dict[Aid, dict[str, int]] = {aid: {} for aid in AIDS}
    states = INERTIAL
    blocks: dict[object, tuple[int, int]] = {}  # the first state and the size of each
    sources: list[Source] = []
    for aid in AIDS:
        for field, declared in aid.declared(States).items():
            first, size = blocks.setdefault(
                declared.shared or (aid, field), (states, declared.size)
            )
            if size != declared.size:
                raise TypeError(f"{aid.name} gives the block {declared.shared} another size")
            numbers[aid][field], states = first, max(states, first + size)
        for field, source in aid.declared(Source).items():
            numbers[aid][field] = len(sources)
            sources.append(source)
    return numbers, states - POSITION_OFFSET, sources


# The first state or the source's number for each declared field; and the totals.
NUMBERS, STATE_COUNT, SOURCES = _number_fields()
FIRST_OFFSET = STATE_COUNT + POSITION_OFFSET  # of the states that the fault modes share
# The states that are saved for the next run, by the names under which they are stored.
_BLOCKS = {
    "gyro_bias": GYRO_BIAS,
    "accel_bias": ACCEL_BIAS,
    "gyro_scale": GYRO_SCALE,
    "lever": LEVER,
}
LASTING = {f"{name}.{i}": first + i for name, first in _BLOCKS.items() for i in range(3)} | {
    f"{aid.name}.{field}.{i}": NUMBERS[aid][field] + i
    for aid in AIDS
    for field, declared in aid.declared(States).items()
    for i in range(declared.size * declared.lasting)
}

# An input's kind is its number. The IMU's is 0, and the aids that have a sensor follow.
IMU_KIND = 0
FEEDS: dict[Aid, Feed] = {aid: aid.feed for aid in AIDS if aid.feed}
KINDS = {aid: kind for kind, aid in enumerate(FEEDS, IMU_KIND + 1)}
# By kind: the sample's class, the input's name, and the stream under which its drops are counted.
SAMPLES: tuple[Any, ...] = (ImuSample, *(feed.sample for feed in FEEDS.values()))
INPUT_NAMES = (IMU.name, *(aid.name for aid in FEEDS))
MAIN_STREAMS = {IMU_KIND: IMU} | {
    KINDS[aid]: feed.streams[0] for aid, feed in FEEDS.items() if feed.streams
}
LEADING_KINDS = tuple(KINDS[aid] for aid, feed in FEEDS.items() if feed.lead)
SOURCES_OF = {KINDS[aid]: {NUMBERS[aid][it] for it in aid.declared(Source)} for aid in FEEDS}
WIDEST_SAMPLE = max(map(width, SAMPLES))
WIDEST_READING = max(width(feed.reading) for feed in FEEDS.values())

OWNERS: dict[Stream, Aid] = {stream: aid for aid, feed in FEEDS.items() for stream in feed.streams}
STREAMS = (IMU, *OWNERS)
NEEDED_STREAMS = tuple(stream for stream in STREAMS if stream.needed)

# The aid that gives the fixes. There must be just one.
((FIXING, POSITIONING),) = [(aid, aid.positioning) for aid in AIDS if aid.positioning]
FIX_KIND = KINDS[FIXING]
FIX_SOURCES = [NUMBERS[FIXING][field] for field in FIXING.declared(Source)]
# Likewise the local source.
((LOCAL, LOCATING),) = [(aid, aid.locating) for aid in AIDS if aid.locating]
LOCAL_KIND = KINDS[LOCAL]
LOCAL_SOURCES = [NUMBERS[LOCAL][field] for field in LOCAL.declared(Source)]


def switched_off(config: object) -> set[Aid]:
    return {aid for aid in AIDS if not getattr(getattr(config, aid.name), "enabled", True)}


def drops_key(name: str) -> str:
    """What the released counts of drops call a stream."""
    return next((s.drops_key for s in STREAMS if s.name == name and s.drops_key), name)
