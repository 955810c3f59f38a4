"""All that follows from the list of aids: their states, inputs, sources and streams."""

from typing import Any

from trident_nav._structs import width
from trident_nav.aids import AIDS
from trident_nav.estimator.aiding.aid import Aid, Feed, Source, States
from trident_nav.estimator.filter.state import ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE, INERTIAL, LEVER
from trident_nav.estimator.integrity.faults import OFFSETS
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.messages.streams import Stream
from trident_nav.samples import Imu2Sample, ImuSample


def _number_fields() -> tuple[dict[Aid, dict[str, int]], int, int, list[Source]]:
    numbers: dict[Aid, dict[str, int]] = {aid: {} for aid in AIDS}
    blocks: dict[object, tuple[int, int]] = {}  # the first state and the size of each

    def lay_out(states: int, *, rare: bool) -> int:
        for aid in AIDS:
            for field, own in aid.declared(States).items():
                if own.rare == rare:
                    first, size = blocks.setdefault(own.shared or (aid, field), (states, own.size))
                    if size != own.size:
                        raise TypeError(f"{aid.name} gives the block {own.shared} another size")
                    numbers[aid][field], states = first, max(states, first + size)
        return states

    offsets_end = lay_out(INERTIAL, rare=False) + OFFSETS
    states = lay_out(offsets_end, rare=True)
    sources: list[Source] = []
    for aid in AIDS:
        for field, source in aid.declared(Source).items():
            numbers[aid][field] = len(sources)
            sources.append(source)
    return numbers, offsets_end, states, sources


# The first state or the source's number for each declared field. The states that the fault modes
# share end at the second figure, and the rare ones follow them.
NUMBERS, OFFSETS_END, STATE_COUNT, SOURCES = _number_fields()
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
    for i in range(declared.size * (declared.lasting and not (aid.first and declared.shared)))
}

# An input's kind is its number. The IMU's is 0, the aids that have a sensor follow, and the second
# IMU's is the last.
FEEDS: dict[Aid, Feed] = {aid: aid.feed for aid in AIDS if aid.feed}
IMU_KIND, IMU2_KIND = 0, len(FEEDS) + 1
KINDS = {aid: kind for kind, aid in enumerate(FEEDS, IMU_KIND + 1)}
AID_OF = {kind: aid for aid, kind in KINDS.items()}
# By kind: the sample's class, the input's name, and the stream under which its drops are counted.
SAMPLES: tuple[Any, ...] = (ImuSample, *(feed.sample for feed in FEEDS.values()), Imu2Sample)
INPUT_NAMES = (IMU.name, *(aid.name for aid in FEEDS), IMU2.name)
MAIN_STREAMS = {IMU_KIND: IMU, IMU2_KIND: IMU2} | {
    KINDS[aid]: feed.streams[0] for aid, feed in FEEDS.items() if feed.streams
}
LEADING_KINDS = tuple(KINDS[aid] for aid, feed in FEEDS.items() if feed.lead)
SOURCES_OF = {KINDS[aid]: {NUMBERS[aid][it] for it in aid.declared(Source)} for aid in FEEDS}
WIDEST_SAMPLE = max(map(width, SAMPLES))
WIDEST_READING = max(width(feed.reading) for feed in FEEDS.values())

OWNERS: dict[Stream, Aid] = {stream: aid for aid, feed in FEEDS.items() for stream in feed.streams}
STREAMS = (IMU, *OWNERS, IMU2)
NEEDED_STREAMS = tuple(stream for stream in STREAMS if stream.needed)

# The aids that give fixes, and the local sources. Of each there is one kind, and its instances.
POSITIONING = {aid: aid.positioning for aid in AIDS if aid.positioning}
LOCATING = {aid: aid.locating for aid in AIDS if aid.locating}
MOUNTED = {aid: aid.mounted for aid in AIDS if aid.mounted}
FIX_KINDS, LOCAL_KINDS = (tuple(KINDS[aid] for aid in own) for own in (POSITIONING, LOCATING))
FIX_SOURCES, LOCAL_SOURCES = (
    [source for kind in kinds for source in sorted(SOURCES_OF[kind])]
    for kinds in (FIX_KINDS, LOCAL_KINDS)
)
FIX_KIND, LOCAL_KIND = min(FIX_KINDS), min(LOCAL_KINDS)  # of the first instances


def switched_off(config: object) -> set[Aid]:
    return {aid for aid in AIDS if not getattr(getattr(config, aid.name), "enabled", True)}


def drops_key(name: str) -> str:
    """What the released counts of drops call a stream."""
    return next((s.drops_key for s in STREAMS if s.name == name and s.drops_key), name)
