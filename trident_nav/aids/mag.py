"""The compass: all three axes, with the Earth's field and the hard iron as states."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trident_nav import _install, earth
from trident_nav._jit import Array, Records, jitable
from trident_nav._schema import parameter
from trident_nav._structs import STATES, Row, array, clear
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator import alignment, findings, hypotheses
from trident_nav.estimator.aiding import fusion, heading_doubt, inflation, status
from trident_nav.estimator.aiding.aid import Aid, Control, Feed, frozen, source, states
from trident_nav.estimator.aiding.heading_doubt import HeadingDoubt
from trident_nav.estimator.aiding.scene import Scene, is_coasting
from trident_nav.estimator.aiding.status import Status, Timeout
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, NAV, POS, VEL, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity.fault_modes import FREQUENT, FaultMode, Walk, saying
from trident_nav.messages.streams import plain_stream

_DIP, _STRENGTH = range(2)
_YEAR = 365.2425 * 86400.0  # s
_STRENGTHS = (1e-12, 1e12)  # wide enough for the Earth's field in any unit
# The rest are by judgement. To start:
_RETRY_TIME = 0.5  # s between two tries
_KNOWN_TILT_SD = math.radians(5.0)
_KNOWN_DRIFT_SD = math.radians(0.75)  # rad/s, of tilt; its drift would pass for one of yaw
_MODEL_DIP_TOLERANCE, _STEEPEST_DIP = math.radians(20.0), math.radians(85.0)
_PATIENCE = 5.0  # s in which a start's tilt settles, and an implausible dip may yet pass
_MODEL_SD, _UNKNOWN_SD = math.radians(2.0), 0.5  # rad, of the field's direction
_IRON_SD = 0.04  # that a calibration leaves. Like all that follow, it is a share of the field.
# To be fused:
_GATE = 4.0  # sigmas
_TIMEOUT = Timeout(seconds=10.0)  # after which a disturbance becomes the new iron
_ESTABLISHED_SD, _ESTABLISHED_TIME = math.radians(10.0), 10.0  # of a yaw that is left alone
# Its errors:
_LEAST_SD = 0.03  # they last for many readings
_NOISE_SHARE, _LASTING = 0.02, 2.0  # the noise is twice the mean square of some fifty residuals
_MISS_SHARE = 0.2  # their mean is over half a second
_BACKLASH = 0.2  # of the slopes, which is a turn of some 7°
_STAMP_DOUBT = 0.1  # s: a compass is read slowly, and stamped late
_WALK = math.radians(0.1)  # rad/√s, of the field from place to place
_IRON_PER_TURN = 0.02  # per √rad; like the next, it stands for soft iron and skewed axes
_WALK_PER_TURN, _SWAY = 0.25, 0.1  # rad/√rad, of the heading; beyond so many rad/s

_DISTURBED = "compass rejected: the magnetic field is disturbed"
_DISPUTED = findings.declare(
    "warning",
    "mag_disputed",
    "the compass has turned by {value:.0f}° that the gyro did not feel, so the yaw that it gave is "
    "in doubt until the vehicle manoeuvres. Keep it away from steel and from the motors' wires, "
    "and do not start on a turning deck",
)


class MagSample(NamedTuple):
    """Magnetic field in the IMU's axes, in tesla or any other one unit."""

    t: float
    x: float
    y: float
    z: float


class Reading(Row):
    t: float
    field_b: Array = array(3)  # calibrated


STREAM = plain_stream(
    "mag",
    MagSample,
    topic="imu/mag",
    message_type="sensor_msgs/msg/MagneticField",
    paths=["magnetic_field.x", "magnetic_field.y", "magnetic_field.z"],
    unread=9,  # its covariance
)


