"""The form in which a fault mode is declared, and the modes of the IMU and of the filter itself."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from trident_nav.algebra.vector import X, Y, Z
from trident_nav.estimator.filter.state import ACCEL_BIAS, ATT, GYRO_BIAS, POS, VEL

# A cost is the negative logarithm of a probability. These priors, for a fault's beginning, are set
# by the false alarms on the healthy recordings, as real innovations are far from white.
FREQUENT = 4.0
COMMON, RARE = 2.0 * FREQUENT, 3.0 * FREQUENT
HOPELESS = 2.0 * RARE  # the deficit of cost at which a hypothesis has no weight
HAZARD = 0.3  # the usual cost of each second for which a fault lasts
STILL = 1e-3  # the sigma of a walk that is there only to step, or to be integrated
Told = tuple[str, str]  # a notice's code and text


@dataclass(frozen=True)
class Walk:
    """A random walk of some states, for as long as a fault lasts."""

    first: int | str  # a block of the filter's, an offset of `faults.py`, or the aid's own field
    sd: float  # per √s, to begin with
    axes: tuple[int, ...] = (X, Y, Z)
    offsets: str = (
        ""  # the field of the source whose rows they offset; else they follow the primary
    )
    grows: bool = True  # if not, it fades after the alarm, and so stands for one change
    by_rate: bool = False  # its sigma is for each rad/s at which the vehicle turns
    steps: float = 0.0  # by how much they may step at once, for each unit of a far innovation


class Needs(enum.Enum):
    """What must be there, for a mode to be tried."""

    NOTHING = enum.auto()
    HEIGHT = enum.auto()  # from another source, which the estimate then keeps to
    RESET = enum.auto()  # leave to reset to the fixes, and their velocity to show the need
    COMPANY = enum.auto()  # another sensor of its kind, which the estimate then keeps to
    SECOND_IMU = enum.auto()  # that disagrees with the first, and that the estimate then integrates


class Restart(enum.Enum):
    """What a hypothesis begins afresh, where no linear filter could mend it."""

    NOTHING = enum.auto()
    YAW = enum.auto()
    ALL = enum.auto()


@dataclass(frozen=True, kw_only=True, eq=False)
class FaultMode:
    name: str
    sensor: str  # as the user is told it, if the hypothesis is one of several candidates
    prior: float
    hazard: float = HAZARD
    walks: tuple[Walk, ...] = ()  # if it offsets no source, it ends when the first has faded
    # From the aid's memory and the seconds since the alarm: what to say once it has clearly won.
    tell: Callable[[Any, float], Told | None]
    needs: Needs = Needs.NOTHING
    coasts: bool = False  # it leaves out a source of level position, along with its velocity
    restart: Restart = Restart.NOTHING  # at the checkpoint


def saying(code: str, text: str) -> Callable[[Any, float], Told]:
    return lambda own, seconds: (code, text)


# Whatever else is wrong with the IMU, it may have left velocity far off.
_VELOCITY_STEP = Walk(VEL, STILL, grows=False, steps=1.0)
_OURS = "the estimate itself"


def _of_imu(part: str, code: str, name: str, *walks: Walk) -> FaultMode:
    text = (
        f"the {part} disagrees with the motion that the other sensors show. It is given less "
        "weight while that lasts, and the sigma allows for it. Check its range and its vibration"
    )
    tell = saying(code, text)
    return FaultMode(
        name=f"{part} {name}", sensor=f"the {part}", prior=RARE, walks=walks, tell=tell
    )


def _of_gyro(name: str, walk: Walk) -> FaultMode:
    return _of_imu("gyro", "gyro_inconsistent", name, walk, _VELOCITY_STEP)


def _of_accelerometer(name: str, *walks: Walk) -> FaultMode:
    return _of_imu("accelerometer", "accel_inconsistent", name, *walks)


# The first sigmas are by judgement, as the walks adapt.
_SLIGHT, _GROSS = 0.05, 0.3
IMU_MODES = (
    _of_gyro("noise", Walk(ATT, _SLIGHT)),
    _of_gyro("failure", Walk(ATT, _GROSS)),
    _of_gyro("gain", Walk(ATT, _GROSS, by_rate=True)),
    _of_gyro("yaw", Walk(ATT, _GROSS, (Z,))),
    _of_gyro("offset", Walk(GYRO_BIAS, _SLIGHT)),
    _of_accelerometer("noise", Walk(VEL, 0.5, steps=1.0)),
    _of_accelerometer("offset", Walk(ACCEL_BIAS, 1.0), _VELOCITY_STEP),
)
INERTIAL_MODES = (
    *IMU_MODES,
    # It has been led off, as by a spoofer who has now let go. The factors are the seconds for which
    # the error of velocity may have lasted, and the tilt that would have built it up in ten.
    FaultMode(
        name="diverged",
        sensor=_OURS,
        prior=2.0 * RARE + FREQUENT,
        walks=(
            _VELOCITY_STEP,
            Walk(POS, STILL, grows=False, steps=20.0),
            Walk(ATT, STILL, grows=False, steps=0.01),
        ),
        needs=Needs.RESET,
        tell=saying("diverged", "the filter diverged from GNSS, and has been reset to it"),
    ),
    FaultMode(
        name="misaligned",
        sensor=_OURS,
        prior=3.0 * RARE,
        needs=Needs.RESET,
        restart=Restart.ALL,
        tell=lambda own, seconds: None,  # the realignment says so itself
    ),
    FaultMode(
        name="wrong yaw",
        sensor=_OURS,
        prior=RARE + FREQUENT,
        restart=Restart.YAW,
        tell=saying(
            "wrong_yaw",
            "the IMU and the other sensors kept disagreeing in manoeuvres, as they do when yaw is "
            "wrong; it has been solved for again",
        ),
    ),
)
# Where two IMUs disagree, either is as likely to be wrong. To assume no fault is to assume that the
# second is. The prior only keeps the estimate from changing over for nothing.
FIRST_IMU_FAILS = FaultMode(
    name="first IMU",
    sensor="the first IMU",
    prior=0.5 * FREQUENT,
    hazard=0.0,
    needs=Needs.SECOND_IMU,
    tell=lambda own, seconds: None,  # `redundancy` tells of it
)
