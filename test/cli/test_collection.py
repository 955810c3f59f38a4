"""A folder of logs, and what is put to the user as a command to paste."""

import html
import os
import re
import shlex
import signal

import pytest

from support import autopilot_logs, bags, exports, flights
from support.command import trident_nav
from support.streams import BARO, FIX, IMU
from trident_nav import replay

FLIGHT = flights.fly(0, {"duration": 3.0})
ULOG = autopilot_logs.flight_as_ulog(FLIGHT, {})
NAME, COLUMN = "<img src=x onerror=alert(1)>#?.ulg", "<script>alert(2)</script>"


def test_each_log_is_replayed_whatever_becomes_of_the_others(tmp_path, monkeypatch):
    logs, out = tmp_path / "logs", tmp_path / "logs/out"
    (logs / "day 2").mkdir(parents=True)
    for name in ("a.ulg", "a_ulg", "day 2/a.ulg", NAME, "dies.ulg", "raises.ulg"):
        (logs / name).write_bytes(ULOG)
    (logs / "empty.bin").touch()
    (logs / "notes.txt").write_text("windy")
    exports.zipped(logs / "a.ulg", logs)
    exports.write_csv(logs / "odd/imu.csv", ["t", "gx", "gy", "gz", COLUMN], [[1, 2, 3, 4, 5]])
    sound = replay.replay

    def unsound(log, *rest):
        if log.path.stem == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / 0 if log.path.stem == "raises" else sound(log, *rest)

    monkeypatch.setattr(replay, "replay", unsound)
    for _ in range(2):  # the second run must not take the first one's output for logs
        said = trident_nav("replay", logs, "-o", out, "--no-report", fails=True)
        assert "[9/9]" in said
        assert "4 of 9 logs could not be replayed" in said
    page = (out / "index.html").read_text()
    links = [html.unescape(link) for link in re.findall(r'<a href="(.*?)"', page)]
    assert len(set(links)) == 5
    assert all((out / link).exists() for link in links)
    for words in ("died with code -9", "ZeroDivisionError", "empty.bin is empty", "notes.txt"):
        assert words in page
    for text in (NAME, COLUMN):
        assert text not in page
        assert html.escape(text) in page
    assert page.index("Not replayed") < page.index("<a href")


def test_an_archive_of_several_logs_gets_an_index_but_never_the_users_own(tmp_path):
    (tmp_path / "both.zip").write_bytes(exports.zip_of({"x/a.ulg": ULOG, "x/b.ulg": ULOG}))
    assert "x/b.ulg: " in trident_nav(
        "replay", tmp_path / "both.zip", "-o", tmp_path, "--no-report"
    )
    assert (tmp_path / "x_a_ulg/trajectory.csv").exists()
    (tmp_path / "index.html").write_text("mine")
    assert "did not write it" in trident_nav(
        "replay", tmp_path / "both.zip", "-o", tmp_path, fails=True
    )


def pasted(said):
    program, *words = shlex.split(said.splitlines()[-1])
    assert program == "trident-nav"
    return trident_nav(*words)


def test_all_topics_in_doubt_come_at_once(tmp_path):
    topics = {IMU: ["/left", "/right"], FIX: ["/fix", "/gps/fix"], BARO: ["/p1", "/p2"]}
    bag = bags.write_ros2(tmp_path / "my bag", FLIGHT.records(), topics=topics)
    said = trident_nav("replay", bag, "-o", tmp_path / "out", "--no-report", fails=True)
    assert all(topic in said for own in topics.values() for topic in own)
    assert re.search("imu from /left, gnss_fix from /fix, .*baro from /p1", pasted(said))


@pytest.mark.parametrize("command", ["replay", "tune", "allan", "calibrate"])
def test_a_file_for_two_vehicles_asks_for_the_namespace(tmp_path, command):
    (tmp_path / "log").write_bytes(ULOG)
    own = "/uav{0}/navigator_node:\n  ros__parameters:\n    gnss.delay: 0.{0}\n"
    (tmp_path / "two.yaml").write_text(own.format(1) + own.format(2))
    said = trident_nav(
        command,
        tmp_path / "log",
        "-o",
        tmp_path / "out",
        "--config",
        tmp_path / "two.yaml",
        fails=True,
    )
    assert "several vehicles: /uav1, /uav2" in said
    if command == "replay":
        pasted(f"{said.strip()} --no-report")
        assert '"gnss.delay": 0.1,' in (tmp_path / "out/summary.json").read_text()