@dataclass(frozen=True)
class MagSettings:
    topic: str = parameter(STREAM.topic, "MagneticField topic, in the IMU's axes.")
    enabled: bool = parameter(True, "Fuse the compass when it is there.")
    use_model: bool = parameter(True, "Take declination and dip from the World Magnetic Model.")
    declination_deg: float = parameter(0.0, "East declination without the model.", (-180.0, 180.0))
    offset: Vec = parameter(
        vec.ZERO, "Hard iron, subtracted first, in the topic's unit.", (-1e9, 1e9)
    )
    matrix: tuple[float, float, float, float, float, float, float, float, float] = parameter(
        (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0), "Soft iron, row by row.", (-10.0, 10.0)
    )


class Compass:
    settings: MagSettings
    # How the Earth's field differs from what is expected: in declination, and in dip and strength.
    offset: int = states(angles=True)
    form: int = states(2)
    iron: int = states(3, limits=(-1.0, 1.0))  # in body axes
    status: Status = source(
        "mag",
        STREAM,
        called="compass",
        remedy="Move the compass away from iron and power wires, and run trident-nav calibrate.",
        rejected=_DISTURBED,
        notable_run=30,
    )
    retry_t: float
    declination: float
    refused_t: float  # since when its dip has been implausible
    dip: float
    unit: float  # the strength of the first reading, in which the states are counted
    first_dip: float
    slopes: Array = array(3, STATES)
    slopes_t: float
    mean_miss_b: Array = array(3)
    variance: float  # of its noise, as learned
    doubt: HeadingDoubt
    reviewed_t: float


@jitable
def _prepare(own: Compass, scene: Scene, sample: MagSample, reading: Reading) -> bool:
    """Calibrate the field, and turn it into base_link axes. False if it has no direction."""
    raw_i, field_b = (sample.x, sample.y, sample.z), reading.field_b
    centred_i = vec.sub(raw_i, vec.load(own.settings.offset, 0))
    for i in range(3):
        field_b[i] = vec.dot(vec.load(own.settings.matrix, 3 * i), centred_i)
    vec.store(field_b, 0, quat.adjoint(quat.load(scene.mount.q_bi, 0), vec.load(field_b, 0)))
    weakest, strongest = _STRENGTHS
    return weakest < vec.norm(vec.load(field_b, 0)) < strongest and vec.norm(raw_i) > 0.0


@jitable
def _field_enu(f: Filter, reading: Reading) -> Vec:
    q_eb, _, pos_e = state.navigation(f)
    return earth.in_enu(pos_e, quat.adjoint(q_eb, vec.load(reading.field_b, 0)))


@jitable
def _dip(field_n: Vec) -> float:
    return math.atan2(-field_n[UP], vec.level_norm(field_n))


@jitable
def _heading_miss(own: Compass, field_n: Vec) -> float:
    """How far the estimate must turn anticlockwise to agree with a field, iron and all."""
    return quat.wrap(math.atan2(field_n[EAST], field_n[NORTH]) - own.declination)


@jitable
def field(own: Compass, scene: Scene, f: Filter, reading: Reading, out: Innovation) -> None:
    """In body axes. The slopes are of the predicted field, so that noise cannot feign a turn."""
    q_eb, _, pos_e = state.navigation(f)
    east_e, north_e, up_e = earth.enu_axes(pos_e)
    azimuth, dip = own.declination + f.value[own.offset], own.dip + f.value[own.form + _DIP]
    level_e = vec.add_scaled(vec.scale(north_e, math.cos(azimuth)), east_e, math.sin(azimuth))
    level_b, up_b = quat.inverse_adjoint(q_eb, level_e), quat.inverse_adjoint(q_eb, up_e)
    along_b = vec.add_scaled(vec.scale(level_b, math.cos(dip)), up_b, -math.sin(dip))
    earth_b = vec.scale(along_b, 1.0 + f.value[own.form + _STRENGTH])
    by_azimuth, by_dip = vec.cross(earth_b, up_b), vec.cross(vec.cross(up_b, level_b), earth_b)
    rate = vec.norm(vec.load(scene.imu.rows[buffer.place(f.index)], buffer.RATE))
    kalman.clear(out, 3)
    for i in range(3):
        row = out.jacobian[i]
        out.residual[i] = reading.field_b[i] / own.unit - earth_b[i] - f.value[own.iron + i]
        out.noise[i] = max(_LEAST_SD**2, own.variance) + (_STAMP_DOUBT * rate) ** 2
        vec.store(row, ATT, vec.cross(vec.AXES[i], earth_b))
        row[own.offset], row[own.iron + i] = by_azimuth[i], 1.0
        row[own.form + _DIP], row[own.form + _STRENGTH] = by_dip[i], along_b[i]


