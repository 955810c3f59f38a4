"""Φ and every H against central differences, through the calls that the filter makes."""

import numpy as np
import pytest

from support import flights
from trident_nav import earth
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.estimator import error_model, imu_buffer, kalman, output, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import baro, gnss, gnss_window, mag, standstill, vehicle_models

LEVER = (0.3, -0.2, 0.4)
STEPS = np.r_[[1e-3] * 3, [1e-2] * 3, [1.0] * 3, [1e-4] * 3, [1e-2] * 3, [1e-3] * 18]
MODELS = {
    "wheels": (at.WHEELS, (0.4, -0.1, 0.8, 0.0, 0.0)),  # the slopes of slip and squat are left out
    "rotor": (at.ROTOR, (2.0, -3.0, 0.2, 0.1, -0.3)),
    "wing": (at.WING, (12.0, -3.0, 14.0, 0.05, 0.0)),
}


@pytest.fixture(scope="module")
def engine():
    flight = flights.fly(3, {"duration": 30.0}, antenna=LEVER, vibration=(0.0, 0.0), delay=0.3)
    return flights.navigate(flight, aided=True, **{"gnss.antenna": LEVER}).pipeline.engine


def moved(engine, error=None):
    f = engine.bank[engine.core.best : engine.core.best + 1].copy()[0]
    if error is not None:
        error_model.retract(f, error)
    return f


def derivative(function, states):
    steps = np.diag(STEPS)[states]
    return np.column_stack([(function(s) - function(-s)) / (2 * s.sum()) for s in steps])


def left_error(f, reference):
    (q, vel, pos), (q0, vel0, pos0) = (
        trident.recover(trident.load(x.trident)) for x in (f, reference)
    )
    turn = quat.log(quat.product(quat.conjugate(q0), q))
    moves = (quat.inverse_adjoint(q0, np.subtract(*x)) for x in ((vel, vel0), (pos, pos0)))
    return np.concatenate([turn, *moves])


@pytest.mark.parametrize("h", [0.02, 0.125])
def test_transition(engine, h):
    core, end = engine.core, moved(engine).t + h

    def flown(error=None):
        f = moved(engine, error)
        strapdown.integrate(core.imu, f, end)
        return f

    nominal, phi, totals = flown(), np.zeros((at.NAV, at.DRIVERS)), np.zeros(12)
    imu_buffer.totals_at(core.imu, nominal.index, nominal.t, totals)
    error_model.transition(nominal, totals, True, phi)
    numerical = derivative(lambda error: left_error(flown(error), nominal), range(at.DRIVERS))

    # Tight enough to show Earth rate, at 9e-6 in the longer step; then the gravity gradient.
    np.testing.assert_allclose(phi[:, :9], numerical[:, :9], rtol=0, atol=2e-5)
    np.testing.assert_allclose(phi[:3, :3], numerical[:3, :3], rtol=0, atol=1e-8)
    np.testing.assert_allclose(phi[3:6, 3:6], numerical[3:6, 3:6], rtol=0, atol=5e-7)
    np.testing.assert_allclose(phi[3:6, 6:9], numerical[3:6, 6:9], rtol=0, atol=3e-8 * h)
    # Sensor errors are integrated with the attitude of mid-step.
    for column in range(9, at.DRIVERS):
        size = np.abs(numerical[:, 9 + column % 3]).max()
        np.testing.assert_allclose(phi[:, column], numerical[:, column], rtol=0, atol=0.005 * size)


def measurements(engine):
    core, fix = engine.core, engine.core.gnss.previous.copy()
    fix[0] = moved(engine).t + moved(engine).value[at.DELAY]
    gnss_window.look_around(core, moved(engine), fix)
    late = np.r_[fix[0] - 0.1, fix[1:]]

    def vehicle(model, parameters):
        def measure(f, out):
            value = f.value[at.VEHICLE :] + parameters
            vehicle_models.measure(model, f, value, (0.1, -0.2, 0.3), (0.4, -0.7, 9.8), out)

        return measure

    return {
        "position": lambda f, out: gnss.position(core, f, fix, out),
        "velocity": lambda f, out: gnss.velocity(core, f, fix, out),
        "late velocity": lambda f, out: gnss.velocity(core, f, late, out),
        "baro": lambda f, out: baro.height(core, f, np.array([0.0, 96000.0]), out),
        "mag": lambda f, out: mag.heading(core, f, np.array([0.0, 1e-5, 2e-5, -4e-5]), out),
        "still velocity": lambda f, out: standstill.velocity(f, out),
        "still rate": lambda f, out: standstill.rate(core, f, (0.02, -0.01, 0.03), 0.2, out),
        **{name: vehicle(*model) for name, model in MODELS.items()},
    }


