"""The parameters `imu.*`. The default ranges are the MPU9250's widest: 2000 deg/s and 16 g."""

from dataclasses import dataclass

from trident_nav._schema import parameter, section_like
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.estimator.imu.mount import ANGLES, OFFSETS
from trident_nav.messages.imu import IMU, IMU2

# No working sensor has larger errors than these, in rad/s, in m/s² and as a share.
MOST_GYRO_BIAS, MOST_ACCEL_BIAS, MOST_GYRO_SCALE = 1.0, 5.0, 0.2
_UNIT: Vec = (1.0, 1.0, 1.0)


@dataclass(frozen=True)
class ImuSettings:
    topic: str = parameter(IMU.topic, "Imu topic, with gravity left in.")
    rotation_deg: Vec = parameter(ZERO, "Roll, pitch and yaw of the IMU in base_link.", ANGLES)
    position: Vec = parameter(ZERO, "Where the IMU is in base_link, m.", OFFSETS)
    gyro_scale: float = parameter(1.0, "Factor to rad/s: 0.0174533 for deg/s.", (1e-6, 1e3))
    accel_scale: float = parameter(1.0, "Factor to m/s²: 9.80665 for g.", (-1e3, 1e3))
    accel_offset: Vec = parameter(ZERO, "Calibration: subtracted first, m/s².", (-5.0, 5.0))
    accel_gain: Vec = parameter(_UNIT, "Calibration: factor on each axis.", (0.5, 2.0))
    gyro_range: float = parameter(34.9, "Rate at which the gyro clips, rad/s.", (0.1, 1e3))
    accel_range: float = parameter(156.9, "Force at which the IMU clips, m/s².", (10.0, 1e4))
    gyro_noise: float = parameter(5e-4, "Gyro noise without vibration, rad/s/√Hz.", (1e-8, 1.0))
    accel_noise: float = parameter(2e-2, "Accelerometer noise likewise, m/s²/√Hz.", (1e-7, 10.0))
    gyro_bias_sd: float = parameter(
        0.05, "Gyro bias at start, one sigma, rad/s.", (0.0, MOST_GYRO_BIAS)
    )
    accel_bias_sd: float = parameter(
        0.4, "Accelerometer bias at start, m/s².", (0.0, MOST_ACCEL_BIAS)
    )
    gyro_bias_walk: float = parameter(5e-5, "Gyro bias drift, rad/s/√s.", (0.0, 0.1))
    accel_bias_walk: float = parameter(1e-3, "Accelerometer bias drift, m/s²/√s.", (0.0, 1.0))
    gyro_scale_sd: float = parameter(
        0.01, "Gyro scale error; 0 is not estimated.", (0.0, MOST_GYRO_SCALE)
    )
    adaptive_noise: bool = parameter(True, "Learn noise and bias drift in flight.")
    gyro_gain: Vec = parameter(_UNIT, "Factor on each gyro axis; -1 reverses it.", (-10.0, 10.0))


# The second IMU's readings are brought to the first's, so one set of biases and priors serves both.
_OF_EACH = {"rotation_deg", "position", "accel_offset"} | {
    f"{sensor}_{name}"
    for sensor in ("gyro", "accel")
    for name in ("scale", "gain", "range", "noise")
}
Imu2Settings = section_like(
    "Imu2Settings",
    ImuSettings,
    _OF_EACH,
    topic=parameter(IMU2.topic, "Imu topic of a second IMU."),
    enabled=parameter(True, "Compare it with the first, and let it take over if that fails."),
    delay=parameter(0.0, "Seconds by which its stamps are later than the first's.", (-0.5, 0.5)),
)
