"""The hypothesis that the gyro's gain is wrong by far more than the filter's prior admits.

It needs no filter of its own, so it always runs, and it sees faults too slow for any monitor.
Such a gyro cannot move the scale's estimate far. But how far it has moved, and how much its
variance has shrunk, still give what a filter with a wide prior would have found, and the odds
between the two. The published attitude allows for that filter by those odds. They are taken over
all the data, and again over the latest alone, for a fault that has only just begun.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, GYRO_SCALE, Filter
from trident_nav.estimator.imu.settings import MOST_GYRO_SCALE
from trident_nav.estimator.integrity.fault_modes import FREQUENT
from trident_nav.estimator.integrity.protection import YAW_SD, Protection
from trident_nav.estimator.thresholds import RELAPSE_TIME

# Each is a mean of the three scales: one axis, or all alike as from a wrong range.
_FAULTS = (*vec.AXES, (1.0 / 3.0,) * 3)
_WIDE_SD = 0.5  # of the other prior; a doubled rate is a scale error of a half
_LOG_ODDS = -FREQUENT  # of that prior, before any data: one gyro in fifty, for each fault
# Log odds that the hypothesis must have to spare, if it is to last. An axis that reads mostly noise
# also seems to read too much, and so healthy cars come near this. A glitch does too.
_SPARE = 12.0
# The rest are by judgement.
_RECENT = 1.0  # s over which the latest data fades


class GyroGain:
    """For each fault, the slope of the data's log likelihood at no error, and its curvature."""

    score: Array = array(len(_FAULTS))
    information: Array = array(len(_FAULTS))
    recent_score: Array = array(len(_FAULTS))
    recent_information: Array = array(len(_FAULTS))
    was_alone: bool  # at the last look, so that the same filter is being read


@jitable
def _chance(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(0.5 * log_odds)


@jitable
def weigh(score: float, information: float, prior_var: float) -> tuple[float, float]:
    """The log odds of a gross error, and by how much it would move the scale."""
    wide, narrow = information + 1.0 / _WIDE_SD**2, information + 1.0 / prior_var
    # Each prior's evidence is ½ score² / total, less ½ log(total × its variance).
    log_odds = 0.5 * score**2 * (1.0 / wide - 1.0 / narrow) + _LOG_ODDS
    log_odds -= 0.5 * math.log(wide * _WIDE_SD**2 / (narrow * prior_var))
    return log_odds, score / wide - score / narrow


@jitable
def _squared_slopes(f: Filter, shares: Vec, variance: float) -> Vec:
    """Of the attitude's error in ENU, in a mean of the scales."""
    (q_eb, _, pos_e), slope_b = state.navigation(f), vec.ZERO
    for axis in range(3):
        with_att_b = vec.load(f.cov[GYRO_SCALE + axis], ATT)
        slope_b = vec.add_scaled(slope_b, with_att_b, shares[axis] / variance)
    slope_n = earth.in_enu(pos_e, quat.adjoint(q_eb, slope_b))
    return vec.multiply(slope_n, slope_n)


@jitable
def _take(own: GyroGain, k: int, score: float, information: float, h: float, alone: bool) -> None:
    follows_on = alone and own.was_alone and information >= own.information[k]
    keep = math.exp(-h / _RECENT)
    own.recent_score[k] *= keep
    own.recent_information[k] *= keep
    if follows_on:
        own.recent_score[k] += score - own.score[k]
        own.recent_information[k] += information - own.information[k]
    own.score[k], own.information[k] = score, information


@jitable
def _publish(out: Protection, h: float, now_var: Vec, lasting_var: Vec) -> None:
    """A filter that is far off blames other states, and loses its evidence while its error stays.

    So what was sure fades only slowly, or ends when the check of the settings clears the gyro.
    """
    for i in range(3):
        kept = out.lasting_gain_var[i] * math.exp(-h / RELAPSE_TIME)
        out.lasting_gain_var[i] = max(kept, min(lasting_var[i], YAW_SD**2))
        out.gain_var[i] = max(now_var[i], out.lasting_gain_var[i])


@jitable
def watch(
    own: GyroGain,
    out: Protection,
    f: Filter,
    prior_sd: float,
    h: float,
    alone: bool,
    has_spare: bool,
) -> None:
    """Call every h seconds with the best filter, and whether it is the only hypothesis.

    A second gyro would show a sudden fault, so beside one only a lasting fault is looked for.
    """
    now_var = lasting_var = vec.ZERO
    for k in range(len(_FAULTS)):
        shares = _FAULTS[k]
        variance = kalman.variance_along(f.cov, GYRO_SCALE, shares)
        prior_var = prior_sd**2 * vec.dot(shares, shares)
        score = vec.dot(shares, vec.load(f.value, GYRO_SCALE))
        if not (variance > 0.0 and math.isfinite(score + variance)):  # it is off, or has failed
            continue
        _take(own, k, score / variance, max(0.0, 1.0 / variance - 1.0 / prior_var), h, alone)
        slopes = _squared_slopes(f, shares, variance)
        for recent in (False, True):
            if recent and has_spare:
                break
            if recent:
                log_odds, change = weigh(own.recent_score[k], own.recent_information[k], prior_var)
            else:
                log_odds, change = weigh(own.score[k], own.information[k], prior_var)
            by_noise = change > 0.0 and not recent
            now_var = vec.add_scaled(
                now_var, slopes, _chance(log_odds - 0.5 * _SPARE * by_noise) * change**2
            )
            spare = _SPARE * (recent or by_noise)
            lasting_var = vec.add_scaled(lasting_var, slopes, _chance(log_odds - spare) * change**2)
            if log_odds > 0.0 and abs(change) > MOST_GYRO_SCALE:
                out.gain_suspected_t = f.t
    own.was_alone = alone
    if math.isfinite(vec.mean(now_var)):  # what is published outlives a filter that fails
        # A best hypothesis with a wrong yaw looks like a gain too, and the others allow for that.
        kept = 1.0, 1.0, 1.0 * alone
        _publish(out, h, vec.multiply(now_var, kept), vec.multiply(lasting_var, kept))
