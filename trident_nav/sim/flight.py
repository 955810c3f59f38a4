"""A simulated flight: the true motion, as sensors of the MPU9250 and NEO-M8 grade report it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import cumulative_trapezoid

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.aids import baro, mag, rangefinder
from trident_nav.messages.airspeed import AIRSPEED
from trident_nav.messages.gnss import FIX, VELOCITY
from trident_nav.messages.heading import HEADING
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Record
from trident_nav.messages.tables import to_records
from trident_nav.messages.vision import POSE
from trident_nav.sim import probes, trackers
from trident_nav.sim.motion import Motion, Plan, Truth, lasting, wander
from trident_nav.sim.probes import Pitot, Rangefinder
from trident_nav.sim.trackers import Tracker
from trident_nav.sim.vehicles import VEHICLES

EPOCH = 1.79e9  # stamps are as large as real ones
_WARMING_TIME = 90.0  # s
_SMOOTHING_POINTS = 5
BARE_STREAMS = (IMU, FIX, VELOCITY)
STREAMS = (*BARE_STREAMS, baro.STREAM, mag.STREAM)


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
    # The rest are faults of real sensors that a data sheet does not give.
    axis_error: float = 0.0  # rad by which each axis of the IMU is out of true
    imu_offset: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m from base_link, and not declared
    aliased: float = 0.0  # share of the vibration's power that is white
    rectified: tuple[float, float] = (0.0, 0.0)  # shift of the biases while it shakes
    warming: tuple[float, float] = (0.0, 0.0)  # their drift on the way to a new temperature
    position_lead: float = 0.0  # s by which position is less late than velocity
    delay_drift: float = 0.0  # s/s
    velocity_smoothing: float = 0.0  # s over which the receiver averages its velocity
    velocity_correlation_time: float = 0.0
    overstated: float = 1.0  # the stated sigma of velocity over the true one
    has_velocity: bool = True
    iron: float = 0.3e-6  # T of hard iron left after calibration
    motor_field: float = 0.0  # T, under way
    airflow: float = 0.0  # m of barometric height per (m/s)² of speed
    tracker: Tracker | None = None
    heading_sd: float = 0.0  # rad; above 0, there is a second antenna
    baseline: tuple[float, float, float] = (1.0, 0.0, 0.0)
    baro_scale: float = 0.0  # share by which cold air stretches pressure altitude
    pitot: Pitot | None = None
    rangefinder: Rangefinder | None = None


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
    vision: Array = field(default_factory=lambda: np.empty((0, 8)))
    heading: Array = field(default_factory=lambda: np.empty((0, 3)))
    airspeed: Array = field(default_factory=lambda: np.empty((0, 2)))
    range: Array = field(default_factory=lambda: np.empty((0, 4)))

    def records(self, *, aided: bool = True) -> Iterator[Record]:
        """With `aided`, the barometer and the compass too."""
        aids = {baro.STREAM: self.baro, mag.STREAM: self.mag} if aided else {}
        aids |= {HEADING: self.heading, POSE: self.vision}
        aids |= {AIRSPEED: self.airspeed, rangefinder.STREAM: self.range}
        latency = self.sensors.tracker.latency if self.sensors.tracker else 0.0
        return to_records({IMU: self.imu, FIX: self.gnss, **aids}, {POSE: latency})

    def truth(self, stamps: Array) -> Truth:
        return _base_link(self.motion, self.sensors, np.asarray(stamps) - EPOCH)


def _base_link(motion: Motion, sensors: Sensors, t: Array) -> Truth:
    """The path is the IMU's."""
    return motion.at(t).beside(-np.array(sensors.imu_offset))


