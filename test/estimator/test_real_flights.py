"""Regression on the real flights, by the scoring script's own functions."""

import functools
import sys
from dataclasses import replace

import numpy as np
import pytest

from support import flights, shared
from trident_nav.analysis.metrics import rms
from trident_nav.intake import records

pytestmark = shared.needs_data
FIGURES = ("tilt", "yaw", "vel_h", "coast")
LIMITS = {
    "hexa": (0.25, 1.0, 0.10, 0.75),
    "octo": (2.7, 2.5, 0.32, 5.0),
    "quad": (2.8, 5.0, 0.52, 14.5),
}
PYINS_COAST, PYINS_YAW = np.array([0.54, 3.88, 11.35]), np.array([0.73, 1.63, 3.81])
MISSED = pytest.mark.xfail(reason="the autopilot is itself 0.77 m/s from the receiver's velocity")


@functools.cache
def score(name, aided=False):
    return shared.scorer().score(shared.real_flight(name), shared.runner(aided=aided))


def across(figure, aided=False):
    return np.array([score(name, aided)[figure] for name in shared.SCORED])


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        pytest.param(n, f, marks=[MISSED] * ((n, f) == ("quad", "vel_h")))
        for n in LIMITS
        for f in FIGURES
    ],
)
def test_limits(name, figure):
    assert score(name)[figure] <= LIMITS[name][FIGURES.index(figure)]


def test_on_the_quad_we_foretell_the_receivers_velocity_better_than_the_autopilot():
    flight = shared.real_flight("quad")
    start, end = flight.window()
    fixes = flight.gnss[(flight.gnss[:, 0] > start) & (flight.gnss[:, 0] < end)]
    rows, t = shared.runner()(flight), fixes[:, 0] - flight.delay  # before that fix is known
    ours = shared.scorer().sample(rows, t, "vel_e", "vel_n")
    theirs = np.column_stack(
        [np.interp(t, flight.velocity[:, 0], flight.velocity[:, i]) for i in (1, 2)]
    )
    assert rms(ours - fixes[:, 4:6]) < 0.7 * rms(theirs - fixes[:, 4:6])


def test_ahead_of_pyins():
    ratios = across("coast") / PYINS_COAST
    assert np.exp(np.log(ratios).mean()) <= 0.70
    assert ratios.max() <= 1.10
    assert across("yaw").mean() <= PYINS_YAW.mean()


def test_aids_do_no_harm():
    for figure in FIGURES:
        assert (across(figure, True) <= 1.1 * across(figure)).all()
    # By ratio: the quad's figure is ten times the hexa's, and is mostly the autopilot's own error.
    assert np.mean(across("vel_u", True) / across("vel_u")) < 1.0


@pytest.mark.parametrize("name", shared.SCORED)
def test_innovations_are_of_the_size_expected(name):
    flight = shared.real_flight(name)
    source = records.from_tables(*shared.tables(flight, aided=False))
    seen = flights.run(source, **{"gnss.delay": flight.delay}).innovations
    seen = seen[(seen["source"] < 2) & (seen["t"] < flight.window()[1])]
    assert 0.3 < np.mean(seen["nis"] / seen["rows"]) < 3.0


def test_the_command_gives_the_same_through_a_bag(monkeypatch):
    monkeypatch.setenv("TRIDENT_NAV", f"'{sys.executable}' -m trident_nav")
    flight, scorer = replace(shared.real_flight("octo")), shared.scorer()
    found = scorer.agreement(flight, scorer.product_runner()(flight))
    assert found == pytest.approx({figure: score("octo")[figure] for figure in found}, rel=0.02)
