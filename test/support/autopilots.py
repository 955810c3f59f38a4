"""Sensors as PX4 and ArduPilot send them, serialised by rosbags. It shares no code with adapters.

A message is (arrival, topic, type, bytes).
"""

import contextlib
import functools
import math
import sqlite3

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support import foreign_types
from support.streams import AIRSPEED, BARO, FIX, IMU, MAG, VELOCITY
from trident_nav.messages.gnss import FIX2
from trident_nav.messages.heading import HEADING

GEOID = 47.0  # m of the ellipsoidal height over that above sea level
NAN = math.nan


def store_of(texts):
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in texts.items():
        store.register(get_types_from_msg(text, f"px4_msgs/msg/{name}"))
    return store


@functools.cache
def px4_store(release=18):
    return store_of(foreign_types.px4_msgs(release))


def build(store, kind, **values):
    """Fields that the type lacks are left out, and those that are not given are zero."""
    own = {}
    for name, (node, detail) in store.fielddefs[kind][1]:
        value = values.get(name)
        if node == Nodetype.NAME:
            own[name] = build(store, detail, **(value or {}))
        elif node == Nodetype.ARRAY:
            (_, (base, _)), size = detail
            own[name] = np.zeros(size, base) if value is None else np.array(value, base)
        else:
            own[name] = value if value is not None else "" if detail[0] == "string" else 0
    return store.types[kind](**own)


def message(store, arrival, topic, kind, **values):
    return arrival, topic, kind, bytes(store.serialize_cdr(build(store, kind, **values), kind))


def receiver(fix, velocity=None, heading=None, offset=NAN):
    """Under every name that PX4 has had for each field."""
    if fix.status < 0:
        return {"fix_type": 1, "heading": NAN}
    low = fix.alt - GEOID
    own = {
        "fix_type": 3,
        "eph": fix.sd_e,
        "epv": fix.sd_u,
        "heading": NAN,
        "heading_offset": offset,
    }
    own |= {"lat": round(fix.lat * 1e7), "lon": round(fix.lon * 1e7)}
    own |= {"alt": round(low * 1e3), "alt_ellipsoid": round(fix.alt * 1e3)}
    own |= {"latitude_deg": fix.lat, "longitude_deg": fix.lon, "latitude": fix.lat}
    own |= {"longitude": fix.lon, "altitude_msl_m": low, "altitude_msl": low}
    own |= {"altitude_ellipsoid_m": fix.alt, "altitude_ellipsoid": fix.alt}
    if velocity:
        east, north, up, sd, *_ = velocity
        own |= {"vel_n_m_s": north, "vel_e_m_s": east, "vel_d_m_s": -up, "s_variance_m_s": sd}
        own |= {"vel_north": north, "vel_east": east, "vel_down": -up, "speed_accuracy": sd}
        own |= {"vel_ned_valid": True}
    if heading:
        of_body = math.pi / 2 - heading.angle - np.nan_to_num(offset)
        own |= {"heading": math.remainder(of_body, math.tau), "heading_accuracy": heading.sd}
    return own


