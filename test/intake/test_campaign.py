"""The field cases, the first runs of the campaign in `make bench`, and the clean recordings."""

import pytest

from support import campaign, corpus, hosts, injections, shared
from trident_nav.estimator import findings

pytestmark = shared.needs_data
FIELD_CASES = 18
FIRST_RUNS = [
    pytest.param(kind, seed, marks=pytest.mark.campaign)
    for kind, faults in campaign.KINDS.items()
    for seed in range(max(3, len(faults)))
]
# Runs that each need a mechanism which no other test does.
HARD_RUNS = [
    ("an aid's premise", 1240),  # a deck's turn is first followed, and then taken for bias
    ("healthy extremes", 1251),  # a coarse IMU's axes fall still one after another
    ("gyro's sign or scale", 1129),  # one axis shows a scale that all of them have
]


@pytest.mark.parametrize(("kind", "seed"), FIRST_RUNS + HARD_RUNS)
def test_a_random_fault_leaves_it_honest_and_is_named(kind, seed):
    outcome = campaign.trial(kind, seed)
    assert outcome.honest and not outcome.misnamed, outcome
    assert outcome.named or not outcome.matters, outcome


def test_clean_recordings_draw_no_finding():
    warnings = {finding.code for finding in findings.DECLARED.values() if finding.level != "info"}
    for name in corpus.recordings():
        assert not hosts.recorded(name, True).codes & (warnings | {"gyro_sign", "gyro_scale"}), name


def replay_without_a_bag(flight, aided, velocity=True):
    host = hosts.Host("", *shared.tables(flight, aided), round(float(flight.delay), 3), (), None)
    if not velocity:
        host.gnss[:, injections.VELOCITY] = float("nan")
    result = host.run()
    notices = [notice for notice in result.pipeline.journal.take() if notice.level != "info"]
    return result.rows, "\n".join(f"{notice.code}: {notice.text}" for notice in notices)


@pytest.mark.parametrize("number", range(FIELD_CASES))
def test_field_case(number, monkeypatch):
    monkeypatch.setattr(hosts.rig(), "replay", replay_without_a_bag)
    case = shared.tool("field_cases").CASES[number]
    assert not list(case()), case.__name__
