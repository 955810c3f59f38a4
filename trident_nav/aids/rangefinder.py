"""A rangefinder that looks down: the height above the ground, and the ground's slope.

The terrain is a plane, whose states are counted from the vehicle. A reading moves those states
alone, so nothing that lies on the ground can move the altitude.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._schema import parameter
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, Vec, Z
from trident_nav.estimator.aiding import fusion, inflation, kinds, status, terrain
from trident_nav.estimator.aiding.aid import Aid, Feed, Intake, source, states
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.aiding.terrain import CLEARANCE, SLOPE, UNKNOWN_SD
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, VEL, Filter
from trident_nav.estimator.imu.mount import OFFSETS
from trident_nav.estimator.thresholds import GATE, LEAST_SD
from trident_nav.messages import layouts
from trident_nav.messages.streams import Fields, Stream, plain_stream

# These are by judgement.
_SPACING = 0.045  # s; a step in the ground takes two readings to show
_LEAST_COSINE = 0.5  # of the beam's angle from the vertical
_NOISE_SHARE = 0.01  # of the distance
_SLOPE_SD, _SLOPE_LENGTH = 0.15, 40.0  # of the ground, and the metres for which a slope lasts
_ROUGHNESS = 0.025  # m/√m, of the ground about its slope


class RangeSample(NamedTuple):
    """In metres along the beam. A reading is used only if it lies between the sensor's limits."""

    t: float
    distance: float
    least: float = math.nan
    most: float = math.nan


STREAM = plain_stream(
    "range",
    RangeSample,
    topic="range/down",
    message_type="sensor_msgs/msg/Range",
    layout=layouts.RANGE,
    paths=["range", "min_range", "max_range"],
    by_name_only=True,  # most rangefinders look ahead
)


@dataclass(frozen=True)
class RangeSettings:
    topic: str = parameter(
        STREAM.topic, "Range topic, of a sensor that looks along base_link's -z."
    )
    enabled: bool = parameter(True, "Use the rangefinder when it is there.")
    noise: float = parameter(0.05, "Its noise at close range, m.", (LEAST_SD, 10.0))
    position: Vec = parameter((0.0, 0.0, 0.0), "Where it is in base_link, m.", OFFSETS)


class Rangefinder:
    settings: RangeSettings
    ground: int = states(terrain.STATES)
    status: Status = source("range", STREAM, called="rangefinder")


@jitable
def _is_in_range(distance: float, least: float, most: float) -> bool:
    """Many drivers give a limit itself when they see nothing. A limit of zero is not filled in."""
    return 0.0 < distance < math.inf and not (distance <= least or distance >= most > 0.0)


class _InRange(Intake):
    """To see no ground is no fault, so such readings are not counted as dropped."""

    def add(self, stream: Stream, t: float, now: float, fields: Fields) -> None:
        if _is_in_range(*fields):
            self.emit(t, *fields)


@jitable
def _prepare(own: Rangefinder, scene: Scene, sample: RangeSample, reading: Any) -> bool:
    reading.distance = sample.distance
    return _is_in_range(sample.distance, sample.least, sample.most)


@jitable
def clearance(
    own: Rangefinder, scene: Scene, f: Filter, reading: RangeSample, out: Innovation
) -> None:
    """The spot that the beam meets lies on the terrain."""
    q_eb, _, pos_e = state.navigation(f)
    sensor_b = vec.sub(vec.load(own.settings.position, 0), vec.load(scene.mount.imu_b, 0))
    spot_b = vec.add_scaled(sensor_b, vec.AXES[Z], -reading.distance)
    spot_n = earth.in_enu(pos_e, quat.adjoint(q_eb, spot_b))
    normal_b = quat.inverse_adjoint(q_eb, terrain.normal(f, own.ground))
    kalman.clear(out, 1)
    out.residual[0] = -vec.dot(normal_b, spot_b) - f.value[own.ground + CLEARANCE]
    out.noise[0] = own.settings.noise**2 + (_NOISE_SHARE * reading.distance) ** 2
    out.noise[0] += _ROUGHNESS**2 * vec.level_norm(spot_n)
    vec.store(out.jacobian[0], ATT, vec.cross(spot_b, normal_b))
    out.jacobian[0, own.ground + CLEARANCE] = 1.0
    for axis in (EAST, NORTH):
        out.jacobian[0, own.ground + SLOPE + axis] = -spot_n[axis]


