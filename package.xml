<?xml version="1.0"?>
<package format="3">
  <name>trident_nav</name>
  <version>0.1.0</version>
  <description>UAV navigation: a trident-quaternion INS and error-state EKF for IMU and GNSS, with MPU9250 and u-blox drivers and log replay.</description>
  <maintainer email="maintainers@example.org">trident_nav maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>ros2run</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <!-- What apt does not have comes from requirements/: see docs/install.md. -->
  <exec_depend version_gte="8.0.3">python3-click</exec_depend>
  <exec_depend version_gte="2.8.1">python3-dateutil</exec_depend>
  <exec_depend version_gte="3.0.3">python3-jinja2</exec_depend>
  <exec_depend version_gte="0.55.1" condition="$ROS_DISTRO == humble">python3-numba</exec_depend>
  <exec_depend version_gte="1.21.5">python3-numpy</exec_depend>
  <exec_depend version_gte="1.8">python3-scipy</exec_depend>
  <exec_depend version_gte="3.5">python3-serial</exec_depend>
  <exec_depend version_gte="0.4.1">python3-smbus2</exec_depend>
  <exec_depend>python3-spidev-pip</exec_depend>
  <exec_depend version_gte="4.57">python3-tqdm</exec_depend>
  <exec_depend version_gte="0.3.1">python3-transforms3d</exec_depend>
  <exec_depend>python3-venv</exec_depend>
  <exec_depend version_gte="5.4.1">python3-yaml</exec_depend>

  <test_depend>launch_testing</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
