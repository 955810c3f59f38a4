import html
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import bags, flights
from support.command import trident_nav
from support.streams import IMU
from trident_nav.logs.log import Reference
from trident_nav.results import metrics
from trident_nav.results.recording import Thinned
from trident_nav.trajectory import TRAJECTORY, columns

NAME = "<img src=x onerror=alert(1)>"
TOPIC = "/</script><script>alert(2)</script>"
HEADINGS = 12


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    bag = bags.write_ros2(
        folder / NAME, flights.fly(0, {"duration": 25.0}).records(), topics={IMU: [TOPIC]}
    )
    trident_nav("replay", bag, "-o", folder / "out")
    return folder / "out/report.html"


def test_names_stay_text(page):
    text = page.read_text()
    for name in (NAME, TOPIC):
        assert name not in text
        assert html.escape(name) in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_every_plot_is_drawn_with_a_quiet_console(page, tmp_path):
    """The page's security policy makes any attempt at the network a console error."""
    options = [
        "--headless",
        "--no-sandbox",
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
        ["chromium", *options, page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert "CONSOLE" not in done.stderr
    assert len(re.findall(r'<div id="figure\d+" class="js-plotly-plot"', done.stdout)) == HEADINGS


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
