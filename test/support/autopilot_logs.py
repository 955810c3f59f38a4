"""Small made-up ULog and DataFlash files, for the fields that no real log at hand has."""

import struct

import numpy as np

_C_TYPES = {"uint8": "uint8_t", "int8": "int8_t", "int64": "uint64_t", "float64": "double"}
_PACKING = dict(zip("QBfLeCNIH", [*"QBfiiH", "16s", *"IH"], strict=True))


def _message(kind, payload):
    return struct.pack("<Hc", len(payload), kind) + payload


def ulog(topics, parameters):
    """`topics` has (name, instance, columns by field name). A 2-D column is an array field."""
    formats, data = {}, b""
    for number, (name, instance, columns) in enumerate(topics):
        columns = {field: np.asarray(column) for field, column in columns.items()}
        formats[name] = "".join(
            f"{_C_TYPES[c.dtype.name]}{f'[{c.shape[1]}]' if c.ndim > 1 else ''} {field};"
            for field, c in columns.items()
        )
        data += _message(b"A", struct.pack("<BH", instance, number) + name.encode())
        data += b"".join(
            _message(b"D", struct.pack("<H", number) + b"".join(v.tobytes() for v in row))
            for row in zip(*columns.values(), strict=True)
        )
    out = b"ULog\x01\x12\x35\x01" + bytes(8)
    out += b"".join(_message(b"F", f"{name}:{text}".encode()) for name, text in formats.items())
    for name, value in parameters.items():
        kind, packing = ("int32_t", "<i") if isinstance(value, int) else ("float", "<f")
        key = f"{kind} {name}".encode()
        out += _message(b"P", bytes([len(key)]) + key + struct.pack(packing, value))
    return out + data


def flight_as_ulog(flight, parameters):
    """The IMU and the receiver of a simulated flight."""
    imu, gnss, frd = flight.imu, flight.gnss, np.array([1.0, -1.0, -1.0])
    imu_t, gnss_t = (
        (1e6 * (table[:, 0] - imu[0, 0] + 1.0)).astype(np.int64) for table in (imu, gnss)
    )
    combined = {
        "timestamp": imu_t,
        "gyro_rad": imu[:, 1:4] * frd,
        "accelerometer_m_s2": imu[:, 4:] * frd,
    }
    names = ("latitude_deg", "longitude_deg", "altitude_ellipsoid_m", "vel_e_m_s", "vel_n_m_s")
    fixes = {"timestamp": gnss_t, **dict(zip(names, gnss[:, 1:6].T, strict=True))}
    fixes |= {"vel_d_m_s": -gnss[:, 6], "fix_type": np.full(len(gnss), 3, np.uint8)}
    return ulog([("sensor_combined", 0, combined), ("vehicle_gps_position", 0, fixes)], parameters)


def dataflash(messages):
    """`messages` has (name, format letters, labels, rows)."""
    out = b"\xa3\x95\x80" + struct.pack(
        "<BB4s16s64s", 128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"
    )
    for kind, (name, letters, labels, rows) in enumerate(messages, 10):
        row = struct.Struct("<" + "".join(_PACKING[c] for c in letters))
        out += b"\xa3\x95\x80" + struct.pack(
            "<BB4s16s64s", kind, row.size + 3, name.encode(), letters.encode(), labels.encode()
        )
        out += b"".join(bytes([0xA3, 0x95, kind]) + row.pack(*values) for values in rows)
    return out
