"""A real flight in other formats gives its own trajectory, as far as each format can hold it."""

import numpy as np
import pytest
from pymavlink import DFReader

from support import exports, shared
from support.exports import distance, replayed
from support.streams import FIX
from trident_nav.logs import dataflash_messages
from trident_nav.logs.log import CUT_SHORT
from trident_nav.logs.reader import open_log

pytestmark = shared.needs_data
ONE_IMU = ("--set", "imu2.enabled=false")  # the other formats are written without the second


@pytest.fixture(scope="module")
def copter(tmp_path_factory):
    """Its first 100 s, which hold the take-off and a gap. `make bench` has whole flights."""
    path = tmp_path_factory.mktemp("copter") / "a.bin"
    path.write_bytes((shared.DATA / "dataflash/copter_3.3_log171.bin").read_bytes()[:1_200_000])
    log = open_log(path)
    return (
        path,
        replayed(path, *ONE_IMU)[0],
        exports.tables_of(log.read()),
        exports.settings_of(log),
    )


def test_as_csv(copter, tmp_path):
    _, rows, tables, options = copter
    assert distance(rows, replayed(exports.one_csv(tmp_path / "a.csv", tables), *options)[0]) < 1e-4


def test_as_a_text_log(copter, tmp_path):
    path, binary, *_ = copter
    (tmp_path / "a.log").write_bytes(text := exports.text_log(path))
    rows, summary = replayed(tmp_path / "a.log", *ONE_IMU)
    assert distance(binary, rows) < 0.01
    assert (summary["log"]["format"], summary["reference"]["tilt_deg"] < 2.5) == (
        "ArduPilot text log",
        True,
    )
    cut = text.index(b"\nIMU,", len(text) // 2) + 20
    (tmp_path / "a.log").write_bytes(b"1\n\nArduCopter V3.3\nFree RAM: 100\n" + text[:cut])
    assert CUT_SHORT in open_log(tmp_path / "a.log").warnings


def test_as_a_telemetry_log(copter, tmp_path):
    """MAVLink has no vertical velocity of the receiver, and no stamp of the compass."""
    *_, tables, options = copter
    options = [*options, "--set", "mag.enabled=false"]
    (tmp_path / "a.tlog").write_bytes(exports.tlog(exports.tlog_entries(tables)))
    level = tables | {FIX: tables[FIX].copy()}
    level[FIX][:, exports.NAMES[FIX].index("vel_u")] = np.nan
    rows, _ = replayed(exports.csv_for_each(tmp_path / "level", level), *options)
    assert distance(rows, replayed(tmp_path / "a.tlog", *options)[0]) < 0.05


def test_binary_messages_are_as_pymavlink_reads_them(tmp_path):
    data = (shared.DATA / "dataflash/plane_4.6.0_trim.bin").read_bytes()
    (tmp_path / "a.bin").write_bytes(data[:400_000])
    wanted = {
        "IMU": ["TimeUS", "GyrX"],
        "GPS": ["Lat", "Alt", "Spd"],
        "ATT": ["Yaw"],
        "GPA": ["HAcc"],
    }
    ours = dataflash_messages.read_binary(tmp_path / "a.bin", wanted)
    reader = DFReader.DFReader_binary(str(tmp_path / "a.bin"), zero_time_base=True)
    theirs = list(iter(lambda: reader.recv_match(type=[*wanted, "PARM"]), None))
    reader.close()
    for name, labels in wanted.items():
        [columns] = ours.tables[name]
        for label in labels:
            expected = [getattr(own, label) for own in theirs if own.get_type() == name]
            assert columns[label] == pytest.approx(expected, rel=1e-14)
    assert ours.parameters == {
        own.Name: own.Value for own in theirs[::-1] if own.get_type() == "PARM"
    }
