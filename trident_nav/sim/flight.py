"""A simulated flight: the true motion, as sensors of the MPU9250 and NEO-M8 grade report it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from trident_nav._jit import Array
from trident_nav.estimator.magnetic_model import declination_and_dip
from trident_nav.geodesy import enu_rotation, to_geodetic
from trident_nav.intake.records import Record, from_tables
from trident_nav.sim.motion import Motion, Plan, Truth

EPOCH = 1.79e9  # stamps are as large as real ones


@dataclass(frozen=True)
class Sensors:
    """Errors are one sigma, in SI; noise is a root PSD."""

    imu_rate: float = 200.0
    gyro_noise: float = 1.75e-4
    accel_noise: float = 2.94e-3
    gyro_bias: float = 0.03
    accel_bias: float = 0.3
    gyro_bias_walk: float = 2e-5
    accel_bias_walk: float = 5e-4
    scale_error: float = 0.01
    vibration: tuple[float, float] = (0.03, 0.8)  # rad/s and m/s², in flight
    missing: float = 0.0  # share of IMU samples lost
    gnss_rate: float = 5.0
    position_sd: tuple[float, float, float] = (1.0, 1.0, 2.0)
    correlation_time: float = 120.0  # 0: all of the error is white
    white_share: float = 0.05  # variance added to the wander, relative to it
    velocity_sd: float = 0.08
    delay: float = 0.12
    antenna: tuple[float, float, float] = (0.0, 0.0, 0.0)
    outages: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Flight:
    """Tables with the fields of the samples as columns. Stamps are EPOCH plus flight time."""

    imu: Array
    gnss: Array
    baro: Array
    mag: Array
    motion: Motion
    sensors: Sensors
    bias: Array  # of gyro and accelerometer, for each IMU row

    def records(self, *, aided: bool = True) -> Iterator[Record]:
        """With `aided`, the barometer and the compass too."""
        end = None if aided else 0
        return from_tables(self.imu, self.gnss, self.baro[:end], self.mag[:end])

    def truth(self, stamps: Array) -> Truth:
        return self.motion.at(np.asarray(stamps) - EPOCH)


def _imu(motion: Motion, sensors: Sensors, rng: np.random.Generator) -> tuple[Array, Array]:
    h = 1.0 / sensors.imu_rate
    truth = motion.at(np.arange(0.0, motion.plan.duration, h))
    shape = (len(truth.t), 6)
    walk = np.repeat([sensors.gyro_bias_walk, sensors.accel_bias_walk], 3) * math.sqrt(h)
    bias = rng.normal(0.0, np.repeat([sensors.gyro_bias, sensors.accel_bias], 3))
    bias = bias + np.cumsum(rng.normal(0.0, walk, shape), axis=0)
    readings = np.hstack([truth.rate_b, truth.force_b]) + bias
    readings *= 1.0 + rng.normal(0.0, sensors.scale_error, 6)
    noise = np.repeat([sensors.gyro_noise, sensors.accel_noise], 3) / math.sqrt(h)
    readings += rng.normal(0.0, noise, shape)
    # Rotor tones, whose pitch wanders, at about a third of the sample rate.
    phase = np.cumsum(rng.uniform(1.6, 2.6, 6) + rng.normal(0.0, 0.15, shape), axis=0)
    spinning = (truth.t > motion.plan.takeoff - 1.0)[:, None]
    readings += spinning * np.repeat(sensors.vibration, 3) * math.sqrt(2.0) * np.sin(phase)
    kept = rng.random(len(truth.t)) >= sensors.missing
    return np.column_stack([truth.t + EPOCH, readings])[kept], bias[kept]


def _gnss(motion: Motion, sensors: Sensors, rng: np.random.Generator) -> Array:
    h = 1.0 / sensors.gnss_rate
    truth = motion.at(np.arange(0.0125, motion.plan.duration - sensors.delay - 0.02, h))
    count, local = len(truth.t), truth.enu()
    error = rng.normal(size=(count, 3))
    if sensors.correlation_time:
        decay = math.exp(-h / sensors.correlation_time)
        error[1:] *= math.sqrt(1.0 - decay**2)
        error = lfilter([1.0], [1.0, -decay], error, axis=0)
        error += rng.normal(0.0, math.sqrt(sensors.white_share), (count, 3))
    pos_e = truth.pos_e + truth.attitude_e.apply(sensors.antenna)
    vel_e = truth.vel_e + truth.attitude_e.apply(np.cross(truth.rate_b, sensors.antenna))
    places = to_geodetic(pos_e + local.apply(error * sensors.position_sd))
    local = enu_rotation(*places[:, :2].T)  # near a pole, north differs between truth and fix
    table = np.column_stack(
        [
            truth.t + EPOCH + sensors.delay,
            places,
            local.inv().apply(vel_e) + rng.normal(0.0, sensors.velocity_sd, (count, 3)),
            np.tile([*sensors.position_sd, *[sensors.velocity_sd] * 3], (count, 1)),
        ]
    )
    lost = [(truth.t >= start) & (truth.t < end) for start, end in sensors.outages]
    return np.asarray(table[~np.any([np.zeros(count, bool), *lost], axis=0)])


def _baro_and_mag(motion: Motion, rng: np.random.Generator) -> tuple[Array, Array]:
    truth = motion.at(np.arange(0.0075, motion.plan.duration - 0.02, 0.05))
    count, (lat, lon, _) = len(truth.t), motion.plan.origin
    height = truth.geodetic()[:, 2] - 30.0 + rng.normal(0.0, 0.2, count)
    height += np.cumsum(rng.normal(0.0, 0.005, count))
    pressure = 101325.0 * (1.0 - height / 44330.8) ** 5.25588
    declination, dip = declination_and_dip(math.radians(lat), math.radians(lon), EPOCH)
    field_n = 48e-6 * np.array([math.sin(declination), math.cos(declination), -math.tan(dip)])
    field_e = enu_rotation(lat, lon).apply(field_n * math.cos(dip))
    field_b = truth.attitude_e.inv().apply(field_e) + rng.normal(0.0, 0.3e-6, 3)
    field_b += rng.normal(0.0, 0.4e-6, (count, 3))
    stamps = truth.t + EPOCH
    return np.column_stack([stamps, pressure]), np.column_stack([stamps, field_b])


def simulate(plan: Plan | None = None, sensors: Sensors | None = None, seed: int = 0) -> Flight:
    rng, sensors = np.random.default_rng(seed), sensors or Sensors()
    motion = Motion(plan or Plan(), rng)
    imu, bias = _imu(motion, sensors, rng)
    return Flight(
        imu, _gnss(motion, sensors, rng), *_baro_and_mag(motion, rng), motion, sensors, bias
    )
