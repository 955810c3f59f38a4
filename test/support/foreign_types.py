"""Definitions of other projects' messages, written from their field lists.

They share nothing with the adapters. rosbags serialises by them, and rosidl generates ROS packages.
"""

_STAMPS = "uint64 timestamp, uint64 timestamp_sample"
_COMBINED = """uint64 timestamp, float32[3] gyro_rad, uint32 gyro_integral_dt,
    int32 accelerometer_timestamp_relative, float32[3] accelerometer_m_s2,
    uint32 accelerometer_integral_dt, uint8 accelerometer_clipping, uint8 gyro_clipping,
    uint8 accel_calibration_count, uint8 gyro_calibration_count"""
_ODOMETRY = f"""{_STAMPS}, uint8 pose_frame, float32[3] position, float32[4] q,
    uint8 velocity_frame, float32[3] velocity, float32[3] angular_velocity,
    float32[3] position_variance, float32[3] orientation_variance, float32[3] velocity_variance,
    uint8 reset_counter, int8 quality"""
_MAGNETOMETER = f"{_STAMPS}, uint32 device_id, float32[3] magnetometer_ga, uint8 calibration_count"
_SENSOR_GNSS = f"""{_STAMPS}, uint32 device_id, float64 latitude, float64 longitude,
    float64 altitude_msl, float64 altitude_ellipsoid, float32 speed_accuracy,
    float32 course_accuracy, uint8 fix_type, float32 eph, float32 epv, float32 hdop, float32 vdop,
    int32 noise, uint16 automatic_gain_control, uint8 jamming_state, int32 jamming_indicator,
    uint8 spoofing_state, uint8 authentication_state, float32 ground_speed, float32 vel_north,
    float32 vel_east, float32 vel_down, float32 course, bool vel_ned_valid,
    int32 timestamp_time_relative, uint64 time_utc_usec, uint8 satellites_used,
    uint32 system_error, float32 rtcm_injection_rate, uint8 selected_rtcm_instance,
    uint8 corrections_protocol, bool corrections_crc_failed, uint8 corrections_msg_used"""
_VEHICLE_GNSS = f"""{_STAMPS}, SensorGnss receiver, float32[3] antenna_offset,
    uint8 selected_instance, uint8 selection_count, uint8 selection_reason, bool usable,
    uint16 failed_checks"""
_GNSS_HEADING = f"""{_STAMPS}, uint32 device_id, float32 heading, float32 heading_accuracy,
    float32 heading_offset, float32 baseline_length, uint8 jamming_state, uint8 spoofing_state"""
RELEASES = (14, 15, 16, 17, 18, 19)  # v1.N; the last stands for the main branch after v1.18


def _gps(release):
    place = (
        "float64 latitude_deg, float64 longitude_deg, float64 altitude_msl_m,"
        "float64 altitude_ellipsoid_m"
        if release > 14
        else "int32 lat, int32 lon, int32 alt, int32 alt_ellipsoid"
    )
    antenna = ",".join(f"float32 antenna_offset_{axis}" for axis in "xyz")
    return f"""{_STAMPS}, uint32 device_id, {place}, float32 s_variance_m_s, float32 c_variance_rad,
        uint8 fix_type, float32 eph, float32 epv, float32 hdop, float32 vdop, int32 noise_per_ms,
        uint16 automatic_gain_control, uint8 jamming_state, int32 jamming_indicator,
        uint8 spoofing_state, {"uint8 authentication_state" * (release > 16)}, float32 vel_m_s,
        float32 vel_n_m_s, float32 vel_e_m_s, float32 vel_d_m_s, float32 cog_rad,
        bool vel_ned_valid, int32 timestamp_time_relative, uint64 time_utc_usec,
        uint8 satellites_used, {"uint32 system_error" * (release > 16)}, float32 heading,
        float32 heading_offset, float32 heading_accuracy, float32 rtcm_injection_rate,
        uint8 selected_rtcm_instance,
        {"bool rtcm_crc_failed, uint8 rtcm_msg_used" * (release > 14)},
        {antenna * (release > 17)}"""


def _air_data(release):
    readings = (
        "float32 baro_pressure_pa, float32 ambient_temperature, uint8 temperature_source"
        if release > 15
        else "float32 baro_temp_celcius, float32 baro_pressure_pa"
    )
    return f"""{_STAMPS}, uint32 baro_device_id, float32 baro_alt_meter, {readings}, float32 rho,
        {"float32 eas2tas" * (release == 15)}, uint8 calibration_count"""


def _airspeed(release):
    speeds = ",".join(
        f"float32 {kind}_airspeed_m_s" for kind in ("indicated", "calibrated", "true")
    )
    filtered = (
        "float32 airspeed_derivative_filtered, float32 throttle_filtered, float32 pitch_filtered"
    )
    if release > 16:
        return f"""uint32 MESSAGE_VERSION = 1, uint64 timestamp, {speeds}, int8 airspeed_source,
            float32 calibrated_ground_minus_wind_m_s, float32 calibraded_airspeed_synth_m_s,
            {filtered}"""
    return f"""uint64 timestamp, {speeds}, float32 calibrated_ground_minus_wind_m_s,
        float32 true_ground_minus_wind_m_s, bool airspeed_sensor_measurement_valid,
        int8 selected_airspeed_index, {filtered * (release > 15)}"""


def _text(listing):
    return "".join(f"{line}\n" for part in listing.split(",") if (line := part.strip()))


def px4_msgs(release):
    """The text of each message, by its name."""
    own = {
        "AirspeedValidated": _airspeed(release),
        "SensorCombined": _COMBINED,
        "VehicleAirData": _air_data(release),
        "VehicleMagnetometer": _MAGNETOMETER,
        "VehicleOdometry": "uint32 MESSAGE_VERSION = 0," * (release > 15) + _ODOMETRY,
    }
    if release > 18:
        own |= {"SensorGnss": _SENSOR_GNSS, "VehicleGnss": _VEHICLE_GNSS}
        own |= {"VehicleGnssHeading": _GNSS_HEADING}
    else:
        own |= {"SensorGps": _gps(release)}
    return {name: _text(listing) for name, listing in own.items()}


# Of these two, only the fields that are read.
LOCAL_POSITION = _text("bool xy_global, float64 ref_lat, float64 ref_lon")
MAVROS_MSGS = {"msg/State.msg": _text("bool connected, bool armed")}
MAVROS_MSGS["msg/RTCM.msg"] = _text("std_msgs/Header header, uint8[] data")
RTCM_MSGS = {"msg/Message.msg": _text("std_msgs/Header header, uint8[] message")}
GEOGRAPHIC_MSGS = {
    "msg/GeoPoint.msg": _text("float64 latitude, float64 longitude, float64 altitude"),
    "msg/GeoPose.msg": _text("GeoPoint position, geometry_msgs/Quaternion orientation"),
}
_LL, _MAP = "geographic_msgs/GeoPoint ll_point", "geometry_msgs/Point map_point"
ROBOT_LOCALIZATION = {
    "srv/FromLL.srv": _text(f"{_LL}, ---, {_MAP}"),
    "srv/ToLL.srv": _text(f"{_MAP}, ---, {_LL}"),
    "srv/SetDatum.srv": _text("geographic_msgs/GeoPose geo_pose, ---"),
    "srv/SetPose.srv": _text("geometry_msgs/PoseWithCovarianceStamped pose, ---"),
}
