"""The ways in which an external source fails, and what the user is told of each."""

from trident_nav.aids.vision.memory import Tracker
from trident_nav.estimator.integrity.fault_modes import (
    FREQUENT,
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


def _tell_runaway(own: Tracker, seconds: float) -> Told | None:
    text = "the external pose runs away from what the other sensors show, so it is left out"
    return ("vision_rejected", f"{text}. Check its tracking") if own.position.rejections else None


def _tell_slip(own: Tracker, seconds: float) -> Told | None:
    text = "the external velocity disagrees with the other sensors, as when wheels slip"
    return (
        ("vision_velocity_rejected", f"{text}, so it is left out")
        if own.velocity.rejections
        else None
    )


def _smooth(position: str, velocity: str) -> tuple[Walk, ...]:
    """An error that builds up from nothing, in whichever of the two sources is named."""
    return (
        Walk(POSITION_OFFSET, STILL, offsets=position, grows=False),
        Walk(VELOCITY_OFFSET, 0.1, offsets=velocity, grows=False),
        Walk(ACCELERATION_OFFSET, 1.0, grows=False),
    )


# A velocity that is alone has no modes. Nothing but the IMU could then take its place, and the
# gate does that.
MODES = (
    FaultMode(
        name="vision runaway",
        sensor="the external pose",
        prior=FREQUENT,
        walks=_smooth("position", ""),
        hazard=0.0,
        coasts=True,
        tell=_tell_runaway,
    ),
    FaultMode(
        name="vision slip",
        sensor="the external velocity",
        prior=FREQUENT,
        walks=(Walk(VELOCITY_OFFSET, 0.5, offsets="velocity", steps=1.0),),
        needs=Needs.COMPANY,
        tell=_tell_slip,
    ),
    FaultMode(
        name="vision creep",
        sensor="the external velocity",
        prior=FREQUENT,
        walks=_smooth("", "velocity"),
        hazard=0.0,
        needs=Needs.COMPANY,
        tell=_tell_slip,
    ),
)
