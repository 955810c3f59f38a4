"""One suite of group laws, run on all three groups."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from trident_nav.algebra import dual, quaternion, trident

GROUPS = pytest.mark.parametrize("group", [quaternion, dual, trident], ids=lambda g: g.__name__)
PARTS = {quaternion: 1, dual: 2, trident: 3}
vectors = st.tuples(*[st.floats(-1.0, 1.0)] * 3)
# Sizes on both sides of the switch from series to closed forms.
twists = st.builds(
    lambda size, parts: (tuple(size * x for x in parts[0]), *parts[1:]),
    st.sampled_from([0.0, 1e-8, 0.03, 0.06, 1.7]),
    st.tuples(vectors, vectors, vectors),
)


def tangent(group, twist):
    return twist[0] if group is quaternion else twist[: PARTS[group]]


def element(group, twist):
    return group.exp(tangent(group, twist))


def close(a, b):
    np.testing.assert_allclose(a, b, atol=1e-12)


@GROUPS
@given(twists, twists, twists)
def test_product_is_associative_with_an_identity(group, x, y, z):
    a, b, c = (element(group, t) for t in (x, y, z))
    close(group.product(group.product(a, b), c), group.product(a, group.product(b, c)))
    close(group.product(a, group.IDENTITY), a)


@GROUPS
@given(twists, twists)
def test_conjugate_inverts_and_reverses_products(group, x, y):
    a, b = element(group, x), element(group, y)
    close(group.product(a, group.conjugate(a)), group.IDENTITY)
    close(
        group.conjugate(group.product(a, b)), group.product(group.conjugate(b), group.conjugate(a))
    )


@GROUPS
@given(twists)
def test_log_undoes_exp(group, x):
    close(group.log(element(group, x)), tangent(group, x))


@GROUPS
@given(twists, twists)
def test_adjoint_moves_a_twist_across_a_product(group, x, y):
    a = element(group, x)
    moved = group.exp(group.adjoint(a, tangent(group, y)))
    close(group.product(moved, a), group.product(a, element(group, y)))


@GROUPS
@given(twists, vectors)
def test_normalise_gives_unit_norm(group, x, noise):
    spoiled = 1.3 * np.array(element(group, x)) + 0.1 * np.array([*noise, 0.5])
    close(group.norm(group.normalise(spoiled)), np.eye(PARTS[group])[0].squeeze())


@given(twists)
def test_trident_exp_is_the_matrix_exponential(x):
    generator = np.zeros((5, 5))
    generator[:3] = np.column_stack([np.cross(np.eye(3), x[0]), x[1], x[2]])
    q, vel, pos = trident.recover(trident.exp(x))
    close(np.column_stack([quaternion.matrix(q), vel, pos]), expm(generator)[:3])


def test_rescaling_does_not_move_a_position_on_the_earth():
    pos = (4.3e6, 0.6e6, 4.7e6)
    state = np.array(trident.compose(quaternion.exp((0.3, -1.0, 2.0)), (1.0, 2.0, 3.0), pos))
    recovered = trident.recover(trident.normalise(state * (1.0 + 1e-9)))
    np.testing.assert_allclose(recovered[2], pos, rtol=0, atol=1e-8)


@given(vectors, vectors)
def test_rotation_agrees_with_scipy(turn, vector):
    close(
        quaternion.adjoint(quaternion.exp(turn), vector), Rotation.from_rotvec(turn).apply(vector)
    )


@pytest.mark.parametrize("start", [(0.0, 0.0, -2.0), (0.0, 2.0, 0.0), (0.0, 0.0, 2.0)])
def test_between_handles_opposite_directions(start):
    close(quaternion.adjoint(quaternion.between(start, (0.0, 0.0, 1.0)), start), (0.0, 0.0, 2.0))
