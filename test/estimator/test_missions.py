"""Whole recordings that are hard on the integrity layer, and further cases from the field."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from support import shared

pytestmark = shared.needs_data


@pytest.fixture(autouse=True)
def _tools_find_each_other_and_the_command(monkeypatch):
    monkeypatch.syspath_prepend(shared.SHARED / "tools")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_a_tumbling_rocket_gets_no_sensor_accused_and_no_setting_advised():
    """Its fixes have no height, and stop for a minute."""
    missions = shared.tool("score_missions")
    flight = missions.read(shared.DATA / "faults/rocket_no_heights.npz")
    _, warnings = missions.run(flight, flight.tables, {})
    assert {notice.code for notice in warnings} <= {"unresolved_fault", "contradicted", "diverged"}


def test_a_real_glitch_is_put_down_to_the_receiver_and_the_barometer_holds_the_height():
    assert not list(shared.tool("more_cases").real_glitch())


@pytest.mark.parametrize("name", ["fixedwing_x8_aerobatic", "fixedwing_px4_2014_range"])
def test_a_compass_does_not_shift_the_blame_for_a_gyros_fault(name):
    missions = shared.tool("score_missions")
    flight = missions.read(shared.DATA / f"missions/{name}.npz")
    imu, start = flight.tables["imu"].copy(), flight.window[0] + 30.0
    age = imu[:, 0] - start
    imu[:, 1] += 0.04 * age * ((age > 0.0) & (age < 15.0))
    tables = missions.cut(flight.tables | {"imu": imu}, -np.inf, start + 30.0)
    codes = {notice.code for notice in missions.run(flight, tables, {})[1]}
    assert "gyro_inconsistent" in codes and not {"accel_inconsistent", "diverged"} & codes


@pytest.mark.parametrize("speed", [0.2, -0.2], ids=["forwards", "in reverse"])
def test_a_slow_mower_finds_yaw_from_its_course(speed):
    assert not list(shared.tool("more_cases").slow_mower(size=(2.0 - speed) / 1.6))
