# The IMU and the fixes from ArduPilot, over AP_DDS. See docs/autopilots.md.
/**/navigator_node:
  ros__parameters:
    autopilot.sensors: ardupilot
    gnss.delay: 0.15  # a first guess; ArduPilot stamps a fix as it sends it
