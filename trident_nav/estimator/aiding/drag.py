"""Rotor drag: a multirotor's sideways specific force is −k times its speed through the air.

With GNSS it only learns k and the wind. In an outage, and only where it has fitted, it holds
velocity and tilt.
"""

from trident_nav import earth
from trident_nav._jit import jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import error_model, kalman, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation

GATE = 4.0
INITIAL, INITIAL_SD, WIND_SD = 0.15, 0.1, 4.0  # 1/s, 1/s, m/s
_MISFIT_TIME = 0.5  # s
_FIT_TIME = 10.0  # s


@jitable
def applies(core: Core, f: Filter) -> bool:
    upright = error_model.up_in_body(f)[2] > 0.5
    return bool(core.config.drag.enabled and upright and core.hypotheses == 1)


@jitable
def is_needed(core: Core, f: Filter) -> bool:
    """Gusts last, so drag does harm while the IMU alone still knows the velocity far better."""
    variance = kalman.variance_across(f.cov, at.VEL, error_model.up_in_body(f))
    return core.drag.fits and variance * f.value[at.DRAG] ** 2 > 0.1 * core.drag.residual_var


@jitable
def force(core: Core, f: Filter, mean_force: Vec, span: float, out: Innovation) -> None:
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    east, north, _ = earth.enu_axes(pos_e)
    east_b, north_b = quat.inverse_adjoint(q_eb, east), quat.inverse_adjoint(q_eb, north)
    air_b = vec.add_scaled(quat.inverse_adjoint(q_eb, vel_e), east_b, -f.value[at.WIND])
    air_b, k = vec.add_scaled(air_b, north_b, -f.value[at.WIND + 1]), f.value[at.DRAG]
    measured = strapdown.corrected_force(mean_force, f.value)
    kalman.clear(out, 2)
    for i in range(2):
        row = out.jacobian[i]
        out.residual[i] = measured[i] + k * air_b[i]
        # Misfit lasts a while, so samples that lie close together are not independent.
        out.noise[i] = (core.drag.residual_var + 0.05**2) * max(1.0, _MISFIT_TIME / span)
        vec.store(row, at.ATT, vec.scale(vec.cross(vec.AXES[i], air_b), -k))
        row[at.VEL + i], row[at.DRAG] = -k, -air_b[i]
        row[at.WIND], row[at.WIND + 1] = k * east_b[i], k * north_b[i]
        row[at.ACCEL_BIAS + i] = 1.0


@jitable
def learn(core: Core, f: Filter, seen: Innovation, span: float) -> None:
    """Judge the fit while GNSS holds the velocity.

    A car or an aeroplane shows its own acceleration on these axes; a multirotor tilts instead.
    """
    state = core.drag
    state.seconds += span
    share = span / min(state.seconds + span, _FIT_TIME)
    misfit = 0.5 * (seen.residual[0] ** 2 + seen.residual[1] ** 2)
    accel_b = quat.inverse_adjoint(quat.load(f.trident, 0), vec.load(f.accel_e, 0))
    state.residual_var += share * (misfit - state.residual_var)
    if f.t < f.excited_until:
        state.excited_seconds += span
        share = span / min(state.excited_seconds, _FIT_TIME)
        state.misfit_var += share * (misfit - state.misfit_var)
        state.signal_var += share * (0.5 * (accel_b[0] ** 2 + accel_b[1] ** 2) - state.signal_var)
    known = f.value[at.DRAG] > 0.03 and f.value[at.DRAG] ** 2 > 9.0 * f.cov[at.DRAG, at.DRAG]
    explained = state.misfit_var < 0.25 * state.signal_var
    state.fits = known and explained and state.excited_seconds > 3.0
