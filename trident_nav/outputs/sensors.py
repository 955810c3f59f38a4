"""Sensor records as messages again, to play a log or to record a simulated flight."""

from trident_nav.intake import records
from trident_nav.intake.records import Fields
from trident_nav.outputs import cdr

TOPICS = {
    records.IMU: ("imu/data_raw", "sensor_msgs/msg/Imu"),
    records.FIX: ("gnss/fix", "sensor_msgs/msg/NavSatFix"),
    records.VELOCITY: ("gnss/vel", "geometry_msgs/msg/TwistWithCovarianceStamped"),
    records.BARO: ("baro/pressure", "sensor_msgs/msg/FluidPressure"),
    records.MAG: ("imu/mag", "sensor_msgs/msg/MagneticField"),
    records.STATIC: ("/tf_static", "tf2_msgs/msg/TFMessage"),
}


def serialise(stream: str, stamp: float, fields: Fields, frame: str = "") -> bytes:
    """`frame` serves for the streams whose records hold none."""
    if stream == records.IMU:
        return cdr.imu(stamp, fields[6], fields[:3], fields[3:6])
    if stream == records.FIX:
        return cdr.nav_sat_fix(
            stamp, fields[7], fields[0], fields[1:4], [s * s for s in fields[4:7]]
        )
    if stream == records.VELOCITY:
        return cdr.velocity(stamp, frame or "gnss_link", fields[:3], [s * s for s in fields[3:]])
    if stream == records.BARO:
        return cdr.scalar(stamp, frame or "imu_link", fields[0])
    if stream == records.MAG:
        return cdr.magnetic_field(stamp, frame or "imu_link", fields)
    return cdr.transforms(stamp, [(fields[0], fields[1], (fields[2:5], fields[5:]))])
