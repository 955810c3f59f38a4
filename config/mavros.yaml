# Every sensor from an autopilot, through MAVROS. See docs/stack.md for its stream rates.
/**/navigator_node:
  ros__parameters:
    imu.topic: mavros/imu/data_raw
    gnss.fix_topic: mavros/global_position/raw/fix
    gnss.velocity_topic: mavros/global_position/raw/gps_vel
    gnss.delay: 0.11  # PX4's default; MAVROS does not take it off the stamps
    mag.topic: mavros/imu/mag
    baro.topic: mavros/imu/static_pressure
