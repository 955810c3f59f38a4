import numpy as np
import pytest

from support import flights, streams
from trident_nav import Mode
from trident_nav.engine import switches
from trident_nav.messages.events import event
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.trackers import Tracker

PLAN = {"duration": 40.0, "takeoff": 12.0, "manoeuvre": 14.0}


def switched(flight, name, changes, **values):
    """`changes` gives the new value by the second."""
    source = list(flight.records())
    source += [
        event("switch", values={name: on})._replace(arrival=EPOCH + t) for t, on in changes.items()
    ]
    source.sort(key=lambda record: record.arrival)
    return flights.run(source, **{"gnss.delay": 0.12} | values)


def times(run, source):
    return flights.from_source(run.innovations, source)["t"] - EPOCH


@pytest.mark.parametrize(
    ("name", "source", "off", "on"),
    [
        ("baro.enabled", "baro", 20.0, 25.0),
        ("mag.enabled", "mag", 20.0, 25.0),
        ("gnss.enabled", "gnss_position", 20.0, 25.0),
        ("vision.enabled", "vision_position", 20.0, 25.0),
        ("standstill.enabled", "standstill", 4.0, 8.0),
    ],
)
@pytest.mark.parametrize("at_first", [True, False])
def test_an_aid_is_fused_only_while_it_is_on(name, source, off, on, at_first):
    has_pose = name == "vision.enabled" or (name == "gnss.enabled" and not at_first)
    flight = flights.fly(0, PLAN, **{"tracker": Tracker()} if has_pose else {})
    run = switched(flight, name, {off: False, on: True}, **{name: at_first})
    t = times(run, source)
    assert (t < off).any() == at_first
    assert not ((t > off) & (t < on - 0.7)).any()
    assert (t > on + 1.0).any()
    assert np.abs(flights.normalised(flight, run.after(30.0))).max() < 4.0
    assert run.rows["mode"][-1] == Mode.NAVIGATING
    assert run.codes <= {"switched", "tied", "vision_reset"}


def test_states_that_were_frozen_get_their_sigma():
    run = switched(flights.fly(0, PLAN), "baro.enabled", {5.0: True}, **{"baro.enabled": False})
    engine = run.pipeline.engine
    scale = flights.memory(engine, "baro").scale
    assert flights.best(engine).cov[scale, scale] > 0.0


def test_drag_can_be_turned_off_and_on_in_an_outage():
    flight = flights.fly(0, PLAN | {"duration": 60.0}, outages=((35.0, 40.0), (55.0, 60.0)))
    run = switched(flight, "drag.enabled", {37.0: False, 39.0: True})
    t = times(run, "drag")
    assert (t < 37.0).any() and (t > 55.0).any()
    assert not ((t > 37.0) & (t < 40.0)).any()


def test_turning_a_faulty_sensor_off_ends_its_fault():
    flight = flights.fly(0, PLAN)
    flight.mag[flight.mag[:, 0] > EPOCH + 30.0, 1] += np.linalg.norm(flight.mag[0, 1:])
    source = [r for r in flight.records() if r.arrival < EPOCH + 32.0]
    pipeline = flights.run(source, **{"gnss.delay": 0.12}).pipeline
    assert pipeline.engine.supervisor.assumptions.on()
    pipeline.request("switch", values={streams.MAG.switch: False})
    assert not pipeline.engine.supervisor.assumptions.on()


def test_every_aid_has_a_switch():
    sections = {name.partition(".")[0] for name in switches.NAMES}
    assert sections == {"gnss", "baro", "mag", "standstill", "drag", "heading", "vision"} | {
        "airspeed",
        "range",
    } | {"imu2", "gnss2", "vision2", "vision3"}
