"""The heading of a baseline between two GNSS antennas. It gives yaw at rest.

Its offset begins with a narrow sigma, as the parameters are usually right. If it keeps being
rejected the offset is opened and learned, and the user is told the baseline that it comes to.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from trident_nav import earth
from trident_nav._jit import Array, Records, jitable
from trident_nav._schema import ConfigError, parameter
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import UP, Vec
from trident_nav.estimator import findings, hypotheses
from trident_nav.estimator.aiding import fusion, inflation, kinds, mirror, status
from trident_nav.estimator.aiding.aid import Aid, Control, Feed, frozen, source, states
from trident_nav.estimator.aiding.mirror import Mirror
from trident_nav.estimator.aiding.scene import Scene, imu_of
from trident_nav.estimator.aiding.status import Status, Timeout
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, Filter
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.mount import OFFSETS
from trident_nav.estimator.integrity import observability
from trident_nav.estimator.thresholds import (
    AXES_SD,
    CORRELATED_READINGS,
    GATE,
    NOTABLE_RUN,
    SHOWN_YAW_SD,
    TINY,
    UNKNOWN_TILT_SD,
)
from trident_nav.messages.heading import HEADING

# The angle in ENU is the first figure times the message's, plus the second. The third mends the
# sigma: release 2.3.0 of ublox_gps takes 1e-5° for 1e-4 rad.
_CONVENTIONS = {
    "enu": (1.0, 0.0, 1.0),
    "clockwise_from_north": (-1.0, 0.5 * math.pi, 1.0),
    "ublox_gps_2.3": (-1.0, 0.0, math.radians(0.1)),
}
# The rest are by judgement.
_TIMEOUT = Timeout(seconds=3.0)
_MOST_SD_DEG = 20.0
_LEAST_SD, _MOST_SD = math.radians(0.1), math.radians(_MOST_SD_DEG)
_OPEN_SD = 0.5  # rad
_STAMP_DOUBT = 0.05  # s
_LEAST_LEVEL = 0.3  # of the baseline; one that is steeper has no heading to speak of
_NAMING_TIME = 2.0  # s between two notices of an offset
_NOTHING, _BEGIN, _LEAPT, _MIRRORED, _OFFSET = range(5)  # what it may want of Python

_UNSURE = findings.declare(
    "warning",
    "heading_unsure",
    "dropping headings whose stated sigma is {value:.0f}°. If they come from release 2.3 of "
    "ublox_gps, set heading.convention: ublox_gps_2.3",
)
_MIRROR = findings.declare(
    "error",
    "heading_mirrored",
    "the dual-antenna heading turns against the gyro, so it is not used. Set heading.convention: "
    "clockwise_from_north for NMEA, ublox_gps_2.3 for that release, or else enu",
)


class HeadingSample(NamedTuple):
    """The baseline's angle in radians, as `heading.convention` counts it. Its sigma may be NaN."""

    t: float
    angle: float
    sd: float = math.nan


@dataclass(frozen=True)
class HeadingSettings:
    topic: str = parameter(HEADING.topic, "Imu or QuaternionStamped topic.")
    enabled: bool = parameter(True, "Fuse the dual-antenna heading when it is there.")
    convention: str = parameter(
        "enu", "What its yaw is; enu is anticlockwise from east.", choices=tuple(_CONVENTIONS)
    )
    baseline: Vec = parameter(
        vec.AXES[vec.X], "From the base antenna towards the rover's, in base_link.", OFFSETS
    )
    sd_deg: float = parameter(1.0, "Sigma where a heading gives none.", (0.01, _MOST_SD_DEG))

    def __post_init__(self) -> None:
        if not vec.norm(self.baseline) > 0.0:
            raise ConfigError("heading.baseline must have a direction, not be all zero")


class Antennas:
    settings: HeadingSettings
    offset: int = states(angles=True)
    status: Status = source(
        "heading",
        HEADING,
        rejected="dual-antenna heading rejected: {miss:.2f} rad from the estimate",
        notable_run=NOTABLE_RUN,
    )
    convention: Array = array(3)
    rate_b: Array = array(3)  # at the reading in hand
    was_shown: bool  # motion has had its say on the offset
    naming_t: float
    wants: int
    mirror: Mirror


