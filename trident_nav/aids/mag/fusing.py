"""What happens at each reading: its three axes are fused, and its errors are learned."""

import math

from trident_nav import earth
from trident_nav._jit import Array, Records, jitable
from trident_nav.aids.mag.compass import (
    DIP,
    IRON_SD,
    STRENGTH,
    UNKNOWN_SD,
    Compass,
    Reading,
    dip_of,
    field_enu,
    heading_miss,
)
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding import fusion, heading_doubt, inflation, status
from trident_nav.estimator.aiding.scene import Scene, imu_of, is_coasting
from trident_nav.estimator.aiding.status import Timeout
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, NAV, POS, VEL, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity import observability
from trident_nav.estimator.thresholds import (
    DELAY_SD,
    GATE,
    KNOWN_YAW_SD,
    LONG_TIMEOUT,
    QUICK_SHARE,
    SLOW_SHARE,
    SMALL_ANGLE,
)

# These are by judgement. A size with no unit is a share of the field.
_TIMEOUT = Timeout(seconds=LONG_TIMEOUT)  # after which a disturbance becomes the new iron
_LASTING = 2.0  # times the mean square of the residuals, that the noise is taken to be
_BACKLASH = 0.1  # of the field that gives the slopes, which is a turn of some 6°
_WALK = math.radians(0.1)  # rad/√s, of the field from place to place
_IRON_PER_TURN = 0.02  # per √rad; like the next, it stands for soft iron and skewed axes
_WALK_PER_TURN, _SWAY = 0.25, 0.1  # rad/√rad, of the heading; beyond so many rad/s

_DISPUTED = findings.declare(
    "warning",
    "mag_disputed",
    "the compass has turned by {value:.0f}° that the gyro did not feel, so the yaw that it gave is "
    "in doubt until the vehicle manoeuvres. Keep it away from steel and from the motors' wires, "
    "and do not start on a turning deck",
)


@jitable
def _earth_field(own: Compass, f: Filter) -> Vec:
    """In body axes, as a filter predicts it."""
    q_eb, _, pos_e = state.navigation(f)
    east_e, north_e, up_e = earth.enu_axes(pos_e)
    azimuth, dip = own.declination + f.value[own.offset], own.dip + f.value[own.form + DIP]
    level_e = vec.add_scaled(vec.scale(north_e, math.cos(azimuth)), east_e, math.sin(azimuth))
    along_e = vec.add_scaled(vec.scale(level_e, math.cos(dip)), up_e, -math.sin(dip))
    return vec.scale(quat.inverse_adjoint(q_eb, along_e), 1.0 + f.value[own.form + STRENGTH])


@jitable
def _set_slopes(own: Compass, f: Filter, earth_b: Vec, up_b: Vec, out: Innovation) -> None:
    """The azimuth is about the filter's own vertical, so that it always looks just like yaw."""
    by_azimuth, across_b = vec.cross(earth_b, state.up_in_body(f)), vec.cross(earth_b, up_b)
    by_dip = vec.scale(vec.cross(earth_b, across_b), 1.0 / vec.norm(across_b))
    for i in range(3):
        row = out.jacobian[i]
        vec.store(row, ATT, vec.cross(vec.AXES[i], earth_b))
        row[own.offset], row[own.form + DIP], row[own.iron + i] = by_azimuth[i], by_dip[i], 1.0
        row[own.form + STRENGTH] = earth_b[i] / vec.norm(earth_b)


@jitable
def field(own: Compass, scene: Scene, f: Filter, reading: Reading, out: Innovation) -> None:
    """In body axes. The slopes are of the predicted field, so that noise cannot feign a turn."""
    earth_b = _earth_field(own, f)
    rate = vec.norm(vec.load(imu_of(scene, f).rows[buffer.place(f.index)], buffer.RATE))
    kalman.clear(out, 3)
    for i in range(3):
        out.residual[i] = reading.field_b[i] / own.unit - earth_b[i] - f.value[own.iron + i]
        # A compass is read slowly, and stamped late.
        out.noise[i] = max(IRON_SD**2, own.variance) + (DELAY_SD * rate) ** 2
    _set_slopes(own, f, earth_b, state.up_in_body(f), out)


def hold_slopes(own: Compass, f: Filter) -> None:
    own.held_b[:], own.held_up_b[:] = _earth_field(own, f), state.up_in_body(f)


@jitable
def _drag(held: Array, to: Vec) -> None:
    start = vec.load(held, 0)
    share = 1.0 - _BACKLASH / max(vec.norm(vec.sub(to, start)), _BACKLASH)
    vec.store(held, 0, vec.blend(start, to, share))


@jitable
def field_with_held_slopes(
    own: Compass, scene: Scene, f: Filter, reading: Reading, out: Innovation
) -> None:
    """Only a true turn tells iron from the Earth's field, but corrections turn the estimate too.

    So the slopes stay as they were, until the best filter, which is measured first, drags them on.
    """
    field(own, scene, f, reading, out)
    if reading.t != own.held_t:
        own.held_t = reading.t
        _drag(own.held_b, _earth_field(own, f))
        _drag(own.held_up_b, state.up_in_body(f))
    _set_slopes(own, f, vec.load(own.held_b, 0), vec.load(own.held_up_b, 0), out)


