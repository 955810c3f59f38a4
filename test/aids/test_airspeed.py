"""The pitot tube and the wind, on simulated wings."""

import functools

import numpy as np
import pytest

from support import flights, wings
from trident_nav import AirspeedSample, ImuSample, Mode
from trident_nav.results.metrics import rms
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.probes import Pitot

SEEDS, LOSS = range(4), 90.0


def coasting(seed):
    return wings.fly(seed, outages=((LOSS, 999.0),))


@functools.cache
def without_airspeed():
    found = (wings.navigate(coasting(seed), airspeed=())[0] for seed in SEEDS)
    return rms(np.array([wings.drift(coasting(s), rows)[0] for s, rows in enumerate(found)]))


def fused_times(flight, **values):
    seen = flights.navigate(flight, aided=True, **values).innovations
    return flights.from_source(seen, "airspeed")["t"] - EPOCH


def wind_of(rows):
    return np.array([rows["wind_e"][-1], rows["wind_n"][-1]])


def test_wind_and_scale_are_learned_and_nothing_is_said():
    flight = wings.fly(0, 300.0, {"gust": 0.3}, pitot=Pitot(scale_error=0.0))
    flight.airspeed[:, 1] *= 1.12
    own = wings.navigator(flight)
    rows = own.process(**wings.tables(flight))
    assert wind_of(rows) == pytest.approx(wings.WING["wind"], abs=0.5)
    assert own.estimate.wind_enu == tuple(wind_of(rows)) and max(own.estimate.sd_wind) < 0.5
    assert own.estimate.vehicle_model == "wing"
    scale = flights.best(own._engine).value[flights.memory(own._engine, "airspeed").scale]
    assert scale == pytest.approx(0.12, abs=0.03)
    assert not [notice for notice in own.notices() if notice.level != "info"]


def test_true_airspeed_needs_no_scale_at_any_height():
    plan = {"origin": (47.0, 8.0, 4000.0), "gust": 0.3}
    flight = wings.fly(0, 300.0, plan, pitot=Pitot(scale_error=0.0))
    for factor, values in ((1.0, {}), (1.225, {"airspeed.is_true": True})):  # √ of ISO's densities
        own = wings.navigator(flight, values)
        own.process(**wings.tables(flight, airspeed=flight.airspeed * (1.0, factor)))
        scale = flights.best(own._engine).value[flights.memory(own._engine, "airspeed").scale]
        assert abs(scale) < 0.03


def test_while_there_are_fixes_it_leaves_the_estimate_to_them():
    flight = wings.fly(1, 60.0)
    rows, bare = (wings.navigate(flight, **own)[0][-1:] for own in ({}, {"airspeed": ()}))
    assert wings.drift(flight, rows)[0] == pytest.approx(wings.drift(flight, bare)[0], abs=0.02)


@pytest.mark.parametrize("start", [60.0, 100.0], ids=["with fixes", "in the outage"])
@pytest.mark.parametrize("how", [how for how in wings.BLOCKAGES if how != "sealed"])
def test_a_blocked_tube_is_named_and_does_no_harm(how, start):
    """The allowance of a tenth is for chance, as the runs differ by the readings before it."""
    drifts = []
    for flight in map(coasting, SEEDS):
        table = wings.blocked(flight, how, start)
        rows, warnings = wings.navigate(flight, airspeed=table)
        assert all(n.code.startswith("airspeed_") and "pitot tube" in n.text for n in warnings)
        assert warnings
        drifts.append(wings.drift(flight, rows))
    metres, sigmas = np.transpose(drifts)
    assert rms(metres) < 1.1 * without_airspeed() and sigmas.max() < 3.0


def test_a_sealed_tube_is_named_once_the_height_changes_and_the_sigma_stays_true():
    for flight in map(coasting, SEEDS):
        rows, warnings = wings.navigate(flight, airspeed=wings.blocked(flight, "sealed", 60.0))
        assert "airspeed_rejected" in {notice.code for notice in warnings}
        assert wings.drift(flight, rows)[1] < 3.0


def test_a_tube_that_clears_is_used_again():
    flight = wings.fly(0, 300.0, {"gust": 0.3})
    own = wings.navigator(flight)
    own.process(**wings.tables(flight, airspeed=wings.blocked(flight, "open drain", 50.0, 80.0)))
    told = [notice.t - EPOCH for notice in own.notices() if notice.level != "info"]
    assert 50.0 < min(told) < 55.0 and max(told) < 90.0
    assert own._engine.core.scene.air.sensed_t > EPOCH + 299.0


