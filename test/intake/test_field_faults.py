"""Each fault is injected alone into each scored real flight."""

import functools

import numpy as np
import pytest

from support import faults, flights, shared
from support.cases import first_of
from trident_nav.trajectory import columns

pytestmark = shared.needs_data


@functools.cache
def clean(name):
    flight = shared.real_flight(name)
    end = flight.window()[1]
    source = [r for r in shared.records(flight) if r[1] < end]
    return source, flights.run(source, **{"gnss.delay": flight.delay})


@pytest.mark.parametrize("name", first_of(["hexa", "octo", "quad"]))
@pytest.mark.parametrize("fault", faults.FAULTS)
def test_fault_is_survived_and_named(name, fault):
    inject, code, recovers = faults.FAULTS[fault]
    source, expected = clean(name)
    result = flights.run(inject(source), **{"gnss.delay": shared.real_flight(name).delay})

    assert np.isfinite(result.rows.view(float)).all()
    if code:
        assert code in result.codes - expected.codes or result.pipeline.journal.counts[code] > 1
    if recovers:
        metres, degrees = shared.separation(result.rows[-1], expected.rows[-1])
        assert metres < 3.0
        assert degrees < 8.0
        odom = columns(result.rows, "odom_x", "odom_y", "odom_z")
        spans = np.clip(np.diff(result.rows["t"]), 0.0, None)
        assert (np.linalg.norm(np.diff(odom, axis=0), axis=1) < 0.01 + 40.0 * spans).all()


@pytest.mark.parametrize("name", shared.SCORED)
def test_clean_flights_raise_no_false_alarm(name):
    assert clean(name)[1].codes <= {"mag_rejected", "gnss_velocity_rejected"}


@pytest.mark.parametrize(
    ("fault", "parameter", "value"),
    [
        ("imu in g", "imu.accel_scale", "9.80665"),
        ("imu in deg/s", "imu.gyro_scale", "0.0174533"),
        ("velocity ned", "gnss.velocity_frame", "ned"),
    ],
)
def test_the_named_parameter_mends_the_fault(fault, parameter, value):
    source, expected = clean("hexa")
    inject, code, _ = faults.FAULTS[fault]
    assert f"{parameter}: {value}" in flights.run(inject(source)).said(code)

    mended = flights.run(inject(source), **{"gnss.delay": 0.1, parameter: value})
    assert code not in mended.codes
    assert max(shared.separation(mended.rows[-1], expected.rows[-1])) < 0.01
