"""Every stream under a short name."""

from trident_nav.aids import baro, mag
from trident_nav.messages import gnss, imu, tf

IMU, FIX, VELOCITY, STATIC = imu.IMU, gnss.FIX, gnss.VELOCITY, tf.STATIC
BARO, MAG = baro.STREAM, mag.STREAM
BARE = (IMU, FIX, VELOCITY)
SENSORS = (*BARE, BARO, MAG)
