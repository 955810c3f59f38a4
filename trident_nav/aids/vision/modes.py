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

_SMALL, _LARGE = 0.1, 1.0  # walks, in m/s or m/s² per √s; by judgement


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


def _chain(position: str, velocity: str, *, is_sudden: bool = False) -> tuple[Walk, ...]:
    """An error of whichever of the two sources is named. Its velocity builds up, or else steps."""
    velocity_sd, acceleration_sd = (_LARGE, _SMALL) if is_sudden else (_SMALL, _LARGE)
    return (
        Walk(POSITION_OFFSET, STILL, offsets=position, grows=False),
        Walk(VELOCITY_OFFSET, velocity_sd, offsets=velocity, grows=False),
        Walk(ACCELERATION_OFFSET, acceleration_sd, grows=False),
    )


# A velocity that is alone has no modes. Nothing but the IMU could then take its place, and the
# gate does that.
MODES = (
    FaultMode(
        name="vision runaway",
        sensor="the external pose",
        prior=FREQUENT,
        walks=_chain("position", ""),
        hazard=0.0,
        coasts=True,
        tell=_tell_runaway,
    ),
    FaultMode(
        name="vision slide",
        sensor="the external pose",
        prior=FREQUENT,
        walks=_chain("position", "", is_sudden=True),
        hazard=0.0,
        needs=Needs.COMPANY,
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
        walks=_chain("", "velocity"),
        hazard=0.0,
        needs=Needs.COMPANY,
        tell=_tell_slip,
    ),
)
