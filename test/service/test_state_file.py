import json
import random
import subprocess
import sys

import pytest

from support import flights
from support.shared import ROOT
from trident_nav import load_config
from trident_nav.engine import saving
from trident_nav.service import state_file
from trident_nav.service.state_file import StateError, StateFile

OWNER, NODE = "/navigator_node", {"resets": 3, "feeds": {}}


def opened(path, owner=OWNER, **values):
    return StateFile(load_config(values={"state.file": str(path), **values}), owner)


@pytest.fixture(scope="module")
def saved():
    pipeline = flights.navigate(flights.fly(0, {"duration": 25.0}), aided=True).pipeline
    return saving.capture(pipeline.engine, pipeline.clock.t, None)


@pytest.fixture
def path(tmp_path, saved):
    opened(tmp_path / "new/state").write(saved, NODE)
    return tmp_path / "new/state"


def test_it_comes_back_whole(path, saved):
    stored = opened(path).read()
    assert saved.from_dict(stored.estimator) == saved
    assert (stored.node, stored.is_recent) == (NODE, True)
    assert [own.name for own in path.parent.iterdir()] == ["state"]
    assert opened(path.with_name("absent")).read() is None


def test_it_is_old_after_a_reboot_or_a_long_break(path, monkeypatch):
    assert not opened(path, **{"state.max_age": 0.0}).read().is_recent
    monkeypatch.setattr(state_file, "boot", lambda: "another")
    assert not opened(path).read().is_recent


def test_any_damage_is_refused_or_harmless(path):
    whole, before, rng = path.read_bytes(), opened(path).read(), random.Random(0)
    cuts = [whole[:size] for size in range(0, len(whole) - 1, 13)]
    for text in [*cuts, *(own.ljust(len(whole), b"\0") for own in cuts)]:
        path.write_bytes(text)
        with pytest.raises(StateError, match="damaged") as refusal:
            opened(path).read()
        assert not refusal.value.is_others
    for _ in range(300):
        text = bytearray(whole)
        text[rng.randrange(len(text))] ^= 1 << rng.randrange(8)
        path.write_bytes(text)
        try:
            assert opened(path).read() == before  # the last digit of a number may say nothing
        except StateError:
            continue


def test_a_foreign_file_is_named_and_is_to_be_left_alone(path, tmp_path):
    (tmp_path / "mine.yaml").write_text("gnss.delay: 0.1\n")
    for file, words in (
        (opened(tmp_path / "mine.yaml"), "did not write it"),
        (opened(tmp_path), "did not write it"),
        (opened("/dev/null"), "did not write it"),
        (opened(path, "/uav2/navigator_node"), "that of /navigator_node"),
    ):
        with pytest.raises(StateError, match=words) as refusal:
            file.read()
        assert refusal.value.is_others


def test_other_parameters_or_a_later_format_start_cold(path):
    with pytest.raises(StateError, match=r"another imu\.rotation_deg"):
        opened(path, **{"imu.rotation_deg": [180, 0, 0]}).read()
    assert opened(path, **{"rate.output": 20}).read()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(StateError, match="later release"):
        opened(path).read()


def test_an_unwritable_file_is_refused(path):
    with pytest.raises(StateError, match="cannot be read or written"):
        opened(path / "below a file").read()


SAVING = """
import os, sys, time
from trident_nav import load_config
from trident_nav.engine.saved_state import SavedState
from trident_nav.service.state_file import StateFile
file = StateFile(load_config(values={"state.file": sys.argv[1]}), sys.argv[2])
saved = SavedState.from_dict(file.read().estimator)
for line in sys.stdin:
    if (child := os.fork()) == 0:
        while True:
            file.write(saved, {})
    time.sleep(float(line))
    os.kill(child, 9)
    os.waitpid(child, 0)
    print(file.read() is not None, flush=True)
"""


def test_a_kill_in_the_middle_of_a_save_leaves_the_last_one(path):
    """The process does nothing but save, so every kill hits one."""
    rng = random.Random(0)
    waits = "".join(f"{rng.uniform(0.002, 0.02)}\n" for _ in range(100))
    command = [sys.executable, "-c", SAVING, path, OWNER]
    said = subprocess.check_output(command, input=waits, text=True, cwd=ROOT)
    assert said.split() == ["True"] * 100
