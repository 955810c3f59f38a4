"""The left error of the trident: its growth over a step, and how a correction is applied."""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import STATES, array, copy
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.state import (
    ACCEL_BIAS,
    ATT,
    DRIVERS,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL,
    LEVER,
    NAV,
    POS,
    VEL,
    Filter,
    Totals,
)

LONGEST_STEP = 0.125  # s; test_jacobians.py holds Φ to half a percent over a step this long
_MOST_COUPLINGS = 48
_TRUE_TURN_SIGMAS = 4.0  # which noise alone reaches in one step of 16 000


class Step:
    """One step of the covariance, from a filter's anchor to its state."""

    h: float  # s
    totals: Totals  # the IMU's, at its end
    transition: Array = array(NAV, DRIVERS)  # the first rows of Φ
    decay: Array = array(STATES)  # the rest of Φ, which is diagonal
    couplings: Array = array(_MOST_COUPLINGS, 3)  # but for these: a state, its source and a factor
    coupled: int  # how many
    scratch: Array = array(NAV, STATES)


class Correction:
    """An error that is to be taken out of a filter."""

    error: Array = array(STATES)
    change: Array = array(NAV, INERTIAL)  # the first rows of what it does to the remaining error
    scratch: Array = array(NAV, STATES)


@jitable
def _set_column(out: Array, column: int, q_eb: Quat, att: Vec, vel: Vec, pos: Vec) -> None:
    """Fill a column of Φ from the errors, in ECEF, that one state causes."""
    for block, error_e in ((ATT, att), (VEL, vel), (POS, pos)):
        error_b = quat.inverse_adjoint(q_eb, error_e)
        out[block, column], out[block + 1, column], out[block + 2, column] = error_b


@jitable
def transition(f: Filter, totals: Totals, gyro_noise: float, yaw_coupled: bool, out: Array) -> None:
    """The first NAV rows of Φ from the anchor to the state, whose IMU totals are given.

    It is built from the step's end points, so it holds however the body turned in between.
    Without `yaw_coupled`, a yaw error is taken to cause no velocity error.
    """
    h = f.t - f.anchor_t
    q0, vel0, pos0 = trident.recover(trident.load(f.anchor))
    q1, vel1, pos1 = state.navigation(f)
    middle = quat.normalise(quat.add(q0, q1))
    # Take gravity and Coriolis out of the motion. What is left is specific force, integrated once
    # (`speed`) and twice (`reach`).
    pull = vec.sub(earth.gravity(pos0), vec.cross(earth.RATE_E, vec.add(vel0, vel1)))
    speed = vec.add_scaled(vec.sub(vel1, vel0), pull, -h)
    reach = vec.add_scaled(vec.add_scaled(vec.sub(pos1, pos0), vel0, -h), pull, -0.5 * h * h)
    up = earth.up(pos0)
    for j in range(3):
        # A unit error of attitude, velocity or position, on body axis j at the anchor.
        axis = quat.adjoint(q0, vec.AXES[j])
        spin = vec.scale(vec.cross(earth.RATE_E, axis), -h)
        tip = vec.add_scaled(axis if yaw_coupled else vec.reject(axis, up), spin, 0.5)
        turned = vec.add(axis, spin)
        _set_column(out, ATT + j, q1, turned, vec.cross(tip, speed), vec.cross(tip, reach))
        coriolis = vec.add_scaled(axis, spin, 2.0)
        _set_column(out, VEL + j, q1, vec.ZERO, coriolis, vec.scale(turned, h))
        tidal = vec.scale(earth.gravity_change(pos0, axis), h)
        _set_column(out, POS + j, q1, vec.ZERO, tidal, vec.add_scaled(axis, tidal, 0.5 * h))

        # A unit bias on that axis, integrated with the attitude of mid-step.
        lost = vec.scale(quat.adjoint(middle, vec.AXES[j]), -h)
        tipped = vec.cross(lost if yaw_coupled else vec.reject(lost, up), speed)
        _set_column(
            out, GYRO_BIAS + j, q1, lost, vec.scale(tipped, 0.5), vec.scale(tipped, h / 6.0)
        )
        _set_column(out, ACCEL_BIAS + j, q1, vec.ZERO, lost, vec.scale(lost, 0.5 * h))

        # A scale error acts as a bias times the mean rate. A turn that may be mere noise is
        # left out, as it would teach a scale error that is not there.
        angle = totals.angle[j] - f.anchor_totals.angle[j] - h * f.value[GYRO_BIAS + j]
        noise = totals.angle_var[j] - f.anchor_totals.angle_var[j] + h * gyro_noise**2
        mean = angle / h if angle * angle > _TRUE_TURN_SIGMAS**2 * noise else 0.0
        for i in range(NAV):
            out[i, GYRO_SCALE + j] = out[i, GYRO_BIAS + j] * mean
            out[i, GYRO_BIAS + j] *= 1.0 - f.value[GYRO_SCALE + j]