@jitable
def _restrict(own: Compass, scene: Scene, f: Filter, seen: Innovation) -> None:
    """While recent motion has established yaw, it only learns itself. And it never moves tilt.

    Both hold only while the gyro is trusted. A hypothesis that doubts the gyro, and yet left its
    attitude off, would fit the compass worse than one that blames a sound sensor.
    """
    # In an outage, the track that a wrong yaw has bent is mended along with it.
    count = NAV if is_coasting(scene, f.t) or scene.faults.doubts_gyro else 3
    inertial = (ATT, count), (GYRO_BIAS, 3)
    kalman.move_only(seen, (*inertial, (own.offset, 1), (own.form, 2), (own.iron, 3)))
    if scene.faults.doubts_gyro:
        return
    up_b = state.up_in_body(f)
    if kalman.variance_across(f.cov, ATT, up_b) > SMALL_ANGLE**2:  # it cannot be levelled
        kalman.move_only(seen, ((ATT, 0),))
    established = kalman.variance_along(f.cov, ATT, up_b) < KNOWN_YAW_SD**2
    if established and observability.has_manoeuvred(f):
        up_b = vec.ZERO
        kalman.confine(seen, VEL, up_b)
        kalman.confine(seen, POS, up_b)
    kalman.confine(seen, ATT, up_b)
    kalman.confine(seen, GYRO_BIAS, up_b)


@jitable
def _learn(own: Compass, f: Filter, reading: Reading, seen: Innovation) -> None:
    miss_b = vec.load(seen.residual, 0)
    mean_b = vec.blend(vec.load(own.mean_miss_b, 0), miss_b, QUICK_SHARE)
    vec.store(own.mean_miss_b, 0, mean_b)
    own.variance += SLOW_SHARE * (_LASTING * vec.dot(miss_b, miss_b) / 3.0 - own.variance)


@jitable
def _beyond_sway(angle: float, h: float) -> float:
    return max(0.0, angle - _SWAY * h)


@jitable
def _review(own: Compass, scene: Scene, f: Filter, reading: Reading, fused: bool) -> None:
    """Holds the heading of the raw field against yaw, and allows for what iron explains.

    Iron turns the field as the vehicle turns. And if the field has come to fit the Earth's worse,
    as when the motors draw current, its first heading was the better one.
    """
    rate_b = vec.sub(vec.load(scene.motion.rate_b, 0), vec.load(f.value, GYRO_BIAS))
    h, own.reviewed_t, field_n = f.t - own.reviewed_t, f.t, field_enu(f, reading)
    own.doubt.allowed_var += _WALK_PER_TURN**2 * _beyond_sway(vec.norm(rate_b) * h, h)
    dip, is_worse = dip_of(field_n), abs(dip_of(field_n) - own.dip) > abs(own.first_dip - own.dip)
    change = math.hypot(dip - own.first_dip, vec.norm(field_n) / own.unit - 1.0)
    explained = is_worse * 2.0 * change / math.cos(own.first_dip)
    own.doubt.explained += QUICK_SHARE * (explained - own.doubt.explained)
    turn = heading_doubt.watch(own.doubt, scene, f, heading_miss(own, field_n), fused)
    if turn > 0.0:
        findings.report(scene.findings, _DISPUTED, f.t, math.degrees(turn))


_reset_iron = inflation.offset_resetter(field)


@jitable
def _accept_disturbance(own: Compass, scene: Scene, bank: Records, reading: Reading) -> None:
    _reset_iron(own, scene, bank, reading, own.iron, UNKNOWN_SD)
    status.readmit(own.status)


@jitable
def grow(own: Compass, scene: Scene, f: Filter, step: Step) -> None:
    """A miss that lasts is iron that changes, as with the motors' current, so that walks faster."""
    if not own.status.started:
        return
    turn = vec.sub(vec.load(step.totals.angle, 0), vec.load(f.anchor_totals.angle, 0))
    angle = vec.norm(vec.add_scaled(turn, vec.load(f.value, GYRO_BIAS), -step.h))
    lasting_var = max(0.0, vec.norm(vec.load(own.mean_miss_b, 0)) ** 2 - (0.5 * IRON_SD) ** 2)
    iron_var = _IRON_PER_TURN**2 * _beyond_sway(angle, step.h) + lasting_var * step.h
    for i in range(3):
        inflation.add_noise(f, own.iron + i, iron_var)
    for index in (own.offset, own.form + DIP, own.form + STRENGTH):
        inflation.add_noise(f, index, _WALK**2 * step.h)
    inflation.add_noise(f, own.offset, _WALK_PER_TURN**2 * _beyond_sway(angle, step.h))


@jitable
def _is_time_to_try(own: Compass, scene: Scene, bank: Records, reading: Reading) -> bool:
    """Not before the first fix: a local frame is better left as it is than turned by a compass."""
    return scene.local.tied and bank[scene.ranking.best].t >= own.retry_t


fuse = fusion.gated(
    field_with_held_slopes,
    gate=GATE,
    timeout=_TIMEOUT,
    begin=_is_time_to_try,
    restrict=_restrict,
    learn=_learn,
    review=_review,
    recover=_accept_disturbance,
)
