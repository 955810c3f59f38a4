"""What every reader returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trident_nav._errors import Refusal
from trident_nav._jit import Array
from trident_nav.autopilots.axes import triple_setting
from trident_nav.engine import roster
from trident_nav.messages.batches import Batch, unbatched
from trident_nav.messages.gnss import FIX2, VELOCITY_OF, is_ellipsoidal
from trident_nav.messages.imu import IMU, IMU2
from trident_nav.messages.streams import Record, Stream
from trident_nav.messages.tables import Rows, T, count_velocities, to_batches

CUT_SHORT = "the log is cut short or damaged; all that comes before that point is used"
SEA_LEVEL = "the log has no ellipsoidal height, so altitudes are above sea level"
_MOST_LISTED = 60  # names in a message
_LONGEST_PERIODS = {IMU2: 0.025, FIX2: 1.2}  # s: 50 Hz and 1 Hz, with room for jitter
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
    keeps: list[object] = field(default_factory=list)  # what holds its temporary files

    def read(self) -> Iterator[Record]:
        return unbatched(self.batches())


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more or "nothing"


def not_a_log(path: Path) -> LogError:
    return LogError(
        f"{path} is not a PX4 ULog, an ArduPilot log, a MAVLink telemetry log, a ROS bag, or a "
        "table of numbers"
    )


def missing(needed: Iterable[Stream], found: Mapping[Stream, str]) -> list[str]:
    """What a refusal calls each stream that is needed, and that nothing stands in for."""
    covered = {*found, *(stream.stands_in_for for stream in found)}
    return [stream.needed for stream in needed if stream not in covered]


def require(
    needed: Iterable[Stream], found: Mapping[Stream, str], path: Path, holds: Iterable[str]
) -> None:
    if lacking := missing(needed, found):
        text = f"{path} has no {' and no '.join(lacking)} data. It holds: {listing(sorted(holds))}"
        others = [
            s.parameter
            for s in roster.STREAMS
            if s.stands_in_for and not s.first and s.stands_in_for.needed in lacking
        ]
        raise LogError(text + "".join(f". To start from a pose, set {name}" for name in others))


def timed(table: Array) -> Array:
    known = np.isfinite(table[:, T])
    return table if known.all() else table[known]


def _is_fast_enough(stream: Stream, table: Rows) -> bool:
    """Autopilots log their spare sensors now and then, which is of no use to a filter."""
    if stream not in _LONGEST_PERIODS:
        return True
    steps = np.diff(table[:][:, T])
    return bool(len(steps) and 0.0 < np.median(steps) < _LONGEST_PERIODS[stream])


def from_tables(path: Path, name: str, tables: Mapping[Stream, tuple[str, Rows]]) -> Log:
    """A log of (source name, table) by stream. A fix's table holds its velocity too.

    The IMU's comes from `spool.of_imu`.
    """
    found = {stream: tables[stream][1] for stream in roster.STREAMS if stream in tables}
    found |= {stream: timed(table[:]) for stream, table in found.items() if stream is not IMU}
    if FIX2 in found:  # to have no fix is the usual state of a second receiver that is not there
        found[FIX2] = found[FIX2][:][np.isfinite(found[FIX2][:][:, T + 1])]
    found = {s: table for s, table in found.items() if len(table) and _is_fast_enough(s, table)}
    sources = {stream: tables[stream][0] for stream in found}
    counts = {stream: len(table) for stream, table in found.items()}
    for fix, velocity in VELOCITY_OF.items():
        if fix in found and (velocities := count_velocities(found[fix][:])):
            sources[velocity], counts[velocity] = sources[fix], velocities
    return Log(path, name, lambda: to_batches(found), counts, sources)


def changes(values: Array) -> NDArray[np.bool_]:
    """Whether each but the first differs from the one before it. NaN is the same as NaN."""
    now, before = values[1:], values[:-1]
    return np.logical_not((now == before) | (np.isnan(now) & np.isnan(before)))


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


def east_and_north(speed: Array, course: Array) -> tuple[Array, Array]:
    """A course is in radians, clockwise from north."""
    return speed * np.sin(course), speed * np.cos(course)


def attitude_from_ned(t: Array, w: Array, x: Array, y: Array, z: Array) -> Array:
    """An autopilot's FRD-to-NED quaternion as FLU-to-ENU."""
    return np.column_stack([t, np.sqrt(0.5) * np.column_stack([x + y, x - y, w - z, w + z])])


def attitude_from_euler(t: Array, angles: Array) -> Array:
    """Likewise its yaw, pitch and roll, in radians. scipy would take half a second to import."""
    (cy, cp, cr), (sy, sp, sr) = np.cos(0.5 * angles.T), np.sin(0.5 * angles.T)
    w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    y, z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
    return attitude_from_ned(t, w, x, y, z)


def offset_setting(parameters: Mapping[str, float], *prefixes: str) -> tuple[float, ...] | None:
    """The first forward-right-down triple of parameters that exists, in FLU."""
    for prefix in prefixes:
        if any(prefix + axis in parameters for axis in "XYZ"):
            return triple_setting([parameters.get(prefix + axis, 0.0) for axis in "XYZ"])
    return None