@jitable
def _field_with_held_slopes(
    own: Compass, scene: Scene, f: Filter, reading: Reading, out: Innovation
) -> None:
    """Only a true turn tells iron from the Earth's field, but corrections turn the estimate too.

    So the slopes stay as they were, until the best filter, which is measured first, drags them on.
    """
    field(own, scene, f, reading, out)
    slopes, held, square = out.jacobian, own.slopes, 0.0
    for i in range(3 * (reading.t != own.slopes_t)):
        for j in range(len(f.value)):
            square += (slopes[i, j] - held[i, j]) ** 2
    share, own.slopes_t = 1.0 - _BACKLASH / max(math.sqrt(square), _BACKLASH), reading.t
    for i in range(3):
        for j in range(len(f.value)):
            slopes[i, j] = held[i, j] = held[i, j] + share * (slopes[i, j] - held[i, j])


@jitable
def _restrict(own: Compass, scene: Scene, f: Filter, seen: Innovation) -> None:
    """It never moves tilt. While recent motion has established yaw, it only learns itself."""
    # In an outage, the track that a wrong yaw has bent is mended along with it.
    inertial = (ATT, NAV if is_coasting(scene, f.t) else 3), (GYRO_BIAS, 3)
    kalman.move_only(seen, (*inertial, (own.offset, 1), (own.form, 2), (own.iron, 3)))
    up_b = state.up_in_body(f)
    if kalman.variance_across(f.cov, ATT, up_b) > _KNOWN_TILT_SD**2:  # it cannot be levelled
        kalman.move_only(seen, ((ATT, 0),))
    established = kalman.variance_along(f.cov, ATT, up_b) < _ESTABLISHED_SD**2
    if established and f.t < f.excited_until + _ESTABLISHED_TIME:
        up_b = vec.ZERO
        kalman.confine(seen, VEL, up_b)
        kalman.confine(seen, POS, up_b)
    kalman.confine(seen, ATT, up_b)
    kalman.confine(seen, GYRO_BIAS, up_b)


@jitable
def _learn(own: Compass, f: Filter, reading: Reading, seen: Innovation) -> None:
    miss_b = vec.load(seen.residual, 0)
    mean_b = vec.blend(vec.load(own.mean_miss_b, 0), miss_b, _MISS_SHARE)
    vec.store(own.mean_miss_b, 0, mean_b)
    own.variance += _NOISE_SHARE * (_LASTING * vec.dot(miss_b, miss_b) / 3.0 - own.variance)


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
    h, own.reviewed_t, field_n = f.t - own.reviewed_t, f.t, _field_enu(f, reading)
    own.doubt.allowed_var += _WALK_PER_TURN**2 * _beyond_sway(vec.norm(rate_b) * h, h)
    dip, is_worse = _dip(field_n), abs(_dip(field_n) - own.dip) > abs(own.first_dip - own.dip)
    change = math.hypot(dip - own.first_dip, vec.norm(field_n) / own.unit - 1.0)
    explained = is_worse * 2.0 * change / math.cos(own.first_dip)
    own.doubt.explained += _MISS_SHARE * (explained - own.doubt.explained)
    turn = heading_doubt.watch(own.doubt, scene, f, _heading_miss(own, field_n), fused)
    if turn > 0.0:
        findings.report(scene.findings, _DISPUTED, f.t, math.degrees(turn))


_reset_iron = inflation.offset_resetter(field)


@jitable
def _accept_disturbance(own: Compass, scene: Scene, bank: Records, reading: Reading) -> None:
    _reset_iron(own, scene, bank, reading, own.iron, _UNKNOWN_SD)
    status.readmit(own.status)