def test_a_tube_that_was_left_covered_is_named():
    flight = wings.fly(0, 90.0)
    flight.airspeed[:, 1] = np.abs(np.random.default_rng(0).normal(0.0, 1.0, len(flight.airspeed)))
    rows, warnings = wings.navigate(flight)
    assert {notice.code for notice in warnings} == {"airspeed_rejected"}
    assert wind_of(rows) == pytest.approx(wings.WING["wind"], abs=1.0)


def test_rough_air_is_not_blamed_on_the_tube():
    for seed in SEEDS:
        assert not wings.navigate(wings.fly(seed, plan={"gust": 2.0, "wind": (9.0, 2.0)}))[1]


def test_it_is_unused_at_rest_in_a_gale():
    flight = wings.fly(
        0, 40.0, {"takeoff": 20.0, "manoeuvre": 30.0, "wind": (-10.0, 0.0), "yaw": 0}
    )
    assert flight.airspeed[:150, 1].min() > 7.0
    assert 20.0 < fused_times(flight).min() < 35.0


def test_prop_wash_in_a_hover_is_unused_and_draws_no_warning():
    flight = flights.fly(0, {"duration": 60.0, "speed": 1.0}, pitot=Pitot())
    flight.airspeed[:, 1] += 9.0
    run = flights.navigate(flight, aided=True)
    assert not len(flights.from_source(run.innovations, "airspeed"))
    assert "airspeed_rejected" not in run.codes


def test_it_is_unused_while_the_air_comes_from_below():
    """To the filter, an IMU that is pitched by 40° is a wing in a stall."""
    assert not len(fused_times(wings.fly(0, 40.0, {"mounting": (0.0, -0.7, 0.0)})))


def test_the_zeros_of_an_autopilot_with_no_tube_are_no_fault():
    flight = wings.fly(0, 60.0)
    flight.airspeed[:, 1] = 0.0
    run = flights.navigate(flight, aided=True)
    assert not [code for code in run.codes if "airspeed" in code]
    assert not run.pipeline.engine.drops().get("airspeed")


@pytest.mark.parametrize("has_tube", [True, False])
def test_a_wind_above_the_airspeed(has_tube):
    plan = {"speed": 12.0, "wind": (-14.0, 0.0), "yaw": 0.0}
    flight = wings.fly(2, plan=plan, outages=((LOSS, 999.0),))
    rows, warnings = wings.navigate(flight, **({} if has_tube else {"airspeed": ()}))
    metres, sigmas = wings.drift(flight, rows)
    assert wind_of(rows) == pytest.approx(plan["wind"], abs=1.5) and not warnings
    assert rows["vehicle_model"][-1] == 3 and metres < 100.0 and sigmas < 3.0


def test_a_wind_that_is_first_felt_in_an_outage_is_as_uncertain_as_the_velocity():
    """The tube comes 50 s into the outage, when the velocity has drifted."""
    flight = wings.fly(0, plan={"manoeuvre": 8.0}, outages=((40.0, 999.0),), aliased=0.2)
    late = flight.airspeed[flight.airspeed[:, 0] > EPOCH + LOSS]
    rows, _ = wings.navigate(flight, {"vehicle.model": "none"}, airspeed=late)
    before = rows[rows["t"] < EPOCH + LOSS]
    assert not before["wind_e"].any() and before["sd_wind_e"][-1] == pytest.approx(5.0, rel=0.01)
    sd = np.array([rows["sd_wind_e"][-1], rows["sd_wind_n"][-1]])
    assert (np.abs(wind_of(rows) - wings.WING["wind"]) < 3.0 * sd).all()
    assert wings.drift(flight, rows)[1] < 3.0


def test_the_limit_of_lost_is_a_parameter():
    flight = coasting(0)
    modes = (
        wings.navigate(flight, values)[0]["mode"][-1] for values in ({}, {"integrity.lost_sd": 200})
    )
    assert tuple(modes) == (Mode.LOST, Mode.DEAD_RECKONING)


def test_absurd_samples_are_dropped_and_counted():
    own = wings.navigator(wings.fly(0, 60.0))
    own.add(ImuSample(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 9.8))
    for i, speed in enumerate((np.nan, np.inf, -1e300)):
        own.add(AirspeedSample(float(i), speed))
    assert own.drops["airspeed"] == {"not finite or out of range": 3}
