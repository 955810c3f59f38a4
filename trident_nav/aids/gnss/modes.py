"""The ways in which a receiver fails, and what the user is told of each."""

import math

from trident_nav.aids.gnss.receiver import Receiver
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.integrity.fault_modes import (
    COMMON,
    FREQUENT,
    HAZARD,
    RARE,
    STILL,
    FaultMode,
    Needs,
    Told,
    Walk,
)
from trident_nav.estimator.integrity.faults import (
    ACCELERATION_OFFSET,
    POSITION_OFFSET,
    VELOCITY_OFFSET,
)

_SENSOR, _LEVEL = "the GNSS receiver", (EAST, NORTH)
_LASTING = 3.0  # s, after which a fault is no mere glitch


def _tell_position(own: Receiver, seconds: float) -> Told | None:
    source, size = own.position, vec.norm(vec.load(own.position.miss, 0))
    if not source.rejections:
        return None
    if seconds > _LASTING and source.agreed_t > source.t - 1.0 and source.steady_t == source.t:
        return "gnss_erratic", (
            f"GNSS positions leap to and fro by {size:.1f} m: jamming, or two solutions on a topic"
        )
    if fixes.part_of(source.miss) == "height":
        text = f"GNSS height rejected: {size:.1f} m from the estimate. The rest of the fix is used"
        return "gnss_height_rejected", text
    text = f"GNSS position rejected: {size:.1f} m from the estimate (a glitch or a jump)"
    return "gnss_position_rejected", text


def _tell_velocity(own: Receiver, seconds: float) -> Told | None:
    if not own.velocity.rejections:
        return None
    if seconds < _LASTING:
        size = math.hypot(*own.velocity.miss)
        return "gnss_velocity_rejected", f"GNSS velocity rejected: {size:.1f} m/s from the estimate"
    return "gnss_velocity_ignored", (
        "GNSS velocity is ignored: both the IMU and the motion of the fixes contradict it. "
        "Check the receiver's driver"
    )


def _tell_both(own: Receiver, seconds: float) -> Told | None:
    if not own.position.rejections:
        return None
    part, size = fixes.part_of(own.position.miss), math.hypot(*own.position.miss)
    return f"gnss_{part}_disputed", (
        f"GNSS {part} has moved {size:.1f} m that the other sensors do not bear "
        "out (multipath, jamming or spoofing). It is left out"
    )


def _tell_delay(own: Receiver, seconds: float) -> Told:
    return "gnss_timing", (
        "the fixes fit the IMU only with another delay than before, which is being learned. "
        "Check that both are stamped from one clock"
    )


def _chain(axes: tuple[int, ...]) -> tuple[Walk, ...]:
    """Position and velocity go wrong together, in any way."""
    return (
        Walk(POSITION_OFFSET, 10.0 * STILL, axes, "position", steps=1.0),
        Walk(VELOCITY_OFFSET, 0.5, axes, "velocity", steps=1.0),
        Walk(ACCELERATION_OFFSET, 0.5, axes),
    )


MODES = (
    FaultMode(
        name="gnss position",
        sensor=_SENSOR,
        prior=COMMON,
        walks=(Walk(POSITION_OFFSET, 0.5, offsets="position", steps=1.0),),
        tell=_tell_position,
    ),
    FaultMode(
        name="gnss velocity",
        sensor=_SENSOR,
        prior=COMMON,
        hazard=2.0 * HAZARD,
        walks=(Walk(VELOCITY_OFFSET, 0.5, offsets="velocity", steps=1.0),),
        tell=_tell_velocity,
    ),
    # A spoofer drags the fixes away smoothly. Height is left out, as vibration shifts the
    # accelerometer's bias along the thrust far more often than anyone spoofs a climb.
    FaultMode(
        name="gnss spoof",
        sensor=_SENSOR,
        prior=COMMON,
        hazard=0.0,
        walks=(
            Walk(POSITION_OFFSET, STILL, _LEVEL, "position", grows=False),
            Walk(VELOCITY_OFFSET, STILL, _LEVEL, "velocity", grows=False),
            Walk(ACCELERATION_OFFSET, 1.0, _LEVEL, grows=False),
        ),
        coasts=True,
        tell=_tell_both,
    ),
    # This fits any fault of the IMU as well, so it must earn its place anew each second.
    FaultMode(
        name="gnss failure",
        sensor=_SENSOR,
        prior=2.0 * RARE,
        hazard=3.0,
        walks=_chain((EAST, NORTH, UP)),
        coasts=True,
        tell=_tell_both,
    ),
    # To assume this wrongly does little harm, as the other source then holds the height.
    FaultMode(
        name="gnss height",
        sensor=_SENSOR,
        prior=FREQUENT,
        hazard=HAZARD / 3.0,
        walks=_chain((UP,)),
        needs=Needs.HEIGHT,
        tell=_tell_both,
    ),
    FaultMode(
        name="gnss delay",
        sensor="the receiver's clock",
        prior=2.0 * RARE,
        walks=(Walk("delay", 0.2, (0,), grows=False),),
        tell=_tell_delay,
    ),
)
