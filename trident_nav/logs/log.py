"""What every reader returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trident_nav._errors import Refusal
from trident_nav._jit import Array
from trident_nav.autopilots.axes import triple_setting
from trident_nav.engine import roster
from trident_nav.messages.batches import Batch, unbatched
from trident_nav.messages.gnss import FIX, VELOCITY, is_ellipsoidal
from trident_nav.messages.streams import Record, Stream
from trident_nav.messages.tables import T, count_velocities, to_batches

CUT_SHORT = "the log is cut short or damaged; all that comes before that point is used"
SEA_LEVEL = "the log has no ellipsoidal height, so altitudes are above sea level"
FRD_TO_FLU = np.array([1.0, -1.0, -1.0])


class LogError(Refusal):
    """A log cannot be used, or output cannot be written. The message says why."""


@dataclass(frozen=True)
class Reference:
    """The autopilot's own estimate, for comparison only. Column 0 is time."""

    attitude: Array  # base_link to ENU, xyzw
    velocity: Array  # ENU


@dataclass
class Log:
    path: Path
    format: str
    batches: Callable[[], Iterator[Batch]]  # in order of arrival
    counts: dict[Stream, int]  # of records, where that is known
    sources: dict[Stream, str]  # the topic or message behind each stream
    settings: dict[str, Any] = field(default_factory=dict)  # parameters that the log states
    reference: Reference | None = None
    warnings: list[str] = field(default_factory=list)
    faster_imu: str = (  # how to have whatever wrote it log the IMU faster
        "Raise the rate of the IMU's driver, or with MAVROS its stream rate (docs/stack.md)."
    )

    def read(self) -> Iterator[Record]:
        return unbatched(self.batches())


def missing(needed: Iterable[Stream], found: Mapping[Stream, str]) -> list[str]:
    """What a refusal calls each stream that is needed, and that nothing stands in for."""
    covered = {*found, *(stream.stands_in_for for stream in found)}
    return [stream.needed for stream in needed if stream not in covered]


def require(
    needed: Iterable[Stream], found: Mapping[Stream, str], path: Path, holds: Iterable[str]
) -> None:
    if lacking := missing(needed, found):
        listing = ", ".join(sorted(holds)) or "nothing"
        text = f"{path} has no {' and no '.join(lacking)} data. It holds: {listing}"
        others = [
            s.parameter
            for s in roster.STREAMS
            if s.stands_in_for and s.stands_in_for.needed in lacking
        ]
        raise LogError(text + "".join(f". To start from a pose, set {name}" for name in others))


def _timed(table: Array) -> Array:
    known = np.isfinite(table[:, T])
    return table if known.all() else table[known]


def from_tables(path: Path, name: str, tables: Mapping[Stream, tuple[str, Array]]) -> Log:
    """A log of (source name, table) by stream. A fix's table holds its velocity too."""
    sources = {stream: source for stream, (source, table) in tables.items() if len(table)}
    found = {stream: table for stream, (_, table) in tables.items() if len(table)}
    found = {stream: _timed(found[stream]) for stream in roster.STREAMS if stream in found}
    counts = {stream: len(table) for stream, table in found.items()}
    if FIX in found and (velocities := count_velocities(found[FIX])):
        sources[VELOCITY], counts[VELOCITY] = sources[FIX], velocities
    return Log(path, name, lambda: to_batches(found), counts, sources)


def heights(sea_level: Array, ellipsoid: Array, valid: ArrayLike, warnings: list[str]) -> Array:
    """Above the ellipsoid if any valid fix tells it; otherwise above sea level, with a warning."""
    separation = ellipsoid - sea_level
    stated = np.logical_and(valid, np.abs(ellipsoid) > 0.0)
    known = stated & is_ellipsoidal(sea_level, ellipsoid)
    if known.any():
        return np.where(known, ellipsoid, sea_level + np.median(separation[known]))
    if stated.any() and not np.any(np.abs(sea_level) > 0.0):  # it is sea level that is unknown
        return ellipsoid
    warnings.append(SEA_LEVEL)
    return sea_level


def attitude_from_ned(t: Array, w: Array, x: Array, y: Array, z: Array) -> Array:
    """An autopilot's FRD-to-NED quaternion as FLU-to-ENU."""
    return np.column_stack([t, np.sqrt(0.5) * np.column_stack([x + y, x - y, w - z, w + z])])


def offset_setting(parameters: Mapping[str, float], *prefixes: str) -> tuple[float, ...] | None:
    """The first forward-right-down triple of parameters that exists, in FLU."""
    for prefix in prefixes:
        if prefix + "X" in parameters:
            return triple_setting([parameters.get(prefix + axis, 0.0) for axis in "XYZ"])
    return None