@pytest.mark.parametrize(
    "name",
    [
        "position",
        "velocity",
        "late velocity",
        "baro",
        "mag",
        "still velocity",
        "still rate",
        *MODELS,
    ],
)
def test_measurement(engine, name):
    measure, out = measurements(engine)[name], engine.core.innovation

    def prediction(error):
        measure(moved(engine, error), out)
        return -out.residual.copy()

    numerical = derivative(prediction, range(at.STATES))
    measure(moved(engine), out)
    if name == "still velocity":  # at rest, where it applies, attitude has no effect on it
        numerical[:, :3] = 0.0
    # What is left out is of the size of the Earth's rate.
    np.testing.assert_allclose(out.jacobian, numerical, rtol=0.005, atol=2 * earth.RATE)


def test_the_published_covariance_follows_base_link(engine):
    core, nominal = engine.core, moved(engine)
    q_eb, _, pos_e, _ = output._base_link(core, nominal)
    to_enu = np.array(earth.enu_axes(pos_e))

    def published(error):
        q, vel, pos, _ = output._base_link(core, moved(engine, error))
        turn_e = quat.log(quat.product(q, quat.conjugate(q_eb)))
        return (np.array([turn_e, vel, np.subtract(pos, pos_e)]) @ to_enu.T).ravel()

    output.refresh_covariance(core, nominal)
    # The gyro's errors are left out: they move base_link by a millimetre a second.
    states = [*range(at.NAV), *range(at.LEVER, at.GNSS_ERROR)]
    numerical = derivative(published, states)
    np.testing.assert_allclose(core.frame_change[:, states], numerical, rtol=0, atol=1e-4)


def test_a_correction_leaves_the_antennas_covariance_alone(engine):
    core, f = engine.core, moved(engine)

    def antenna_covariance():
        def antenna_e(error):
            other = np.array([f]).view(engine.bank.dtype)[0]
            error_model.retract(other, error)
            q_eb, _, pos_e = trident.recover(trident.load(other.trident))
            return np.add(pos_e, quat.adjoint(q_eb, gnss.lever(core, other)))

        slope = derivative(antenna_e, range(at.STATES))
        return slope @ f.cov @ slope.T

    # Only lever and position are in doubt, and their sum is known, as at the start.
    f.cov[:] = 0.0
    both = np.r_[at.POS : at.NAV, at.LEVER : at.GNSS_ERROR]
    f.cov[np.ix_(both, both)] = np.kron([[1.0, -1.0], [-1.0, 1.0]], np.eye(3))
    core.correction[:] = 0.0
    core.correction[: at.VEL] = 0.1, -0.2, 0.3
    error_model.shift(core, f)
    np.testing.assert_allclose(antenna_covariance(), 0.0, atol=1e-8)


def test_update_is_josephs_for_any_gain(engine):
    f, seen = moved(engine), engine.core.innovation
    measurements(engine)["velocity"](f, seen)
    prior, h = f.cov.copy(), seen.jacobian.copy()
    kalman.weigh(f.cov, seen)
    spread = h @ prior @ h.T + np.diag(seen.noise)
    np.testing.assert_allclose(seen.gain.T, prior @ h.T @ np.linalg.inv(spread), atol=1e-10)
    kalman.freeze(seen, 3, 12)
    gain, keep = seen.gain.T.copy(), np.eye(at.STATES) - seen.gain.T @ h
    kalman.update(f.cov, seen, np.zeros(at.STATES))
    np.testing.assert_allclose(
        f.cov, keep @ prior @ keep.T + gain * seen.noise @ gain.T, atol=1e-12
    )
