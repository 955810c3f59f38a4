"""What the IMU felt in the moments either side of a fix.

A receiver's velocity is a mean over such a span. The span also gives an acceleration that lies
evenly about the fix: one that trails it shares its noise with the residual, and biases the delay.
"""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import imu_buffer, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter

_HALF_WIDTH = 0.12  # s; the receivers of the corpus smooth over about twice this
_INSTANT = 0.01  # s


@jitable
def half_width(core: Core) -> float:
    """The plain filter takes a fix to belong to one instant."""
    learns = core.config.imu.adaptive_noise or core.config.gnss.delay_sd > 0.0
    return _HALF_WIDTH if learns else _INSTANT


@jitable
def _mean(early: Array, late: Array, column: int) -> Vec:
    return vec.blend(vec.load(early, column), vec.load(late, column), 0.5)


@jitable
def look_around(core: Core, f: Filter, fix: Array) -> None:
    """Fill `core.window`, in the body axes of the filter's time."""
    imu, window, half = core.imu, core.window, half_width(core)
    middle = fix[0] - f.value[at.DELAY]
    first, last, index = middle - half, middle + half, f.index
    while index > max(0, imu.count - at.BUFFER) and imu.rows[index % at.BUFFER, 0] > first:
        index -= 1
    imu_buffer.totals_at(imu, f.index, f.t, core.totals)
    angle_now = vec.load(core.totals, at.ANGLE)
    speed, force, rate, moment, span = vec.ZERO, vec.ZERO, vec.ZERO, vec.ZERO, 1e-9
    while index < imu.count - 1 and imu.rows[index % at.BUFFER, 0] < max(last, f.t):
        early, late = imu.rows[index % at.BUFFER], imu.rows[(index + 1) % at.BUFFER]
        start, end = max(early[0], min(first, f.t)), min(late[0], max(last, f.t))
        # Turn the force into the present body axes, to second order in the angle.
        turn = vec.sub(_mean(early, late, at.TOTALS + at.ANGLE), angle_now)
        twist = vec.cross(turn, _mean(early, late, at.FORCE))
        felt = vec.add(_mean(early, late, at.FORCE), twist)
        felt = vec.add_scaled(felt, vec.cross(turn, twist), 0.5)
        # A push counts for the share of the window that follows it, less what the state holds.
        centre = 0.5 * (start + end)
        following = min(max((last - centre) / (2.0 * half), 0.0), 1.0)
        held = max(0.0, min(end, f.t) - start)
        speed = vec.add_scaled(speed, felt, following * (end - start) - held)
        inside = max(0.0, min(end, last) - max(start, first))
        force, span = vec.add_scaled(force, felt, inside), span + inside
        rate = vec.add_scaled(rate, _mean(early, late, at.RATE), inside)
        moment = vec.add_scaled(moment, felt, inside * (centre - middle))
        index += 1
    window.t = middle
    window.jerk = vec.norm(moment) * 1.5 / half**3  # the slope of a straight-line fit
    vec.store(window.speed_b, 0, speed)
    vec.store(window.force_b, 0, vec.scale(force, 1.0 / span))
    vec.store(window.rate_b, 0, vec.scale(rate, 1.0 / span))


@jitable
def motion_at(core: Core, f: Filter, t: float) -> tuple[Vec, Vec, Vec]:
    """The IMU's smoothed velocity and acceleration in ECEF, at a time near the window's middle.

    The third is the part of that velocity which specific force has added, in body axes.
    """
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    window, gravity_e = core.window, earth.gravity(pos_e)
    force_b = strapdown.corrected_force(vec.load(window.force_b, 0), f.value)
    bias_b = vec.load(f.value, at.ACCEL_BIAS)
    gained_b = vec.add_scaled(vec.load(window.speed_b, 0), bias_b, f.t - window.t)
    gained_b = vec.add_scaled(gained_b, force_b, t - window.t)
    vel_e = vec.add_scaled(vec.add(vel_e, quat.adjoint(q_eb, gained_b)), gravity_e, t - f.t)
    return vel_e, vec.add(quat.adjoint(q_eb, force_b), gravity_e), gained_b
