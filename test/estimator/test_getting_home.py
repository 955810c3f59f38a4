"""Long outages of real wings beside PX4's EKF2, and of ArduPilot's simulator beside its EKF3."""

import numpy as np
import pytest

from support import shared, wings
from support.cases import first_of
from trident_nav.results.metrics import rms

pytestmark = shared.needs_data


@pytest.fixture(autouse=True)
def _tools_find_each_other(monkeypatch):
    monkeypatch.syspath_prepend(shared.SHARED / "tools")


def test_real_wings_drift_far_less_than_with_ekf2():
    found = [wings.real_drift(name) for name in wings.EKF2_WITHOUT]
    assert np.exp(np.mean([np.log(own["60 s"] / ekf2) for own, ekf2 in found])) <= 0.7
    assert max(max(own["z 15"], own["z 60"]) for own, _ in found) <= 2.0


@pytest.mark.parametrize("name", first_of(list(wings.EKF2_WITHOUT)))
def test_and_less_without_airspeed_too(name):
    own, _ = wings.real_drift(name, ["airspeed"])
    assert own["60 s"] < wings.EKF2_WITHOUT[name] and own["z 60"] <= 2.0


def test_the_simulated_plane_ends_within_ekf3s_drift_and_knows_the_wind():
    """The simulator's wind is 5 m/s from 250°."""
    metres, run = wings.ardupilot("arduplane")
    assert len(metres) == 4 and rms(metres) <= 8.2
    rows = run.rows[(run.rows["t"] > 100.0) & (run.rows["t"] < 345.0)]
    assert np.hypot(rows["wind_e"] - 4.70, rows["wind_n"] - 1.71).max() < 1.0
    assert not [code for code in run.codes if "airspeed" in code]


def test_the_simulated_copter_ends_within_18_m():
    metres, _ = wings.ardupilot("arducopter")
    assert len(metres) == 4 and rms(metres) <= 18.0


@pytest.mark.parametrize("name", ["fixedwing_px4_2014_range", "quad_flow_range_2014"])
def test_a_real_rangefinder_gives_the_height_and_leaves_the_altitude(name):
    shared.scorer()
    scoring = shared.tool("score_missions")
    mission = scoring.read(shared.DATA / f"missions/{name}.npz")
    tables = scoring.cut(mission.tables, -np.inf, mission.window[0] + 120.0)
    rows, _ = scoring.run(mission, tables, {})
    bare, _ = scoring.run(mission, tables, {"range.enabled": False})
    inside = rows["t"] > mission.window[0]
    assert rms((rows["alt"] - bare["alt"])[inside]) < 0.1 * np.median(bare["sd_u"])
    t, distance = tables["range"][tables["range"][:, 0] > mission.window[0]].T
    ours = rows[np.searchsorted(rows["t"], t).clip(max=len(rows) - 1)]
    upright = 1.0 - 2.0 * (ours["qx"] ** 2 + ours["qy"] ** 2)
    assert np.median(np.abs(ours["agl"] / (distance * upright) - 1.0)) < 0.05
