"""Finds a wrong velocity, with the IMU as the witness between it and the positions.

When the positions slip away from the velocity, one of the two is wrong. It is the one that the
filter, which goes by the IMU, found fault with first.
"""

import math

from trident_nav._jit import jitable
from trident_nav.aids.gnss import slip
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.aids.gnss.slip import HEIGHT, LEVEL, Slip
from trident_nav.algebra import vector as vec
from trident_nav.estimator import findings
from trident_nav.estimator.findings import Findings

# These are by judgement.
_SLIP_TIME = 2.0  # s
_WANDER_SHARE = 0.05  # of a position's stated variance, that wanders in that time
_EPISODE = 3.0  # s without a rejection, after which the next one is a first again
_LEAST_PAROLE, _MOST_PAROLE = 4.0, 30.0  # s for which an ignored velocity must agree again

_IGNORED = findings.declare(
    "warning",
    "gnss_velocity_ignored",
    "GNSS velocity is ignored: both the IMU and the motion of the fixes contradict it. "
    "Check the receiver's driver",
)


class Witness:
    slip: Slip
    rejected_t: float  # when any part of a fix was last rejected,
    blames_velocity: bool  # and whether that episode began with the velocity
    ignored_t: float  # since when the velocity is ignored; NaN while it is not
    conflict_t: float  # when the slip was last excessive


def begin(own: Witness) -> None:
    own.slip.time, own.rejected_t, own.ignored_t = _SLIP_TIME, -math.inf, math.nan


@jitable
def ignores_velocity(own: Witness) -> bool:
    return not math.isnan(own.ignored_t)


@jitable
def judge(own: Witness, found: Findings, fix: Fix, white_share: float) -> bool:
    """Call once a fix is in the slip. True if its velocity has just been found to be wrong."""
    if not has_velocity(fix):
        return False
    t, share = fix.t, min(1.0, 2.0 * white_share + _WANDER_SHARE)  # the noise of both ends
    conflict = slip.is_excessive(own.slip, fix, share, LEVEL)
    conflict = conflict or slip.is_excessive(own.slip, fix, share, HEIGHT)
    own.conflict_t = t if conflict else own.conflict_t
    blamed = own.blames_velocity and t - own.rejected_t < _EPISODE
    convicted = conflict and blamed and not ignores_velocity(own)
    own.ignored_t = t if convicted else own.ignored_t
    if ignores_velocity(own):
        findings.report(found, _IGNORED, t, 0.0)
        # The longer it has been wrong, the longer it must be right.
        parole = min(max(own.conflict_t - own.ignored_t, _LEAST_PAROLE), _MOST_PAROLE)
        if t - own.conflict_t > parole:
            own.ignored_t, own.blames_velocity = math.nan, False
    return convicted


@jitable
def hear(own: Witness, t: float, velocity_rejected: bool, position_rejected: bool) -> None:
    """Take what the filter made of a fix."""
    if velocity_rejected or position_rejected:
        if t - own.rejected_t > _EPISODE:
            own.blames_velocity = velocity_rejected
        own.rejected_t = t


@jitable
def unsettled(own: Witness, t: float) -> float:
    """Metres of slip, if rejections go on without the velocity: both may be wrong, as if jammed."""
    going_on = ignores_velocity(own) and t - own.rejected_t < _EPISODE
    return vec.norm(vec.load(own.slip.sum_n, 0)) if going_on else 0.0
