"""Barometric height, with an offset that drifts with the weather."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.estimator import error_model, kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation

GATE = 4.0
LOWEST, HIGHEST = 5e3, 1.2e5  # Pa: from 20 km up to a deep mine
_PORT_ERROR = 0.02  # m per (m/s)²: two fifths of the dynamic pressure reach the sensor


@jitable
def altitude(pressure: float) -> float:
    """In the standard atmosphere."""
    return 44330.8 * (1.0 - math.pow(pressure / 101325.0, 0.190263))


@jitable
def height(core: Core, f: Filter, sample: Array, out: Innovation) -> None:
    q_eb, vel_e, pos_e = trident.recover(trident.load(f.trident))
    kalman.clear(out, 1)
    out.residual[0] = altitude(sample[1]) - earth.height(pos_e) - f.value[at.BARO_OFFSET]
    airflow = _PORT_ERROR * vec.dot(vel_e, vel_e)
    out.noise[0] = max(core.config.baro.noise**2, core.baro.variance) + airflow**2
    vec.store(out.jacobian[0], at.POS, quat.inverse_adjoint(q_eb, earth.enu_axes(pos_e)[2]))
    out.jacobian[0, at.BARO_OFFSET] = 1.0


@jitable
def restrict(f: Filter, out: Innovation) -> None:
    """Airflow errors follow the manoeuvres, so they are kept out of all but the vertical."""
    up_b = error_model.up_in_body(f)
    kalman.freeze(out, at.ATT, at.VEL)
    kalman.freeze(out, at.GYRO_BIAS, at.ACCEL_BIAS)
    kalman.freeze(out, at.GYRO_SCALE, at.GNSS_ERROR)
    kalman.freeze(out, at.DELAY, at.BARO_OFFSET)
    kalman.freeze(out, at.MAG_OFFSET, at.STATES)
    for block in (at.VEL, at.POS, at.ACCEL_BIAS):
        kalman.confine(out, block, up_b)


@jitable
def learn(core: Core, seen: Innovation, fused: bool) -> bool:
    """Follow the sensor's noise. True when the offset has stepped and must be found again."""
    state = core.baro
    if fused:
        # Errors last for several samples, so each counts for less than its size suggests.
        state.variance += 0.05 * (4.0 * seen.residual[0] ** 2 - state.variance)
    state.rejected = 0 if fused else state.rejected + 1
    return state.rejected % 30 == 29
