"""Flights in the forms that people have them in. The writers are others' where one exists."""

import csv
import gzip
import io
import json
import struct
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from pymavlink import DFReader
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import common as mavlink2

from support import autopilot_logs
from support.command import trident_nav
from support.streams import BARO, FIX, IMU, MAG, VELOCITY
from trident_nav import GnssSample, ImuSample, earth
from trident_nav.trajectory import columns

NAMES = {
    IMU: ImuSample._fields,
    FIX: GnssSample._fields,
    BARO: ("t", "pressure"),
    MAG: ("t", "mag_x", "mag_y", "mag_z"),
}
FRD = np.array([1.0, -1.0, -1.0])
RECORDED = 1.8e15  # µs on the ground station's clock


def tables_of(records):
    """By stream, with the columns of `NAMES`."""
    rows = {stream: [] for stream in NAMES}
    for stream, _, t, own in records:
        if stream is FIX:
            rows[FIX].append([t, *own[1:4], *[np.nan] * 3, *own[4:7], *[np.nan] * 3])
        elif stream is VELOCITY:
            rows[FIX][-1][4:7], rows[FIX][-1][10:] = own[:3], own[3:]
        elif stream in rows:
            rows[stream].append([t, *own[: len(NAMES[stream]) - 1]])
    return {stream: np.array(own) for stream, own in rows.items() if own}


def write_csv(path, header, rows, **dialect):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, **dialect)
        writer.writerow(header)
        writer.writerows(["" if cell != cell else cell for cell in row] for row in rows)
    return path


def csv_for_each(folder, tables):
    for stream, table in tables.items():
        write_csv(folder / f"{stream.name}.csv", NAMES[stream], table.tolist())
    return folder


def merged(tables):
    """A header, and a row for each sample, in which the other sensors' cells are NaN."""
    header = ["t", *(name for stream in tables for name in NAMES[stream][1:])]
    rows = np.full((sum(map(len, tables.values())), len(header)), np.nan)
    first = 0
    for stream, table in tables.items():
        rows[first : first + len(table), [header.index(n) for n in NAMES[stream]]] = table
        first += len(table)
    return header, rows[np.argsort(rows[:, 0], kind="stable")]


def one_csv(path, tables):
    header, rows = merged(tables)
    return write_csv(path, header, rows.tolist())


def phone(folder, metadata, **files):
    """An export of Sensor Logger, with a table for each of its files."""
    for name, table in files.items():
        rows = np.column_stack(
            [1e9 * table[:, 0], table[:, 0] - table[0, 0], table[:, :0:-1]]
        ).tolist()
        own = ["altitude", "longitude", "latitude"] if name == "Location" else "zyx"
        write_csv(folder / f"{name}.csv", ["time", "seconds_elapsed", *own], rows)
    if metadata:
        write_csv(folder / "Metadata.csv", list(metadata), [list(metadata.values())])
    return folder


def dataflash(tables):
    """The IMU and the fixes, with an autopilot's estimate that stands still."""
    imu = [(round(1e6 * t), *row) for t, *row in (tables[IMU] * np.r_[1.0, FRD, FRD]).tolist()]
    gps = [
        (round(1e6 * t), 3, round(1e3 * t), 2400, *_whole([1e7 * lat, 1e7 * lon, 100 * alt]),
         np.hypot(east, north), np.degrees(np.arctan2(east, north)), -up)
        for t, lat, lon, alt, east, north, up, *_ in tables[FIX]
    ]  # fmt: skip
    still = [(t, 0, 0, 0) for t, *_ in gps]
    stated = [(1, b"GPS_DELAY_MS", 120), (1, b"GPS_DRV_OPTIONS", 0)]
    return autopilot_logs.dataflash(
        [
            ("PARM", "QNf", "TimeUS,Name,Value", stated),
            ("GPS", "QBIHLLefff", "TimeUS,Status,GMS,GWk,Lat,Lng,Alt,Spd,GCrs,VZ", gps),
            ("IMU", "Qffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", imu),
            ("ATT", "Qfff", "TimeUS,Roll,Pitch,Yaw", still),
            ("XKF1", "Qfff", "TimeUS,VN,VE,VD", still),
        ]
    )


