# GNSS from ublox_gps. Release 2.3.0, which apt ships, publishes plain topics; in later source they
# are private to its node.
/**/navigator_node:
  ros__parameters:
    gnss.fix_topic: ublox_gps_node/fix, fix
    gnss.velocity_topic: ublox_gps_node/fix_velocity, fix_velocity
    # It stamps with the receiver's UTC, which is not late if the host's clock is right, but with
    # the host's time until UTC is confirmed. So the delay is in more doubt than usual.
    gnss.delay: 0.0
    gnss.delay_sd: 0.12
