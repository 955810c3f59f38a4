# The set-up of the paper: the plain 15-state filter, IMU at 200 Hz, GNSS at 1 Hz, nothing else.
/**/navigator_node:
  ros__parameters:
    imu.gyro_noise: 0.002  # fixed, so it must cover vibration
    imu.accel_noise: 0.04
    imu.adaptive_noise: false
    imu.gyro_scale_sd: 0.0
    gnss.antenna_sd: 0.0
    gnss.delay_sd: 0.0
    gnss.correlation_time: 0.0
    gnss.min_position_sd: 0.5
    baro.enabled: false
    mag.enabled: false
    integrity.enabled: false
    standstill.enabled: false
    vehicle.model: none
    rate.propagate: 200.0

/**/mpu9250_node:
  ros__parameters:
    rate: 200.0
    low_pass: 20
    use_compass: false

/**/ublox_node:
  ros__parameters:
    rate: 1.0
