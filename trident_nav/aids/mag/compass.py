"""The compass's sample, settings and memory, and what one reading says of the field."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._schema import parameter
from trident_nav._structs import Row, array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator.aiding.aid import source, states
from trident_nav.estimator.aiding.heading_doubt import HeadingDoubt
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.thresholds import HUGE, TINY
from trident_nav.messages.streams import plain_stream

DIP, STRENGTH = range(2)
# These are by judgement.
UNKNOWN_SD = 0.5  # rad, or a share of the field
IRON_SD = 0.04  # share of the field that a calibration leaves, and the least noise of a reading
DISTURBED = "compass rejected: the magnetic field is disturbed"


class MagSample(NamedTuple):
    """Magnetic field in the IMU's axes, in tesla or any other one unit."""

    t: float
    x: float
    y: float
    z: float


class Reading(Row):
    t: float
    field_b: Array = array(3)  # calibrated


_AXES = [f"magnetic_field.{axis}" for axis in "xyz"]
STREAM = plain_stream(
    "mag",
    MagSample,
    topic="imu/mag",
    message_type="sensor_msgs/msg/MagneticField",
    layout=dict.fromkeys(_AXES, "d") | {"magnetic_field_covariance": "9d"},
    paths=_AXES,
)


@dataclass(frozen=True)
class MagSettings:
    topic: str = parameter(STREAM.topic, "MagneticField topic, in the IMU's axes.")
    enabled: bool = parameter(True, "Fuse the compass when it is there.")
    use_model: bool = parameter(True, "Take declination and dip from the World Magnetic Model.")
    declination_deg: float = parameter(0.0, "East declination without the model.", (-180.0, 180.0))
    offset: Vec = parameter(
        vec.ZERO, "Hard iron, subtracted first, in the topic's unit.", (-HUGE, HUGE)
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
        rejected=DISTURBED,
        notable_run=30,
    )
    retry_t: float
    declination: float
    refused_t: float  # since when its dip has been implausible
    dip: float
    unit: float  # the strength of the first reading, in which the states are counted
    first_dip: float
    # The Earth's field and the vertical from which the slopes are taken, and when they last moved.
    held_b: Array = array(3)
    held_up_b: Array = array(3)
    held_t: float
    mean_miss_b: Array = array(3)
    variance: float  # of its noise, as learned
    doubt: HeadingDoubt
    reviewed_t: float
    # What the run before a restart had learned. The states count from there.
    is_known: bool
    known_offset: float
    known_iron_i: Array = array(3)  # in the IMU's axes and the topic's unit
    known_field_b: Array = array(3)  # the Earth's at that time, as a share of its strength


@jitable
def prepare(own: Compass, scene: Scene, sample: MagSample, reading: Reading) -> bool:
    """Calibrate the field, and turn it into base_link axes. False if it has no direction."""
    raw_i, field_b = (sample.x, sample.y, sample.z), reading.field_b
    centred_i = vec.sub(raw_i, vec.load(own.settings.offset, 0))
    for i in range(3):
        field_b[i] = vec.dot(vec.load(own.settings.matrix, 3 * i), centred_i) - own.known_iron_i[i]
    vec.store(field_b, 0, quat.adjoint(quat.load(scene.mount.q_bi, 0), vec.load(field_b, 0)))
    return TINY < vec.norm(vec.load(field_b, 0)) < HUGE and vec.norm(raw_i) > 0.0


@jitable
def field_enu(f: Filter, reading: Reading) -> Vec:
    q_eb, _, pos_e = state.navigation(f)
    return earth.in_enu(pos_e, quat.adjoint(q_eb, vec.load(reading.field_b, 0)))


@jitable
def dip_of(field_n: Vec) -> float:
    return math.atan2(-field_n[UP], vec.level_norm(field_n))


@jitable
def heading_miss(own: Compass, field_n: Vec) -> float:
    """How far the estimate must turn anticlockwise to agree with a field, iron and all."""
    return quat.wrap(math.atan2(field_n[EAST], field_n[NORTH]) - own.declination)
