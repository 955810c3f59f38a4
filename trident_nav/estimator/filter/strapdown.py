"""The trident kinematic equation in ECEF, stepped at second order. See docs/derivation.md."""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.trident import Trident
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter.state import ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE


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
    """A gyro's reading, less the errors that a filter's `value` holds.

    The bias comes off first, so that a gyro at rest says nothing of its scale.
    """
    unbiased = vec.sub(reading, vec.load(value, GYRO_BIAS))
    return vec.sub(unbiased, vec.multiply(unbiased, vec.load(value, GYRO_SCALE)))


@jitable
def corrected_force(reading: Vec, value: Array) -> Vec:
    return vec.sub(reading, vec.load(value, ACCEL_BIAS))
