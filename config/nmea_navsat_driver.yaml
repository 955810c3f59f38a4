# GNSS from nmea_navsat_driver.
/**/navigator_node:
  ros__parameters:
    gnss.fix_topic: fix
    gnss.velocity_topic: vel
    gnss.delay: 0.2  # each sentence is stamped on arrival, often at 9600 baud
    gnss.delay_sd: 0.12
    gnss.min_position_sd: 1.0  # it claims 0.1 m for any differential fix; lower this for RTK
