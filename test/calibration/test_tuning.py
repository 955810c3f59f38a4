"""tune, allan and calibrate, each from a bag to a parameter file that loads."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import bags, flights, streams
from support.cases import first_of
from support.command import trident_nav
from trident_nav import load_config
from trident_nav.calibration import allan
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.tables import to_records

STILL = {"duration": 90.0, "takeoff": 999.0, "manoeuvre": 999.0}
OFFSET, GAIN = np.array([0.5, -0.4, 0.7]), np.array([1.02, 0.97, 1.03])
HARD, SOFT = (
    np.array([30e-6, -55e-6, 12e-6]),
    np.array([[1.1, 0.05, 0], [0.05, 0.9, -0.04], [0, -0.04, 1.0]]),
)
FACES = [(0, 0), (90, 0), (180, 0), (270, 0), (0, 90), (0, 270)]


def tuned(tmp_path, command, source, *more, fails=False):
    said = trident_nav(
        command,
        bags.write_ros2(tmp_path / "bag", source),
        "-o",
        tmp_path / "out.yaml",
        *more,
        fails=fails,
    )
    assert (tmp_path / "out.yaml").exists() != fails
    return said if fails else load_config(tmp_path / "out.yaml")


@pytest.mark.parametrize("delay", first_of([0.17, 0.05, 0.3]))
def test_tune_finds_the_delay(tmp_path, delay):
    config = tuned(tmp_path, "tune", flights.fly(1, delay=delay).records(aided=False))
    assert config.gnss.delay == pytest.approx(delay, abs=0.015)


@pytest.mark.campaign
def test_tune_finds_the_noise(tmp_path):
    flight = flights.fly(2, gyro_noise=4e-3, accel_noise=0.15, vibration=(0.0, 0.0))
    config = tuned(
        tmp_path,
        "tune",
        flight.records(aided=False),
        "--set",
        "imu.adaptive_noise=false",
        "--set",
        "gnss.min_velocity_sd=0.05",
    )
    assert config.imu.accel_noise == pytest.approx(0.15, rel=0.3)


def test_tune_refuses_a_log_without_motion(tmp_path):
    assert "too little motion" in tuned(
        tmp_path, "tune", flights.fly(0, STILL | {"duration": 9.0}).records(aided=False), fails=True
    )


def test_allan_finds_the_noise_densities(tmp_path):
    config = tuned(
        tmp_path, "allan", (r for r in flights.fly(0, STILL).records() if r[0] == streams.IMU)
    )
    assert (config.imu.gyro_noise, config.imu.accel_noise) == pytest.approx(
        (1.75e-4, 2.94e-3), rel=0.15
    )


def test_allan_finds_the_bias_walk():
    rng, t = np.random.default_rng(0), np.arange(0.0, 3600.0, 0.05)
    readings = rng.normal(0, 2e-4 / 0.05**0.5, (len(t), 6)) + rng.normal(
        0, 2e-5 * 0.05**0.5, (len(t), 6)
    ).cumsum(axis=0)
    noise = allan.analyse(np.column_stack([t, readings]))
    assert noise.walk_seen.all()
    assert np.median(noise.walk) == pytest.approx(2e-5, rel=0.25)


def test_allan_refuses_a_flight(tmp_path):
    assert "moved" in tuned(
        tmp_path, "allan", flights.fly(0, {"duration": 35.0}).records(), fails=True
    )


def bench_recording(faces, spin=True):
    """At 50 Hz: each face, a little askew, held for three seconds and then turned once round."""
    rng, angles, rates = np.random.default_rng(0), [], []
    for face in faces:
        for yaw in np.r_[np.zeros(150), np.linspace(0, 360, 200) * spin]:
            angles.append((face[0] + 4, face[1] - 3, yaw))
            rates.append(1.5 * (0 < yaw < 360))
    to_body, t = (
        Rotation.from_euler("xyz", angles, degrees=True).inv(),
        1e9 + 0.02 * np.arange(len(angles)),
    )
    force = to_body.apply((0, 0, 9.80665)) / GAIN + OFFSET + rng.normal(0, 0.02, (len(t), 3))
    field = to_body.apply((0, 30e-6, -38e-6)) @ SOFT + HARD + rng.normal(0, 0.4e-6, (len(t), 3))
    imu = np.column_stack([t, to_body.apply(np.outer(rates, (0, 0, 1))) + 0.05, force])
    return list(to_records({streams.IMU: imu, streams.MAG: np.column_stack([t, field])}))


def test_calibration_is_found_and_applied(tmp_path):
    source = bench_recording(FACES)
    config = tuned(tmp_path, "calibrate", source)
    np.testing.assert_allclose(
        [config.imu.accel_offset, config.imu.accel_gain], [OFFSET, GAIN], atol=0.005
    )
    np.testing.assert_allclose(config.mag.offset, HARD, atol=0.3e-6)
    np.testing.assert_allclose(
        np.reshape(config.mag.matrix, (3, 3)) @ SOFT / np.cbrt(np.linalg.det(SOFT)),
        np.eye(3),
        atol=0.01,
    )

    pipeline = Pipeline(config)
    for record in source:
        pipeline.add(*record)
    pipeline.finish()
    core = pipeline.engine.core
    np.testing.assert_allclose(
        np.linalg.norm(core.scene.imu.rows[: core.scene.imu.count, 4:7], axis=1), 9.80665, atol=0.1
    )
    assert np.ptp(np.linalg.norm(core.queues.rows[3, :, 1:4], axis=1)) < 3e-6


@pytest.mark.parametrize(
    ("faces", "spin", "only", "words"),
    [
        (FACES[:5], True, "accel", "never lay still with +x"),
        (FACES[:1], True, "mag", "poor coverage"),
        (FACES, False, "mag", "poor coverage"),
    ],
)
def test_poor_coverage_is_refused(tmp_path, faces, spin, only, words):
    assert words in tuned(
        tmp_path, "calibrate", bench_recording(faces, spin), "--only", only, fails=True
    )
