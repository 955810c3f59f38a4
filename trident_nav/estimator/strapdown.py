"""The trident kinematic equation in ECEF, stepped at second order. See docs/derivation.md."""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.trident import Trident
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Filter, ImuBuffer


@jitable
def step(state: Trident, rate0: Vec, force0: Vec, rate1: Vec, force1: Vec, h: float) -> Trident:
    """Advance by h seconds, with readings that change linearly from their first values."""
    bend = h * h / 12.0
    coning = vec.scale(vec.cross(rate0, rate1), bend)
    sculling = vec.scale(vec.add(vec.cross(rate0, force1), vec.cross(force0, rate1)), bend)
    angle = vec.add_scaled(coning, vec.add(rate0, rate1), 0.5 * h)
    speed = vec.add_scaled(sculling, vec.add(force0, force1), 0.5 * h)

    # The Earth's twist depends on the state, so it is taken at the middle of the step.
    q_eb, vel_e, pos_e = trident.recover(state)
    pos_e = vec.add_scaled(pos_e, vel_e, 0.5 * h)
    gravity_e = earth.gravity(pos_e)
    pull_e = vec.add_scaled(gravity_e, vec.cross(earth.RATE_E, vel_e), -2.0)
    vel_e = vec.add_scaled(vel_e, vec.add_scaled(quat.adjoint(q_eb, speed), pull_e, h), 0.5)
    world = (
        vec.scale(earth.RATE_E, -h),
        vec.scale(vec.sub(gravity_e, vec.cross(earth.RATE_E, vel_e)), h),
        vec.scale(vec.add(vel_e, vec.cross(earth.RATE_E, pos_e)), h),
    )
    moved = trident.product(state, trident.exp((angle, speed, vec.ZERO)))
    return trident.normalise(trident.product(trident.exp(world), moved))


@jitable
def corrected_rate(reading: Vec, value: Array) -> Vec:
    scale = vec.load(value, at.GYRO_SCALE)
    excess = (reading[0] * scale[0], reading[1] * scale[1], reading[2] * scale[2])
    return vec.sub(vec.sub(reading, excess), vec.load(value, at.GYRO_BIAS))


@jitable
def corrected_force(reading: Vec, value: Array) -> Vec:
    return vec.sub(reading, vec.load(value, at.ACCEL_BIAS))


@jitable
def _readings(row: Array, value: Array) -> tuple[Vec, Vec]:
    rate, force = vec.load(row, at.RATE), vec.load(row, at.FORCE)
    return corrected_rate(rate, value), corrected_force(force, value)


@jitable
def current_readings(imu: ImuBuffer, f: Filter) -> tuple[Vec, Vec]:
    """Corrected rate and specific force of the newest sample that the filter has reached."""
    return _readings(imu.rows[f.index % at.BUFFER], f.value)


@jitable
def integrate(imu: ImuBuffer, f: Filter, end: float) -> None:
    """Carry a filter's state, but not its covariance, through the buffer to time `end`."""
    state, t, index, rows, value = trident.load(f.trident), f.t, f.index, imu.rows, f.value
    newest = imu.count - 1
    while t < end and index < newest:
        early, late = rows[index % at.BUFFER], rows[(index + 1) % at.BUFFER]
        rate0, force0 = _readings(early, value)
        rate1, force1 = _readings(late, value)
        if t > early[0]:
            share = (t - early[0]) / (late[0] - early[0])
            rate0, force0 = vec.blend(rate0, rate1, share), vec.blend(force0, force1, share)
        if end < late[0]:
            share = (end - t) / (late[0] - t)
            rate1, force1 = vec.blend(rate0, rate1, share), vec.blend(force0, force1, share)
        else:
            index += 1
        stop = min(end, late[0])
        state = step(state, rate0, force0, rate1, force1, stop - t)
        t = stop
    trident.store(f.trident, state)
    f.t, f.index = t, index
