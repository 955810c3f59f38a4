"""The form in which an aid declares itself. docs/development.md has an example.

An aid's memory is a struct, which its functions are given as `own`. The engine fills in its fields
`settings` and `instance`, if it has them, and those that are declared with `states` and `source`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from trident_nav._jit import Array, Records
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding import bounds
from trident_nav.estimator.aiding.local import LATENESS
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity.fault_modes import FaultMode
from trident_nav.instance import Instance
from trident_nav.journal import Journal
from trident_nav.messages.streams import Fields, Stream

# Each aid has its own types for these.
Own = Any
Reading = Any
Settings = Any
Figure = float | Callable[[Settings], float]


@dataclass(frozen=True)
class States:
    size: int
    sd: Figure | None
    walk: Figure | None
    in_ecef: bool
    angles: bool
    observable: int
    limits: tuple[float, float]
    shared: str
    lasting: bool
    rare: bool


def states(
    size: int = 1,
    *,
    sd: Figure | None = None,
    walk: Figure | None = None,
    in_ecef: bool = False,
    angles: bool = False,
    observable: int = bounds.ALWAYS,
    limits: tuple[float, float] = (-math.inf, math.inf),
    shared: str = "",
    lasting: bool = False,
    rare: bool = False,
) -> Any:
    """Declare error states. The field, an int, then holds the index of the first.

    They begin at zero, with the sigma `sd`, and get that back whenever yaw proves wrong. Without
    it, or while the aid is not enabled, they are frozen until the aid gives them variance. `walk`
    is their drift per √s while the aid's first source is started; it never takes their sigma beyond
    `sd`. Either may be a function of the aid's settings. `in_ecef` marks a vector whose covariance
    must turn with a yaw hypothesis. `angles` marks states that mean the same a whole turn on, which
    matters when hypotheses merge. No measurement moves them but when they are `observable`, and
    none takes them beyond their `limits`. Aids that give one name as `shared`, such as "wind", get
    the same states, which are as the first of those aids in the list declares them. `lasting`
    marks those with an `sd` that belong to the vehicle, and are saved for the next run. `rare`
    ones come after all others, where they cost least while they are frozen.
    """
    return States(size, sd, walk, in_ecef, angles, observable, limits, shared, lasting, rare)


@dataclass(frozen=True)
class Source:
    name: str
    stream: Stream | None
    rejected: str
    notable_run: int
    called: str
    remedy: str
    accuses_others: bool


def source(
    name: str,
    stream: Stream | None = None,
    *,
    rejected: str = "",
    notable_run: int = 2,
    called: str = "",
    remedy: str = "",
    accuses_others: bool = True,
) -> Any:
    """Declare a source of measurements. The field is its `Status`.

    Its counts appear under `name` in the summary and the report, and in the diagnostics of its
    stream. After `notable_run` rejections in a row the user is told `rejected`, in which `{miss}`
    is the residual's size. That notice's code is `<name>_rejected`. If much of it is rejected, a
    replay's verdict has it `called` so, and gives the `remedy`. Unless it `accuses_others`, its
    alarm has only its own fault modes tried.
    """
    called = called or name.replace("_", " ")
    return Source(name, stream, rejected, notable_run, called, remedy, accuses_others)


def frozen(stream: Stream, sensor: str, remedy: str = "Check its bus and its driver") -> int:
    """Declare the finding `<stream>_frozen`, for `Feed.frozen`."""
    text = f"{sensor} is frozen: it repeats one reading, and is treated as missing. {remedy}"
    return findings.declare("warning", f"{stream.name}_frozen", text, (stream.name, "frozen"))


class Intake:
    """Turns an aid's records into its samples, in plain Python. This one passes each on."""

    deadline = math.inf  # the IMU's time after which `release` is called

    def __init__(self, settings: Settings, journal: Journal, emit: Callable[..., None]) -> None:
        """`emit` takes the fields of one sample."""
        self.settings, self.journal, self.emit = settings, journal, emit

    def add(self, stream: Stream, t: float, now: float, fields: Fields) -> None:
        """Take a record of time t, when the IMU's newest sample is of time `now`."""
        self.emit(t, *fields)

    def release(self) -> None:
        """Pass on whatever has been held back."""


