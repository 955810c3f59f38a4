# What uav.launch.py loads. Put your own values in a file of this form, and pass it as config:=FILE.
# docs/parameters.md lists them all.
/**/navigator_node:
  ros__parameters:
    imu.rotation_deg: [0.0, 0.0, 0.0]  # roll, pitch and yaw of the IMU on the vehicle
    imu.position: [0.0, 0.0, 0.0]  # metres forward, left and up from base_link
    gnss.antenna: [0.0, 0.0, 0.0]
    gnss.delay: 0.12  # a first guess for a u-blox stamped on arrival; the filter refines it
    rate.propagate: 200.0
    rate.output: 50.0

/**/mpu9250_node:
  ros__parameters:
    bus: /dev/i2c-1
    rate: 200.0
    low_pass: 20

/**/ublox_node:
  ros__parameters:
    port: /dev/ttyACM0
    rate: 5.0