@jitable
def _prepare(own: Antennas, scene: Scene, sample: HeadingSample, reading: Any) -> bool:
    sign, shift, factor = vec.load(own.convention, 0)
    sd = sample.sd * factor if sample.sd > 0.0 else math.radians(own.settings.sd_deg)
    reading.angle, reading.sd = sign * sample.angle + shift, max(sd, _LEAST_SD)
    if sd > _MOST_SD:
        findings.report(scene.findings, _UNSURE, sample.t, math.degrees(sd))
    return abs(sample.angle) < 4.0 * math.pi and sd <= _MOST_SD


@jitable
def azimuth(
    own: Antennas, scene: Scene, f: Filter, reading: HeadingSample, out: Innovation
) -> None:
    """Of the baseline, so that it holds at any tilt. It is as late as the fixes' positions."""
    (q_eb, _, pos_e), fixes, rate_b = state.navigation(f), scene.fixes, vec.load(own.rate_b, 0)
    ahead = reading.t - f.t - f.value[fixes.delay] + f.value[fixes.lead]
    line_b = vec.load(own.settings.baseline, 0)
    line_b = quat.adjoint(
        quat.exp(vec.scale(rate_b, ahead)), vec.scale(line_b, 1.0 / vec.norm(line_b))
    )
    east, north, _ = earth.in_enu(pos_e, quat.adjoint(q_eb, line_b))
    level_square = max(east * east + north * north, TINY)
    across_e = earth.from_enu(pos_e, (-north / level_square, east / level_square, 0.0))
    slope_b = vec.cross(line_b, quat.inverse_adjoint(q_eb, across_e))
    rate = vec.dot(slope_b, rate_b)
    kalman.clear(out, 1)
    out.residual[0] = quat.wrap(reading.angle - math.atan2(north, east) - f.value[own.offset])
    out.noise[0] = CORRELATED_READINGS * reading.sd**2 + (_STAMP_DOUBT * rate) ** 2
    vec.store(out.jacobian[0], ATT, slope_b)
    out.jacobian[0, own.offset] = 1.0
    out.jacobian[0, fixes.delay], out.jacobian[0, fixes.lead] = -rate, rate


@jitable
def _is_level(own: Antennas, f: Filter) -> bool:
    line_b = vec.load(own.settings.baseline, 0)
    return vec.norm(vec.reject(line_b, state.up_in_body(f))) > _LEAST_LEVEL * vec.norm(line_b)


@jitable
def _may_begin(own: Antennas, scene: Scene, bank: Records, reading: HeadingSample) -> bool:
    own.wants = _BEGIN
    return scene.local.tied


@jitable
def _restrict(own: Antennas, scene: Scene, f: Filter, seen: Innovation) -> None:
    kalman.freeze(seen, scene.fixes.delay)
    kalman.freeze(seen, scene.fixes.lead)


@jitable
def _review(own: Antennas, scene: Scene, f: Filter, reading: HeadingSample, fused: bool) -> None:
    offset, variance = f.value[own.offset], f.cov[own.offset, own.offset]
    own.was_shown = own.was_shown or f.t < f.excited_until
    is_clear = quat.wrap(offset) ** 2 > max(SHOWN_YAW_SD**2, GATE**2 * variance)
    if variance < SHOWN_YAW_SD**2 and is_clear:
        own.wants = _OFFSET if f.t >= own.naming_t and scene.ranking.yaw_valid else _NOTHING


@jitable
def _leap(own: Antennas, scene: Scene, bank: Records, reading: HeadingSample) -> None:
    own.wants = _LEAPT


_gated = fusion.gated(
    azimuth,
    gate=GATE,
    timeout=_TIMEOUT,
    kind=kinds.RESTARTS,
    begin=_may_begin,
    restrict=_restrict,
    review=_review,
    recover=_leap,
)


@jitable
def _fuse(own: Antennas, scene: Scene, bank: Records, reading: HeadingSample) -> bool:
    best, own.wants = bank[scene.ranking.best], _NOTHING
    if mirror.watch(own.mirror, best, reading.angle, reading.sd):
        findings.report(scene.findings, _MIRROR, best.t, 0.0)
        own.wants = _MIRRORED
        return own.status.started
    if not _is_level(own, best):
        return False
    vec.store(own.rate_b, 0, buffer.mean_rate(imu_of(scene, best), best))
    return _gated(own, scene, bank, reading) or (own.status.started and own.wants != _NOTHING)


def _miss(own: Antennas, scene: Scene, f: Filter, reading: HeadingSample) -> float:
    azimuth(own, scene, f, reading, scene.innovation)
    return float(scene.innovation.residual[0])