@jitable
def _grow(own: Compass, scene: Scene, f: Filter, step: Step) -> None:
    """A miss that lasts is iron that changes, as with the motors' current, so that walks faster."""
    if not own.status.started:
        return
    turn = vec.sub(vec.load(step.totals.angle, 0), vec.load(f.anchor_totals.angle, 0))
    angle = vec.norm(vec.add_scaled(turn, vec.load(f.value, GYRO_BIAS), -step.h))
    lasting_var = max(0.0, vec.norm(vec.load(own.mean_miss_b, 0)) ** 2 - (0.5 * _LEAST_SD) ** 2)
    iron_var = _IRON_PER_TURN**2 * _beyond_sway(angle, step.h) + lasting_var * step.h
    for i in range(3):
        inflation.add_noise(f, own.iron + i, iron_var)
    for index in (own.offset, own.form + _DIP, own.form + _STRENGTH):
        inflation.add_noise(f, index, _WALK**2 * step.h)
    inflation.add_noise(f, own.offset, _WALK_PER_TURN**2 * _beyond_sway(angle, step.h))


@jitable
def _is_time_to_try(own: Compass, scene: Scene, bank: Records, reading: Reading) -> bool:
    """Not before the first fix: a local frame is better left as it is than turned by a compass."""
    return scene.local.tied and bank[scene.ranking.best].t >= own.retry_t


@functools.lru_cache(maxsize=8)
def _model_angles(lat_deg: float, lon_deg: float, year: float) -> tuple[float, float]:
    from pygeomag import GeoMag

    try:
        model = GeoMag(base_year=year)
        first, last = model.life_span  # loads the coefficients, which may not exist for that year
    except (ValueError, OSError):
        model = GeoMag()
        first, last = model.life_span
    if not first <= year <= last:
        # Stamps that count from boot give no date. Beyond the model, its nearest year serves.
        year = (first + last) / 2 if year < 2000 else last if year > 2020 else first
    field = model.calculate(glat=lat_deg, glon=lon_deg, alt=0.0, time=year)
    return math.radians(field.d), math.radians(field.i)


def declination_and_dip(lat: float, lon: float, t: float) -> tuple[float, float]:
    """By the World Magnetic Model, at a Unix time. Raises ImportError without pygeomag."""
    year = round(1970.0 + t / _YEAR, 1)
    return _model_angles(round(math.degrees(lat), 2), round(math.degrees(lon), 2), year)


def _try_to_begin(own: Compass, control: Control, reading: Reading) -> None:
    """Once tilt is known and steady, and only if the field dips as the Earth's does here."""
    best = control.bank[control.scene.ranking.best]
    own.retry_t = best.t + _RETRY_TIME
    up_b = state.up_in_body(best)
    tilt_var = kalman.variance_across(best.cov, ATT, up_b) + control.scene.ranking.tilt_spread
    drift_var = kalman.variance_across(best.cov, GYRO_BIAS, up_b)
    is_early = best.t - control.scene.imu.first_t < _PATIENCE
    if tilt_var > _KNOWN_TILT_SD**2 or (is_early and drift_var > _KNOWN_DRIFT_SD**2):
        return
    declination = math.radians(own.settings.declination_deg)
    dip = expected = _dip(_field_enu(best, reading))
    if own.settings.use_model:
        _, _, pos_e = state.navigation(best)
        lat, lon, _ = earth.to_geodetic(pos_e)
        try:
            declination, expected = declination_and_dip(lat, lon, best.t)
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
    own.declination, own.dip, own.first_dip = declination, expected, dip
    # Iron that turns the dip by so much may turn the heading just as well.
    _begin(own, control, reading, _IRON_SD**2 + max(0.0, (dip - expected) ** 2 - 2.0 * tilt_var))


