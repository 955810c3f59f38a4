"""Height above the ground, over simulated hills and terraces."""

import numpy as np
import pytest

from support import flights, wings
from trident_nav.results.metrics import rms
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.probes import Rangefinder

GROUNDS = {"hills": Rangefinder(step=0.0), "terraces": Rangefinder()}


def fly(ground, speed=3.0, **sensors):
    return flights.fly(1, {"duration": 70.0, "speed": speed}, rangefinder=ground, **sensors)


def misses(flight, rows):
    rows = rows[rows["t"] > EPOCH + 2.0][::7]
    return rows["agl"] - wings.true_agl(flight, rows["t"]), rows["sd_agl"]


@pytest.mark.parametrize("ground", GROUNDS)
def test_it_is_within_20_cm_and_honest(ground):
    flight = fly(GROUNDS[ground])
    rows, warnings = wings.navigate(flight)
    miss, sd = misses(flight, rows)
    seen = wings.is_ground_seen(flight, rows["t"][rows["t"] > EPOCH + 2.0][::7])
    assert seen.mean() > 0.8 and not warnings
    assert np.percentile(np.abs(miss[seen]), 99) < 0.2 and rms((miss / sd)[seen]) < 1.5


def test_the_output_does_not_wait_for_late_fixes():
    """The filters lag by 0.7 s then, in which the ground rises by decimetres."""
    flight = fly(GROUNDS["hills"], 6.0, gnss_rate=1.0, delay=0.25)
    assert rms(misses(flight, wings.navigate(flight)[0])[0]) < 0.2


def test_nothing_that_it_reads_moves_the_altitude():
    flight, rng = fly(GROUNDS["terraces"]), np.random.default_rng(0)
    wild = flight.range.copy()
    wild[:, 1] = rng.uniform(0.2, 90.0, len(wild))
    sound, rough = (wings.navigate(flight, range=own)[0] for own in (flight.range, wild))
    for name in ("alt", "vel_u", "sd_u", "lat", "qx"):
        np.testing.assert_allclose(sound[name], rough[name], rtol=0.0, atol=1e-6)
    bare = wings.navigate(flight, range=())[0]
    assert np.abs(sound["alt"] - bare["alt"])[bare["t"] > EPOCH + 20.0].max() < 0.02


def test_a_stray_echo_does_not_show():
    flight = fly(GROUNDS["hills"])
    flight.range[100::37, 1] = 2.0
    flight.range[110::37, 1] = 60.0
    assert np.abs(misses(flight, wings.navigate(flight)[0])[0][200:]).max() < 0.4


@pytest.mark.parametrize("beyond", [np.inf, -np.inf, np.nan, 0.0, 0.1, 100.0, 655.35])
def test_readings_out_of_range_are_bridged_without_a_word(beyond):
    flight = fly(GROUNDS["hills"])
    t = flight.range[:, 0] - EPOCH
    flight.range[(t > 40.0) & (t < 50.0), 1] = beyond
    run = flights.navigate(flight, aided=True)
    miss, sd = misses(flight, run.rows)
    assert np.abs(miss / sd).max() < 4.0 and sd.max() > 1.0 and abs(miss[-1]) < 0.2
    assert "range" not in run.pipeline.engine.drops()


def test_its_place_on_the_vehicle_is_allowed_for():
    flight = fly(GROUNDS["hills"], 1.0)
    flight.range[:, 1] -= 0.15
    rows, _ = wings.navigate(flight, {"range.position": (0.0, 0.0, -0.15)})
    assert rms(misses(flight, rows)[0]) < 0.04


def test_without_it_the_height_is_unknown_and_finite():
    rows, _ = wings.navigate(flights.fly(0, {"duration": 5.0}))
    assert not rows["agl"].any() and (rows["sd_agl"] == 1e3).all()