@jitable
def _restrict(own: Rangefinder, scene: Scene, f: Filter, seen: Innovation) -> None:
    kalman.move_only(seen, ((own.ground, terrain.STATES),))


_fuse = fusion.fuser(clearance, _restrict)
_preview = fusion.previewer(clearance, _restrict)


@jitable
def _looks_down(f: Filter) -> bool:
    return state.up_in_body(f)[Z] > _LEAST_COSINE


@jitable
def _step_variance(seen: Innovation) -> float:
    """A leap is a step in the ground or a stray echo, and only the next reading can tell which.

    So the height stays, and its sigma grows so far that the next reading is taken whole.
    """
    return float((GATE * seen.residual[0]) ** 2)


@jitable
def _meet(own: Rangefinder, scene: Scene, bank: Records, reading: RangeSample) -> bool:
    height = own.ground + CLEARANCE
    if not _looks_down(bank[scene.ranking.best]):
        return False
    if not own.status.started:
        inflation.request_variance(scene, bank, height, UNKNOWN_SD**2)
        for axis in (EAST, NORTH):
            inflation.request_variance(scene, bank, own.ground + SLOPE + axis, _SLOPE_SD**2)
        status.begin(own.status)
    elif not _fuse(own, scene, bank, reading, own.status, GATE, kinds.PASSIVE):
        inflation.request_variance(scene, bank, height, _step_variance(scene.innovation))
    return False


@jitable
def _lead(own: Rangefinder, scene: Scene, head: Filter, reading: RangeSample) -> None:
    if own.status.started and _looks_down(head) and not _preview(own, scene, head, reading, GATE):
        inflation.add_noise(head, own.ground + CLEARANCE, _step_variance(scene.innovation))


@jitable
def _grow(own: Rangefinder, scene: Scene, f: Filter, step: Step) -> None:
    if not own.status.started:
        return
    height, (q_eb, _, pos_e) = own.ground + CLEARANCE, state.navigation(f)
    moved_e, normal_e = terrain.moved(f), terrain.normal(f, own.ground)
    moved_n, normal_b = earth.in_enu(pos_e, moved_e), quat.inverse_adjoint(q_eb, normal_e)
    f.value[height] += vec.dot(normal_e, moved_e)
    for i in range(3):
        error_model.couple(f, step, height, VEL + i, normal_b[i] * step.h)
    kept = math.exp(-vec.level_norm(moved_n) / _SLOPE_LENGTH)
    inflation.add_noise(f, height, _ROUGHNESS**2 * vec.level_norm(moved_n))
    for axis in (EAST, NORTH):
        slope = own.ground + SLOPE + axis
        error_model.fade(f, step, slope, kept)
        error_model.couple(f, step, height, slope, -moved_n[axis])
        inflation.add_noise(f, slope, _SLOPE_SD**2 * (1.0 - kept**2))


def _configure(own: Rangefinder, scene: Scene, config: Any) -> None:
    scene.terrain.first = own.ground


AID = Aid(
    name="range",
    settings=RangeSettings,
    memory=Rangefinder,
    measurements=(clearance,),
    feed=Feed(
        streams=(STREAM,),
        intake=_InRange,
        sample=RangeSample,
        reading=RangeSample,
        prepare=_prepare,
        fuse=_meet,
        lead=_lead,
        least_spacing=_SPACING,
    ),
    grow=_grow,
    configure=_configure,
)