def from_boot(flight, aided=True):
    """A simulated flight's tables, with stamps in whole milliseconds from 50 s."""
    tables = tables_of(flight.records(aided=aided))
    for table in tables.values():
        table[:, 0] = np.round(table[:, 0] - flight.imu[0, 0] + 50.0, 3)
    return tables


def text_log(path):
    """A binary DataFlash log as a ground station converts it, with seven digits to a float."""
    reader, out = DFReader.DFReader_binary(str(path), zero_time_base=True), []
    while message := reader.recv_msg():
        pairs = zip(message.fmt.format, message.fmt.columns, strict=False)
        values = ((letter, getattr(message, label)) for letter, label in pairs)
        cells = [f"{v:.7g}" if letter == "f" else str(v) for letter, v in values if letter != "a"]
        out.append(", ".join([message.get_type(), *cells]) + "\r\n")
    reader.close()
    return "".join(out).encode(errors="replace")


def _whole(values):
    return np.rint(np.nan_to_num(values)).astype(int).tolist()


def _imu_message(link, kind, t, rate, force, field):
    if kind == "highres":
        return link.highres_imu_encode(round(t * 1e6), *force, *rate, *(1e4 * field), 0, 0, 0, 0, 0)
    values = _whole(np.clip([*(force / 9.80665e-3), *(1e3 * rate), *(1e7 * field)], -32767, 32767))
    if kind == "raw":
        return link.raw_imu_encode(round(t * 1e6), *values)
    return link.scaled_imu_encode(round(t * 1e3), *values)


def _fix_message(link, row, extended):
    t, lat, lon, alt, east, north, _, sd_h, _, sd_v, sd_speed, *_ = row
    course = np.degrees(np.arctan2(east, north)) % 360.0
    motion = [65535] * 2 if np.isnan(east) else _whole([100 * np.hypot(east, north), 100 * course])
    place = _whole([1e7 * lat, 1e7 * lon, 1e3 * (alt - 40.0 * extended)])
    more = _whole(1e3 * np.array([alt, sd_h, sd_v, sd_speed])) if extended else []
    kind = 1 if np.isnan(lat) else 3
    return link.gps_raw_int_encode(round(t * 1e6), kind, *place, 90, 120, *motion, 12, *more)


def tlog_entries(tables, imu="highres", *, version=2, system=1, parameters=None, utc=0.0, key=None):
    """(µs of arrival, frame). Stamps must count from boot. `utc` is added to those of the fixes."""
    module = mavlink2 if version == 2 else mavlink1
    link = module.MAVLink(None, srcSystem=system, srcComponent=1)
    if key:
        link.signing.secret_key, link.signing.sign_outgoing, link.signing.link_id = key, True, 0
    autopilot = module.MAV_AUTOPILOT_PX4 if imu == "highres" else module.MAV_AUTOPILOT_ARDUPILOTMEGA
    start = tables[IMU][0, 0]
    found = [(start, link.heartbeat_encode(2, autopilot, 0, 0, 4))]
    for name, value in (parameters or {}).items():
        kind = module.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int):  # PX4 sends its bytes as they are, and ArduPilot converts it
            (raw,), kind = struct.unpack("f", struct.pack("i", value)), module.MAV_PARAM_TYPE_INT32
            value = raw if imu == "highres" else value
        found.append((start, link.param_value_encode(name.encode(), value, kind, 1, 0)))
    compass = tables.get(MAG, np.zeros((1, 4)))
    for t, *row in tables[IMU]:
        latest = np.searchsorted(compass[:, 0], t, side="right") - 1
        field = compass[latest, 1:] * (latest >= 0)
        found.append((t, _imu_message(link, imu, t, row[:3] * FRD, row[3:] * FRD, field * FRD)))
    for t, *row in tables[FIX]:
        found.append((t, _fix_message(link, [t + utc, *row], version == 2)))
        found.append((t, link.vfr_hud_encode(0.0, 0.0, 0, 0, 0.0, 0.0)))  # of no use to us
    for t, pressure in tables.get(BARO, ()):
        found.append((t, link.scaled_pressure_encode(round(t * 1e3), pressure / 100.0, 0.0, 0)))
    found.sort(key=lambda entry: entry[0])
    return [(round(RECORDED + 1e6 * t), bytes(message.pack(link))) for t, message in found]


