"""Compass heading, with an offset for declination and iron errors. It moves nothing but yaw."""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import error_model, kalman
from trident_nav.estimator import layout as at
from trident_nav.estimator.layout import Core, Filter, Innovation

GATE = 3.5
OFFSET_SD = math.radians(5.0)
_LEAST_SD = math.radians(4.0)  # errors last for many samples
_STAMP_DOUBT = 0.1  # s: a compass is read slowly, and stamped late
_ESTABLISHED_SD, _ESTABLISHED_TIME = math.radians(10.0), 10.0
_NORM_TOLERANCE = 0.1
_DIP_TOLERANCE = math.radians(6.0)
_RELEARN_AFTER = 10.0  # s


@jitable
def prepare(core: Core, sample: Array, row: Array) -> bool:
    """Calibrate a MagSample and turn it into base_link axes. False if it has no direction."""
    settings = core.config.mag
    raw = vec.sub(vec.load(sample, 1), vec.load(settings.offset, 0))
    row[0] = sample[0]
    for i in range(3):
        row[1 + i] = vec.dot(vec.load(settings.matrix, 3 * i), raw)
    vec.store(row, 1, quat.adjoint(quat.load(core.q_bi, 0), vec.load(row, 1)))
    return 1e-12 < vec.norm(vec.load(row, 1)) < 1e12 and vec.norm(vec.load(sample, 1)) > 0.0


@jitable
def wrap(angle: float) -> float:
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@jitable
def field_enu(f: Filter, sample: Array) -> Vec:
    q_eb, _, pos_e = trident.recover(trident.load(f.trident))
    field_e, axes = quat.adjoint(q_eb, vec.load(sample, 1)), earth.enu_axes(pos_e)
    return vec.dot(axes[0], field_e), vec.dot(axes[1], field_e), vec.dot(axes[2], field_e)


@jitable
def dip(field: Vec) -> float:
    return math.atan2(-field[2], math.hypot(field[0], field[1]))


@jitable
def heading(core: Core, f: Filter, sample: Array, out: Innovation) -> None:
    """The residual is how far the estimate must turn anticlockwise to agree with the compass."""
    east, north, up = field_enu(f, sample)
    level = max(east * east + north * north, 1e-4 * up * up)
    q_eb, _, pos_e = trident.recover(trident.load(f.trident))
    axes = earth.enu_axes(pos_e)
    # Tilting about the field's level part swings its vertical part sideways.
    along = vec.add_scaled(vec.scale(axes[0], east), axes[1], north)
    slope = vec.add_scaled(axes[2], along, -up / level)
    kalman.clear(out, 1)
    out.residual[0] = wrap(math.atan2(east, north) - core.mag.declination - f.value[at.MAG_OFFSET])
    rate = vec.norm(vec.load(core.imu.rows[f.index % at.BUFFER], at.RATE))
    out.noise[0] = max(_LEAST_SD**2, core.mag.variance) + (_STAMP_DOUBT * rate) ** 2
    vec.store(out.jacobian[0], at.ATT, quat.inverse_adjoint(q_eb, slope))
    out.jacobian[0, at.MAG_OFFSET] = 1.0


@jitable
def restrict(f: Filter, out: Innovation) -> None:
    """While recent motion has established yaw, the compass only learns its own offset."""
    kalman.freeze(out, at.VEL, at.GYRO_BIAS)
    kalman.freeze(out, at.ACCEL_BIAS, at.MAG_OFFSET)
    kalman.freeze(out, at.VEHICLE, at.STATES)
    up_b = error_model.up_in_body(f)
    established = kalman.variance_along(f.cov, at.ATT, up_b) < _ESTABLISHED_SD**2
    if established and f.t < f.excited_until + _ESTABLISHED_TIME:
        up_b = vec.ZERO
    kalman.confine(out, at.ATT, up_b)
    kalman.confine(out, at.GYRO_BIAS, up_b)


@jitable
def is_usual(core: Core, f: Filter, sample: Array) -> bool:
    """Whether the field has the strength and dip that it has had of late."""
    state, field = core.mag, field_enu(f, sample)
    tilt_var = 2.0 * kalman.variance_across(f.cov, at.ATT, error_model.up_in_body(f))
    tolerance = _DIP_TOLERANCE + 2.0 * math.sqrt(tilt_var)
    steady = abs(vec.norm(field) / state.usual_norm - 1.0) < _NORM_TOLERANCE
    return bool(steady and abs(dip(field) - state.usual_dip) < tolerance)


@jitable
def learn(core: Core, f: Filter, sample: Array, seen: Innovation, fused: bool) -> bool:
    """Follow the field. True when a disturbance has lasted, and is to become the new offset."""
    state, field = core.mag, field_enu(f, sample)
    lasted = not fused and f.t - state.disturbed_t > _RELEARN_AFTER
    share = 1.0 if lasted else 0.003 if fused else 0.0
    state.usual_norm += share * (vec.norm(field) - state.usual_norm)
    state.usual_dip += share * (dip(field) - state.usual_dip)
    if fused:
        state.variance += 0.02 * (2.0 * seen.residual[0] ** 2 - state.variance)
    if fused or lasted:
        state.disturbed_t = math.nan
    elif math.isnan(state.disturbed_t):
        state.disturbed_t = f.t
    return bool(lasted)
