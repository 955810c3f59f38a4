"""What the IMU felt in the moments either side of a fix.

A receiver's velocity is a mean over such a span. The span also gives an acceleration that lies
evenly about the fix: one that trails it shares its noise with the residual, and biases the delay.
"""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import state, strapdown
from trident_nav.estimator.filter.state import ACCEL_BIAS, Filter, Totals
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ANGLE, FORCE, RATE, ImuBuffer, T
from trident_nav.estimator.thresholds import TINY

HALF_WIDTH = 0.12  # s; the receivers of the corpus smooth over about twice this
STAMP_JITTER = 0.01  # s; also the half width for the plain filter, whose fixes are of one moment


class Window:
    """Vectors are in the body axes of the bank's time."""

    t: float  # its middle
    speed_b: Array = array(3)  # what specific force adds to the bank's velocity, on average
    force_b: Array = array(3)
    rate_b: Array = array(3)
    force_var: float  # that the IMU's noise gives each axis of that force
    jerk: float
    totals: Totals  # scratch


@jitable
def _mean(early: Array, late: Array, column: int) -> Vec:
    return vec.blend(vec.load(early, column), vec.load(late, column), 0.5)


@jitable
def look_around(window: Window, imu: ImuBuffer, f: Filter, middle: float, half: float) -> None:
    first, last = middle - half, middle + half
    index = earliest = buffer.index_at(imu, first, f.index)
    buffer.totals_at(imu, f, window.totals)
    angle_now = vec.load(window.totals.angle, 0)
    speed, force, rate, moment = vec.ZERO, vec.ZERO, vec.ZERO, vec.ZERO
    span = TINY  # keeps the means defined where the IMU has no sample
    while index < imu.count - 1 and buffer.time_of(imu, index) < max(last, f.t):
        early, late = imu.rows[buffer.place(index)], imu.rows[buffer.place(index + 1)]
        start, end = max(early[T], min(first, f.t)), min(late[T], max(last, f.t))
        # Turn the force into the present body axes, to second order in the angle.
        turn = vec.sub(_mean(early, late, ANGLE), angle_now)
        twist = vec.cross(turn, _mean(early, late, FORCE))
        felt = vec.add(_mean(early, late, FORCE), twist)
        felt = vec.add_scaled(felt, vec.cross(turn, twist), 0.5)
        # A push changes the velocity of all later moments, so it counts for the share of the
        # window that follows it. Pushes before the filter's time are in its velocity already.
        centre = 0.5 * (start + end)
        following = min(max((last - centre) / (2.0 * half), 0.0), 1.0)
        held = max(0.0, min(end, f.t) - start)
        speed = vec.add_scaled(speed, felt, following * (end - start) - held)
        inside = max(0.0, min(end, last) - max(start, first))
        force, span = vec.add_scaled(force, felt, inside), span + inside
        rate = vec.add_scaled(rate, _mean(early, late, RATE), inside)
        moment = vec.add_scaled(moment, felt, inside * (centre - middle))
        index += 1
    window.t = middle
    early, late = imu.rows[buffer.place(earliest)], imu.rows[buffer.place(index)]
    added = vec.sub(vec.load(late, buffer.SPEED_VAR), vec.load(early, buffer.SPEED_VAR))
    window.force_var = (imu.settings.accel_noise**2 + vec.mean(added) / span) / span
    # Vibration does not cancel in the samples at the window's ends.
    window.force_var += late[buffer.FORCE_VIBRATION] / max(index - earliest, 1) ** 2
    window.jerk = vec.norm(moment) * 1.5 / half**3  # the slope of a straight-line fit
    vec.store(window.speed_b, 0, speed)
    vec.store(window.force_b, 0, vec.scale(force, 1.0 / span))
    vec.store(window.rate_b, 0, vec.scale(rate, 1.0 / span))


@jitable
def motion_at(window: Window, f: Filter, t: float) -> tuple[Vec, Vec, Vec]:
    """The IMU's smoothed velocity and acceleration in ECEF, at a time near the window's middle.

    The third is the part of that velocity which specific force has added, in body axes.
    """
    q_eb, vel_e, pos_e = state.navigation(f)
    gravity_e = earth.gravity(pos_e)
    force_b = strapdown.corrected_force(vec.load(window.force_b, 0), f.value)
    bias_b = vec.load(f.value, ACCEL_BIAS)
    gained_b = vec.add_scaled(vec.load(window.speed_b, 0), bias_b, f.t - window.t)
    gained_b = vec.add_scaled(gained_b, force_b, t - window.t)
    vel_e = vec.add_scaled(vec.add(vel_e, quat.adjoint(q_eb, gained_b)), gravity_e, t - f.t)
    return vel_e, vec.add(quat.adjoint(q_eb, force_b), gravity_e), gained_b
