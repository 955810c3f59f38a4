"""The barometer: height, with an offset that drifts with the weather."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._schema import parameter
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.aiding import fusion, inflation, kinds, status
from trident_nav.estimator.aiding.aid import Aid, Feed, Intake, frozen, source, states
from trident_nav.estimator.aiding.fixes import ERROR_STATES
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status, Timeout
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ACCEL_BIAS, POS, VEL, Filter
from trident_nav.estimator.integrity.fault_modes import COMMON, FaultMode, Walk, saying
from trident_nav.estimator.integrity.faults import OFFSETS, POSITION_OFFSET
from trident_nav.estimator.thresholds import (
    CORRELATED_READINGS,
    GATE,
    MEDIUM_SHARE,
    UNMEASURED_HEIGHT_SD,
)
from trident_nav.messages.streams import Fields, Stream, plain_stream

# The standard atmosphere (ISO 2533). Each layer has the pressure at its base, the height and the
# temperature there, and the rise of temperature with height: Pa, m, K and K/m.
_SEA_LEVEL = 101325.0
_LAYERS = (
    (_SEA_LEVEL, 0.0, 288.15, -0.0065),
    (22632.0, 11e3, 216.65, 0.0),
    (5474.9, 20e3, 216.65, 0.001),
)
_SCALE_HEIGHT = 29.2713  # m/K, of dry air
_UNITS = {"Pa": 1.0, "hPa": 100.0, "hundredths of a pascal": 0.01}  # that drivers publish
# Pa: from 30 km up to a deep mine. The ranges of the units do not overlap.
_HIGHEST = 1.2e5
_LOWEST = _HIGHEST / _UNITS["hPa"]
# The rest are by judgement.
_TIMEOUT = Timeout(samples=28.0)  # 3 s at 10 Hz, after which the offset is taken to have stepped
_FOUND_SD = 0.5 * UNMEASURED_HEIGHT_SD  # of an offset that is no longer a guess
_SCALE_SD = 0.04  # for air that is 12 K off the standard,
_SCALE_WALK = 7e-4  # and per √m, for 6 K more in a kilometre of climb
_PORT_ERROR = 0.02  # m per (m/s)²: two fifths of the dynamic pressure reach the sensor
_MOST_NOISE = 1.5  # m that may be learned, or else a wrong height would pass for noise


class BaroSample(NamedTuple):
    """Static pressure in pascal."""

    t: float
    pressure: float


STREAM = plain_stream(
    "baro",
    BaroSample,
    topic="baro/pressure",
    message_type="sensor_msgs/msg/FluidPressure",
    layout={"fluid_pressure": "d", "variance": "d"},
    paths=["fluid_pressure"],
    raw_topics="imu/static_pressure",  # of MAVROS
)


@dataclass(frozen=True)
class BaroSettings:
    topic: str = parameter(STREAM.topic, "FluidPressure topic.")
    enabled: bool = parameter(True, "Fuse the barometer when it is there.")
    noise: float = parameter(0.3, "Least noise of pressure altitude, m.", (0.01, 100.0))
    drift: float = parameter(0.05, "Drift of its offset, m/√s.", (0.0, 10.0))


class Barometer:
    settings: BaroSettings
    offset: int = states(walk=lambda settings: settings.drift)  # pressure altitude less height
    # Its growth for each metre of climb, as the air is colder than the standard.
    scale: int = states(sd=_SCALE_SD, limits=(-0.5, 0.5))
    status: Status = source(
        "baro",
        STREAM,
        called="barometer",
        remedy="Shield the barometer from prop wash and sunlight.",
        rejected="barometer rejected: {miss:.1f} m from the estimate",
        notable_run=10,
    )
    variance: float  # of its noise, as learned
    mean_altitude: float  # over two seconds,
    risen: float  # and how far the latest reading lies from that


class _InPascals(Intake):
    """The ranges of the units in use do not overlap, so the value shows which one it is in."""

    def add(self, stream: Stream, t: float, now: float, fields: Fields) -> None:
        for unit, pascals in _UNITS.items():
            if _LOWEST < fields.pressure * pascals < _HIGHEST:
                if pascals != 1.0:
                    self.journal.note(t, "info", "baro_unit", f"pressure is in {unit}; converted")
                self.emit(t, fields.pressure * pascals)
                return
        text = f"pressure of {fields.pressure:g} Pa is dropped"
        self.journal.note(t, "warning", "invalid_baro", text)
        self.emit(t, math.nan)  # so that it is counted as dropped


@jitable
def _prepare(own: Barometer, scene: Scene, sample: BaroSample, reading: Any) -> bool:
    reading.pressure = sample.pressure
    return _LOWEST < sample.pressure < _HIGHEST


@jitable
def altitude(pressure: float) -> float:
    base_pressure, base, kelvin, lapse = _LAYERS[0]
    for layer in _LAYERS:
        if pressure < layer[0]:
            base_pressure, base, kelvin, lapse = layer
    rise = _SCALE_HEIGHT * math.log(base_pressure / pressure)  # for each kelvin
    return base + kelvin * (math.expm1(lapse * rise) / lapse if lapse else rise)


@jitable
def height(own: Barometer, scene: Scene, f: Filter, reading: BaroSample, out: Innovation) -> None:
    q_eb, vel_e, pos_e = state.navigation(f)
    airflow = _PORT_ERROR * vec.dot(vel_e, vel_e)
    kalman.clear(out, 1)
    out.residual[0] = altitude(reading.pressure) - earth.height(pos_e) - f.value[own.offset]
    thinning = _SEA_LEVEL / reading.pressure  # a pascal is more metres in thin air
    most_var = (_MOST_NOISE * thinning) ** 2
    out.noise[0] = max(own.settings.noise**2, min(own.variance, most_var)) + airflow**2
    vec.store(out.jacobian[0], POS, quat.inverse_adjoint(q_eb, earth.up(pos_e)))
    out.jacobian[0, own.offset] = 1.0


_reset_offset = inflation.offset_resetter(height)


@jitable
def _find_offset(own: Barometer, scene: Scene, bank: Records, reading: BaroSample) -> bool:
    _reset_offset(own, scene, bank, reading, own.offset, UNMEASURED_HEIGHT_SD)
    own.mean_altitude, own.risen = altitude(reading.pressure), 0.0
    status.begin(own.status)
    return False


@jitable
def _restrict(own: Barometer, scene: Scene, f: Filter, seen: Innovation) -> None:
    """Airflow errors follow the manoeuvres, so they are kept out of all but the vertical."""
    if f.cov[own.offset, own.offset] < _FOUND_SD**2:  # until then, all goes into the offset anyway
        # A fault's offsets move too, or the next fix would undo what this reading shows.
        of_fixes, of_faults = (
            (scene.fixes.error, ERROR_STATES),
            (scene.faults.offsets_end + POSITION_OFFSET, OFFSETS),
        )
        moved = (VEL, 3), (POS, 3), (ACCEL_BIAS, 3), (own.offset, 2), of_fixes, of_faults
        kalman.move_only(seen, moved)
        up_b = state.up_in_body(f)
        for first in (VEL, POS, ACCEL_BIAS):
            kalman.confine(seen, first, up_b)


@jitable
def _learn(own: Barometer, f: Filter, reading: BaroSample, seen: Innovation) -> None:
    own.variance += MEDIUM_SHARE * (CORRELATED_READINGS * seen.residual[0] ** 2 - own.variance)
    own.risen = altitude(reading.pressure) - own.mean_altitude
    own.mean_altitude += MEDIUM_SHARE * own.risen


@jitable
def _grow(own: Barometer, scene: Scene, f: Filter, step: Step) -> None:
    """A climb counts only as far as the barometer shows it too, and if it is no mere noise.

    Any other would teach a scale that is not there, and let the offset hide a wrong height.
    """
    if not own.status.started:
        return
    _, vel_e, pos_e = state.navigation(f)
    most = abs(own.risen)  # for each second, which is twice the rate of a steady climb
    climb = min(max(vec.dot(vel_e, earth.up(pos_e)), -most), most)
    if climb**2 > GATE**2 * kalman.variance_along(f.cov, VEL, state.up_in_body(f)):
        f.value[own.offset] += f.value[own.scale] * climb * step.h
        error_model.couple(f, step, own.offset, own.scale, climb * step.h)
        inflation.add_noise(f, own.scale, _SCALE_WALK**2 * abs(climb) * step.h)


def _start(own: Barometer, scene: Scene, f: Filter) -> None:
    own.variance = 0.0


AID = Aid(
    name="baro",
    settings=BaroSettings,
    memory=Barometer,
    measurements=(height,),
    feed=Feed(
        streams=(STREAM,),
        intake=_InPascals,
        sample=BaroSample,
        reading=BaroSample,
        prepare=_prepare,
        fuse=fusion.gated(
            height,
            gate=GATE,
            timeout=_TIMEOUT,
            kind=kinds.HEIGHT,
            begin=_find_offset,
            restrict=_restrict,
            learn=_learn,
        ),
        frozen=frozen(STREAM, "the barometer"),
    ),
    holds_height=True,
    faults=(
        FaultMode(
            name="baro offset",
            sensor="the barometer",
            prior=COMMON,
            walks=(Walk("offset", 1.0, (0,), "status", steps=1.0),),
            tell=saying("baro_rejected", "barometer rejected: it moves, and the vehicle does not"),
        ),
    ),
    grow=_grow,
    start=_start,
)
