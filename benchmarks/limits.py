"""Inputs beyond each limit, at full size, under a cap on memory and time."""

import bz2
import dataclasses
import gzip
import lzma
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measured import replay
from support import autopilot_logs, bags, exports, flights
from support.streams import IMU
from trident_nav.logs.chunks import zstd
from trident_nav.logs.limits import MEGABYTE

_BLOCK = 64 * MEGABYTE
_ULOG = autopilot_logs.ulog([], {})
_HEADER = b"t,gx,gy,gz,ax,ay,az,lat,lon\n1,2,3,4,5,6,7,8,9\n"


def _parameter_files() -> dict[str, bytes]:
    laughs = (f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(20))
    return {
        "200 MB of YAML": b"gnss.delay: 0.1 # x\n" * 10_000_000,
        "5,000 brackets": b"a: " + b"[" * 5000 + b"]" * 5000,
        "1 MB of brackets": b"[" * 1_000_000,
        "1 MB of values": b"a: [" + b"1," * 500_000 + b"]",
        "aliases": "\n".join(["a0: &a0 x", *laughs]).encode(),
    }


def _logs(folder: Path) -> Iterator[tuple[str, Path]]:
    def file(name: str, data: bytes) -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    for name, pack in (
        ("gz", gzip.compress),
        ("bz2", bz2.compress),
        ("xz", lzma.compress),
        ("zst", zstd.compress),
    ):
        yield f"64 GB of zeros, {name}", file("a", pack(_ULOG) + pack(bytes(_BLOCK)) * 1024)
    rows = gzip.compress(b"1,2,3,4,5,6,7,8,9\n" * (_BLOCK // 18))
    yield "8 GB of rows, gz", file("a", gzip.compress(_HEADER) + rows * 128)
    with (
        zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive,
        archive.open("a.ulg", "w", force_zip64=True) as member,
    ):
        for _ in range(32):
            member.write(bytes(_BLOCK))
    yield "2 GB of zeros, zip", folder / "a.zip"
    yield "that zip in a zip", file("a", exports.zip_of({"a.zip": (folder / "a.zip").read_bytes()}))
    yield (
        "100,000 files, zip",
        file("a", exports.zip_of(dict.fromkeys(map(str, range(100_000)), b""))),
    )
    yield "a line of 500 MB", file("a", _HEADER + b"1," * 250_000_000)
    yield "the same in a text log", file("a", b"FMT, 1, 2, A, B, C\nA" + b", 1" * 170_000_000)
    bomb = zstd.compress(bytes(_BLOCK)) * 1024
    records = list(flights.fly(0, {"duration": 2.0}).records())
    huge = dataclasses.replace(IMU, encode=lambda *_: bomb)
    yield (
        "a message of 64 GB",
        bags.write_ros2(folder / "bag", [records[0]._replace(stream=huge), *records]),
    )
    chunk = struct.pack("<QQQII4sQ", 0, 0, 0, 0, 4, b"zstd", len(bomb)) + bomb
    yield (
        "a chunk of 64 GB",
        file("a", b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, len(chunk)) + chunk),
    )


def main() -> None:
    def show(name: str, log: Path, *options: str) -> None:
        seconds, peak, error = replay(log, *options, refused=True)
        print(
            f"{name:26} {seconds:.1f} s, {peak:.0f} MB: {error.replace(str(folder), '')[:110]}",
            flush=True,
        )

    with tempfile.TemporaryDirectory() as own:
        folder = Path(own)
        for name, data in _parameter_files().items():
            (folder / "a.yaml").write_bytes(data)
            show(name, folder / "log", "--config", str(folder / "a.yaml"))
        for name, log in _logs(folder):
            show(name, log)
