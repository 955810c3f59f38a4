"""The memory of the vision aid. The modules beside this one each keep a part of it.

The source's frame v is first turned by quarter turns, so that its z is roughly up. That gives the
frame l, which three angles take to ENU. The anchor is where the point `reference_v` is in ECEF.
"""

from trident_nav._jit import Array
from trident_nav._structs import array
from trident_nav.aids.vision.course import Course
from trident_nav.aids.vision.noise import Noise
from trident_nav.aids.vision.pose import Pose
from trident_nav.aids.vision.scale import ScaleCheck
from trident_nav.aids.vision.settings import DELAYS, VisionSettings
from trident_nav.aids.vision.survey import Survey
from trident_nav.aids.vision.yardstick import Yardstick
from trident_nav.estimator import repeats
from trident_nav.estimator.aiding.aid import source, states
from trident_nav.estimator.aiding.bounds import IN_MANOEUVRES, IN_MOTION
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.thresholds import NOTABLE_RUN
from trident_nav.messages.vision import POSE

# What `Tracker.wants` of Python.
NOTHING, NEW_POSITION, NEW_ATTITUDE, NEW_FRAME, GIVE_WAY, OPEN_SCALE, REVIEW, PARDON = range(8)
# What the step that begins at `Tracker.changed_t` is to do.
FOLLOW, CLEAR_ANCHOR, CLEAR_FRAME, CLEAR_MOUNT, OPEN_POSITION = range(5)


class Tracker:
    settings: VisionSettings
    instance: int
    delay: int = states(observable=IN_MOTION, limits=DELAYS)  # by which its stamps are late
    scale: int = states(observable=IN_MANOEUVRES)  # the logarithm of its unit's count in a metre
    mount: int = states(3)  # yaw, pitch and roll by which `q_bc` is off
    frame: int = states(3, angles=True)  # yaw, pitch and roll of l in ENU
    anchor: int = states(3)
    attitude: Status = source("vision_attitude", POSE)
    position: Status = source("vision_position", POSE)
    velocity: Status = source(
        "vision_velocity",
        POSE,
        rejected=(
            "the external velocity is rejected: {miss:.1f} m/s from the estimate. If that keeps "
            "happening, check vision.rotation_deg, and that the twist is in its child frame"
        ),
        notable_run=NOTABLE_RUN,
    )

    given_bc: Array = array(4)
    q_bc: Array = array(4)  # the same, or else as the survey has found it
    q_slip: Array = array(4)  # by which a fixed frame's attitude has leapt since, in the axes c
    sensor_b: Array = array(3)
    q_lv: Array = array(4)
    named_axis: int
    reference_v: Array = array(3)
    defines_map: bool  # the map frame is l, with this point as its origin
    origin_v: Array = array(3)
    # The smoother must see every change of a state as part of a step.
    changed_t: float
    change: int
    moved_l: Array = array(3)  # the reference, if the anchor is to follow it
    # Of the reading in hand.
    rate_b: Array = array(3)
    accel_b: Array = array(3)  # the rate at which the velocity changes in the body's axes
    latest: Pose
    has_moved: bool  # it has given two different poses
    velocity_cells: Array = array(repeats.WIDTH)
    is_signed: bool  # its velocity has been more than a speed along x
    steady_miss_l: Array = array(3)  # while it is left out, its miss has stayed near this
    steady_t: float  # since then
    anchored_t: float
    accepted_t: float
    sound_t: float  # when it last held the estimate
    undisputed_t: float
    blamed_t: float  # the stamp of the last fix, once a dispute has been put down to it
    placed_e: Array = array(3)  # where the vehicle last was beyond doubt, by other means
    failures: int  # re-anchorings in a row, after which the next poses were rejected as well
    miss: float  # m/s by which the last one left the estimate
    wants: int
    needs_priors: bool
    known_delay: float  # these two outlive a filter
    scale_sd: float
    given_scale_sd: float
    course: Course
    noise: Noise
    scale_check: ScaleCheck
    unreviewed: int  # readings since the two below were examined
    survey: Survey
    yardstick: Yardstick
