/**/navigator_node:
  ros__parameters:
    imu.topic: imu/data_raw
    imu.rotation_deg:
    - 0.0
    - 0.0
    - 0.0
    imu.position:
    - 0.0
    - 0.0
    - 0.0
    imu.gyro_scale: 1.0
    imu.accel_scale: 1.0
    imu.accel_offset:
    - 0.0
    - 0.0
    - 0.0
    imu.accel_gain:
    - 1.0
    - 1.0
    - 1.0
    imu.gyro_range: 34.9
    imu.accel_range: 156.9
    imu.gyro_noise: 0.0005
    imu.accel_noise: 0.02
    imu.gyro_bias_sd: 0.05
    imu.accel_bias_sd: 0.4
    imu.gyro_bias_walk: 5.0e-05
    imu.accel_bias_walk: 0.001
    imu.gyro_scale_sd: 0.01
    imu.adaptive_noise: true
    gnss.fix_topic: gnss/fix
    gnss.velocity_topic: gnss/vel
    gnss.use_velocity: true
    gnss.velocity_frame: enu
    gnss.antenna:
    - 0.0
    - 0.0
    - 0.0
    gnss.delay: 0.2
    gnss.delay_sd: 0.06
    gnss.correlation_time: 300.0
    gnss.position_sd: 2.5
    gnss.velocity_sd: 0.2
    gnss.min_position_sd: 0.05
    gnss.min_velocity_sd: 0.15
    gnss.gate: 5.5
    baro.topic: baro/pressure
    baro.enabled: true
    baro.noise: 0.5
    baro.drift: 0.05
    mag.topic: imu/mag
    mag.enabled: true
    mag.use_model: true
    mag.declination_deg: 0.0
    mag.offset:
    - 1.0e-06
    - 2.0e-06
    - 3.0e-06
    mag.matrix:
    - 1.0
    - 0.0
    - 0.0
    - 0.0
    - 1.0
    - 0.0
    - 0.0
    - 0.0
    - 1.0
    standstill.enabled: false
    drag.enabled: false
    datum.fixed: false
    datum.lat: 0.0
    datum.lon: 0.0
    datum.alt: 0.0
    frames.prefix: ''
    frames.earth: earth
    frames.map: map
    frames.odom: odom
    frames.base_link: base_link
    tf.earth_to_map: true
    tf.map_to_odom: true
    tf.odom_to_base_link: true
    tf.use_static: true
    rate.propagate: 200.0
    rate.output: 50.0