def _imu(
    motion: Motion, sensors: Sensors, rng: np.random.Generator, faults: np.random.Generator
) -> tuple[Array, Array]:
    h = 1.0 / sensors.imu_rate
    truth = motion.at(np.arange(0.0, motion.plan.duration, h))
    shape = (len(truth.t), 6)
    walk = np.repeat([sensors.gyro_bias_walk, sensors.accel_bias_walk], 3) * math.sqrt(h)
    bias = rng.normal(0.0, np.repeat([sensors.gyro_bias, sensors.accel_bias], 3))
    bias = bias + np.cumsum(rng.normal(0.0, walk, shape), axis=0)
    shaking = motion.stir(truth.t + 2.0)[:, None]  # motors start before the vehicle moves
    warmth = -np.expm1(-truth.t / _WARMING_TIME)[:, None]
    bias += shaking * faults.normal(0.0, np.repeat(sensors.rectified, 3))
    bias += warmth * faults.normal(0.0, np.repeat(sensors.warming, 3))
    skew = np.eye(3) + faults.normal(0.0, sensors.axis_error, (2, 3, 3)) * (1.0 - np.eye(3))
    readings = np.hstack([truth.rate_b @ skew[0], truth.force_b @ skew[1]]) + bias
    readings *= 1.0 + rng.normal(0.0, sensors.scale_error, 6)
    noise = np.repeat([sensors.gyro_noise, sensors.accel_noise], 3) / math.sqrt(h)
    readings += rng.normal(0.0, noise, shape)
    # Rotor tones, whose pitch wanders, at about a third of the sample rate.
    phase = np.cumsum(rng.uniform(1.6, 2.6, 6) + rng.normal(0.0, 0.15, shape), axis=0)
    shake = math.sqrt(2.0 * (1.0 - sensors.aliased)) * np.sin(phase)
    shake += faults.normal(0.0, math.sqrt(sensors.aliased), shape)
    readings += shaking * np.repeat(sensors.vibration, 3) * shake
    kept = rng.random(len(truth.t)) >= sensors.missing
    return np.column_stack([truth.t + EPOCH, readings])[kept], bias[kept]


def _antenna_velocity(motion: Motion, sensors: Sensors, t: Array) -> Array:
    """In ECEF, as the receiver reports it: older than its position, and averaged."""
    count = _SMOOTHING_POINTS if sensors.velocity_smoothing else 1
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * sensors.velocity_smoothing
    truths = (_base_link(motion, sensors, t - sensors.position_lead + dt) for dt in offsets)
    return np.asarray(np.mean([x.beside(np.array(sensors.antenna)).vel_e for x in truths], axis=0))


def _gnss(motion: Motion, sensors: Sensors, rng: np.random.Generator) -> Array:
    h = 1.0 / sensors.gnss_rate
    t = np.arange(0.0125, motion.plan.duration - sensors.delay - 0.02, h)
    truth = _base_link(motion, sensors, t)
    count, local = len(truth.t), truth.enu()
    error = lasting(rng.normal(size=(count, 3)), h, sensors.correlation_time)
    if sensors.correlation_time:
        error += rng.normal(0.0, math.sqrt(sensors.white_share), (count, 3))
    pos_e = truth.beside(np.array(sensors.antenna)).pos_e
    places = earth.ecef_to_places(pos_e + local.apply(error * sensors.position_sd))
    local = earth.enu_to_ecef(*places[:, :2].T)  # near a pole, north differs between truth and fix
    noise = rng.normal(0.0, sensors.velocity_sd, (count, 3))
    velocity = local.inv().apply(_antenna_velocity(motion, sensors, truth.t))
    velocity += lasting(noise, h, sensors.velocity_correlation_time)
    late = sensors.delay - sensors.position_lead + sensors.delay_drift * truth.t
    stated = sensors.velocity_sd * sensors.overstated
    table = np.column_stack(
        [
            truth.t + EPOCH + late,
            places,
            velocity if sensors.has_velocity else np.full((count, 3), np.nan),
            np.tile([*sensors.position_sd, *[stated] * 3], (count, 1)),
        ]
    )
    return np.asarray(table[~trackers.within(truth.t, sensors.outages)])


