"""The fields of PX4's messages, release by release, as px4_msgs lists them.

A bag need not carry definitions, and px4_msgs need not be the firmware's. So it is a message's
length, and whether its values make sense, that picks its layout.
"""

from typing import Any

from trident_nav.autopilots.layout import Layout, fields

ROOT = "fmu"  # of its topics
COMBINED, GPS, GNSS, GNSS_HEADING, AIR_DATA, MAGNETOMETER, ODOMETRY, AIRSPEED = (
    f"px4_msgs/msg/{name}"
    for name in (
        *("SensorCombined", "SensorGps", "VehicleGnss", "VehicleGnssHeading"),
        *("VehicleAirData", "VehicleMagnetometer", "VehicleOdometry", "AirspeedValidated"),
    )
)
GAUSS = 1e-4  # T
USUAL_DELAY = 0.11  # s of a receiver; PX4's default
# s. Some drivers put the time of arrival in timestamp_sample, which is no receiver's latency.
LEAST_LATENCY, MOST_LATENCY = 0.02, 2.0
_FIX_3D, EXTRAPOLATED = 3, 8  # values of fix_type; the second is its highest

_ESTIMATED, SYNTHETIC = 0, 4  # sources of airspeed; the tubes lie between, and -1 is none

# The names that each of a fix's numbers has had, with their factor to degrees or metres.
Names = tuple[tuple[str, float], ...]
LAT = (("latitude_deg", 1.0), ("latitude", 1.0), ("lat", 1e-7))
LON = (("longitude_deg", 1.0), ("longitude", 1.0), ("lon", 1e-7))
ELLIPSOID = (("altitude_ellipsoid_m", 1.0), ("altitude_ellipsoid", 1.0), ("alt_ellipsoid", 1e-3))
SEA_LEVEL = (("altitude_msl_m", 1.0), ("altitude_msl", 1.0), ("alt", 1e-3))
EAST = (("vel_e_m_s", 1.0), ("vel_east", 1.0))
NORTH = (("vel_n_m_s", 1.0), ("vel_north", 1.0))
UP = (("vel_d_m_s", -1.0), ("vel_down", -1.0))
SPEED_SD = (("s_variance_m_s", 1.0), ("speed_accuracy", 1.0))  # a sigma, despite its first name


def is_fix(fix_type: Any) -> Any:
    """Of a number or an array."""
    return (fix_type >= _FIX_3D) & (fix_type != EXTRAPOLATED)


def airspeed_source(values: Any) -> Any:
    """Of AirspeedValidated, as numbers or as columns. Its field was renamed in v1.17."""
    return values.get("airspeed_source", values.get("selected_airspeed_index", _ESTIMATED))


def is_from_tube(source: Any) -> Any:
    """Any other airspeed is made from PX4's own estimate."""
    return (source > _ESTIMATED) & (source < SYNTHETIC)


def _layout(release: str, *parts: str, has_tail: bool = False) -> Layout:
    return Layout(fields(";".join(parts)), release, has_tail=has_tail)


_STAMPS = "uint64 timestamp timestamp_sample"
_HEAD = f"{_STAMPS}; uint32 device_id"
_QUALITY = "uint8 fix_type; float32 eph epv hdop vdop; int32 noise; uint16 automatic_gain_control;"
_QUALITY += "uint8 jamming_state; int32 jamming_indicator; uint8 spoofing_state"
_TIME = "bool vel_ned_valid; int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites"
_PLACE = "float64 latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
_ACCURACY = f"float32 s_variance_m_s c_variance_rad; {_QUALITY}"
_MOTION = f"float32 vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad; {_TIME}"
_HEADING = "float32 heading heading_offset heading_accuracy rtcm_rate; uint8 rtcm_instance"
_RTCM = "bool rtcm_crc_failed; uint8 rtcm_msg_used"
_FIX_17 = f"{_HEAD}; {_PLACE}; {_ACCURACY}; uint8 authentication; {_MOTION}; uint32 system_error"
_AIR = f"{_HEAD}; float32 baro_alt_meter"
_AIRSPEEDS = "uint64 timestamp; float32 indicated_airspeed_m_s calibrated true"
_SELECTED = "float32 calibrated_ground_minus_wind_m_s true_ground_minus_wind;"
_SELECTED += "bool airspeed_sensor_measurement_valid; int8 selected_airspeed_index"
_FILTERED = "float32 derivative throttle pitch"

KNOWN = {
    COMBINED: (
        _layout(
            "v1.14 or later",
            "uint64 timestamp; float32[3] gyro_rad; uint32 gyro_integral_dt",
            "int32 accelerometer_timestamp_relative; float32[3] accelerometer_m_s2",
            "uint32 accelerometer_integral_dt; uint8 accelerometer_clipping gyro_clipping",
            "uint8 accel_calibration_count gyro_calibration_count",
        ),
    ),
    GPS: (
        _layout("v1.14", _HEAD, "int32 lat lon alt alt_ellipsoid", _ACCURACY, _MOTION, _HEADING),
        _layout("v1.15 or v1.16", _HEAD, _PLACE, _ACCURACY, _MOTION, _HEADING, _RTCM),
        _layout("v1.17", _FIX_17, _HEADING, _RTCM),
        _layout(
            "v1.18",
            *(_FIX_17, _HEADING, _RTCM),
            "float32 antenna_offset_x antenna_offset_y antenna_offset_z",
        ),
    ),
    # It holds a SensorGnss, whose own stamps PX4 does not move to the agent's clock.
    GNSS: (
        _layout(
            "one after v1.18",
            *(_STAMPS, _HEAD, _PLACE, _ACCURACY, "uint8 authentication", _MOTION),
            "uint32 system_error; float32 rtcm_rate; uint8 rtcm_instance protocol",
            *(_RTCM, "float32[3] antenna_offset"),
            has_tail=True,
        ),
    ),
    GNSS_HEADING: (
        _layout(
            "one after v1.18",
            *(_HEAD, "float32 heading heading_accuracy heading_offset"),
            has_tail=True,
        ),
    ),
    AIR_DATA: (
        _layout("v1.14", _AIR, "float32 temperature baro_pressure_pa rho; uint8 count"),
        _layout("v1.15", _AIR, "float32 temperature baro_pressure_pa rho eas2tas; uint8 count"),
        _layout(
            "v1.16 or later",
            *(_AIR, "float32 baro_pressure_pa temperature; uint8 source; float32 rho; uint8 count"),
        ),
    ),
    MAGNETOMETER: (_layout("v1.14 or later", _HEAD, "float32[3] magnetometer_ga; uint8 count"),),
    AIRSPEED: (
        _layout("one before v1.16", _AIRSPEEDS, _SELECTED),
        _layout("v1.16", _AIRSPEEDS, _SELECTED, _FILTERED),
        _layout(
            "v1.17 or later",
            _AIRSPEEDS,
            "int8 airspeed_source; float32 estimated synthetic",
            _FILTERED,
        ),
    ),
}
