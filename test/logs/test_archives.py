"""Archives, folders and the limits. `make bench` tries the limits at their full size."""

import bz2
import gc
import gzip
import io
import lzma
import tarfile
import tempfile

import pytest

from support import autopilot_logs, bags, exports, flights
from support.exports import zip_of
from support.streams import FIX, IMU
from trident_nav import Config
from trident_nav.logs import chunks, limits
from trident_nav.logs.limits import TooLargeError
from trident_nav.logs.log import CUT_SHORT, LogError
from trident_nav.logs.reader import Source, open_log

FLIGHT = flights.fly(0, {"duration": 5.0})
ULOG = autopilot_logs.flight_as_ulog(FLIGHT, {})
RECORDS = list(FLIGHT.records())[:400]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, some levels down, so that an escape from it would show."""
    (folder := tmp_path / "a/b/scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def opened(tmp_path):
    def build(data, name="log"):
        (tmp_path / name).write_bytes(data)
        return open_log(tmp_path / name)

    return build


def tar_of(*members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in members:
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


PACKINGS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": chunks.zstd.compress,
    "zip": lambda data: zip_of({"day 1/a.ulg": data, "day 1/notes.txt": b"windy"}),
    "tar.gz": lambda data: gzip.compress(tar_of(("a.ulg", data))),
    "gz in zip": lambda data: zip_of({"a.ulg.gz": gzip.compress(data)}),
    "zip in zip": lambda data: zip_of({"a.zip": zip_of({"a.ulg": data})}),
    "gz twice": lambda data: gzip.compress(gzip.compress(data)),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_each_packing_is_told_by_content_and_leaves_nothing(opened, scratch, tmp_path, packing):
    log = opened(PACKINGS[packing](ULOG))
    assert (log.counts[IMU], log.path) == (len(FLIGHT.imu), tmp_path / "log")
    assert CUT_SHORT not in log.warnings
    del log
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_packed_bag_folder_can_be_read_twice(tmp_path):
    log = open_log(exports.zipped(bags.write_ros2(tmp_path / "bag", RECORDS, "SQLITE3"), tmp_path))
    gc.collect()
    assert len(list(log.read())) == len(list(log.read())) == len(RECORDS)


def test_cut_archives(opened):
    log = opened(gzip.compress(ULOG)[:-500])
    assert CUT_SHORT in log.warnings
    assert 0.5 < log.counts[FIX] / len(FLIGHT.gnss) < 1.0
    with pytest.raises(LogError, match="log is an archive that is cut short"):
        opened(zip_of({"a.ulg": ULOG})[:-100])


def test_messages_name_the_users_file_and_not_the_temporary_one(opened, tmp_path):
    with pytest.raises(
        LogError, match=f"^{tmp_path}/x.zip/a.ulg is a ULog whose|^{tmp_path}/x.zip/a.ulg has no"
    ):
        opened(zip_of({"a.ulg": ULOG[:30]}), "x.zip")
    with pytest.raises(LogError, match="spreadsheet: save it as CSV"):
        opened(zip_of({"xl/workbook.xml": b"<a/>"}))


def test_nothing_is_written_outside_the_temporary_folder(opened, scratch, tmp_path):
    escapes = ["../../../up", f"{tmp_path}/absolute", "..\\..\\..\\back", "x/../../../../deep"]
    members = [("link", str(tmp_path)), ("link/through", b"!"), *((name, b"!") for name in escapes)]
    for data in (
        zip_of(dict.fromkeys(escapes, b"!") | {"../a.ulg": ULOG}),
        tar_of(*members, ("a.ulg", ULOG)),
    ):
        log = opened(data)
        written = {path for path in tmp_path.rglob("*") if not path.is_dir() or path.is_symlink()}
        assert len(written) > len(escapes)
        assert {path for path in written if not path.is_relative_to(log.keeps[0]._folder)} == {
            tmp_path / "log"
        }
        del log
        gc.collect()


@pytest.mark.parametrize("packing", PACKINGS)
def test_what_unpacks_too_far_is_refused(opened, monkeypatch, packing):
    monkeypatch.setattr(limits, "ANY_RATIO", 200_000)
    with pytest.raises(TooLargeError, match="200 times its own size"):
        opened(PACKINGS[packing](ULOG[:16] + bytes(2_000_000)))
    monkeypatch.setattr(limits, "UNPACKED", len(ULOG) - 1)
    with pytest.raises(TooLargeError, match="more than the limit"):
        opened(PACKINGS[packing](ULOG))


def test_too_many_files_and_too_many_layers(opened, monkeypatch):
    with pytest.raises(TooLargeError, match="over 3 deep"):
        opened(zip_of({"a": zip_of({"b": zip_of({"c": zip_of({"d": zip_of({"e": ULOG})})})})}))
    monkeypatch.setattr(limits, "MEMBERS", 2)
    for data in (zip_of(dict.fromkeys("abc", b"")), tar_of(*((name, b"") for name in "abc"))):
        with pytest.raises(TooLargeError, match="limit of 2 files"):
            opened(data)


@pytest.mark.parametrize(
    "top",
    ["", "t,gx,gy,gz,ax,ay,az,lat,lon\n" + "1,2,3,4,5,6,7,8,9\n" * 2, "FMT, 1, 2, A, B, C\n\n\n"],
)
def test_a_line_that_is_too_long_is_refused(opened, top):
    with pytest.raises(TooLargeError, match=f"line {top.count(chr(10)) + 1}: it is over the limit"):
        opened(top.encode() + b"1," * 100_000)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: bags.write_ros2(path, RECORDS, compression="STORAGE"),
        lambda path: bags.write_ros2(path, RECORDS, "SQLITE3", "MESSAGE"),
        lambda path: bags.write_ros1(path, RECORDS, "BZ2"),
        lambda path: bags.write_ros1(path, RECORDS, "LZ4"),
    ],
)
def test_a_chunk_that_unpacks_too_far_is_refused(tmp_path, monkeypatch, write):
    monkeypatch.setattr(limits, "CHUNK", 200)
    with pytest.raises(TooLargeError, match="a chunk"):
        list(open_log(write(tmp_path / "bag")).read())


@pytest.mark.parametrize("pack", [chunks.zstd.compress, bz2.compress, chunks.lz4.frame.compress])
def test_a_chunk_of_several_steps_and_frames_unpacks_whole(monkeypatch, pack):
    monkeypatch.setattr(chunks, "_STEP", 1000)
    method = {b"(": b"zstd", b"B": b"bz2"}.get(pack(b"")[:1], b"lz4")
    assert chunks.inflate(method, pack(ULOG) + pack(b"end")) == ULOG + b"end"


def test_which_files_of_a_folder_belong_together(tmp_path):
    top, tables = tmp_path / "logs", exports.tables_of(RECORDS)
    bag = next(bags.write_ros2(tmp_path / "bag", RECORDS).glob("*.mcap")).read_bytes()
    exports.csv_for_each(top / "each", tables)
    exports.one_csv(top / "whole.csv", tables)
    for flight in ("mon", "tue"):
        for path in exports.csv_for_each(tmp_path / flight, tables).iterdir():
            path.rename(top / f"{flight}_{path.name.replace('gnss_fix', 'gps')}")
    files = {"s_0.mcap": bag, "s_1.mcap": bag, "t_1.mcap": bag, "t_2.mcap": bag, "a.ulg": ULOG}
    files |= {
        "a.ulg.gz": gzip.compress(ULOG),
        "broken.bin": b"?",
        "notes.txt": b"windy",
        ".hidden": ULOG,
    }
    for name, data in files.items():
        (top / name).write_bytes(data)
    found = Source(top, Config()).found
    assert {log.path.name: len(log.files) for log in found.logs} == {
        "each": 4, "whole.csv": 1, "mon_baro.csv": 4, "tue_baro.csv": 4, "s_0.mcap": 2,
        "t_1.mcap": 1, "t_2.mcap": 1, "a.ulg": 1, "broken.bin": 1,
    }  # fmt: skip
    assert found.others == [top / "notes.txt"]
    with pytest.raises(LogError, match="several logs, so name one"):
        open_log(top)