def _pressure(height: Array) -> Array:
    """Of the standard atmosphere up to 32 km, by summing the weight of its air (ISO 2533)."""
    levels = np.arange(-4e3, 32e3, 1.0)
    kelvin = np.interp(levels, [-4e3, 11e3, 20e3, 32e3], [314.15, 216.65, 216.65, 228.65])
    fall = cumulative_trapezoid(earth.STANDARD_GRAVITY / (287.053 * kelvin), levels, initial=0.0)
    return np.asarray(
        101325.0 * np.exp(np.interp(0.0, levels, fall) - np.interp(height, levels, fall))
    )


def _baro_and_mag(
    motion: Motion, sensors: Sensors, rng: np.random.Generator, faults: np.random.Generator
) -> tuple[Array, Array]:
    """At 20 Hz, out of step with the IMU. The air is standard, and the field is 48 µT."""
    truth = motion.at(np.arange(0.0075, motion.plan.duration - 0.02, 0.05))
    count, (lat, lon, _) = len(truth.t), motion.plan.origin
    height = truth.geodetic()[:, 2] - 30.0 + rng.normal(0.0, 0.2, count)
    height += np.cumsum(rng.normal(0.0, 0.005, count))
    height += sensors.airflow * np.sum(truth.vel_e**2, axis=1)
    pressure = _pressure(height * (1.0 + sensors.baro_scale))
    declination, dip = mag.declination_and_dip(math.radians(lat), math.radians(lon), EPOCH)
    field_n = 48e-6 * np.array([math.sin(declination), math.cos(declination), -math.tan(dip)])
    field_e = earth.enu_to_ecef(lat, lon).apply(field_n * math.cos(dip))
    field_b = truth.attitude_e.inv().apply(field_e) + rng.normal(0.0, sensors.iron, 3)
    current = motion.stir(truth.t)[:, None] * (1.0 + 0.3 * wander(truth.t, 2.0, 1, faults))
    field_b += current * faults.normal(0.0, sensors.motor_field, 3)
    field_b += rng.normal(0.0, 0.4e-6, (count, 3))
    stamps = truth.t + EPOCH
    return np.column_stack([stamps, pressure]), np.column_stack([stamps, field_b])


def _optional(motion: Motion, sensors: Sensors, rng: np.random.Generator) -> dict[str, Array]:
    """The tables of the sensors that only some vehicles have, by the field of `Flight`."""
    tables, end = {}, motion.plan.duration - 0.02
    if own := sensors.tracker:
        truth = _base_link(motion, sensors, np.arange(0.0175, end - own.delay, 1.0 / own.rate))
        tables["vision"] = trackers.poses(truth, own, rng)
    if sensors.heading_sd:
        t = np.arange(0.0125, end - sensors.delay, 1.0 / sensors.gnss_rate)
        table = trackers.headings(
            _base_link(motion, sensors, t), sensors.baseline, sensors.heading_sd, rng
        )
        table[:, 0] += sensors.delay - sensors.position_lead
        tables["heading"] = table[~trackers.within(t, sensors.outages)]
    if pitot := sensors.pitot:
        t = np.arange(0.0225, end, 1.0 / pitot.rate)
        tables["airspeed"] = probes.airspeeds(motion, t, pitot, rng)
    if finder := sensors.rangefinder:
        truth = _base_link(motion, sensors, np.arange(0.0275, end, 1.0 / finder.rate))
        tables["range"] = probes.ranges(motion, truth, finder, rng)
    for table in tables.values():
        table[:, 0] += EPOCH
    return tables


def simulate(plan: Plan | None = None, sensors: Sensors | None = None, seed: int = 0) -> Flight:
    rng, sensors = np.random.default_rng(seed), sensors or Sensors()
    # A stream of their own, so that adding a fault leaves the rest of a flight as it was.
    faults, plan = np.random.default_rng([seed, 1]), plan or Plan()
    motion = VEHICLES[plan.vehicle](plan, rng)
    imu, bias = _imu(motion, sensors, rng, faults)
    gnss = _gnss(motion, sensors, rng)
    aids = _baro_and_mag(motion, sensors, rng, faults)
    return Flight(imu, gnss, *aids, motion, sensors, bias, **_optional(motion, sensors, rng))
