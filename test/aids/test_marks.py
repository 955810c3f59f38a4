"""Positions that come now and then in an outage, through `set_pose`."""

import numpy as np
import pytest

from support import flights, wings
from trident_nav import earth
from trident_nav.engine import smoother
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.events import event
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH

LOSS = 70.0


def in_map(flight, datum, t):
    true, to_map = flight.truth([t]), earth.enu_to_ecef(*datum[:2]).inv()
    position = to_map.apply(true.pos_e - earth.places_to_ecef(np.array([datum])))[0]
    return position[:2].tolist(), (to_map * true.attitude_e).as_euler("ZYX")[0, 0]


def marked(flight, times, age=0.0, sd=3.0, off=0.0, **changed):
    """The navigator at the flight's end, and the level metres from the truth after each mark."""
    own, start, after = wings.navigator(flight), 0.0, []
    for t in times:
        own.process(**wings.tables(flight, start, t, **changed))
        start, stamp = t, own.estimate.t - age
        position, _ = in_map(flight, own.datum, stamp)
        own.set_pose(position=np.add(position, off), position_sd=sd, t=stamp)
        now, _ = in_map(flight, own.datum, own.estimate.t)
        after.append(np.hypot(*np.subtract(own.estimate.pos_map[:2], now)))
    rows = own.process(**wings.tables(flight, start, **changed))
    return own, rows, after


def never_learned():
    """The tube comes only after the fixes have gone, so marks alone can show the wind."""
    flight = wings.fly(0, 260.0, {"gust": 0.3}, outages=((12.0, 999.0),))
    return flight, flight.airspeed[flight.airspeed[:, 0] > EPOCH + 40.0]


@pytest.mark.parametrize("age", [0.0, 8.0])
def test_marks_correct_the_wind_as_well_as_the_place(age):
    flight, airspeed = never_learned()
    _, rows, after = marked(flight, (80.0, 120.0, 160.0, 200.0), age, airspeed=airspeed)
    bare, _ = wings.navigate(flight, airspeed=airspeed)
    ours, theirs = (own[own["t"] > EPOCH + 200.5][0] for own in (rows, bare))
    assert (ours["wind_e"], ours["wind_n"]) == pytest.approx(wings.WING["wind"], abs=0.7)
    assert ours["sd_wind_e"] < 0.6 * theirs["sd_wind_e"]
    metres, sigmas = wings.drift(flight, rows)
    assert (
        max(after[1:]) < 10.0 + age and metres < 0.5 * wings.drift(flight, bare)[0] and sigmas < 3.0
    )


def test_a_rough_mark_does_not_throw_a_better_estimate():
    flight = wings.fly(0, 80.0, outages=((LOSS, 999.0),))
    _, _, after = marked(flight, (75.0,), sd=60.0, off=50.0)
    assert after[0] < 5.0


def test_a_mark_far_beyond_the_sigma_is_obeyed_but_teaches_no_wind():
    flight = wings.fly(0, 91.0, outages=((LOSS, 999.0),))
    own, _, after = marked(flight, (90.0,), off=1000.0)
    assert after[0] == pytest.approx(1414.0, abs=2.0)
    assert own.estimate.wind_enu == pytest.approx(wings.WING["wind"], abs=1.5)


def test_a_late_yaw_is_carried_on_too():
    flight = flights.fly(0, {"duration": 40.0}, outages=((30.0, 999.0),))
    own = wings.navigator(flight)
    own.process(**wings.tables(flight))
    (_, then), (_, now) = (in_map(flight, own.datum, own.estimate.t - age) for age in (2.5, 0.0))
    assert abs(then - now) > 0.2
    before = own.estimate.quat_enu
    own.set_pose(yaw=then, t=own.estimate.t - 2.5)
    assert own.estimate.quat_enu == pytest.approx(before, abs=0.02)


def test_a_stamp_of_another_clock_is_taken_as_now_and_the_user_is_told():
    flight = wings.fly(0, 90.0, outages=((LOSS, 999.0),))
    own = wings.navigator(flight)
    own.process(**wings.tables(flight))
    own.set_pose(position=in_map(flight, own.datum, own.estimate.t)[0], t=5.0)
    assert "taken as of now" in own.notices()[-1].text
    assert own.estimate.pos_map[:2] == pytest.approx(
        in_map(flight, own.datum, own.estimate.t)[0], abs=0.1
    )


def test_the_smoother_uses_a_mark_for_the_way_before_it():
    flight = wings.fly(1, 132.0, outages=((LOSS, 999.0),))
    records = list(flight.records())
    datum = flights.run(records[:2000]).pipeline.engine.datum
    position, _ = in_map(flight, datum, EPOCH + 127.0)
    pose = {"position": position, "yaw": None, "position_sd": 2.0, "yaw_sd": 0.0}
    place = next(i for i, own in enumerate(records) if own.arrival > EPOCH + 130.0)
    records.insert(place, event("set_pose", **pose, stamp=EPOCH + 127.0))
    pipeline, given, rows = Pipeline(flights.load_config(values={"gnss.delay": 0.12})), [], []
    pipeline.on_inputs.append(given.append)
    pipeline.on_rows.append(rows.append)
    for record in records:
        pipeline.add(*record)
    pipeline.finish()
    smoothed = np.concatenate(list(smoother.smooth(pipeline.new_engine, np.vstack(given))))
    at = [own[own["t"] > EPOCH + 126.0][:1] for own in (np.concatenate(rows), smoothed)]
    forward, both_ways = (np.hypot(*errors(flight, own)[0, :2]) for own in at)
    assert both_ways < min(0.4 * forward, 10.0)
    assert [smoothed[f"wind_{axis}"][-3000] for axis in "en"] == pytest.approx(
        wings.WING["wind"], abs=1.0
    )
