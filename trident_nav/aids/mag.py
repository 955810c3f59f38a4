"""The compass: heading, with an offset for declination and iron. It moves nothing but yaw."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from trident_nav import _install, earth
from trident_nav._jit import Array, Records, jitable
from trident_nav._schema import parameter
from trident_nav._structs import Row, array, clear
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator import alignment, findings, hypotheses
from trident_nav.estimator.aiding import fusion, heading_doubt, inflation, status
from trident_nav.estimator.aiding.aid import Aid, Control, Feed, frozen, source, states
from trident_nav.estimator.aiding.heading_doubt import HeadingDoubt
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status, Timeout
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, GYRO_BIAS, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.integrity.fault_modes import FREQUENT, FaultMode, Walk, saying
from trident_nav.messages.streams import plain_stream

_YEAR = 365.2425 * 86400.0  # s
_STRENGTHS = (1e-12, 1e12)  # wide enough for the Earth's field in any unit
# The rest are by judgement. To start:
_RETRY_TIME = 0.5  # s between two tries
_KNOWN_TILT_SD = math.radians(5.0)
_MODEL_DIP_TOLERANCE, _STEEPEST_DIP = math.radians(20.0), math.radians(85.0)
_CALIBRATED_SD, _UNKNOWN_SD = math.radians(5.0), 0.5  # rad, of the offset
_CERTAIN_SD = 1e-3  # rad; gives all weight to the hypothesis that agrees with the compass
# To be fused:
_GATE = 3.5  # sigmas
_TIMEOUT = Timeout(seconds=10.0)  # after which a disturbance becomes the new offset
_NORM_TOLERANCE, _DIP_TOLERANCE = 0.1, math.radians(6.0)  # about their usual values,
_USUAL_SHARE = 0.003  # which are means over half a minute
_ESTABLISHED_SD, _ESTABLISHED_TIME = math.radians(10.0), 10.0  # of a yaw that is left alone
# Its errors:
_LEAST_SD = math.radians(4.0)  # they last for many readings
_NOISE_SHARE, _LASTING = 0.02, 2.0  # the noise is twice the mean square of some fifty residuals
_STAMP_DOUBT = 0.1  # s: a compass is read slowly, and stamped late
_LEAST_LEVEL = 1e-4  # of the field's level square over its vertical; bounds the slope at a pole
_WALK = math.radians(0.1)  # rad/√s
_WALK_PER_TURN, _SWAY = 0.25, 0.1  # rad/√rad, as iron turns with the body; beyond so many rad/s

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
    offset: int = states(angles=True)  # of heading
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
    usual_norm: float
    usual_dip: float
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
def heading(own: Compass, scene: Scene, f: Filter, reading: Reading, out: Innovation) -> None:
    """The residual is how far the estimate must turn anticlockwise to agree with the compass."""
    east, north, up = _field_enu(f, reading)
    q_eb, _, pos_e = state.navigation(f)
    axes_e = earth.enu_axes(pos_e)
    # Tilting about the field's level part swings its vertical part sideways.
    level_e = vec.add_scaled(vec.scale(axes_e[EAST], east), axes_e[NORTH], north)
    level_square = max(east * east + north * north, _LEAST_LEVEL * up * up)
    slope_e = vec.add_scaled(axes_e[UP], level_e, -up / level_square)
    rate = vec.norm(vec.load(scene.imu.rows[buffer.place(f.index)], buffer.RATE))
    kalman.clear(out, 1)
    out.residual[0] = quat.wrap(math.atan2(east, north) - own.declination - f.value[own.offset])
    out.noise[0] = max(_LEAST_SD**2, own.variance) + (_STAMP_DOUBT * rate) ** 2
    vec.store(out.jacobian[0], ATT, quat.inverse_adjoint(q_eb, slope_e))
    out.jacobian[0, own.offset] = 1.0


@jitable
def _is_usual(own: Compass, f: Filter, reading: Reading) -> bool:
    """Whether the field has the strength and dip that it has had of late."""
    field_n = _field_enu(f, reading)
    tilt_sd = math.sqrt(2.0 * kalman.variance_across(f.cov, ATT, state.up_in_body(f)))
    steady = abs(vec.norm(field_n) / own.usual_norm - 1.0) < _NORM_TOLERANCE
    return steady and abs(_dip(field_n) - own.usual_dip) < _DIP_TOLERANCE + 2.0 * tilt_sd


@jitable
def _restrict(own: Compass, scene: Scene, f: Filter, seen: Innovation) -> None:
    """While recent motion has established yaw, the compass only learns its own offset."""
    kalman.move_only(seen, ((ATT, 3), (GYRO_BIAS, 3), (own.offset, 1)))
    up_b = state.up_in_body(f)
    established = kalman.variance_along(f.cov, ATT, up_b) < _ESTABLISHED_SD**2
    if established and f.t < f.excited_until + _ESTABLISHED_TIME:
        up_b = vec.ZERO
    kalman.confine(seen, ATT, up_b)
    kalman.confine(seen, GYRO_BIAS, up_b)


@jitable
def _follow_field(own: Compass, f: Filter, reading: Reading, share: float) -> None:
    field_n = _field_enu(f, reading)
    own.usual_norm += share * (vec.norm(field_n) - own.usual_norm)
    own.usual_dip += share * (_dip(field_n) - own.usual_dip)


@jitable
def _learn(own: Compass, f: Filter, reading: Reading, seen: Innovation) -> None:
    _follow_field(own, f, reading, _USUAL_SHARE)
    own.variance += _NOISE_SHARE * (_LASTING * seen.residual[0] ** 2 - own.variance)


@jitable
def _by_turning(angle: float, h: float) -> float:
    """The variance that the offset gains in a turn of h seconds."""
    return _WALK_PER_TURN**2 * max(0.0, angle - _SWAY * h)


@jitable
def _review(own: Compass, scene: Scene, f: Filter, fused: bool) -> None:
    """The vehicle's own iron turns the field as the vehicle turns, so that is allowed for."""
    rate_b = vec.sub(vec.load(scene.motion.rate_b, 0), vec.load(f.value, GYRO_BIAS))
    h, own.reviewed_t = f.t - own.reviewed_t, f.t
    own.doubt.allowed_var += _by_turning(vec.norm(rate_b) * h, h)
    without_offset = scene.innovation.residual[0] + f.value[own.offset]
    turn = heading_doubt.watch(own.doubt, scene, f, without_offset, fused)
    if turn > 0.0:
        findings.report(scene.findings, _DISPUTED, f.t, math.degrees(turn))


