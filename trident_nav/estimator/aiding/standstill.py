"""Zero velocity and zero rate, while the vehicle stands on the ground."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import kalman, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation

GATE = 4.0
_QUIET_RATE = 0.012  # rad/s and m/s²: a few times an MPU9250's own noise at 100 Hz bandwidth
_QUIET_FORCE = 0.15
_STEADY_RATE = 0.004
_STEADY_FORCE = 0.06
_SETTLE = 0.3  # s


@jitable
def watch_gnss(core: Core, fix: Array) -> None:
    """Average the receiver's velocity, which shows a slow drift that one fix would hide."""
    state = core.standstill
    share = min(1.0, core.gnss.period / 2.0)
    for i in range(3):
        if not math.isnan(fix[at.FIX_VEL + i]):
            state.gnss_vel[i] += share * (fix[at.FIX_VEL + i] - state.gnss_vel[i])
    state.gnss_vel_var = fix[at.FIX_VEL_VAR] * share / (2.0 - share)


@jitable
def detect(core: Core, f: Filter) -> bool:
    """An IMU cannot tell rest from smooth motion, so GNSS and the rotors must agree with it."""
    state, row = core.standstill, core.imu.rows[f.index % at.BUFFER]
    vibration = math.sqrt(row[at.VIBRATION + 1])
    speed = vec.norm(trident.recover(trident.load(f.trident))[1])
    speed_var = kalman.total_variance(f.cov, at.VEL)
    if speed * speed > 1.0 + 9.0 * speed_var:
        share = 0.05 if state.flight_vibration > 0.0 else 1.0
        state.flight_vibration += share * (vibration + 1e-9 - state.flight_vibration)
    landed = state.flight_vibration == 0.0 or vibration < 0.5 * state.flight_vibration - 1e-6
    quiet = row[at.VIBRATION] < _QUIET_RATE**2 and vibration < _QUIET_FORCE
    steady = row[at.ACTIVITY] < _STEADY_RATE**2 and row[at.ACTIVITY + 1] < _STEADY_FORCE**2
    drift = vec.norm(vec.load(state.gnss_vel, 0))
    slow = drift * drift < 0.05**2 + 16.0 * state.gnss_vel_var
    slow = slow and speed * speed < 0.1**2 + 9.0 * speed_var
    # Without Doppler, wait until the fixes alone have shown that the vehicle is slow.
    witnessed = state.active or (f.t - core.gnss.fused_t < 2.0 and speed_var < 1.0)
    if not (landed and quiet and steady and slow and witnessed):
        state.moved_t = f.t
    state.active = f.t - state.moved_t >= _SETTLE
    return state.active


@jitable
def velocity(f: Filter, out: Innovation) -> None:
    q_eb, vel_e, _ = trident.recover(trident.load(f.trident))
    vel_b = quat.inverse_adjoint(q_eb, vel_e)
    kalman.clear(out, 3)
    for i in range(3):
        out.residual[i], out.noise[i] = -vel_b[i], 0.05**2
        out.jacobian[i, at.VEL + i] = 1.0


@jitable
def rate(core: Core, f: Filter, mean_rate: Vec, span: float, out: Innovation) -> None:
    """The gyro should read the Earth's rate. That says too little of yaw to be used for it."""
    earth_b = quat.inverse_adjoint(quat.load(f.trident, 0), earth.RATE_E)
    turning = vec.sub(strapdown.corrected_rate(mean_rate, f.value), earth_b)
    kalman.clear(out, 3)
    for i in range(3):
        out.residual[i] = turning[i]
        out.noise[i] = core.config.imu.gyro_noise**2 / span + earth.RATE**2
        out.jacobian[i, at.GYRO_BIAS + i] = 1.0
        out.jacobian[i, at.GYRO_SCALE + i] = mean_rate[i]
