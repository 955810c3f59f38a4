# Every sensor from PX4 or ArduPilot, over a MAVLink link. It needs url:=… (docs/autopilots.md).
/**/navigator_node:
  ros__parameters:
    autopilot.sensors: mavlink
    gnss.delay: 0.13  # a first guess, between those of the two autopilots