def tlog(entries):
    return b"".join(struct.pack(">Q", arrival) + frame for arrival, frame in entries)


def _file(path, data):
    path.write_bytes(data)
    return path


def restarted(tables):
    """A telemetry log of the flight, and of the same again 30 s later on a new clock."""
    first = tlog_entries(tables)
    return tlog([*first, *((arrival + 30_000_000, frame) for arrival, frame in first)])


def _apart(folder, tables):
    """The accelerometer has a file of its own, and other times."""
    names, imu = NAMES[IMU], tables[IMU]
    write_csv(folder / "gyro.csv", names[:4], imu[:, :4].tolist())
    force = imu[:, [0, 4, 5, 6]] + [0.002, 0, 0, 0]
    write_csv(folder / "accel.csv", ["t", *names[4:]], force.tolist())
    return csv_for_each(folder, {FIX: tables[FIX]})


# Each takes a path and a simulated flight, and returns the path.
WRITERS = {
    "ULog": lambda path, flight: _file(path, autopilot_logs.flight_as_ulog(flight, {})),
    "DataFlash": lambda path, flight: _file(path, dataflash(from_boot(flight))),
    "text": lambda path, flight: _file(path, text_log(WRITERS["DataFlash"](path, flight))),
    "tlog": lambda path, flight: _file(path, restarted(from_boot(flight))),
    "CSV": lambda path, flight: one_csv(path, from_boot(flight)),
    "CSVs": lambda path, flight: _apart(path, from_boot(flight)),
}


def _members(path):
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(own, own.relative_to(path.parent)) for own in files if own.is_file()]


def gzipped(path, folder):
    """A file as `gzip` leaves it, and a folder as `tar czf` does."""
    target = folder / f"{path.name}{'.tar' * path.is_dir()}.gz"
    if path.is_file():
        target.write_bytes(gzip.compress(path.read_bytes(), 1))
        return target
    with tarfile.open(target, "w:gz", compresslevel=1) as archive:
        archive.add(path, path.name)
    return target


def zipped(path, folder):
    """With the litter that a Mac adds."""
    target = folder / f"{path.name}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for own, name in _members(path):
            archive.write(own, name)
            archive.writestr(f"__MACOSX/{name.parent}/._{name.name}", b"\x00\x05\x16\x07")
    return target


def zip_of(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def replayed(path, *options):
    """The trajectory and the summary."""
    with tempfile.TemporaryDirectory() as folder:
        trident_nav("replay", path, "-o", folder, "--no-report", *options)
        with Path(folder, "trajectory.csv").open() as file:
            names = file.readline().strip().split(",")
            rows = np.loadtxt(file, [(name, float) for name in names], delimiter=",")
        return rows, json.loads(Path(folder, "summary.json").read_text())


def settings_of(log):
    """As options, for a format that cannot state them."""
    stated = {k: v for k, v in log.settings.items() if v is not None}
    return [word for name, value in stated.items() for word in ("--set", f"{name}={value}")]


def distance(rows, others):
    """The most metres between two trajectories, over the rows that both have at their end."""
    count = min(len(rows), len(others))
    assert count > 0.99 * len(rows)
    a, b = (earth.places_to_ecef(columns(r[-count:], "lat", "lon", "alt")) for r in (rows, others))
    return float(np.linalg.norm(a - b, axis=1).max())
