"""The last guard, which knows no particular fault; and the doubt that no covariance holds.

The filter explains each surprise in some way, and so stays sure of itself under a fault that it
has no model for. The guard only asks whether the surprises go on. It changes what is published,
and never the estimate, so nothing is lost when it lets go.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.estimator import findings
from trident_nav.estimator.findings import Findings

# Strain is a fading mean of the innovations' normalised squares: near 1 when all is well.
_STRAIN_TIME, _LEAST_FIXES = 2.0, 4.0  # s, and fixes, over which it is taken
_MOST_RATIO = 15.0  # that one innovation counts for, so that no single one decides
_STRAINED, _CALM = 6.0, 2.0
# The rest are by judgement.
_AGREEMENT = 5.0  # s of calm that end a first alarm. Each relapse doubles it,
_MOST_AGREEMENT, _RELAPSE = 40.0, 60.0  # up to the first of these, if it comes within the second
_MISS_TIME, _MOST_MISS = 5.0, 1e3  # s over which the square of the miss is averaged, and m/s
_SUSPICION = 30.0  # s for which the gyro is examined after the last cause
YAW_SD, TILT_SD = math.radians(45.0), math.radians(15.0)  # of an attitude that is contradicted
DISPUTED_SIGMAS = 2.0  # a distance or a turn that is in dispute is published as so many sigmas
DRIFT_TIME = 2.0  # s for which its velocity's miss is taken to have moved its position

CONTRADICTED = findings.declare(
    "error",
    "contradicted",
    "the sensors keep contradicting the estimate, so it is published as lost until they agree "
    "again. Look for another notice that names the cause",
)


class Guard:
    strain: float
    miss_var: float  # (m/s)²
    calm_left: float  # s of agreement that are still needed; the alarm is on while above zero
    agreement: float  # s that the latest alarm asked for
    alarm_t: float  # the last time at which it was on
    realigned_t: float
    turned: float  # rad by which the fixes have turned yaw since all was last calm
    # Python examines the gyro, when it is asked to.
    suspected_t: float
    upset_t: float  # the last sign that a fault may have just begun
    examine_t: float  # the earliest time for the next look; infinite if there is to be none
    wants_examination: bool
    gyro_is_wrong: bool
    # Variances that the aids keep up, for what a disputed source has taught. Position is in ENU.
    disputed_pos_var: Array = array(3)
    disputed_yaw_var: float
    # Of attitude in ENU, for a gyro whose scale may be grossly wrong; and the part that lasts.
    scale_att_var: Array = array(3)
    lasting_att_var: Array = array(3)


def forget(own: Guard) -> None:
    """For a timeline that starts over."""
    own.strain = own.miss_var = own.calm_left = own.turned = 0.0
    own.alarm_t = own.realigned_t = own.suspected_t = own.upset_t = own.examine_t = -math.inf
    own.gyro_is_wrong = own.wants_examination = False
    own.scale_att_var[:] = own.lasting_att_var[:] = 0.0


@jitable
def is_alarmed(own: Guard) -> bool:
    return own.calm_left > 0.0 or own.gyro_is_wrong


@jitable
def raise_alarm(own: Guard, t: float) -> None:
    if own.calm_left <= 0.0:
        relapse = t - own.alarm_t < _RELAPSE
        own.agreement = min(2.0 * own.agreement, _MOST_AGREEMENT) if relapse else _AGREEMENT
    own.calm_left, own.alarm_t = own.agreement, t


def note_realignment(own: Guard, t: float) -> None:
    """One is a recovery. Another soon after it shows that the first mended nothing."""
    if t - own.realigned_t < _RELAPSE:
        raise_alarm(own, t)
    own.realigned_t = own.suspected_t = own.upset_t = t
    own.turned = 0.0


@jitable
def watch(own: Guard, found: Findings, t: float, h: float, ratio: float, miss: float) -> None:
    """Take a fix's normalised square per row, and its miss in m/s. h is the fixes' period."""
    share = min(h / _STRAIN_TIME, 1.0 / _LEAST_FIXES)
    # Written so that NaN counts as the most. What is kept here outlives a filter that fails.
    ratio = ratio if ratio < _MOST_RATIO else _MOST_RATIO
    miss = miss if miss < _MOST_MISS else _MOST_MISS
    own.strain += share * (ratio - own.strain)
    own.miss_var += h / (h + _MISS_TIME) * (miss * miss - own.miss_var)
    if own.strain > _STRAINED:
        raise_alarm(own, t)
    elif own.calm_left > 0.0:
        own.calm_left, own.alarm_t = own.calm_left - h * (own.strain < _CALM), t
    if own.calm_left > 0.0:
        findings.report(found, CONTRADICTED, t, 0.0)


@jitable
def doubt_turn(own: Guard, turn: float) -> float:
    """Take the turn that a fix has given yaw. Returns a variance that the filter's yaw must gain.

    Calm fixes bear out all but yaw, so what it was taught in an alarm has to be shown again.
    """
    own.turned += turn
    if own.strain > _CALM:
        return 0.0
    turned, own.turned = own.turned, 0.0
    return (own.calm_left > 0.0) * (turned / DISPUTED_SIGMAS) ** 2


@jitable
def suspect_gyro(own: Guard, t: float) -> None:
    if is_alarmed(own):
        own.suspected_t = own.upset_t = t
    own.wants_examination = own.examine_t < t < own.suspected_t + _SUSPICION
