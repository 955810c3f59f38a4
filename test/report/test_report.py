import base64
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import bags, exports, flights
from support.command import trident_nav
from support.streams import FIX, IMU, VELOCITY
from trident_nav.logs.log import Reference
from trident_nav.results import metrics
from trident_nav.results.recording import Thinned
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import TRAJECTORY, columns

NAME = "<img src=x onerror=alert(1)>"
TOPIC = "/</script><script>alert(2)</script>"
HEADINGS = 14


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    # It turns through west, and has no fixes from 18 to 22 s.
    source = flights.fly(0, {"duration": 25.0, "yaw": 3.1}).records()
    kept = (
        r for r in source if r.stream not in (FIX, VELOCITY) or abs(r.stamp - EPOCH - 20.0) > 2.0
    )
    bag = bags.write_ros2(folder / NAME, kept, topics={IMU: [TOPIC]})
    trident_nav("replay", bag, "-o", folder / "out")
    return folder / "out/report.html"


def test_names_stay_text(page):
    text = page.read_text()
    for name in (NAME, TOPIC):
        assert name not in text
        assert html.escape(name) in text


def test_a_tables_names_stay_text(tmp_path):
    tables = exports.from_boot(flights.fly(0, {"duration": 3.0}), aided=False)
    header, rows = exports.merged(tables)
    exports.write_csv(tmp_path / f"{NAME}.csv", ["t", TOPIC, *header[2:]], rows.tolist())
    trident_nav("replay", tmp_path / f"{NAME}.csv", "-o", tmp_path, "--set", "csv.gyro=2,3,4")
    test_names_stay_text(tmp_path / "report.html")


def plots(page):
    text = page.read_text()
    headings = re.findall(r'<h2 id="part\d+">(.*?)</h2>', text)
    return dict(
        zip(headings, json.loads(re.search(r"^(\[.*\])\.forEach", text, re.M)[1]), strict=True)
    )


def values(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])


def test_it_leads_with_the_flight_and_lists_its_contents(page):
    found, text = plots(page), page.read_text()
    assert list(found)[:4] == ["Track", "Speed and height", "Vibration", "Spectrum"]
    assert re.findall(r'<a href="#part\d+">(.*?)</a>', text) == list(found)
    lines = {own["name"]: own["line"]["color"] for own in found["Track"]["data"]}
    assert len({lines[mode] for mode in ("aligning", "navigating", "dead reckoning")}) == 3
    shades = json.loads(re.search(r"const axis = (.*), isTimed", text)[1])["shades"]
    (unaligned, _, _), (first, last, colour) = shades
    assert (unaligned, colour) == (0.0, lines["dead reckoning"])
    assert 18.0 < first < last < 22.5


def test_no_line_is_drawn_across_a_wrap_of_yaw(page):
    (yaw,) = (values(own["y"]) for own in plots(page)["Attitude"]["data"] if own["yaxis"] == "y3")
    assert np.nanmin(yaw) < -170.0 < 170.0 < np.nanmax(yaw)
    assert np.nanmax(np.abs(np.diff(yaw))) <= 180.0


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_every_plot_is_drawn_with_a_quiet_console(page, tmp_path):
    """The page's security policy makes any attempt at the network a console error."""
    zoom = """<script>setTimeout(() => Plotly.relayout("figure1", {"xaxis.range": [3, 7]}), 2000);
    setTimeout(() => document.title = [...document.querySelectorAll(".js-plotly-plot")].map(
      ({layout}) => String(layout.xaxis.range) == "3,7" ? layout.shapes.length : "-").join(""), 6e3)
    </script>"""
    (tmp_path / "page.html").write_text(page.read_text() + zoom)
    options = [
        "--headless",
        *["--no-sandbox"] * (os.geteuid() == 0),
        "--disable-background-networking",
        "--disable-gpu",
        "--enable-logging=stderr",
        "--dump-dom",
    ]
    options += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--virtual-time-budget=9000",
        f"--user-data-dir={tmp_path}",
    ]
    done = subprocess.run(
        ["chromium", *options, (tmp_path / "page.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert "CONSOLE" not in done.stderr
    assert len(re.findall(r'<div id="figure\d+" class="js-plotly-plot"', done.stdout)) == HEADINGS
    assert "<title>-22-222222-222</title>" in done.stdout  # all against time follow, with 2 shades


def test_a_constant_misalignment_is_recovered():
    flight = flights.fly(1)
    rows = flights.navigate(flight).after(25)
    truth = flight.truth(rows["t"])
    board = (
        truth.enu().inv()
        * truth.attitude_e
        * Rotation.from_rotvec((2.0, -3.0, 5.0), degrees=True).inv()
    )
    velocity = np.column_stack([rows["t"], columns(rows, "vel_e", "vel_n", "vel_u")])
    figures = metrics.Comparison.of(
        rows, Reference(np.column_stack([rows["t"], board.as_quat()]), velocity)
    ).figures()
    assert figures["misalignment_deg"] == pytest.approx((2.0, -3.0, 5.0), abs=0.3)


def test_autocorrelation_of_a_known_process():
    noise = np.random.default_rng(0).normal(size=(20_001, 1))
    np.testing.assert_allclose(
        metrics.autocorrelation(noise[1:] + noise[:-1], 3).ravel(), (1, 0.5, 0), atol=0.02
    )


def test_what_is_kept_of_a_long_log_is_bounded_and_even():
    kept = Thinned()
    for start in range(0, 200_000, 3_333):
        rows = np.zeros(3_333, TRAJECTORY)
        rows["t"] = start + np.arange(3_333)
        kept.add(rows)
    assert 6_000 < len(kept.rows) <= 12_000
    assert len(set(np.diff(kept.rows["t"]))) == 1