def as_px4(records, store, root="/fmu/out/", suffix="", offset=NAN, antenna=(0.0, 0.0, 0.0)):
    """`offset` is the baseline's angle, and `antenna` is FRD."""
    records = list(records)
    partners = {(r.stream, r.stamp): r.fields for r in records if r.stream in (VELOCITY, HEADING)}
    for stream, arrival, stamp, fields in records:

        def of(topic, name, arrival=arrival, stamp=stamp, **values):
            kind, micro = f"px4_msgs/msg/{name}", round(stamp * 1e6)
            return message(store, arrival, root + topic + suffix, kind, timestamp=micro, **values)

        if stream is IMU:
            gx, gy, gz, ax, ay, az, _, clipped = fields
            yield of(
                "sensor_combined",
                "SensorCombined",
                gyro_rad=(gx, -gy, -gz),
                accelerometer_m_s2=(ax, -ay, -az),
                gyro_clipping=clipped % 8,
                accelerometer_clipping=clipped // 8,
            )
        elif stream is FIX:
            velocity, heading = (partners.get((own, stamp)) for own in (VELOCITY, HEADING))
            own = receiver(fields, velocity, heading, offset)
            if "px4_msgs/msg/VehicleGnss" in store.types:
                yield of("vehicle_gnss", "VehicleGnss", receiver=own, antenna_offset=antenna)
                if heading:
                    yield of("vehicle_gnss_heading", "VehicleGnssHeading", **own)
            else:
                own |= {f"antenna_offset_{axis}": antenna[i] for i, axis in enumerate("xyz")}
                yield of("vehicle_gps_position", "SensorGps", **own)
        elif stream is BARO:
            air = {"baro_temp_celcius": 21.0, "ambient_temperature": 21.0, "rho": 1.2}
            yield of("vehicle_air_data", "VehicleAirData", baro_pressure_pa=fields.pressure, **air)
        elif stream is AIRSPEED:
            own = {"airspeed_source": 1, "selected_airspeed_index": 1}
            own |= {"indicated_airspeed_m_s": fields.speed, "airspeed_sensor_measurement_valid": 1}
            yield of("airspeed_validated", "AirspeedValidated", **own)
        elif stream is MAG:
            gauss = 1e4 * fields.x, -1e4 * fields.y, -1e4 * fields.z
            yield of("vehicle_magnetometer", "VehicleMagnetometer", magnetometer_ga=gauss)


def header(stamp, frame):
    sec, nanosec = divmod(round(stamp * 1e6) * 1000, 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def navsat(arrival, stamp, fix, number=0, root="/ap/"):
    return message(
        px4_store(),
        arrival,
        root + "navsat",
        "sensor_msgs/msg/NavSatFix",
        header=header(stamp, str(number)),
        status={"status": fix.status},
        latitude=fix.lat,
        longitude=fix.lon,
        altitude=fix.alt,
        position_covariance=np.diag(np.nan_to_num([fix.sd_e, fix.sd_n, fix.sd_u]) ** 2).ravel(),
        position_covariance_type=2,
    )


def with_second_receiver(records):
    """It gives the first's fixes, 30 m off."""
    for own in records:
        if own.stream is FIX:
            yield own._replace(stream=FIX2, fields=own.fields._replace(lat=own.fields.lat + 2.7e-4))
        yield own


def as_ardupilot(records, clock=lambda stamp: stamp, root="/ap/"):
    """With a second receiver. `clock` gives the stamps."""
    absent = [-1.0, *[0.0] * 8]
    for stream, arrival, stamp, fields in with_second_receiver(records):
        if stream is IMU:
            gx, gy, gz, ax, ay, az, *_ = fields
            yield message(
                px4_store(),
                arrival,
                root + "imu/experimental/data",
                "sensor_msgs/msg/Imu",
                header=header(clock(stamp), "base_link_ned"),
                angular_velocity={"x": gx, "y": -gy, "z": -gz},
                linear_acceleration={"x": ax, "y": -ay, "z": -az},
                orientation_covariance=absent,
                angular_velocity_covariance=absent,
                linear_acceleration_covariance=absent,
            )
        elif stream in (FIX, FIX2):
            yield navsat(arrival, clock(stamp), fields, int(stream is FIX2), root)


def write_bag(path, messages, store=None, definitions=True):
    """Without definitions it is SQLite, as Humble records it."""
    plugin = StoragePlugin.MCAP if definitions else StoragePlugin.SQLITE3
    connections = {}
    with Writer(path, version=8, storage_plugin=plugin) as writer:
        for arrival, topic, kind, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, kind, typestore=store or px4_store()
                )
            writer.write(connections[topic], round(arrival * 1e6) * 1000, data)
    for file in path.glob("*.db3"):
        with contextlib.closing(sqlite3.connect(file)) as db:
            db.executescript("DROP TABLE message_definitions")
    return path
