"""The trial outages, against replays from which the fixes really are missing."""

import numpy as np
import pytest

from support import exports, flights, shared
from support.streams import FIX, VELOCITY
from trident_nav import earth, load_config, replay
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.worker import Worker
from trident_nav.messages.batches import batched
from trident_nav.results.imu_survey import ImuSurvey
from trident_nav.results.outages import Outages, Trial, drift
from trident_nav.results.recording import Recording

FLIGHT = flights.fly(1, {"duration": 40.0, "takeoff": 1.0, "manoeuvre": 2.0})
VALUES = {"gnss.delay": 0.12, "gnss.delay_sd": 0.0}


def test_a_trial_is_what_a_real_outage_gives_and_leaves_the_replay_as_it_is():
    source, pipeline, rows = list(FLIGHT.records()), Pipeline(load_config(values=VALUES)), []
    pipeline.on_rows.append(rows.append)
    with Worker() as worker:
        outages = Outages(pipeline, worker, len(FLIGHT.imu))
        recording = Recording(ImuSurvey(pipeline.config.imu, with_spectrum=False))
        replay.run(batched(source), pipeline, recording)
        outages.finish()
    np.testing.assert_array_equal(np.concatenate(rows), flights.run(source, **VALUES).rows)

    _, trial, *_ = (own for own in outages.trials if own.length == 15.0)
    kept = [r for r in source if r.stream not in (FIX, VELOCITY) or r.stamp < trial.start]
    coasted = flights.run(kept, **VALUES).rows
    t, lat, lon, *_ = FLIGHT.gnss[np.argmin(np.abs(FLIGHT.gnss[:, 0] - 0.12 - trial.start - 15.0))]
    ours = [np.interp(t - 0.12, coasted["t"], coasted[name]) for name in ("lat", "lon")]
    miss = np.linalg.norm(np.subtract(*earth.places_to_ecef(np.array([[lat, lon, 0], [*ours, 0]]))))
    assert trial.miss == pytest.approx(miss, abs=0.01)
    assert miss > 0.5


def test_trials_are_weighted_and_one_with_an_impact_does_not_count():
    trials = [Trial(5.0, 0.0, 1.0, 3.0), Trial(5.0, 3.0, 3.0, 1.0), Trial(5.0, 20.0, 50.0, 1.0)]
    assert drift(trials, [22.0]) == [
        {"after": 5.0, "rms": np.sqrt(3.0), "worst": 3.0, "outages": 2}
    ]


@shared.needs_data
def test_a_real_flights_drift_is_near_the_scorers():
    _, summary = exports.replayed(shared.DATA / "ulog" / f"{shared.SCORED['octo']}.ulg")
    short, long = summary["drift"]
    scored = shared.scorer().coast(shared.real_flight("octo"), shared.runner(aided=True))
    assert short["rms"] == pytest.approx(scored, rel=0.3)
    assert (short["after"], long["after"], long["rms"] > 3 * short["rms"]) == (5.0, 15.0, True)


def test_a_workers_failure_is_raised():
    with pytest.raises(ZeroDivisionError), Worker() as worker:
        worker.do(lambda: 1 / 0)
