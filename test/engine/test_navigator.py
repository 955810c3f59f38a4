"""The public API."""

import os
import subprocess
import sys

import numpy as np
import pytest

import trident_nav
from support import flights, shared
from trident_nav import GnssSample, ImuSample, Mode, Navigator, load_config
from trident_nav.engine.loop import HEAD


@pytest.fixture(scope="module")
def flight():
    return flights.fly(0, {"duration": 8.0, "takeoff": 1.5, "manoeuvre": 2.0})


def test_one_at_a_time_equals_arrays(flight):
    whole, single = Navigator(), Navigator()
    rows = whole.process(flight.imu, flight.gnss)
    assert single.estimate is None
    samples = [ImuSample(*r) for r in flight.imu] + [GnssSample(*r) for r in flight.gnss]
    for sample in sorted(samples, key=lambda s: s.t):
        single.add(sample)
    estimate = single.estimate
    assert (estimate.t, estimate.lat, *estimate.quat_enu) == tuple(
        rows[-1][["t", "lat", "qx", "qy", "qz", "qw"]]
    )
    assert estimate.mode == Mode.NAVIGATING
    np.testing.assert_array_equal(rows["t"], flight.imu[-len(rows) :, 0])


def test_output_is_causal(flight):
    cut = flight.imu[1000, 0]
    early = Navigator().process(flight.imu[:1001], flight.gnss[flight.gnss[:, 0] <= cut])
    np.testing.assert_array_equal(early, Navigator().process(flight.imu, flight.gnss)[: len(early)])


def test_bad_samples_are_counted(flight):
    navigator, t = Navigator(), flight.imu[-1, 0]
    navigator.process(flight.imu, flight.gnss)
    navigator.add(ImuSample(t + 0.005, np.nan, 0, 0, 0, 0, 9.8))
    navigator.add(ImuSample(t - 0.1, 0, 0, 0, 0, 0, 9.8))
    navigator.add(GnssSample(t, 0.0, 0.0, 0.0))
    bad = "not finite or out of range"
    assert navigator.drops == {"imu": {bad: 1, "out of order": 1}, "gnss": {bad: 1}}
    assert navigator.estimate.t == t


def test_a_fix_from_the_future_blocks_no_others(flight):
    navigator = Navigator()
    navigator.add(ImuSample(*flight.imu[0]))
    navigator.add(GnssSample(flight.imu[0, 0] + 1e6, 1.0, 1.0, 0.0))
    navigator.process(flight.imu[1:], flight.gnss)
    assert navigator.estimate.mode == Mode.NAVIGATING


def test_reset_and_rewind(flight):
    navigator = Navigator()
    first = navigator.process(flight.imu, flight.gnss)
    assert len(navigator.process(flight.imu, flight.gnss)) == len(first)
    assert [notice.code for notice in navigator.notices()] == ["rewind"]
    navigator.reset()
    assert navigator.estimate is None


def test_misuse_is_named():
    with pytest.raises(ValueError, match="imu needs the columns"):
        Navigator().process(np.zeros((5, 6)))
    with pytest.raises(TypeError, match="expected one of ImuSample"):
        Navigator().add((0.0,) * 7)
    with pytest.raises(TypeError, match="no input is called sonar"):
        Navigator().process([], sonar=[])


def test_the_public_names():
    assert set(trident_nav.__all__) >= {
        *("BaroSample", "Config", "ConfigError", "Estimate", "GnssSample", "ImuSample"),
        *("MagSample", "Mode", "Navigator", "Notice", "load_config"),
    }


def test_the_papers_filter_has_fifteen_states(flight):
    navigator = Navigator(load_config(shared.ROOT / "config/paper.yaml"))
    navigator.process(flight.imu, flight.gnss, flight.baro, flight.mag)
    variances = navigator._engine.bank[HEAD].cov.diagonal()
    assert list(np.flatnonzero(variances)) == list(range(15))


def test_the_same_source_runs_without_numba(flight, tmp_path):
    np.savez(tmp_path / "in.npz", flight.imu, flight.gnss, flight.baro, flight.mag)
    script = (
        "import sys; sys.modules['numba'] = None; import numpy as np; from trident_nav "
        "import Navigator;"
        "np.save('out.npy', Navigator().process(*np.load('in.npz').values()))"
    )
    environment = os.environ | {"PYTHONPATH": str(shared.ROOT)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    compiled = Navigator().process(flight.imu, flight.gnss, flight.baro, flight.mag)
    np.testing.assert_allclose(
        np.load(tmp_path / "out.npy").view(float), compiled.view(float), rtol=0, atol=1e-4
    )
