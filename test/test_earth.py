import numpy as np
import pyins
import pymap3d
import pytest

from trident_nav import earth
from trident_nav.algebra import quaternion as quat

PLACES = pytest.mark.parametrize(
    "place", [(0.1, 0.2, 0.0), (47.4, 8.5, 450.0), (-33.0, -179.99, 3e4), (89.9999, 100.0, -50.0)]
)


@PLACES
def test_conversions_agree_with_pymap3d(place):
    pos_e = pymap3d.geodetic2ecef(*place)
    np.testing.assert_allclose(earth.places_to_ecef(np.array([place]))[0], pos_e, rtol=0, atol=1e-6)
    back = earth.ecef_to_places(np.array([pos_e]))[0]
    assert (np.abs(back - place) < (1e-9, 1e-9, 1e-4)).all()


@PLACES
def test_enu_agrees_with_pymap3d(place):
    expected = np.array([pymap3d.enu2uvw(*axis, *place[:2]) for axis in np.eye(3)])
    np.testing.assert_allclose(earth.enu_axes(pymap3d.geodetic2ecef(*place)), expected, atol=1e-9)
    for matrix in (
        quat.matrix(earth.enu_rotation(*np.radians(place[:2]))),
        earth.enu_to_ecef(*place[:2]).as_matrix(),
    ):
        np.testing.assert_allclose(matrix.T, expected, atol=1e-12)


@pytest.mark.parametrize("lat", [0.0, 30.0, -60.0, 90.0])
def test_gravity_on_the_ellipsoid_is_normal_gravity(lat):
    pos_e = pymap3d.geodetic2ecef(lat, 20.0, 0.0)
    expected = -pyins.earth.gravity(lat, 0.0) * np.array(earth.enu_axes(pos_e)[2])
    np.testing.assert_allclose(earth.gravity(pos_e), expected, rtol=0, atol=1e-6)


@PLACES
def test_gravity_gradient_matches_a_numerical_derivative(place):
    pos_e = np.array(pymap3d.geodetic2ecef(*place))
    for step in 100.0 * np.eye(3):
        change = 0.5 * np.subtract(earth.gravity(pos_e + step), earth.gravity(pos_e - step))
        np.testing.assert_allclose(earth.gravity_change(pos_e, step), change, rtol=0, atol=3e-6)
