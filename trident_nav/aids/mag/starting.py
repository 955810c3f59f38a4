"""Takes the compass into use, and lets it pick the heading."""

import math

from trident_nav import _install, earth
from trident_nav.aids.mag import fusing, world_model
from trident_nav.aids.mag.compass import (
    IRON_SD,
    UNKNOWN_SD,
    Compass,
    Reading,
    dip_of,
    field_enu,
    heading_miss,
)
from trident_nav.algebra import vector as vec
from trident_nav.estimator import alignment, hypotheses
from trident_nav.estimator.aiding import inflation, status
from trident_nav.estimator.aiding.aid import Control
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, Filter
from trident_nav.estimator.thresholds import SMALL_ANGLE

# These are by judgement.
_RETRY_TIME = 0.5  # s between two tries
_KNOWN_DRIFT_SD = math.radians(0.75)  # rad/s, of tilt; its drift would pass for one of yaw
_MODEL_DIP_TOLERANCE, _STEEPEST_DIP = math.radians(20.0), math.radians(85.0)
_PATIENCE = 5.0  # s in which a start's tilt settles, and an implausible dip may yet pass
_MODEL_SD = math.radians(2.0)  # of the field's direction


def try_to_begin(own: Compass, control: Control, reading: Reading) -> None:
    """Once tilt is known and steady, and only if the field dips as the Earth's does here."""
    best = control.bank[control.scene.ranking.best]
    own.retry_t = best.t + _RETRY_TIME
    up_b = state.up_in_body(best)
    tilt_var = kalman.variance_across(best.cov, ATT, up_b) + control.scene.ranking.tilt_spread
    drift_var = kalman.variance_across(best.cov, GYRO_BIAS, up_b)
    is_early = best.t - control.scene.imu.first_t < _PATIENCE
    if tilt_var > SMALL_ANGLE**2 or (is_early and drift_var > _KNOWN_DRIFT_SD**2):
        return
    declination = math.radians(own.settings.declination_deg)
    dip = expected = dip_of(field_enu(best, reading))
    if own.settings.use_model:
        _, _, pos_e = state.navigation(best)
        lat, lon, _ = earth.to_geodetic(pos_e)
        try:
            declination, expected = world_model.declination_and_dip(lat, lon, best.t)
        except ImportError as error:
            why = _install.explain_import("pygeomag", error)
            text = f"compass unused, as {why}. Or set mag.declination_deg and mag.use_model: false"
            control.note("warning", "mag_model", text)
            own.retry_t = math.inf
            return
    if abs(dip - expected) > _MODEL_DIP_TOLERANCE or abs(dip) > _STEEPEST_DIP:
        text = (
            f"compass unused: the field dips by {math.degrees(dip):.0f}°, where "
            f"{math.degrees(expected):.0f}° is expected and {math.degrees(_STEEPEST_DIP):.0f}° is "
            "the most that gives a heading. Check its axes, or run trident-nav calibrate"
        )
        own.refused_t = min(own.refused_t, best.t)
        if control.scene.motion.at_rest or best.t - own.refused_t > _PATIENCE:
            control.note("warning", "mag_implausible", text, always=False)
        return
    own.declination, own.dip, own.first_dip = declination + own.known_offset, expected, dip
    # Iron that turns the dip by so much may turn the heading just as well.
    iron_var = IRON_SD**2 + max(0.0, (dip - expected) ** 2 - 2.0 * tilt_var)
    # A saved offset may stand for iron, and so holds only while the vehicle has not turned.
    field_b = vec.load(reading.field_b, 0)
    turned_b = vec.add_scaled(vec.load(own.known_field_b, 0), field_b, -1.0 / vec.norm(field_b))
    _begin(own, control, reading, iron_var + (own.known_offset * vec.norm(turned_b)) ** 2)


def _begin(own: Compass, control: Control, reading: Reading, iron_var: float) -> None:
    """The compass picks the heading, unless motion has done so already."""
    ranking, best = control.scene.ranking, inflation.best_of(control)
    own.unit = vec.norm(vec.load(reading.field_b, 0))

    def miss(f: Filter) -> float:
        return heading_miss(own, field_enu(f, reading))

    yaw_var = hypotheses.yaw_variance(best) + ranking.yaw_spread
    # One that was borne out before a restart is better than any yaw that is not yet valid.
    is_needed = yaw_var > alignment.SHARE_SD**2 or (own.is_known and not ranking.yaw_valid)
    leads = is_needed and not ranking.yaw_given
    own.doubt.leads, own.reviewed_t = leads, best.t
    if leads:
        # One hypothesis covers so much of what iron may turn it by, and the others the rest.
        uncovered_var = iron_var / math.cos(own.dip) ** 2 - alignment.SHARE_SD**2
        control.spread(math.sqrt(max(uncovered_var, _MODEL_SD**2)), miss(best))
    inflation.move(control, own.offset, miss)
    inflation.inflate(
        control, own.offset, lambda f: _MODEL_SD**2 + miss(f) ** 2 + UNKNOWN_SD**2 * (not leads)
    )
    inflation.inflate(control, own.form, (_MODEL_SD**2, UNKNOWN_SD**2))
    inflation.inflate(control, own.iron, [iron_var] * 3)
    status.begin(own.status)
    fusing.hold_slopes(own, inflation.best_of(control))
