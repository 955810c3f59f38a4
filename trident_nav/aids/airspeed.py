"""A pitot tube: the speed of the air along the nose, with its scale and offset learned."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._schema import parameter
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import X
from trident_nav.estimator import findings, hypotheses
from trident_nav.estimator.aiding import air, fusion, inflation, status
from trident_nav.estimator.aiding.aid import Aid, Feed, Intake, frozen, source, states
from trident_nav.estimator.aiding.air import FLYING_SPEED, GUST_TIME, WIND
from trident_nav.estimator.aiding.scene import Scene, is_coasting
from trident_nav.estimator.aiding.status import Status, Timeout
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import POS, Filter
from trident_nav.estimator.integrity.fault_modes import COMMON, FaultMode, Walk
from trident_nav.estimator.integrity.observability import YAW_LIMIT
from trident_nav.estimator.thresholds import FASTEST, GATE, RELAPSE_TIME
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.streams import Fields, Stream

# m in which true airspeed gains e-fold on indicated. It is good to 2 % up to 11 km.
_THINNING_HEIGHT = 20e3
# The rest are by judgement.
_TIMEOUT = Timeout(seconds=3.0)
_SCALE_SD, _OFFSET_SD = 0.1, 0.5  # the second is in m/s
_ANY_GUST = 1.7  # m/s, one sigma, that even a calm day may bring
_MOST_OFFSET = 2.0 * _ANY_GUST  # of a tube that works
_SPACING = 0.19  # s; gusts last, so more readings would add nothing

_FAULT = findings.declare(
    "warning",
    "airspeed_rejected",
    lambda off: (
        f"the airspeed reads {abs(off):.0f} m/s too {'high' if off > 0.0 else 'low'}, and is not "
        "used. Check the pitot tube for a blockage or a leak, and the topic's unit"
    ),
    (AIRSPEED.name, "faulty"),
)
_MISCALIBRATED = findings.declare(
    "warning",
    "airspeed_scale",
    "the airspeed reads {value:.0%} of what the motion shows, which is allowed for. Check the "
    "pitot tube for a leak, and its calibration",
)


class AirspeedSample(NamedTuple):
    """In m/s. It is indicated airspeed, unless `airspeed.is_true` is set."""

    t: float
    speed: float


@dataclass(frozen=True)
class AirspeedSettings:
    topic: str = parameter(AIRSPEED.topic, "FluidPressure (differential) or TwistStamped topic.")
    enabled: bool = parameter(True, "Fuse airspeed when it is there.")
    is_true: bool = parameter(False, "The speed is true airspeed, and not indicated.")
    scale: float = parameter(1.0, "Multiplies the speed; 10 for a pressure in hPa.", (0.0, 1e3))


class Pitot:
    settings: AirspeedSettings
    wind: int = states(WIND, shared="wind")
    scale: int = states()  # less one
    offset: int = states()  # m/s; it also takes up a fault, and must follow the scale
    # A tube fails far more often than an IMU, and in an outage nothing else could tell them apart.
    status: Status = source(
        "airspeed",
        AIRSPEED,
        remedy="Check the pitot tube for a blockage or a leak.",
        accuses_others=False,
    )
    variance: float  # of the gusts along the nose and of its noise, as learned
    faulty_until: float


class _OnceItReads(Intake):
    """An autopilot with no tube sends zeros, which would pass for a blockage."""

    _has_read = False

    def add(self, stream: Stream, t: float, now: float, fields: Fields) -> None:
        self._has_read |= fields.speed != 0.0
        if self._has_read:
            self.emit(t, *fields)


@jitable
def _prepare(own: Pitot, scene: Scene, sample: AirspeedSample, reading: Any) -> bool:
    reading.speed = own.settings.scale * sample.speed
    return abs(reading.speed) < FASTEST


@jitable
def _along_nose(own: Pitot, f: Filter) -> tuple[float, air.Flow]:
    """What a perfect tube would read for each m/s of true airspeed, and the flow."""
    _, _, pos_e = state.navigation(f)
    thinning = 1.0 if own.settings.is_true else math.exp(-earth.height(pos_e) / _THINNING_HEIGHT)
    return thinning, air.flow(f, f.value[own.wind :])


@jitable
def _expected(own: Pitot, f: Filter) -> float:
    """Of a perfect tube."""
    thinning, (air_b, _, _) = _along_nose(own, f)
    return thinning * air_b[X]


@jitable
def speed(own: Pitot, scene: Scene, f: Filter, reading: AirspeedSample, out: Innovation) -> None:
    """It is fused by its own gusts, but not gated by them, or a fault would pass for rough air."""
    thinning, flow = _along_nose(own, f)
    air_b, _, _ = flow
    gain = thinning * (1.0 + f.value[own.scale])
    kalman.clear(out, 1)
    out.residual[0] = reading.speed - gain * air_b[X] - f.value[own.offset]
    out.noise[0] = max(_ANY_GUST**2, scene.air.gust_var)
    h = max(_SPACING, min(f.t - own.status.t, 1.0))
    out.fused_noise = (own.variance + air.LEAST_SD**2) * 2.0 * GUST_TIME / h
    air.set_slope(out.jacobian[0], own.wind, vec.scale(vec.AXES[X], gain), flow)
    by_height = 0.0 if own.settings.is_true else -gain * air_b[X] / _THINNING_HEIGHT
    vec.store(out.jacobian[0], POS, vec.scale(state.up_in_body(f), by_height))
    out.jacobian[0, own.scale], out.jacobian[0, own.offset] = thinning * air_b[X], 1.0


@jitable
def _restrict(own: Pitot, scene: Scene, f: Filter, seen: Innovation) -> None:
    if f.t < own.faulty_until:
        kalman.move_only(seen, ((own.offset, 1),))
    else:
        air.restrict(f, seen, is_coasting(scene, f.t), own.wind, (own.scale, 2), False)


@jitable
def _begin(own: Pitot, scene: Scene, bank: Records, reading: AirspeedSample) -> bool:
    inflation.request_variance(scene, bank, own.scale, _SCALE_SD**2)
    inflation.request_variance(scene, bank, own.offset, _OFFSET_SD**2)
    status.begin(own.status)
    return False


_reset_offset = inflation.offset_resetter(speed)


@jitable
def _recover(own: Pitot, scene: Scene, bank: Records, reading: AirspeedSample) -> None:
    _reset_offset(own, scene, bank, reading, own.offset, FLYING_SPEED)
    status.readmit(own.status)


_fuse = fusion.gated(
    speed, gate=GATE, timeout=_TIMEOUT, begin=_begin, restrict=_restrict, recover=_recover
)


@jitable
def _applies(own: Pitot, scene: Scene, f: Filter, reading: AirspeedSample) -> bool:
    """Whether the wing flies. If the tube and the estimate disagree on that, the estimate decides.

    So a tube that reads nothing in flight is found out, and a hovering VTOL's prop wash is ignored.
    """
    _, vel_e, _ = state.navigation(f)
    was_flying = f.t - own.status.t < 1.0
    moves = vec.norm(vel_e) > 0.5 * FLYING_SPEED
    if scene.motion.at_rest or air.is_stalled(scene.air, f) or not (moves or was_flying):
        return False
    speed(own, scene, f, reading, scene.innovation)
    if kalman.passes(f.cov, scene.innovation, GATE):
        return reading.speed - f.value[own.offset] > FLYING_SPEED
    return moves and _expected(own, f) > FLYING_SPEED


@jitable
def _inflate_wind(own: Pitot, scene: Scene, bank: Records, sd: float) -> None:
    for index in range(own.wind, own.wind + WIND):
        inflation.request_variance(scene, bank, index, sd * sd)


@jitable
def _exclude(own: Pitot, scene: Scene, bank: Records) -> None:
    """A slow fault has led the wind astray before it showed. The fixes can mend that."""
    best = bank[scene.ranking.best]
    if best.t > own.faulty_until and not is_coasting(scene, best.t):
        _inflate_wind(own, scene, bank, _ANY_GUST)
    own.faulty_until = best.t + RELAPSE_TIME
    findings.report(scene.findings, _FAULT, best.t, best.value[own.offset])


@jitable
def _learn(own: Pitot, scene: Scene, f: Filter, h: float) -> None:
    """From a sound reading that has just been fused, h seconds after the last."""
    seen, scene.air.sensed_t = scene.innovation, f.t
    learned = air.learn_variance(own.variance, air.gust_square(seen, own.variance), h)
    own.variance = min(learned, seen.noise[0])
    scene.air.gust_var = air.learn_variance(scene.air.gust_var, own.variance, h)
    if abs(f.value[own.scale]) > 3.0 * _SCALE_SD:
        findings.report(scene.findings, _MISCALIBRATED, f.t, 1.0 + f.value[own.scale])


@jitable
def _meet(own: Pitot, scene: Scene, bank: Records, reading: AirspeedSample) -> bool:
    best = bank[scene.ranking.best]
    if not hypotheses.has_rough_yaw(scene.ranking, best, YAW_LIMIT):
        return False
    if not air.wind_variance(scene.air, best):
        _inflate_wind(own, scene, bank, air.WIND_SD)
    elif _applies(own, scene, best, reading):
        h, was_started = min(best.t - own.status.t, 1.0), own.status.started
        _fuse(own, scene, bank, reading)
        if abs(best.value[own.offset]) > _MOST_OFFSET:
            _exclude(own, scene, bank)
        elif was_started and best.t > own.faulty_until and not own.status.rejections:
            _learn(own, scene, best, h)
    elif reading.speed < FLYING_SPEED and _expected(own, best) < FLYING_SPEED + _MOST_OFFSET:
        scene.air.too_slow_t = best.t
    return False


@jitable
def _grow(own: Pitot, scene: Scene, f: Filter, step: Step) -> None:
    """The offset follows a faulty tube, at 1 m/s/√s, so that it shows when the fault has ended."""
    if f.t < own.faulty_until:
        inflation.add_noise(f, own.offset, step.h)


def _start(own: Pitot, scene: Scene, f: Filter) -> None:
    own.variance, own.faulty_until = 1.0, -math.inf


AID = Aid(
    name="airspeed",
    settings=AirspeedSettings,
    memory=Pitot,
    measurements=(speed,),
    feed=Feed(
        streams=(AIRSPEED,),
        intake=_OnceItReads,
        sample=AirspeedSample,
        reading=AirspeedSample,
        prepare=_prepare,
        fuse=_meet,
        least_spacing=_SPACING,
        frozen=frozen(AIRSPEED, "the airspeed", "Check the pitot tube, its bus and its driver"),
        rests_at_zero=True,
    ),
    faults=(
        FaultMode(
            name="airspeed offset",
            sensor="the pitot tube",
            prior=COMMON,
            walks=(Walk("offset", 1.0, (0,), "status", steps=1.0),),
            tell=lambda own, seconds: None,  # the offset says so itself, for as long as it lasts
        ),
    ),
    grow=_grow,
    start=_start,
)