def _open(own: Antennas, control: Control, reading: HeadingSample) -> None:
    """From here on it is motion that gives yaw, and the heading only holds it."""
    inflation.move(control, own.offset, lambda f: _miss(own, control.scene, f, reading))
    inflation.inflate(control, own.offset, _OPEN_SD**2)
    status.readmit(own.status)


def _begin(own: Antennas, control: Control, reading: HeadingSample) -> None:
    """It picks the heading, unless motion has done so already."""
    scene, ranking = control.scene, control.scene.ranking
    best = control.bank[ranking.best]
    if kalman.variance_across(best.cov, ATT, state.up_in_body(best)) > UNKNOWN_TILT_SD**2:
        return
    if ranking.count > 1 and not (ranking.yaw_valid and observability.has_manoeuvred(best)):
        # So small a sigma gives all weight to the hypothesis that agrees with it.
        control.spread(_LEAST_SD, _miss(own, scene, best, reading))
    prior_var = reading.sd**2 + AXES_SD**2
    inflation.move(control, own.offset, lambda f: _miss(own, scene, f, reading))
    inflation.inflate(control, own.offset, _OPEN_SD**2)
    best = inflation.best_of(control)
    if _miss(own, scene, best, reading) ** 2 < GATE**2 * (
        hypotheses.yaw_variance(best) + prior_var
    ):
        inflation.request(best, own.offset, 0.0, prior_var)
    status.begin(own.status)


def _name_offset(own: Antennas, control: Control, best: Filter) -> None:
    offset, own.naming_t = quat.wrap(best.value[own.offset]), best.t + _NAMING_TIME
    turn = quat.exp(vec.scale(vec.AXES[UP], offset))
    x, y, z = (
        round(part, 2) + 0.0 for part in quat.adjoint(turn, vec.load(own.settings.baseline, 0))
    )
    text = (
        f"the dual-antenna heading is {math.degrees(offset):+.0f}° from what motion shows, which "
        f"is allowed for. Check heading.convention, or set heading.baseline: [{x}, {y}, {z}]"
    )
    control.note("warning", "heading_offset", text, always=False)


def _recover(own: Antennas, control: Control, reading: HeadingSample) -> None:
    """Where motion has shown yaw, the offset takes up the change. Else yaw has only this source.

    A heading floats before it locks, so its latest word is taken, with a sigma that spans both.
    """
    scene, best = control.scene, inflation.best_of(control)
    miss = _miss(own, scene, best, reading)
    if not (observability.has_manoeuvred(best) or scene.ranking.yaw_given):
        turn = 0.0 if own.was_shown else quat.wrap(miss + best.value[own.offset])
        control.spread(max(abs(miss), SHOWN_YAW_SD), turn)
    _open(own, control, reading)


def _attend(own: Antennas, control: Control, reading: HeadingSample) -> None:
    scene = control.scene
    best = control.bank[scene.ranking.best]
    if own.wants == _BEGIN:
        _begin(own, control, reading)
    elif own.wants == _OFFSET:
        _name_offset(own, control, best)
    elif own.wants == _MIRRORED:
        status.stop(own.status)
        if not scene.ranking.yaw_given:
            control.solve_yaw_again()
    else:
        _recover(own, control, reading)


def _configure(own: Antennas, scene: Scene, config: Any) -> None:
    own.convention[:] = _CONVENTIONS[config.heading.convention]


def _start(own: Antennas, scene: Scene, f: Filter) -> None:
    own.naming_t, own.mirror.t, own.was_shown = f.t, -math.inf, False


def _spread(own: Antennas, scene: Scene, f: Filter) -> None:
    if own.status.started:
        inflation.request(f, own.offset, 0.0, _OPEN_SD**2)


def _turn(own: Antennas, f: Filter, angle: float) -> None:
    """Each hypothesis gets the offset with which the heading agrees with it."""
    if own.status.started:
        f.value[own.offset] -= angle


AID = Aid(
    name="heading",
    settings=HeadingSettings,
    memory=Antennas,
    measurements=(azimuth,),
    feed=Feed(
        streams=(HEADING,),
        sample=HeadingSample,
        reading=HeadingSample,
        prepare=_prepare,
        fuse=_fuse,
        delay=lambda own, scene: scene.fixes.delay,
        frozen=frozen(HEADING, "the dual-antenna heading"),
    ),
    configure=_configure,
    start=_start,
    spread=_spread,
    turn=_turn,
    attend=_attend,
    heading_from="a second antenna",
)