_reset_offset = inflation.offset_resetter(heading)


@jitable
def _accept_disturbance(own: Compass, scene: Scene, bank: Records, reading: Reading) -> None:
    _follow_field(own, bank[scene.ranking.best], reading, 1.0)
    _reset_offset(own, scene, bank, reading, own.offset, _UNKNOWN_SD)
    status.readmit(own.status)


@jitable
def _grow(own: Compass, scene: Scene, f: Filter, step: Step) -> None:
    if own.status.started:
        turn = vec.sub(vec.load(step.totals.angle, 0), vec.load(f.anchor_totals.angle, 0))
        angle = vec.norm(vec.add_scaled(turn, vec.load(f.value, GYRO_BIAS), -step.h))
        inflation.add_noise(f, own.offset, _WALK**2 * step.h + _by_turning(angle, step.h))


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
    """Once tilt is known, and only if the field dips as the Earth's does here."""
    best = control.bank[control.scene.ranking.best]
    own.retry_t = best.t + _RETRY_TIME
    if kalman.variance_across(best.cov, ATT, state.up_in_body(best)) > _KNOWN_TILT_SD**2:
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
        control.note("warning", "mag_implausible", text, always=False)
        return
    own.declination = declination
    _begin(own, control, reading)


def _begin(own: Compass, control: Control, reading: Reading) -> None:
    """The compass picks the heading, unless motion has done so already."""
    scene, ranking = control.scene, control.scene.ranking
    best = control.bank[ranking.best]
    field_n = _field_enu(best, reading)
    own.usual_norm, own.usual_dip = vec.norm(field_n), _dip(field_n)

    def miss(f: Filter) -> float:
        heading(own, scene, f, reading, scene.innovation)
        return float(scene.innovation.residual[0])

    yaw_var = hypotheses.yaw_variance(best) + ranking.yaw_spread
    leads = yaw_var > alignment.SHARE_SD**2 and not ranking.yaw_given
    own.doubt.leads, own.reviewed_t = leads, best.t
    if leads:
        control.spread(_CERTAIN_SD, miss(best))
    inflation.move(control, own.offset, miss)
    inflation.inflate(control, own.offset, (_CALIBRATED_SD if leads else _UNKNOWN_SD) ** 2)
    status.begin(own.status)


def _start(own: Compass, scene: Scene, f: Filter) -> None:
    own.variance, own.retry_t = 0.0, f.t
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
    measurements=(heading,),
    feed=Feed(
        streams=(STREAM,),
        sample=MagSample,
        reading=Reading,
        prepare=_prepare,
        fuse=fusion.gated(
            heading,
            gate=_GATE,
            timeout=_TIMEOUT,
            begin=_is_time_to_try,
            is_sound=_is_usual,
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
            walks=(Walk("offset", 0.2, (0,), "status", steps=1.0),),
            tell=saying("mag_rejected", _DISTURBED),
        ),
    ),
    grow=_grow,
    start=_start,
    spread=_spread,
    turn=_turn,
    attend=_try_to_begin,
    heading_from="a compass",
)
