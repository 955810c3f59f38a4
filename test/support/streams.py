"""Every stream under a short name."""

from trident_nav.aids import baro, mag, rangefinder
from trident_nav.messages import airspeed, gnss, imu, tf

IMU, FIX, VELOCITY, STATIC = imu.IMU, gnss.FIX, gnss.VELOCITY, tf.STATIC
BARO, MAG = baro.STREAM, mag.STREAM
AIRSPEED, RANGE = airspeed.AIRSPEED, rangefinder.STREAM
BARE = (IMU, FIX, VELOCITY)
SENSORS = (*BARE, BARO, MAG)
