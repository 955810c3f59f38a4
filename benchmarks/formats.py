"""Each format: how near a real flight stays to its own trajectory, and how time and memory grow."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measured import replay
from support import autopilot_logs, bags, exports, flights, shared
from support.streams import FIX, IMU
from trident_nav.logs.reader import open_log
from trident_nav.trajectory import Table

_MINUTES, _TURNS = (1, 10, 100), (3, 3, 1)  # the usual flight is the second


def _until_a_crash(rows: Table, summary: dict) -> Table:
    return rows[rows["t"] < summary["compared"][1]]


def _fidelity(path: Path, folder: Path) -> str:
    log, (rows, summary) = open_log(path), exports.replayed(path)
    tables, options = exports.tables_of(log.read()), exports.settings_of(log)

    def distance(other: Path, own: Table = rows) -> float:
        pair = own, exports.replayed(other, *options)[0]
        return exports.distance(*(_until_a_crash(one, summary) for one in pair))

    found = {"CSV": distance(exports.one_csv(folder / "a.csv", tables))}
    if path.suffix == ".bin":
        (folder / "a.log").write_bytes(exports.text_log(path))
        found["text"] = distance(folder / "a.log")
    (folder / "a.tlog").write_bytes(exports.tlog(exports.tlog_entries(tables)))
    found["tlog"] = distance(folder / "a.tlog")
    tables[FIX][:, exports.NAMES[FIX].index("vel_u")] = np.nan
    level, _ = exports.replayed(exports.one_csv(folder / "a.csv", tables), *options)
    found["tlog, against no vertical velocity"] = distance(folder / "a.tlog", level)
    return ", ".join(f"{name} {metres:.5f} m" for name, metres in found.items())


def _written(minutes: int, folder: Path) -> Iterator[tuple[str, Path]]:
    def file(name: str, data: bytes) -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    flight = flights.fly(0, {"duration": 60.0 * minutes})
    tables = exports.from_boot(flight, aided=False)
    yield "ULog", (ulog := file("a.ulg", autopilot_logs.flight_as_ulog(flight, {})))
    yield "ULog, gzipped", exports.gzipped(ulog, folder)
    yield "DataFlash", (binary := file("a.bin", exports.dataflash(tables)))
    yield "text log", file("a.log", exports.text_log(binary))
    yield "tlog", file("a.tlog", exports.tlog(exports.tlog_entries(tables)))
    yield "one CSV", exports.one_csv(folder / "a.csv", tables)
    yield (
        "a CSV each, zipped",
        exports.zipped(exports.csv_for_each(folder / "each", tables), folder),
    )
    imu, places = tables[IMU], tables[FIX][:, :4]
    phone = {"Gyroscope": imu[:, :4], "TotalAcceleration": imu[:, [0, 4, 5, 6]], "Location": places}
    yield "Sensor Logger", exports.phone(folder / "phone", None, **phone)
    yield "MCAP", bags.write_ros2(folder / "mcap", flight.records(aided=False))
    yield "SQLite", bags.write_ros2(folder / "db3", flight.records(aided=False), "SQLITE3")
    yield "ROS 1", bags.write_ros1(folder / "a.bag", flight.records(aided=False))


def _megabytes(path: Path) -> float:
    return sum(own.stat().st_size for own in (path.iterdir() if path.is_dir() else [path])) / 2**20


def main() -> None:
    for path in sorted([*shared.DATA.glob("ulog/*"), *shared.DATA.glob("dataflash/*")]):
        with tempfile.TemporaryDirectory() as folder:
            print(f"{path.stem}: {_fidelity(path, Path(folder))}", flush=True)
    runs: dict[str, list[tuple[float, float, float]]] = {}
    for minutes, turns in zip(_MINUTES, _TURNS, strict=True):
        with tempfile.TemporaryDirectory() as folder:
            for name, path in _written(minutes, Path(folder)):
                # The least of several, since "of linear" divides by a small difference.
                seconds, peak, _ = min(replay(path, "--no-report") for _ in range(turns))
                runs.setdefault(name, []).append((_megabytes(path), seconds, peak))
    for name, own in runs.items():
        (_, start, _), (usual, before, least), (large, after, most) = own
        # Beyond the start-up, a linear reader takes this many times as long for the large one.
        linear = (_MINUTES[2] - _MINUTES[0]) / (_MINUTES[1] - _MINUTES[0])
        print(
            f"{name:20} {usual:4.0f} to {large:4.0f} MB: {before:4.1f} to {after:4.1f} s "
            f"({(after - start) / (before - start) / linear:.2f} of linear), {least:.0f} to "
            f"{most:.0f} MB ({(most - least) / (large - usual):.2f} of the file's growth)"
        )