@dataclass(frozen=True, kw_only=True)
class Feed:
    """How a sensor's data reaches the filter: records become samples, and those become readings."""

    streams: tuple[Stream, ...]  # drops of samples are counted under the first, if it has any
    intake: type[Intake] = Intake
    sample: type[Any]  # a named tuple of floats, beginning with t
    reading: type[Any]  # the same, or a `Row`
    # Kernel. Fills a reading's fields after t, as a sample comes in. False drops it as invalid.
    prepare: Callable[[Own, Scene, Any, Reading], bool]
    # Kernel. Called just before the filters are stepped to a reading's time. It returns False.
    expect: Callable[[Own, Scene, Records, Reading], bool] | None = None
    # Kernel. Called once they are there. True asks for `Aid.attend`. `fusion.gated` builds one.
    fuse: Callable[[Own, Scene, Records, Reading], bool]
    # Kernel. Shows the head a reading that the filters have yet to reach; see `fusion.previewer`.
    lead: Callable[[Own, Scene, Filter, Reading], None] | None = None
    is_urgent: bool = False  # it comes only in outages, so the filters need wait for no fix
    delay: Callable[[Own, Scene], int] | None = None  # the state by which its stamps are late
    # A state by which they are later still, and the seconds that its parameters add to that.
    lag: Callable[[Own, Scene], tuple[int, float]] | None = None
    least_spacing: float = 0.095  # s; errors last, so more than 10 a second would add nothing
    tolerated: float = LATENESS  # s behind the filters at which a reading is still fused
    late: str = ""  # what the user is told when readings come later; its code is `<name>_late`
    frozen: int = findings.NONE  # from `frozen`, to have readings that stand still left out
    rests_at_zero: bool = False  # a sound one may stay at zero, so only its raw input is watched


class Origin(NamedTuple):
    """A fix from which the filter can start. Vectors and variances are in ENU."""

    t: float
    time_sd: float
    antenna_e: Vec
    pos_var: Array
    vel_n: Array  # NaN on an axis that is not measured
    vel_var: Array
    lasting_var: Array  # the part of `pos_var` that the next fixes will share


class LocalOrigin(NamedTuple):
    """Where base_link is to start in the map frame, when there are no fixes."""

    t: float
    pos_m: Vec
    q_mb: Quat
    pos_sd: float
    yaw_sd: float
    absolute: bool  # the source knows it even after a break, so no earlier estimate is wanted
    surveyed: bool  # the user vouches that the map's x is east


class EarthPose(NamedTuple):
    """Where a local source puts base_link, if its frame still lies where an earlier run had it."""

    pos_e: Vec
    q_eb: Quat
    may_be_new: bool  # the reading also looks like that of a source which has started over


class Moment(NamedTuple):
    """The IMU's mean readings at the start that follows a restart."""

    rate_b: Vec
    force_b: Vec
    span: float  # s over which they are averaged
    gap: float  # s since the state was saved


class Control(Protocol):
    """What an aid may do when it is called from Python."""

    scene: Scene
    bank: Records

    def note(self, level: str, code: str, text: str, *, always: bool = True) -> None: ...

    def spread(self, sd: float, turn: float) -> None: ...

    def solve_yaw_again(self) -> None: ...

    def realign(self) -> None: ...

    def start_afresh(self) -> None: ...

    def level_again(self) -> None: ...

    def reset_position(self, source: Status) -> None: ...

    def raise_alarm(self) -> None: ...

    def trust_again(self) -> None: ...

    def restart_locally(self, origin: LocalOrigin) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Positioning:
    """What is asked besides of an aid that gives fixes. It also keeps `Scene.fixes`."""

    # A reading of time t as the place to start from, or None if it is not good enough.
    origin: Callable[[Own, Control, Reading, float], Origin | None]
    latest: Callable[[Own, float], Origin]  # the last reading that was fused, as such a place