@jitable
def add_white_noise(cov: Array, axis: int, h: float, angle_var: float, speed_var: float) -> None:
    """Q, for one body axis whose gyro and accelerometer add these variances over h seconds."""
    att, vel, pos = ATT + axis, VEL + axis, POS + axis
    cov[att, att] += angle_var
    cov[vel, vel] += speed_var
    cov[vel, pos] += 0.5 * h * speed_var
    cov[pos, vel] += 0.5 * h * speed_var
    cov[pos, pos] += h * h * speed_var / 3.0


@jitable
def fade(f: Filter, step: Step, index: int, share: float) -> None:
    """Keep only a share of one state through a step."""
    f.value[index] *= share
    kalman.scale_state(f.cov, index, share)
    step.decay[index] = share


@jitable
def couple(f: Filter, step: Step, index: int, source: int, factor: float) -> None:
    """Through a step, one state's error gains a multiple of another's."""
    kalman.shear(f.cov, index, source, factor)
    vec.store(step.couplings[step.coupled], 0, (float(index), float(source), factor))
    step.coupled += 1


@jitable
def apply_extras(f: Filter, step: Step) -> None:
    cov, value, extra_noise, extra_value = f.cov, f.value, f.extra_noise, f.extra_value
    for i in range(len(value)):
        if not (f.extra_reset[i] or extra_noise[i] or extra_value[i]):
            continue
        if f.extra_reset[i]:
            fade(f, step, i, 0.0)
            f.extra_reset[i] = 0.0
        cov[i, i] += extra_noise[i]
        value[i] += extra_value[i]
        extra_noise[i] = extra_value[i] = 0.0


@jitable
def set_anchor(f: Filter, totals: Totals) -> None:
    f.anchor_t, f.anchor_totals = f.t, totals
    copy(f.trident, f.anchor, state.TRIDENT)


@jitable
def retract(f: Filter, error: Array) -> None:
    """Move the state by an error: state · exp(0, δv, δp) · exp(δσ, 0, 0)."""
    shift = trident.exp((vec.ZERO, vec.load(error, VEL), vec.load(error, POS)))
    turn = trident.exp((vec.load(error, ATT), vec.ZERO, vec.ZERO))
    moved = trident.product(trident.load(f.trident), trident.product(shift, turn))
    trident.store(f.trident, trident.normalise(moved))
    value = f.value
    for i in range(NAV, len(value)):
        value[i] += error[i]


@jitable
def difference(f: Filter, other: Filter, out: Array) -> None:
    """The error that `retract` would need to move a filter to another's state."""
    q_eb, vel_e, pos_e = state.navigation(f)
    q, vel, pos = state.navigation(other)
    vec.store(out, ATT, quat.log(quat.product(quat.conjugate(q_eb), q)))
    vec.store(out, VEL, quat.inverse_adjoint(q_eb, vec.sub(vel, vel_e)))
    vec.store(out, POS, quat.inverse_adjoint(q_eb, vec.sub(pos, pos_e)))
    value, other_value = f.value, other.value
    for i in range(NAV, len(value)):
        out[i] = other_value[i] - value[i]


@jitable
def change_of_axes(up_b: Vec, error: Array, out: Array) -> None:
    """What a correction by `error` does to the error that remains, which lives in body axes.

    `up_b` is the vertical before the correction. `out` is NAV by INERTIAL, and must be zero
    outside the blocks that are filled here. The smoother uses this too.

    The attitude error follows only the tilt of the correction. That keeps yaw about the vertical,
    and keeps a tilt error lined up with the accelerometer bias that hides it. The antenna's
    error is kept as it was, or a correction would pass for a turn that shows the lever arm.
    """
    turn, lever_change_b = quat.exp(vec.load(error, ATT)), vec.load(error, LEVER)
    tip = quat.exp(vec.cross(quat.inverse_adjoint(turn, up_b), up_b))
    for i in range(3):
        row = quat.adjoint(turn, vec.AXES[i])
        vec.store(out[ATT + i], ATT, quat.adjoint(tip, vec.AXES[i]))
        vec.store(out[VEL + i], VEL, row)
        vec.store(out[POS + i], POS, row)
        vec.store(out[POS + i], LEVER, vec.sub(row, vec.AXES[i]))
        vec.store(out[POS + i], ATT, vec.cross(vec.AXES[i], lever_change_b))


@jitable
def shift(f: Filter, correction: Correction) -> None:
    """Apply a correction, and turn the covariance into the new body axes."""
    change_of_axes(state.up_in_body(f), correction.error, correction.change)
    retract(f, correction.error)
    copy(f.trident, f.anchor, state.TRIDENT)
    kalman.transform(f.cov, correction.change, correction.scratch)
