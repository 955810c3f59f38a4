import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import faults, flights
from support.streams import BARO, FIX, IMU, MAG, STATIC, VELOCITY
from trident_nav import load_config
from trident_nav.engine import inputs, queues, roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.outputs.navigation import MapFrame, Messages

SOURCE = list(flights.fly(0, {"duration": 6.0, "takeoff": 1.0, "manoeuvre": 1.0}).records())
numbers = st.sampled_from(
    [0.0, -1.0, 1e-300, 1e308, -1e308, math.nan, math.inf, 4e3, 9e4, 90.0]
) | st.floats(-200, 200)
stamps = st.sampled_from([0.0, -(2.0**31), 2.0**31, 1.0]) | st.floats(-8, 8).map(
    lambda t: SOURCE[0][2] + t
)
frames = st.sampled_from(["", "base_link", "imu_link", "gnss_link", "/x"])
FIELDS = {
    IMU: st.tuples(*[numbers] * 6, frames),
    FIX: st.tuples(st.integers(-2, 2), *[numbers] * 6, frames),
    VELOCITY: st.tuples(*[numbers] * 6),
    BARO: st.tuples(numbers),
    MAG: st.tuples(*[numbers] * 3),
    STATIC: st.tuples(frames, frames, *[numbers] * 7),
}
intruders = st.one_of(
    *(st.tuples(st.just(s), st.none() | stamps, fields) for s, fields in FIELDS.items())
)


@given(
    st.lists(st.tuples(st.integers(0, len(SOURCE) - 1), st.integers(1, 60), intruders), max_size=12)
)
def test_arbitrary_messages_give_no_exception_and_no_nan(intrusions):
    """Each intruder stands in for its stream for a while, with its own stamp or the right one."""
    source = list(SOURCE)
    for start, length, (stream, stamp, fields) in intrusions:
        for i in range(start, min(start + 5 * length, len(source))):
            if source[i][0] == stream or i == start:
                source[i] = (
                    stream,
                    source[i][1],
                    source[i][1] if stamp is None else stamp,
                    stream.fields(*fields),
                )
    pipeline = Pipeline(load_config())
    pipeline.on_rows.append(
        lambda rows: np.testing.assert_array_less(np.abs(rows.view(float)), 1e11)
    )
    for i, record in enumerate(source):
        pipeline.add(*record)
        if i % 50 == 0:
            pipeline.flush()
            pipeline.health.review()
            if estimate := pipeline.engine.estimate():
                data = Messages(
                    MapFrame(pipeline.config.frames, pipeline.engine.datum), estimate, 1.0
                ).enu()
                assert np.isfinite(np.frombuffer(data[-85 * 8 :])).all()


def test_no_queue_grows_while_the_imu_is_silent():
    pipeline = flights.run(SOURCE).pipeline
    for lap in range(1, 40):
        for stream, arrival, stamp, fields in SOURCE:
            if stream != IMU:
                pipeline.add(stream, arrival + 6 * lap, stamp + 6 * lap, fields)
        pipeline.finish()
    waiting = pipeline.engine.core.queues
    assert (waiting.added - waiting.taken).max() < queues.LENGTH
    assert pipeline.engine.drops()["gnss"]["queue full"] > 0
    assert not pipeline.rows


def fixes_of(source):
    pipeline, given = Pipeline(load_config()), []
    pipeline.on_inputs.append(given.append)
    for record in sorted(source, key=lambda record: record[1]):
        pipeline.add(*record)
    pipeline.finish()
    return inputs.samples_of(roster.FIX_KIND, np.vstack(given))


@pytest.mark.parametrize(
    ("arrival_shift", "stamp_shift"), [(0.05, 0.0), (-0.05, 0.0), (0.06, 0.06), (-0.06, -0.06)]
)
def test_a_fix_finds_its_velocity_in_either_order(arrival_shift, stamp_shift):
    source = [
        (s, a + arrival_shift, t + stamp_shift, f) if s == VELOCITY else (s, a, t, f)
        for s, a, t, f in SOURCE
    ]
    np.testing.assert_array_equal(fixes_of(source).view(float), fixes_of(SOURCE).view(float))


def test_a_lost_velocity_costs_no_fix():
    rows = fixes_of(faults.edit([VELOCITY], during=(2, 4), drop=True)(SOURCE))
    assert len(rows) == len(fixes_of(SOURCE))
    assert np.isnan(rows["vel_e"]).sum() == 11  # the first fix after it has stopped waiting


def test_a_z_that_is_always_zero_is_not_fused():
    seen = flights.run(faults.edit([VELOCITY], fields=faults.put(2, 0.0))(SOURCE)).innovations
    assert set(flights.from_source(seen, "gnss_velocity")["rows"]) == {2}


def test_fixes_without_altitude_still_navigate():
    result = flights.run(faults.edit([FIX], fields=faults.put(3, math.nan))(SOURCE))
    assert "no_altitude" in result.codes
    assert result.rows["sd_e"][-1] < 2.0 < 30.0 < result.rows["sd_u"][-1]


def test_an_unset_status_is_named():
    result = flights.run(faults.edit([FIX], fields=faults.put(0, -2))(SOURCE))
    assert "status not set" in result.said("invalid_fix")
    assert not len(result.rows)


def test_a_slow_imu_is_named():
    slow = flights.fly(0, {"duration": 6.0}, imu_rate=10.0)
    assert "10 Hz" in flights.navigate(slow).said("imu_slow")


def test_the_datum_is_the_first_good_fix_or_the_parameter():
    poor = faults.edit(
        [FIX], fields=lambda f: faults.put(4, 80.0, 80.0)(faults.north_by(90)(f)), during=(0, 2)
    )
    assert flights.run(poor(SOURCE)).pipeline.engine.datum[0] == pytest.approx(
        47.4, abs=5 * faults.METRE
    )
    assert flights.run(SOURCE, **{"datum.lat": 47, "datum.lon": 8}).pipeline.engine.datum == (
        47,
        8,
        0,
    )


def test_mounting_comes_from_tf_static_through_any_chain():
    half = math.sqrt(0.5)
    edges = [
        ("base_link", "mast", 0.0, 0.0, 0.2, 0.0, 0.0, half, half),
        ("mast", "gnss_link", 0.5, 0.0, 0.1, 0.0, 0.0, 0.0, 1.0),
        ("imu_link", "base_link", 0.1, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0),
    ]
    source = [(STATIC, 0.0, 0.0, STATIC.fields(*edge)) for edge in edges] + SOURCE
    mount = flights.run(source, **{"gnss.antenna": (9, 9, 9)}).pipeline.engine.core.scene.mount
    np.testing.assert_allclose(np.abs(mount.q_bi), (0, 1, 0, 0), atol=1e-12)
    np.testing.assert_allclose(
        [mount.imu_b, mount.lever_b], [(-0.1, 0, 0), (0.1, 0.5, 0.3)], atol=1e-12
    )
    mount = flights.run(
        source, **{"gnss.antenna": (1, 0, 0), "tf.use_static": False}
    ).pipeline.engine.core.scene.mount
    np.testing.assert_array_equal(mount.lever_b, (1, 0, 0))


def test_a_reset_keeps_the_datum_and_aligns_again():
    pipeline = flights.run(SOURCE[:900]).pipeline
    datum = pipeline.engine.datum
    pipeline.request("reset")
    assert pipeline.engine.estimate() is None
    for record in SOURCE[900:]:
        pipeline.add(*record)
    pipeline.finish()
    assert (pipeline.engine.datum, pipeline.engine.estimate().t) == (datum, SOURCE[-1][2])
