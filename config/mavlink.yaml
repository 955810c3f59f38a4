# Every sensor from PX4 or ArduPilot, over a MAVLink link. It needs url:=… (docs/autopilots.md).
/**/navigator_node:
  ros__parameters:
    autopilot.sensors: mavlink
    gnss.delay: 0.12  # a first guess for a u-blox behind either autopilot
