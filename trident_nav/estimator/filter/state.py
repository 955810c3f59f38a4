"""One filter: its trident, and the error state that its covariance describes."""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import STATES, Row, array, copy
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import kalman

# The first index of each block of three states. A state that is switched off has zero variance,
# so it never moves.
ATT, VEL, POS = 0, 3, 6  # the left error of the trident, in body axes
GYRO_BIAS, ACCEL_BIAS = 9, 12
GYRO_SCALE = 15
LEVER = 18  # from the IMU to the antenna, less what the parameters say; in body axes

# Counts of states, from the first.
NAV = GYRO_BIAS  # those that the IMU drives
PAPER = GYRO_SCALE  # those of the paper
DRIVERS = LEVER  # those on which the first NAV depend
INERTIAL = LEVER + 3  # all that no aid declares; the aids' states follow

BIASES = PAPER - NAV
TRIDENT = 12  # numbers, in its three quaternions


class Totals(Row):
    """Running integrals of the IMU's readings, and of the variance that their faults add."""

    angle: Array = array(3)
    speed: Array = array(3)
    angle_var: Array = array(3)
    speed_var: Array = array(3)


class Filter:
    """The state is stepped at every IMU sample, and the covariance about ten times a second."""

    t: float
    imu: int  # which of the two it integrates, from 0
    index: int  # of the newest buffered IMU row that is not after t
    trident: Array = array(TRIDENT)
    value: Array = array(STATES)  # of every state after the first NAV, which the trident holds
    # The anchor is the state as it was when the covariance was last stepped.
    anchor_t: float
    anchor: Array = array(TRIDENT)
    anchor_totals: Totals
    # Changes that wait for the next step, so that the smoother sees them as part of it.
    extra_noise: Array = array(STATES)  # a variance
    extra_value: Array = array(STATES)
    extra_reset: Array = array(STATES)  # whether the state is first set to zero, with no variance

    # The rest is no part of the paper. These are kept by integrity/observability.py,
    accel_e: Array = array(3)
    slow_vel_e: Array = array(3)
    slow_accel_e: Array = array(3)
    slower_accel_e: Array = array(3)
    excited_until: float  # until then the acceleration is taken to stand clear of the noise
    # these by aiding/timing.py,
    timed_t: float
    timed_vel_e: Array = array(3)  # the motion that the covariance of the delay has followed
    timed_accel_e: Array = array(3)
    # these by integrity/imu_noise.py,
    trend: Array = array(BIASES)  # recent corrections of each bias, over its variance
    trend_var: Array = array(BIASES)
    # and this by hypotheses.py.
    log_weight: float

    cells: Array  # all the above as one array, for copying
    cov: Array = array(STATES, STATES)


def block(first: int) -> slice:
    """The three states from `first` on, for plain Python."""
    return slice(first, first + 3)


def motion_vectors(f: Filter) -> tuple[Array, ...]:
    """Those in ECEF that must turn when the filter is turned as one body."""
    return f.slow_vel_e, f.timed_vel_e, *acceleration_vectors(f)


def acceleration_vectors(f: Filter) -> tuple[Array, ...]:
    return f.accel_e, f.slow_accel_e, f.slower_accel_e, f.timed_accel_e


@jitable
def assign(source: Filter, target: Filter) -> None:
    """As `target = source`, but it passes over the frozen states at the end of the covariance."""
    copy(source.cells, target.cells, len(source.cells))
    count = max(kalman.in_use(source.cov), kalman.in_use(target.cov))
    for i in range(count):
        copy(source.cov[i], target.cov[i], count)


@jitable
def attitude(f: Filter) -> quat.Quat:
    """q_eb, which is the trident's first part."""
    return quat.load(f.trident, 0)


@jitable
def navigation(f: Filter) -> tuple[quat.Quat, Vec, Vec]:
    """The IMU's q_eb, and its velocity and position in ECEF."""
    return trident.recover(trident.load(f.trident))


@jitable
def up_in_body(f: Filter) -> Vec:
    q_eb, _, pos_e = navigation(f)
    return quat.inverse_adjoint(q_eb, earth.up(pos_e))


@jitable
def yaw_since(f: Filter, q_eb: Quat) -> float:
    """How far a filter has turned about the vertical, from the attitude given."""
    return vec.dot(quat.log(quat.product(quat.conjugate(q_eb), attitude(f))), up_in_body(f))
