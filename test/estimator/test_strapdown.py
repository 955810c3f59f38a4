import numpy as np
import pyins
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import kernel
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.estimator.filter import strapdown

NED_TO_ENU = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


@kernel
def integrate(state, readings, h, repeats):
    for _ in range(repeats):
        for i in range(len(readings) - 1):
            a, b = readings[i], readings[i + 1]
            state = strapdown.step(
                state, vec.load(a, 0), vec.load(a, 3), vec.load(b, 0), vec.load(b, 3), h
            )
    return state


def free_inertial_error(h):
    """Metres from pyins's truth after a minute of manoeuvres. The body axes are pyins's own."""
    t = np.arange(0.0, 60.0 + h / 2, h)
    wave = [np.sin(rate * t) for rate in (0.3, 0.4, 0.5)]
    places = np.column_stack([50 + 3e-4 * wave[0], 30 + 4e-4 * wave[1], 5 + 4 * wave[2]])
    angles = np.column_stack([15 * wave[2], 12 * wave[1], 70 * wave[0]])
    path, imu = pyins.sim.generate_imu(t, places, angles, sensor_type="rate")
    to_ecef = earth.enu_to_ecef(*places[0, :2]) * NED_TO_ENU
    x, y, z, w = (to_ecef * Rotation.from_euler("xyz", angles[0], degrees=True)).as_quat()
    vel_e, pos_e = (
        to_ecef.apply(path[["VN", "VE", "VD"]].to_numpy()[0].copy()),
        earth.places_to_ecef(places),
    )
    start = trident.compose((w, x, y, z), tuple(vel_e), tuple(pos_e[0]))
    end = integrate(start, np.array(imu.to_numpy(), order="C"), h, 1)
    return np.linalg.norm(trident.recover(end)[2] - pos_e[-1])


def test_free_inertial_follows_pyins():
    assert free_inertial_error(0.005) < 0.02


def test_the_step_is_of_second_order():
    assert free_inertial_error(0.04) / free_inertial_error(0.02) > 3.5


def test_an_hour_at_rest_keeps_the_trident_unit():
    pos_e = earth.to_ecef(0.8, 0.15, 400.0)
    reading = [*earth.RATE_E, *vec.scale(earth.gravity(pos_e), -1.0)]
    start = trident.compose((1.0, 0.0, 0.0, 0.0), vec.ZERO, pos_e)
    end = integrate(start, np.array([reading, reading]), 0.005, 720_000)
    assert (np.abs(np.subtract(trident.norm(end), (1, 0, 0))) < (1e-14, 1e-12, 1e-8)).all()
    # The vertical channel is unstable, and multiplies rounding errors by about 500 in an hour.
    assert np.linalg.norm(np.subtract(trident.recover(end)[2], pos_e)) < 0.5
