# Every sensor from PX4, over uXRCE-DDS. It needs px4_msgs: see docs/autopilots.md.
/**/navigator_node:
  ros__parameters:
    autopilot.sensors: px4
    gnss.delay: 0.11  # PX4's default
