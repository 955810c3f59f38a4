"""The uncertainty that no filter's covariance holds, and the last alarm.

The last alarm knows no fault. It is raised when even the best hypothesis keeps being surprised.
Nothing here changes the estimate, only what is published of it.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import UP
from trident_nav.earth import STANDARD_GRAVITY
from trident_nav.estimator import findings
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, NAV, POS, VEL
from trident_nav.estimator.findings import Findings
from trident_nav.estimator.thresholds import RELAPSE_TIME, UNKNOWN_TILT_SD

# These are by judgement. The NIS is per row, so it is near 1 when all is well.
_MEAN_TIME, _MOST_SHARE = 2.0, 0.25  # s over which it is averaged, and the weight of one innovation
_MOST_NIS, _ALARMING_NIS, _CALM_NIS = 15.0, 6.0, 2.0
_ALARM_TIME = 5.0  # s of calm that end the alarm
YAW_SD = math.radians(45.0)  # of a yaw that is contradicted
LOST_SD = 25.0  # m, horizontal
RESET_TIME = 300.0  # s after which nobody expects positions that have jumped to come back
UNRESOLVED_SIGMAS = 2.0  # where either of two values may be right, they lie so many sigmas apart

CONTRADICTED = findings.declare(
    "error",
    "contradicted",
    "the sensors keep contradicting the estimate, and no single fault explains it, so it is "
    "published as lost until they agree again. Check the IMU's axes, mount and vibration, that "
    "all sensors are stamped from one clock, and the receiver",
)


class Protection:
    lost_sd: float  # the horizontal sigma beyond which the mode is `lost`
    # Between the hypotheses of faults, in ENU and in the order of the states; and when that was.
    spread_var: Array = array(NAV)
    spread_t: float
    # By how much two IMUs differ while neither is known to be wrong, and since when.
    parting_rate: float
    parting_force: float
    parted_t: float
    # The sum of the resets of position. The fixes were wrong before them, or they are wrong now.
    reset_n: Array = array(3)
    reset_t: float
    reset_is_notable: bool  # one of them was beyond the accuracy that the fixes state
    yaw_var: float  # of a heading that yaw rests on, and that has turned while the gyro has not
    # Of attitude in ENU, for a gyro whose gain may be grossly wrong; and the part that lasts.
    gain_var: Array = array(3)
    lasting_gain_var: Array = array(3)
    gain_suspected_t: float
    mean_nis: float
    miss_var: float
    alarm_until: float
    realigned_t: float


def forget(own: Protection) -> None:
    """For a timeline that starts over."""
    own.mean_nis = own.miss_var = own.reset_n[:] = own.gain_var[:] = own.lasting_gain_var[:] = 0.0
    own.reset_is_notable, own.parting_rate, own.parting_force = False, 0.0, 0.0
    own.alarm_until = own.realigned_t = own.reset_t = own.gain_suspected_t = -math.inf


@jitable
def raise_alarm(own: Protection, t: float) -> None:
    own.alarm_until = max(own.alarm_until, t + _ALARM_TIME)


def note_realignment(own: Protection, t: float) -> None:
    """One is a recovery. Another soon after it shows that the first mended nothing."""
    if t - own.realigned_t < RELAPSE_TIME:
        raise_alarm(own, t)
    own.realigned_t = t


@jitable
def watch(own: Protection, found: Findings, t: float, h: float, seen: Innovation) -> None:
    """Take an innovation of the primary source, which comes h seconds after the last."""
    share, nis = min(h / _MEAN_TIME, _MOST_SHARE), seen.nis / seen.rows
    miss = vec.norm(vec.load(seen.residual, 0))
    if not math.isfinite(nis + miss):  # what is kept here outlives a filter that fails
        return
    own.mean_nis += share * (min(nis, _MOST_NIS) - own.mean_nis)
    own.miss_var += share * (miss * miss - own.miss_var)
    if own.mean_nis > (_CALM_NIS if t < own.alarm_until else _ALARMING_NIS):
        raise_alarm(own, t)
        findings.report(found, CONTRADICTED, t, 0.0)


@jitable
def unresolved_share(own: Protection, t: float) -> float:
    """Of the resets of position, which fade."""
    return math.exp(min(0.0, (own.reset_t + RESET_TIME - t) / RELAPSE_TIME))


@jitable
def inflate(own: Protection, t: float, cov_enu: Array) -> None:
    """Add it all to the covariance that is to be published."""
    alarmed, share = t < own.alarm_until, unresolved_share(own, t) / UNRESOLVED_SIGMAS
    cov_enu[ATT + UP, ATT + UP] += own.yaw_var
    unreviewed = min(max(t - max(own.spread_t, own.parted_t), 0.0), 1.0) / UNRESOLVED_SIGMAS
    tilt = own.parting_rate * min(t - own.parted_t, 1.0)
    parting_force = own.parting_force + STANDARD_GRAVITY * tilt
    for i in range(3):
        att, vel, pos = ATT + i, VEL + i, POS + i
        parted = math.sqrt(own.spread_var[vel]) * max(0.0, t - own.spread_t)
        cov_enu[att, att] += (
            own.spread_var[att] + alarmed * (YAW_SD if i == UP else UNKNOWN_TILT_SD) ** 2
        )
        cov_enu[att, att] += own.gain_var[i] + (own.parting_rate * unreviewed) ** 2
        cov_enu[vel, vel] += (parting_force * unreviewed) ** 2
        cov_enu[vel, vel] += own.spread_var[vel] + alarmed * own.miss_var
        cov_enu[pos, pos] += (math.sqrt(own.spread_var[pos]) + parted) ** 2
        cov_enu[pos, pos] += alarmed * own.miss_var * _MEAN_TIME**2 + (share * own.reset_n[i]) ** 2
