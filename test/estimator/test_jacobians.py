"""Φ and the harder cases of H against central differences. aids/test_every_aid.py has each H."""

import numpy as np
import pytest

from support import flights
from support.jacobians import check_measurement, derivative, moved
from trident_nav import earth
from trident_nav.aids.gnss import measurements, window
from trident_nav.aids.vehicle import models
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.engine import output
from trident_nav.engine.roster import STATE_COUNT
from trident_nav.estimator.filter import error_model, kalman, state
from trident_nav.estimator.filter.state import DRIVERS, INERTIAL, NAV, POS, VEL
from trident_nav.estimator.imu import buffer, mount

LEVER = (0.3, -0.2, 0.4)
MODELS = {
    "wheels": (
        models.WHEELS,
        (0.4, -0.1, 0.8, 0.0, 0.0, 0.0),
    ),  # the slopes of slip and squat are left out
    "rotor": (models.ROTOR, (2.0, -3.0, 0.2, 0.1, -0.3, 0.02)),
    "wing": (models.WING, (12.0, -3.0, 14.0, 0.05, 20.0, 0.2)),
    "wing, from the other side": (models.WING, (-12.0, 3.0, 14.0, 0.05, 20.0, 0.2)),
}


@pytest.fixture(scope="module")
def engine():
    flight = flights.fly(3, {"duration": 30.0}, antenna=LEVER, vibration=(0.0, 0.0), delay=0.3)
    return flights.navigate(flight, aided=True, **{"gnss.antenna": LEVER}).pipeline.engine


def left_error(f, reference):
    (q, vel, pos), (q0, vel0, pos0) = (
        trident.recover(trident.load(x.trident)) for x in (f, reference)
    )
    turn = quat.log(quat.product(quat.conjugate(q0), q))
    moves = (quat.inverse_adjoint(q0, np.subtract(*x)) for x in ((vel, vel0), (pos, pos0)))
    return np.concatenate([turn, *moves])


@pytest.mark.parametrize("h", [0.02, 0.125])
def test_transition(engine, h):
    imu, end = engine.core.scene.imu, moved(engine).t + h

    def flown(error=None):
        f = moved(engine, error)
        buffer.integrate(imu, f, end)
        return f

    nominal, phi, totals = flown(), np.zeros((NAV, DRIVERS)), engine.core.step.totals
    buffer.totals_at(imu, nominal, totals)
    error_model.transition(nominal, totals, 0.0, True, phi)
    numerical = derivative(lambda error: left_error(flown(error), nominal), range(DRIVERS))

    # Tight enough to show Earth rate, at 9e-6 in the longer step; then the gravity gradient.
    np.testing.assert_allclose(phi[:, :9], numerical[:, :9], rtol=0, atol=2e-5)
    np.testing.assert_allclose(phi[:3, :3], numerical[:3, :3], rtol=0, atol=1e-8)
    np.testing.assert_allclose(phi[3:6, 3:6], numerical[3:6, 3:6], rtol=0, atol=5e-7)
    np.testing.assert_allclose(phi[3:6, 6:9], numerical[3:6, 6:9], rtol=0, atol=3e-8 * h)
    # Sensor errors are integrated with the attitude of mid-step.
    for column in range(9, DRIVERS):
        size = np.abs(numerical[:, 9 + column % 3]).max()
        np.testing.assert_allclose(phi[:, column], numerical[:, column], rtol=0, atol=0.005 * size)


def fix_of_the_moment(engine, earlier=0.0):
    own, f, scene = flights.memory(engine, "gnss"), moved(engine), engine.core.scene
    window.look_around(own.window, scene.imu, f, f.t, window.HALF_WIDTH)
    own.latest.t = f.t + f.value[own.delay] - earlier
    return own, own.latest


@pytest.mark.parametrize(
    ("measure", "earlier"),
    [(measurements.position, 0.0), (measurements.velocity, 0.0), (measurements.velocity, 0.1)],
)
def test_a_fix_with_a_lever_and_a_delay(engine, measure, earlier):
    own, fix = fix_of_the_moment(engine, earlier)
    check_measurement(engine, lambda f, out: measure(own, engine.core.scene, f, fix, out))


@pytest.mark.parametrize("name", MODELS)
def test_vehicle_model(engine, name):
    (model, parameters), first = MODELS[name], flights.memory(engine, "vehicle").wind

    def measure(f, out):
        value = (f.value - moved(engine).value)[first : first + models.PARAMETERS] + parameters
        models.measure(model, f, value, first, (0.1, -0.2, 0.3), (0.4, -0.7, 9.8), out)

    check_measurement(engine, measure)


def test_the_published_covariance_follows_base_link(engine):
    core, nominal = engine.core, moved(engine)
    q_eb, _, pos_e, _ = output.base_link(core.scene, nominal)
    to_enu = np.array(earth.enu_axes(pos_e))

    def published(error):
        q, vel, pos, _ = output.base_link(core.scene, moved(engine, error))
        turn_e = quat.log(quat.product(q, quat.conjugate(q_eb)))
        return (np.array([turn_e, vel, np.subtract(pos, pos_e)]) @ to_enu.T).ravel()

    output.refresh_covariance(core.output, core.scene, nominal)
    # The gyro's errors are left out: they move base_link by a millimetre a second.
    states = [*range(NAV), *range(state.LEVER, INERTIAL)]
    numerical = derivative(published, states)
    np.testing.assert_allclose(core.output.to_enu[:, states], numerical, rtol=0, atol=1e-4)


def test_a_correction_leaves_the_antennas_covariance_alone(engine):
    core, f = engine.core, moved(engine)

    def antenna_covariance():
        def antenna_e(error):
            other = np.array([f]).view(engine.bank.dtype)[0]
            error_model.retract(other, error)
            q_eb, _, pos_e = trident.recover(trident.load(other.trident))
            return np.add(pos_e, quat.adjoint(q_eb, mount.lever(core.scene.mount, other)))

        slope = derivative(antenna_e, range(STATE_COUNT))
        return slope @ f.cov @ slope.T

    # Only lever and position are in doubt, and their sum is known, as at the start.
    f.cov[:] = 0.0
    both = np.r_[POS:NAV, state.LEVER : INERTIAL]
    f.cov[np.ix_(both, both)] = np.kron([[1.0, -1.0], [-1.0, 1.0]], np.eye(3))
    core.scene.correction.error[:] = 0.0
    core.scene.correction.error[:VEL] = 0.1, -0.2, 0.3
    error_model.shift(f, core.scene.correction)
    np.testing.assert_allclose(antenna_covariance(), 0.0, atol=1e-8)


def test_update_is_josephs_for_any_gain(engine):
    f, seen = moved(engine), engine.core.scene.innovation
    own, fix = fix_of_the_moment(engine)
    measurements.velocity(own, engine.core.scene, f, fix, seen)
    prior, h = f.cov.copy(), seen.jacobian.copy()
    kalman.weigh(f.cov, seen)
    spread = h @ prior @ h.T + np.diag(seen.noise)
    np.testing.assert_allclose(seen.gain.T, prior @ h.T @ np.linalg.inv(spread), atol=1e-10)
    kalman.move_only(seen, ((state.ATT, 3), (state.ACCEL_BIAS, 12)))
    gain, keep = seen.gain.T.copy(), np.eye(STATE_COUNT) - seen.gain.T @ h
    kalman.update(f.cov, seen, np.zeros(STATE_COUNT))
    np.testing.assert_allclose(
        f.cov, keep @ prior @ keep.T + gain * seen.noise @ gain.T, atol=1e-12
    )
