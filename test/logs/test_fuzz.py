"""A few seeded cases of what `make bench` runs many of."""

import numpy as np
import pytest

from support import fuzz

FORMS = [
    "csv",
    "dated csv",
    "dataflash",
    "text log",
    "tlog",
    "mcap",
    "zip",
    "tar.gz",
    "tar",
    "yaml",
]


@pytest.mark.parametrize("form", FORMS)
def test_a_spoiled_file_is_read_or_refused(tmp_path, form):
    data, rng, is_yaml = fuzz.seeds()[form], np.random.default_rng(0), form == "yaml"
    assert fuzz.survives(data, tmp_path, is_yaml)
    outcomes = {fuzz.survives(fuzz.spoiled(data, rng), tmp_path, is_yaml) for _ in range(25)}
    assert False in outcomes