@dataclass(frozen=True, kw_only=True)
class Locating:
    """What is asked besides of an aid that is a local source. It also keeps `Scene.local`."""

    origin: Callable[
        [Own, Scene, Reading, float], LocalOrigin
    ]  # a reading of time t, to start from
    merit: Callable[[Own, Reading], tuple[bool, ...]]  # of several, the greatest starts the filter
    # After a restart: where a reading puts the vehicle, by the frame that `Aid.save` has given.
    pose_in: Callable[[Own, Sequence[float], Reading], EarthPose | None]


@dataclass(frozen=True)
class Mounted:
    """For a sensor whose attitude and place in base_link may come from /tf_static.

    The first stream's records name its `frame`.
    """

    # By the parameters: a frame to look for instead, if one is named, and its attitude and place.
    given: Callable[[Settings], tuple[str, Quat, Vec]]
    mount: Callable[[Own, Scene, Quat, Vec], None]  # takes the last two, or those of /tf_static


@dataclass(frozen=True, kw_only=True, eq=False)
class Aid:
    name: str  # also that of its section of parameters
    settings: type[Any]  # a frozen dataclass of parameters; `enabled`, if it has one, is obeyed
    memory: type[Any]
    # Each fills an innovation. They are listed so that a test can check their Jacobians.
    measurements: tuple[Callable[[Own, Scene, Filter, Reading, Innovation], None], ...]
    feed: Feed | None = None  # None if it has no sensor of its own
    positioning: Positioning | None = None
    locating: Locating | None = None
    mounted: Mounted | None = None
    # `instances.another` sets these: the first aid of its kind, and its own number from 0.
    first: "Aid | None" = None
    number: int = 0
    holds_height: bool = False  # it must begin afresh when the position is reset
    faults: tuple[FaultMode, ...] = ()

    # Kernels. At each look at `Scene.motion`, with the bank of filters,
    watch: Callable[[Own, Scene, Records], None] | None = None
    # and at each step of one filter's covariance, for any growth beyond a declared walk.
    grow: Callable[[Own, Scene, Filter, Step], None] | None = None

    # Plain Python, for rare events.
    configure: Callable[[Own, Scene, Any], None] | None = None  # once, with the whole Config
    start: Callable[[Own, Scene, Filter], None] | None = None  # the filter starts, or starts again
    spread: Callable[[Own, Scene, Filter], None] | None = None  # it will be copied to every yaw
    turn: Callable[[Own, Filter, float], None] | None = None  # its yaw has been turned by an angle
    unlearn: Callable[[Own], None] | None = None  # yaw has proved wrong
    attend: Callable[[Own, Control, Reading], None] | None = None  # `Feed.fuse` has asked for it

    # For a restart in flight. Numbers that it will want then; they are stored, so keep their order.
    save: Callable[[Own, Scene, Filter], Sequence[float]] | None = None
    # It is given those back before the first sample,
    restore: Callable[[Own, Sequence[float]], None] | None = None
    # and at the first fix, for the log likelihood of a filter's attitude, given its velocity.
    judge_yaw: Callable[[Own, Scene, Filter, Sequence[float], Moment], float] | None = None

    # For the verdicts of a replay.
    # From the last filter: parameters that it has found better values for, by their names.
    learned: Callable[[Own, Scene, Filter], dict[str, Any]] | None = None
    # From the summary: each piece of advice, and the code of any notice that it makes needless.
    advise: Callable[[Mapping[str, Any]], list[tuple[str, str]]] | None = None
    heading_from: str = ""  # what to call its sensor, if that gives yaw without motion

    @property
    def instance(self) -> Instance:
        return Instance((self.first or self).name, self.number)

    def declared(self, kind: type) -> dict[str, Any]:
        """The `States` or the `Source`s of its memory, by the name of their field."""
        return {name: it for name, it in vars(self.memory).items() if isinstance(it, kind)}
