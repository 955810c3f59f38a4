"""Thresholds and time constants that several parts of the estimator share.

Each is chosen once, by judgement. A new rule should take its figures from here before it brings any
of its own: a figure that serves one rule alone is easily fitted to one flight.
"""

import math

GATE = 4.0  # sigmas that noise all but never reaches,
SIGNIFICANT = GATE**2  # and their square
# The normalised square that chance reaches if errors are coloured, or are looked at all the time.
ORDINARY_NIS = 12.0
CUSUM_LIMIT = 6.0  # sigmas; it is set by the false alarms on the healthy recordings

# The weight of each new value in a running mean of about five, twenty and fifty values.
QUICK_SHARE, MEDIUM_SHARE, SLOW_SHARE = 0.2, 0.05, 0.02
CORRELATED_READINGS = 4.0  # for which an aid's error lasts, so that each counts for less
MOST_GROWTH = 100.0  # the factor by which a variance that adapts may exceed its first one
NOTABLE_RUN = 5  # rejections in a row, of a sensor that seldom has any
RETURN_SHARE = 0.3  # of a leap that may be left, when the reading has come back

# Times are in seconds.
VIBRATION_TIME = 0.25  # averages vibration out, and yet is short beside a change of throttle
LONG_TIMEOUT = 10.0  # after which data that has been refused is taken as it is
MEMORY_TIME = 20.0  # over which what is usual for a sensor, a vehicle or the air is averaged
LONG_MEMORY_TIME = 30.0  # the same for what shows only in manoeuvres, which come seldom
RELAPSE_TIME = 60.0  # within which a second fault is taken for the first one again

OVERDUE = 1.5  # periods: halfway between the next reading and the one after it
SILENCE = OVERDUE * 1.0  # after which even a sensor of 1 Hz is overdue
LONGEST_WAIT = 2.0 * SILENCE  # after which it is no longer waited for
DELAY_SD = 0.1  # of the stamps of a sensor whose delay nobody has measured
IMU_JITTER = 0.03  # by which an IMU's sample may come late
CLOCK_STEP = 0.25  # by which a stamp must stray from its arrival time to be of another clock
STAMP_STEP = 1e-3  # the coarsest in common use
LEAST_IMU_SPACING = 1e-5  # no IMU is faster

# Sigmas of attitude, in radians.
KNOWN_YAW_SD = math.radians(10.0)  # under which yaw is valid
SHOWN_YAW_SD = math.radians(3.5)  # only motion brings it down to this
UNKNOWN_TILT_SD = math.radians(15.0)  # of a tilt that is yet to be found, or is contradicted
SMALL_ANGLE = math.radians(5.0)  # up to which an error of attitude acts linearly
AXES_SD = math.radians(0.25)  # how truly a sensor's axes are built
NOTABLE_ANGLE = math.radians(30.0)  # of which the user is told, though it is allowed for

KNOWN_GYRO_BIAS_SD = math.radians(0.3)  # rad/s, under which that bias has been learned
# rad/s and m/s²: the biases that a filter may leave, while a wrong input misleads it.
MISLED_GYRO_SD, MISLED_ACCEL_SD = 0.01, 0.3
UNMEASURED_HEIGHT_SD = 100.0  # m; loose, and yet it keeps the vertical channel from running away

# Beyond these, a number is no measurement.
LEAST_SD, MOST_SD = 1e-3, 1e3  # of a sigma that a user gives, in SI
FASTEST = 1e3  # m/s
OFF_SITE = 1e4  # m from a place, beyond which a position is of another site
FURTHEST = 1e8  # m, which admits ECEF and UTM coordinates
HUGE = 1e9  # in any unit; sums and squares of such numbers stay finite
TINY = 1.0 / HUGE
