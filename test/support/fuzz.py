"""Small sound files of each format, and ways to spoil them."""

import functools
import gzip
import tempfile
import warnings
from pathlib import Path

from support import bags, exports, flights
from support.streams import FIX
from trident_nav import load_config, replay
from trident_nav._errors import Refusal
from trident_nav.logs.reader import open_log

WORDS = [
    *(b",", b";", b"\n", b"\r", b'"', b"\t", b" ", b"#", b":", b"-", b".", b"[", b"]", b"{", b"*a"),
    *(b"&a ", b"nan", b"inf", b"1e308", b"-1e308", b"1e-320", b"9" * 30, b"\x00", b"\xff" * 8),
    *(
        b"\xff\xfe",
        b"\xa3\x95\x80",
        b"\xfd",
        b"FMT,",
        b"!!binary ",
        b"!!timestamp ",
        b"<<: ",
        b"? ",
    ),
    *(
        b"99:99:99",
        b"lat",
        b"time",
        b"(deg)",
        b"\x00\x00\xc0\x7f",
        b"\x00\x00\x80\x7f",
        "²①".encode(),
    ),
]
YAML = b"""/**:
  ros__parameters: &a
    gnss: {delay: 0.15, antenna: [0.1, 0.0, -0.25]}
    imu.topic: /imu  # note
/uav1/navigator_node:
  ros__parameters:
    <<: *a
    baro.enabled: false
"""


@functools.cache
def seeds():
    flight = flights.fly(0, {"duration": 3.0})
    tables = {s: own[:: 1 if s is FIX else 8] for s, own in exports.from_boot(flight).items()}
    header, rows = exports.merged(tables)
    dated = [[f"24.03.2026 12:00:{t:06.3f}", *row] for t, *row in rows.round(7).tolist()]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "a.bin").write_bytes(exports.dataflash(tables))
        usual = ["Time", "gx", "gy", "gz (rad/s)", *header[4:10], "speed", "course"]
        bag = bags.write_ros2(folder / "bag", list(flight.records(aided=False))[::3])
        found = {
            "csv": exports.write_csv(folder / "a.csv", header, rows.round(7).tolist()).read_bytes(),
            "dated csv": exports.write_csv(
                folder / "b.csv", usual, [r[:12] for r in dated], delimiter=";"
            ).read_bytes(),
            "dataflash": exports.dataflash(tables),
            "text log": exports.text_log(folder / "a.bin"),
            "tlog": exports.tlog(exports.tlog_entries(tables, parameters={"EKF2_GPS_DELAY": 90.0})),
            "mcap": next(bag.glob("*.mcap")).read_bytes(),
            "zip": exports.zipped(
                exports.csv_for_each(folder / "each", tables), folder
            ).read_bytes(),
            "tar.gz": exports.gzipped(folder / "each", folder).read_bytes(),
        }
    return found | {"tar": gzip.decompress(found["tar.gz"]), "yaml": YAML}


def spoiled(data, rng):
    """Half of the changes fall near the start, where the definitions are."""
    own = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at = int(rng.integers(min(len(own), rng.choice([500, len(own)])) + 1))
        span, word = int(rng.choice([1, 2, 8, 300])), WORDS[rng.integers(len(WORDS))]
        match int(rng.integers(12)):
            case 0:
                del own[at:]
            case 1:
                del own[at : at + span]
            case 2:
                own[at:at] = own[int(rng.integers(len(own) + 1)) :][:span]
            case 3:
                own = own.replace(own[at : at + 2] or b"0", word)
            case 4 | 5:
                own[at:at] = word
            case 6 | 7 | 8:
                own[at : at + len(word)] = word
            case _:
                own[at : at + span] = rng.bytes(span)
    return bytes(own)


def survives(data, folder, is_yaml=False, whole=False):
    """Whether it was read. Anything but a refusal is raised, and so is a warning of numpy's."""
    (path := folder / "spoiled").write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            if is_yaml:
                load_config(path)
            elif whole:
                replay.replay(open_log(path), load_config(), folder / "out")
            else:
                list(open_log(path).batches())
        except Refusal:
            return False
    return True
