"""Central differences about an engine's best filter, through the calls that the filter makes."""

import numpy as np

from trident_nav import earth
from trident_nav.engine.roster import STATE_COUNT
from trident_nav.estimator.filter import error_model
from trident_nav.estimator.filter.state import PAPER

STEPS = np.r_[np.repeat([1e-3, 1e-2, 1.0, 1e-4, 1e-2], 3), [1e-3] * (STATE_COUNT - PAPER)]


def moved(engine, error=None):
    """A copy of the best filter."""
    best = engine.core.scene.ranking.best
    f = engine.bank[best : best + 1].copy()[0]
    if error is not None:
        error_model.retract(f, error)
    return f


def derivative(function, states):
    steps = np.diag(STEPS)[states]
    return np.column_stack([(function(s) - function(-s)) / (2 * s.sum()) for s in steps])


def check_measurement(engine, measure, left_out=()):
    """`measure` fills an innovation from a filter. Its slopes in `left_out` must be zero."""
    out = engine.core.scene.innovation

    def prediction(error):
        measure(moved(engine, error), out)
        return -out.residual.copy()

    numerical = derivative(prediction, range(STATE_COUNT))
    numerical[:, list(left_out)] = 0.0
    measure(moved(engine), out)
    assert np.abs(numerical).max() > 0.1
    # What is left out besides is of the size of the Earth's rate.
    np.testing.assert_allclose(out.jacobian, numerical, rtol=0.005, atol=2 * earth.RATE)
