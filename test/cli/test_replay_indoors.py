"""The simulator's bags with a pose and a heading, through every output of replay."""

import json

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from support import bags, indoors, shared
from support.command import trident_nav
from trident_nav.messages.vision import POSE

EXTRAS = ["--smooth", "--bag", "--tum", "--kml"]


@pytest.mark.parametrize("fixes_from", [8.0, 99.0])
def test_every_output_claims_a_place_only_where_there_is_one(tmp_path, fixes_from):
    bag, out, tied = tmp_path / "bag", tmp_path / "out", fixes_from < 99.0
    trident_nav(
        "simulate", "-o", bag, "--duration", 14, "--vision", "--heading", "--outage", 0, fixes_from
    )
    trident_nav("replay", bag, "-o", out, "--set", "gnss.delay=0.12", *EXTRAS)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["log"]["sources"]["imu"] == "/imu/data_raw"
    assert summary["aiding"]["vision_position"]["fused"] > 100
    assert bool(summary["datum"]) == ("heading" in summary["aiding"]) == tied
    for name in ("trajectory", "smoothed"):
        rows = np.genfromtxt(out / f"{name}.csv", delimiter=",", names=True)
        at_first = tied and name == "smoothed"  # hindsight lays the start on the Earth too
        assert np.isfinite(rows["lat"][[0, -1]]).tolist() == [at_first, tied]
        assert rows["yaw_valid"][[0, -1]].tolist() == [at_first, tied]
        assert (
            np.isfinite(np.loadtxt(out / f"{name}.tum")).all() and np.isfinite(rows["map_x"]).all()
        )
        assert "nan" not in (out / f"{name}.kml").read_text()
    with Reader(out / "odometry_bag") as reader:
        assert {"/odometry/local", "/tf"} <= set(reader.topics)
        assert len(reader.topics) == (7 if tied else 3)
    page = (out / "report.html").read_text()
    assert ">Local track</h2>" in page and (">Geodetic position</h2>" in page) == tied


@pytest.mark.parametrize(("preset", "topic"), indoors.PRESETS)
def test_a_preset_finds_its_programs_topic(tmp_path, preset, topic):
    bag = bags.write_ros2(tmp_path / "bag", indoors.standing().records(), topics={POSE: [topic]})
    replay = "replay", bag, "-o", tmp_path / "out", "--no-report"
    assert "set vision.topic" in trident_nav(*replay, fails=True)
    config = "--config", shared.ROOT / f"config/{preset}.yaml"
    assert f"vision from {topic}" in (said := trident_nav(*replay, *config)) and "% local" in said
    off = "--set", "vision.enabled=false"
    assert "vision.enabled is false" in trident_nav(*replay, *config, *off, fails=True)
