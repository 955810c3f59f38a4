import dataclasses

import pytest

from support import flights
from trident_nav import Mode
from trident_nav.config import Ready
from trident_nav.journal import Journal
from trident_nav.service import readiness


@pytest.fixture(scope="module")
def estimate():
    return flights.navigate(flights.fly(0, {"duration": 25.0})).pipeline.engine.estimate()


def why(estimate, **limits):
    return "; ".join(readiness.of_estimate(Ready(**limits), estimate))


@pytest.mark.parametrize("name", ["horizontal_sd", "vertical_sd", "velocity_sd", "yaw_sd_deg"])
def test_each_limit_is_named(estimate, name):
    assert not why(estimate)
    assert why(estimate, **{name: 0.01}).endswith(f"and ready.{name} is 0.01")


@pytest.mark.parametrize("mode", Mode)
def test_the_modes_that_are_fit(estimate, mode):
    is_fit = mode in (Mode.NAVIGATING, Mode.LOCAL, Mode.ON_DATUM, Mode.BRIDGING)
    assert (mode.label in why(dataclasses.replace(estimate, mode=mode))) != is_fit
    assert why(None) == "the mode is waiting"


def test_a_vehicle_may_do_without_yaw():
    standing = flights.navigate(flights.fly(0, {"duration": 4.0})).pipeline.engine.estimate()
    assert "yaw is not valid" in why(standing)
    assert not why(standing, yaw_sd_deg=180.0)


def test_the_rate_is_of_the_source_that_holds_the_estimate():
    rates = {"imu": 25.0, "vision": 30.0}
    slow_imu = "imu comes at 25.0 Hz, and ready.imu_rate is 40"
    assert list(readiness.of_rates(Ready(), Mode.BRIDGING, rates)) == [slow_imu]
    (reason,) = readiness.of_rates(Ready(imu_rate=20.0), Mode.NAVIGATING, rates)
    assert reason.startswith("gnss_fix comes at 0.0 Hz")


def test_a_warning_counts_for_a_while_unless_it_is_ignored():
    journal = Journal()
    for level, code in (("warning", "a"), ("info", "b"), ("warning", "request_refused")):
        journal.note(100.0, level, code, "text")
    assert list(readiness.of_faults(Ready(), journal, 111.0)) == ["a: text"]
    assert not list(readiness.of_faults(Ready(), journal, 113.0))
    assert not list(readiness.of_faults(Ready(ignore="c, a"), journal, 101.0))
