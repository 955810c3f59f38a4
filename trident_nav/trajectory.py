"""A row of the trajectory: as the struct that the kernels fill, and as the columns of the CSV."""

import numpy as np
from numpy.typing import NDArray

from trident_nav._jit import Array, Records
from trident_nav._structs import Row, flat_dtype, vector

Table = NDArray[np.void]  # an array with named columns


class TrajectoryRow(Row):
    """The order is that of the released file, so new fields go at the end."""

    t: float
    lat: float
    lon: float
    alt: float
    vel_enu: Array = vector("vel_", "enu")
    quat_enu: Array = vector("q", "xyzw")
    sd_pos: Array = vector("sd_", "enu")
    sd_vel: Array = vector("sd_vel_", "enu")
    sd_att: Array = vector("sd_att_", "enu")
    yaw_valid: float
    mode: float
    gyro_bias: Array = vector("gyro_bias_", "xyz")
    accel_bias: Array = vector("accel_bias_", "xyz")
    sd_gyro_bias: Array = vector("sd_gyro_bias_", "xyz")
    sd_accel_bias: Array = vector("sd_accel_bias_", "xyz")
    gnss_delay: float
    pos_odom: Array = vector("odom_", "xyz")
    gyro_vibration: float
    accel_vibration: float
    pos_map: Array = vector("map_", "xyz")
    wind_enu: Array = vector("wind_", "en")
    sd_wind: Array = vector("sd_wind_", "en")
    wind_cov_en: float
    agl: float
    sd_agl: float
    vehicle_model: float


TRAJECTORY = flat_dtype(TrajectoryRow)
COLUMNS = TRAJECTORY.names or ()


def as_table(rows: Records) -> Table:
    """`TrajectoryRow` structs, with a name for each column."""
    return rows.view(TRAJECTORY)


def columns(table: Table, *names: str) -> Array:
    return np.column_stack([table[name] for name in names])
