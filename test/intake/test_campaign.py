"""The first runs of the campaign that `make bench` holds, and flights that must draw no warning."""

import pytest

from support import campaign, corpus, hosts, shared
from trident_nav.estimator import findings

pytestmark = shared.needs_data
FIRST_RUNS = [
    (kind, seed) for kind, faults in campaign.KINDS.items() for seed in range(max(3, len(faults)))
]


@pytest.mark.parametrize(("kind", "seed"), FIRST_RUNS)
def test_a_random_fault_leaves_it_honest_and_is_named(kind, seed):
    outcome = campaign.trial(kind, seed)
    assert outcome.honest and not outcome.misnamed, outcome
    assert outcome.named or not outcome.matters, outcome


def test_clean_recordings_draw_no_finding():
    warnings = {finding.code for finding in findings.DECLARED.values() if finding.level != "info"}
    for name in corpus.recordings():
        assert not hosts.recorded(name, True).codes & (warnings | {"gyro_sign", "gyro_scale"}), name
