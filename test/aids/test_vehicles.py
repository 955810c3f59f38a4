"""The models of rotor, wing and wheels, and random vehicles of each kind."""

import functools

import numpy as np
import pytest

from support import fleet, flights
from trident_nav import ConfigError, load_config
from trident_nav.aids.vehicle import models
from trident_nav.results.metrics import rms
from trident_nav.sim.errors import errors
from trident_nav.sim.fleet import draw
from trident_nav.sim.flight import EPOCH

PLANS = {
    "rotor": {},
    "wing": {"vehicle": "wing", "speed": 18.0},
    "wheels": {"vehicle": "wheels", "speed": 8.0, "mounting": (0.02, -0.03, 2.0)},
    "no drag": {"drag": 0.0},
    "hovercraft": {"level": True},
}
MODELS = {"rotor": models.ROTOR, "wing": models.WING, "wheels": models.WHEELS}
LOSS = 40.0  # s, after which there are no fixes
LOSSES = {"wing": 60.0, "wheels": 60.0}  # these must first have turned
OFF = {"vehicle.model": "none"}


@functools.cache
def fly(name, seed=0):
    loss = LOSSES.get(name, LOSS)
    return flights.fly(seed, {"duration": loss + 30.0} | PLANS[name], outages=((loss, 999.0),))


def drift(name, **values):
    found = []
    for seed in range(4):
        rows, _ = fleet.navigate(fly(name, seed), **{"gnss.delay": 0.12} | values)
        error = errors(fly(name, seed), rows[rows["t"] > EPOCH + LOSSES.get(name, LOSS)])
        found.append(np.hypot(*(error[-1, :2] - error[0, :2])))
    return rms(np.array(found))


def engaged(flight, **values):
    return flights.memory(fleet.navigate(flight, **values)[1]._engine, "vehicle").engaged


@pytest.mark.parametrize("name", MODELS)
def test_each_is_recognised(name):
    assert engaged(fly(name)) == MODELS[name]


@pytest.mark.parametrize(("name", "share"), [("rotor", 0.5), ("wheels", 0.5)])
def test_it_bounds_drift(name, share):
    assert drift(name) < share * drift(name, **OFF)


def test_a_wings_model_bounds_the_drift_of_a_poor_imu():
    """With a good one it gains little, as wind and airspeed wander as fast as the IMU drifts."""
    found = []
    for seed in range(4):
        plan = PLANS["wing"] | {"duration": 120.0}
        flight = flights.fly(seed, plan, vibration=(0.4, 8.0), aliased=0.1, outages=((90, 999),))
        ends = [fleet.navigate(flight, **values)[0][-1:] for values in ({}, OFF)]
        found.append(np.hypot(*errors(flight, np.concatenate(ends))[:, :2].T))
    ours, bare = np.transpose(found)
    assert rms(ours) < 0.8 * rms(bare)


@pytest.mark.parametrize("name", ["hovercraft", "no drag"])
def test_none_is_used_where_none_fits(name):
    assert drift(name) == pytest.approx(drift(name, **OFF), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "values", "model"),
    [
        ("no drag", {"vehicle.model": "rotor"}, models.ROTOR),
        ("wheels", {"vehicle.model": "wheels", "drag.enabled": False}, models.WHEELS),
        ("wing", {"vehicle.model": "wing"}, models.WING),
        ("wheels", OFF, models.NONE),
        ("rotor", {"drag.enabled": False}, models.NONE),
        ("rotor", {"drag.enabled": False, "vehicle.model": "rotor"}, models.NONE),
    ],
)
def test_parameters_force_a_model_or_switch_it_off(name, values, model):
    assert engaged(fly(name), **values) == model


def test_an_unknown_model_is_refused_with_the_choices():
    with pytest.raises(ConfigError, match="wheels"):
        load_config(values={"vehicle.model": "car"})


def test_a_model_stands_back_when_it_stops_fitting_in_an_outage():
    """The car is pushed sideways at 3 m/s, as on ice or a ferry."""
    flight = flights.fly(0, {"duration": 90.0, "vehicle": "wheels"}, outages=((60.0, 999.0),))
    t = flight.imu[:, 0] - EPOCH
    flight.imu[(t > 65.0) & (t < 65.5), 5] += 6.0
    seen = flights.navigate(flight).innovations
    used = flights.from_source(seen[seen["fused"] == 1], "drag")["t"] - EPOCH
    assert 60.0 < used.max() < 66.0


@pytest.mark.campaign
def test_random_vehicles_are_honest():
    """The last four have a warming gyro, a shifting bias, and wings with no Doppler."""
    seeds = (*range(6), 24, 188, 190, 220)
    found = [fleet.judge(draw(seed), aided=seed % 2 == 1) for seed in seeds]
    assert max(each["lies"].max() for each in found) <= fleet.LONGEST_LIE
    assert not any(each["resets"] for each in found)
    assert 0.5 < np.mean([each["squares"] for each in found]) < 1.5
