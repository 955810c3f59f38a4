"""The one parameter schema. It yields the ROS parameters, `--set` and docs/parameters.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from trident_nav import _schema
from trident_nav._schema import ConfigError, parameter
from trident_nav.algebra.vector import ZERO, Vec

_OFFSET = (-100.0, 100.0)
_ANGLE = (-360.0, 360.0)
_UNIT: Vec = (1.0, 1.0, 1.0)
_Matrix = tuple[float, float, float, float, float, float, float, float, float]


@dataclass(frozen=True)
class Imu:
    topic: str = parameter("imu/data_raw", "Imu topic, with gravity left in.")
    rotation_deg: Vec = parameter(ZERO, "Roll, pitch and yaw of the IMU in base_link.", _ANGLE)
    position: Vec = parameter(ZERO, "Where the IMU is in base_link, m.", _OFFSET)
    gyro_scale: float = parameter(1.0, "Factor to rad/s: 0.0174533 for deg/s.", (1e-6, 1e3))
    accel_scale: float = parameter(1.0, "Factor to m/s²: 9.80665 for g.", (-1e3, 1e3))
    accel_offset: Vec = parameter(ZERO, "Calibration: subtracted first, m/s².", (-5.0, 5.0))
    accel_gain: Vec = parameter(_UNIT, "Calibration: factor on each axis.", (0.5, 2.0))
    gyro_range: float = parameter(34.9, "Rate at which the gyro clips, rad/s.", (0.1, 1e3))
    accel_range: float = parameter(156.9, "Force at which the IMU clips, m/s².", (10.0, 1e4))
    gyro_noise: float = parameter(5e-4, "Gyro noise without vibration, rad/s/√Hz.", (1e-8, 1.0))
    accel_noise: float = parameter(2e-2, "Accelerometer noise likewise, m/s²/√Hz.", (1e-7, 10.0))
    gyro_bias_sd: float = parameter(0.05, "Gyro bias at start, one sigma, rad/s.", (0.0, 1.0))
    accel_bias_sd: float = parameter(0.4, "Accelerometer bias at start, m/s².", (0.0, 5.0))
    gyro_bias_walk: float = parameter(5e-5, "Gyro bias drift, rad/s/√s.", (0.0, 0.1))
    accel_bias_walk: float = parameter(1e-3, "Accelerometer bias drift, m/s²/√s.", (0.0, 1.0))
    gyro_scale_sd: float = parameter(0.01, "Gyro scale error; 0 is not estimated.", (0.0, 0.2))
    adaptive_noise: bool = parameter(True, "Learn noise and bias drift in flight.")


@dataclass(frozen=True)
class Gnss:
    fix_topic: str = parameter("gnss/fix", "NavSatFix topic.")
    velocity_topic: str = parameter("gnss/vel", "TwistStamped or TwistWithCovarianceStamped topic.")
    use_velocity: bool = parameter(True, "Fuse the receiver's velocity when it is there.")
    velocity_frame: str = parameter(
        "enu", "What the velocity's x, y and z are.", choices=("enu", "ned", "neu", "end", "nwu")
    )
    antenna: Vec = parameter(ZERO, "Where the antenna is in base_link, m.", _OFFSET)
    antenna_sd: float = parameter(
        0.12, "Doubt in its place relative to the IMU, m; 0 is not estimated.", (0.0, 2.0)
    )
    delay: float = parameter(0.0, "Seconds by which GNSS stamps are late.", (-0.5, 2.0))
    delay_sd: float = parameter(0.06, "Doubt in that delay, s; 0 is not estimated.", (0.0, 0.5))
    correlation_time: float = parameter(
        300.0, "How long a position error lasts, s; 0 takes errors as white.", (0.0, 1e4)
    )
    position_sd: float = parameter(2.5, "Horizontal sigma where a fix gives none, m.", (1e-3, 100))
    velocity_sd: float = parameter(0.2, "Sigma where a velocity gives none, m/s.", (1e-3, 10.0))
    min_position_sd: float = parameter(0.05, "Floor on a fix's sigma, m.", (1e-3, 100.0))
    min_velocity_sd: float = parameter(0.15, "Floor on a velocity's sigma, m/s.", (1e-3, 10.0))
    gate: float = parameter(5.5, "Sigmas at which a fix has half its weight.", (2.0, 1e3))


@dataclass(frozen=True)
class Baro:
    topic: str = parameter("baro/pressure", "FluidPressure topic.")
    enabled: bool = parameter(True, "Fuse the barometer when it is there.")
    noise: float = parameter(0.3, "Least noise of pressure altitude, m.", (0.01, 100.0))
    drift: float = parameter(0.05, "Drift of its offset, m/√s.", (0.0, 10.0))


@dataclass(frozen=True)
class Mag:
    topic: str = parameter("imu/mag", "MagneticField topic, in the IMU's axes.")
    enabled: bool = parameter(True, "Fuse the compass when it is there.")
    use_model: bool = parameter(True, "Take declination and dip from the World Magnetic Model.")
    declination_deg: float = parameter(0.0, "East declination without the model.", (-180.0, 180.0))
    offset: Vec = parameter(ZERO, "Hard iron, subtracted first, in the topic's unit.", (-1e9, 1e9))
    matrix: _Matrix = parameter(
        (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0), "Soft iron, row by row.", (-10.0, 10.0)
    )


@dataclass(frozen=True)
class Standstill:
    enabled: bool = parameter(True, "Hold velocity and yaw, and learn gyro bias, on the ground.")


@dataclass(frozen=True)
class Drag:
    enabled: bool = parameter(True, "False turns a vehicle.model of auto or rotor into none.")


@dataclass(frozen=True)
class Vehicle:
    model: str = parameter(
        "auto",
        "The motion that bounds drift in outages; auto recognises it.",
        choices=("auto", "rotor", "wing", "wheels", "none"),
    )


@dataclass(frozen=True)
class Datum:
    fixed: bool = parameter(False, "Insist on the datum below; it is also used if not all zero.")
    lat: float = parameter(0.0, "Latitude of the map origin, degrees.", (-90.0, 90.0))
    lon: float = parameter(0.0, "Longitude of the map origin, degrees.", (-180.0, 180.0))
    alt: float = parameter(0.0, "Its height above the ellipsoid, m.", (-1e4, 1e5))


@dataclass(frozen=True)
class Frames:
    prefix: str = parameter("", "Put before map, odom and base_link, such as `uav1/`.")
    earth: str = parameter("earth", "The ECEF frame, which all vehicles share.")
    map: str = parameter("map", "The ENU frame at the datum.")
    odom: str = parameter("odom", "The frame that never jumps.")
    base_link: str = parameter("base_link", "The vehicle: forward, left, up.")


@dataclass(frozen=True)
class Tf:
    earth_to_map: bool = parameter(True, "Publish this edge.")
    map_to_odom: bool = parameter(True, "Publish this edge.")
    odom_to_base_link: bool = parameter(True, "Publish this edge; false follows its owner's.")
    use_static: bool = parameter(True, "Take mounting and antenna from /tf_static if it has them.")


@dataclass(frozen=True)
class Rates:
    propagate: float = parameter(200.0, "Rate of the propagation timer, Hz.", (1.0, 2000.0))
    output: float = parameter(50.0, "Rate of Odometry and TF, Hz, up to the IMU's.", (0.1, 2000.0))


@dataclass(frozen=True)
class Config:
    """Settings of the navigator. Build one with `load_config`."""

    imu: Imu = Imu()
    gnss: Gnss = Gnss()
    baro: Baro = Baro()
    mag: Mag = Mag()
    standstill: Standstill = Standstill()
    drag: Drag = Drag()
    datum: Datum = Datum()
    frames: Frames = Frames()
    tf: Tf = Tf()
    rate: Rates = Rates()
    vehicle: Vehicle = Vehicle()


@dataclass(frozen=True)
class Mpu9250Config:
    """Settings of mpu9250_node."""

    bus: str = parameter("/dev/i2c-1", "Device: /dev/i2c-N or /dev/spidevB.C.")
    address: int = parameter(0x68, "I2C address: 104 (0x68), or 105 with AD0 high.", (0x08, 0x77))
    rate: float = parameter(200.0, "Sample rate, Hz: 1000 over a whole number.", (4.0, 1000.0))
    low_pass: int = parameter(20, "Bandwidth of both filters, Hz.", choices=(10, 20, 41, 92))
    gyro_range: int = parameter(2000, "Full scale, deg/s.", choices=(250, 500, 1000, 2000))
    accel_range: int = parameter(16, "Full scale, g.", choices=(2, 4, 8, 16))
    filter_delay: float = parameter(
        -1.0, "Taken off the stamps, s; negative uses the register map's figure.", (-1.0, 0.1)
    )
    poll_rate: float = parameter(100.0, "How often the FIFO is read, Hz.", (10.0, 1000.0))
    use_compass: bool = parameter(True, "Read the AK8963 if there is one.")
    accept_any_id: bool = parameter(False, "Run a chip whose WHO_AM_I is unknown.")
    frame_id: str = parameter("imu_link", "Frame of the messages.")
    linear_acceleration_stddev: float = parameter(
        0.0, "Published sigma, m/s²; 0 derives it from the data sheet.", (0.0, 100.0)
    )
    angular_velocity_stddev: float = parameter(0.0, "Likewise, rad/s.", (0.0, 10.0))


@dataclass(frozen=True)
class UbloxConfig:
    """Settings of ublox_node."""

    port: str = parameter("/dev/ttyACM0", "Serial device; /dev/serial/by-id/… survives a replug.")
    baud: int = parameter(
        115200,
        "Baud rate to try first, and to move the receiver to.",
        choices=(9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600),
    )
    configure: bool = parameter(True, "Set the receiver up, in RAM; false only listens.")
    rate: float = parameter(5.0, "Fixes per second.", (0.1, 25.0))
    dynamics: str = parameter(
        "airborne_2g",
        "The receiver's motion model.",
        choices=("portable", "airborne_1g", "airborne_2g", "airborne_4g"),
    )
    frame_id: str = parameter("gnss_link", "Frame of the antenna.")


def without_siblings(values: Mapping[str, Any], own: object) -> dict[str, Any]:
    """A file's `/**` section reaches every node, so another node's names are no mistake."""
    others = (c() for c in (Config, Mpu9250Config, UbloxConfig) if not isinstance(own, c))
    foreign = {name for other in others for name, _, _ in _schema.walk(other)}
    foreign -= {name for name, _, _ in _schema.walk(own)}
    # A misspelt name in another node's section is that node's to refuse: it knows the nearest.
    sections = tuple({name.split(".")[0] + "." for name in foreign if "." in name})
    return {k: v for k, v in values.items() if k not in foreign and not k.startswith(sections)}


def load_config(
    *files: str | PathLike[str], values: Mapping[str, Any] | None = None, base: Config | None = None
) -> Config:
    """Defaults (or `base`), overlaid by each parameter file and then by dotted `values`.

    Raises ConfigError, naming the nearest valid parameter or the allowed range.
    """
    config = base or Config()
    for path in files:
        found = _schema.read_file(Path(path), "navigator_node")
        try:
            config = _schema.updated(config, without_siblings(found, config))
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
    return _schema.updated(config, values or {})
