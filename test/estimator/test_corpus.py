"""All the real recordings, with default settings."""

import numpy as np
import pytest

from support import corpus, shared

pytestmark = shared.needs_data


def test_we_beat_tuning_with_hindsight_and_raise_no_alarm():
    whole = corpus.tool().report(list(corpus.recordings().values()), {})
    assert whole["coast/tuned"] <= 0.8
    assert whole["worst coast/plain"] <= 1.1
    assert whole["worst aided/coast"] <= 1.1
    assert whole["alarms"] == 0


def test_the_car_coasts_for_fifteen_seconds():
    metres, sigmas = corpus.long_outages(corpus.recordings()["car_rtk"])
    assert metres < 8.0
    assert 0.67 < sigmas < 1.5


@pytest.mark.campaign
def test_the_delay_does_not_depend_on_where_it_starts():
    # Manoeuvres begin 10 s before the scored window.
    long = [r for r in corpus.recordings().values() if np.ptp(r.window) + 10.0 >= 45.0]
    spreads = {r.name: np.ptp(corpus.final_delays(r.name)) for r in long if corpus.has_velocity(r)}
    assert len(spreads) >= 7
    assert max(spreads.values()) < 0.04, spreads


@pytest.mark.campaign
def test_the_cars_delay_is_that_of_a_shift_search():
    car = corpus.recordings()["car_rtk"]
    for shift in corpus.shift_search(car, car.window[1] - corpus.STRETCH, car.window[1]):
        assert corpus.final_delays(car.name) == pytest.approx(shift, abs=0.06)