def _begin(own: Compass, control: Control, reading: Reading, iron_var: float) -> None:
    """The compass picks the heading, unless motion has done so already."""
    ranking, best = control.scene.ranking, inflation.best_of(control)
    own.unit = vec.norm(vec.load(reading.field_b, 0))

    def miss(f: Filter) -> float:
        return _heading_miss(own, _field_enu(f, reading))

    yaw_var = hypotheses.yaw_variance(best) + ranking.yaw_spread
    leads = yaw_var > alignment.SHARE_SD**2 and not ranking.yaw_given
    own.doubt.leads, own.reviewed_t = leads, best.t
    if leads:
        # One hypothesis covers so much of what iron may turn it by, and the others the rest.
        uncovered_var = iron_var / math.cos(own.dip) ** 2 - alignment.SHARE_SD**2
        control.spread(math.sqrt(max(uncovered_var, _MODEL_SD**2)), miss(best))
    inflation.move(control, own.offset, miss)
    inflation.inflate(
        control, own.offset, lambda f: _MODEL_SD**2 + miss(f) ** 2 + _UNKNOWN_SD**2 * (not leads)
    )
    inflation.inflate(control, own.form, (_MODEL_SD**2, _UNKNOWN_SD**2))
    inflation.inflate(control, own.iron, [iron_var] * 3)
    status.begin(own.status)
    best = inflation.best_of(control)
    field(own, control.scene, best, reading, control.scene.innovation)
    own.slopes[:] = control.scene.innovation.jacobian


def _learned(own: Compass, scene: Scene, f: Filter) -> dict[str, Any]:
    """The iron as a setting, once turns have shown that there is some."""
    iron_b, iron_var = vec.load(f.value, own.iron), kalman.total_variance(f.cov, own.iron)
    if not (own.status.started and iron_var < 3.0 * _IRON_SD**2 < vec.norm(iron_b) ** 2 / 3.0):
        return {}
    iron_i = quat.inverse_adjoint(quat.load(scene.mount.q_bi, 0), vec.scale(iron_b, own.unit))
    change = np.linalg.pinv(np.reshape(own.settings.matrix, (3, 3))) @ iron_i
    return {"mag.offset": (own.settings.offset + change).tolist()}


def _advise(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    if not (offset := summary.get("learned", {}).get("mag.offset")):
        return []
    figures = ", ".join(f"{part:.3e}" for part in offset)
    return [(f"The compass has hard iron. Set mag.offset: [{figures}] for a true yaw at rest.", "")]


def _start(own: Compass, scene: Scene, f: Filter) -> None:
    own.variance, own.retry_t, own.refused_t, own.mean_miss_b[:] = 0.0, f.t, math.inf, 0.0
    clear(own.doubt)
    scene.protection.yaw_var = 0.0


def _spread(own: Compass, scene: Scene, f: Filter) -> None:
    inflation.request(f, own.offset, 0.0, _UNKNOWN_SD**2 * own.status.started)


def _turn(own: Compass, f: Filter, angle: float) -> None:
    """Each hypothesis gets the offset with which the compass agrees with it."""
    if own.status.started:
        f.value[own.offset] -= angle


AID = Aid(
    name="mag",
    settings=MagSettings,
    memory=Compass,
    measurements=(field,),
    feed=Feed(
        streams=(STREAM,),
        sample=MagSample,
        reading=Reading,
        prepare=_prepare,
        fuse=fusion.gated(
            _field_with_held_slopes,
            gate=_GATE,
            timeout=_TIMEOUT,
            begin=_is_time_to_try,
            restrict=_restrict,
            learn=_learn,
            review=_review,
            recover=_accept_disturbance,
        ),
        frozen=frozen(STREAM, "the compass"),
    ),
    faults=(
        FaultMode(
            name="mag offset",
            sensor="the compass",
            prior=FREQUENT,
            walks=(Walk("iron", 0.1, offsets="status", steps=1.0),),
            tell=saying("mag_rejected", _DISTURBED),
        ),
    ),
    grow=_grow,
    start=_start,
    spread=_spread,
    turn=_turn,
    attend=_try_to_begin,
    learned=_learned,
    advise=_advise,
    heading_from="a compass",
)
