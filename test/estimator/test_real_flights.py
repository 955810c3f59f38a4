"""Regression on the real flights, by the scoring script's own functions."""

import functools
import sys
from dataclasses import replace

import numpy as np
import pytest

from support import flights, shared
from trident_nav.trajectory import columns

pytestmark = shared.needs_data
LIMITS = {
    "hexa": {"tilt": 0.25, "yaw": 1.0, "vel_h": 0.10, "coast": 0.75},
    "octo": {"tilt": 2.7, "yaw": 2.5, "vel_h": 0.32, "coast": 5.0},
    # No vel_h: this autopilot is itself far from its receiver's velocity.
    "quad": {"tilt": 2.8, "yaw": 5.0, "coast": 14.5},
}
PYINS_COAST, PYINS_YAW = np.array([0.54, 3.88, 11.35]), np.array([0.73, 1.63, 3.81])


@functools.cache
def score(name, aided=False):
    return shared.scorer().score(shared.real_flight(name), shared.runner(aided=aided))


def across(figure, aided=False):
    return np.array([score(name, aided)[figure] for name in shared.SCORED])


@pytest.mark.parametrize(("name", "figure"), [(n, f) for n in LIMITS for f in LIMITS[n]])
def test_limits(name, figure):
    assert score(name)[figure] <= LIMITS[name][figure]


@pytest.mark.parametrize(("name", "share"), [("hexa", 1.0), ("quad", 0.7)])
def test_we_foretell_the_receivers_velocity_better_than_the_autopilot(name, share):
    """On the octo we do not: see docs/performance.md."""
    flight = shared.real_flight(name)
    rows = shared.runner()(flight)
    ours = shared.next_reading_miss(flight, rows["t"], columns(rows, "vel_e", "vel_n"))
    theirs = shared.next_reading_miss(flight, flight.velocity[:, 0], flight.velocity[:, 1:3])
    assert ours < share * theirs


def test_ahead_of_pyins():
    ratios = across("coast") / PYINS_COAST
    assert np.exp(np.log(ratios).mean()) <= 0.70
    assert ratios.max() <= 1.10
    assert across("yaw").mean() <= PYINS_YAW.mean()


def test_aids_do_no_harm():
    for figure in ("tilt", "yaw", "vel_h", "vel_u", "coast"):
        assert (across(figure, True) <= 1.1 * across(figure)).all()


def test_aids_improve_the_climb_rate():
    # By ratio: the quad's figure is ten times the hexa's, and is mostly the autopilot's own error.
    assert np.mean(across("vel_u", True) / across("vel_u")) < 1.0


@pytest.mark.parametrize("name", shared.SCORED)
def test_innovations_are_of_the_size_expected(name):
    flight = shared.real_flight(name)
    source = shared.records(flight, aided=False)
    seen = flights.run(source, **{"gnss.delay": flight.delay}).innovations
    seen = seen[(seen["source"] < 2) & (seen["t"] < flight.window()[1])]
    assert 0.3 < np.mean(seen["nis"] / seen["rows"]) < 3.0


def test_the_command_gives_the_same_through_a_bag(monkeypatch):
    monkeypatch.setenv("TRIDENT_NAV", f"'{sys.executable}' -m trident_nav")
    flight, scorer = replace(shared.real_flight("octo")), shared.scorer()
    found = scorer.agreement(flight, scorer.product_runner()(flight))
    assert found == pytest.approx({figure: score("octo")[figure] for figure in found}, rel=0.02)
