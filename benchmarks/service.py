"""The real node in real time: killed, stopped, and with its state and its recorder on."""

import contextlib
import random
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.live import SECONDS, measure
from support import kills, live, shared, stalls
from support.shared import ROOT
from trident_nav import load_config
from trident_nav.service.state_file import StateFile
from trident_nav.sim.flight import EPOCH

RUNS, KILLS = 20, 100
STOPS = (0.4, 0.7, 1.0, 1.4)  # s, all in each run
LONGEST_LIFE = 4.0  # s, of which the start takes about the first half


def restarts() -> None:
    found = []
    for seed in range(2000, 2000 + RUNS // 2):
        kill = EPOCH + random.Random(seed).uniform(12.0, 20.0)
        source = kills.source_of(seed, kill - EPOCH + 15.0)
        with contextlib.closing(live.Graph()) as graph, tempfile.TemporaryDirectory() as folder:
            rig = kills.Rig(graph, Path(folder))
            rig.start()
            graph.connect(rig.publishers.values())
            rig.fly_on_through_a_kill(source, kill)
            found.append(vars(rig.judge(source, kill)))
    for name in found[0]:
        figures = [own[name] for own in found]
        print(f"{name}: median {np.median(figures):.4f}, at most {max(figures):.4f}", flush=True)


def random_kills() -> None:
    """One flight goes on through them all. A kill may also hit the start of a node."""
    rng, saves = random.Random(0), set()
    source = iter(kills.source_of(0, KILLS * (LONGEST_LIFE + 1.0)))
    with contextlib.closing(live.Graph()) as graph, tempfile.TemporaryDirectory() as folder:
        rig = kills.Rig(graph, Path(folder))
        config = load_config(ROOT / "config/uav.yaml", values={"state.file": str(rig.state)})
        start, warnings = time.monotonic(), 0
        for count in range(KILLS):
            rig.start()
            end = time.monotonic() + (rng.uniform(1.0, LONGEST_LIFE) if count else 15.0)
            while time.monotonic() < end:
                record = next(source)
                graph.pause(start + record.arrival - EPOCH - time.monotonic())
                rig.publishers[record.stream].publish(record.serialise())
            rig.kill()
            saves.add(StateFile(config, "/navigator_node").read().estimator["t"])  # or it raises
            warnings += "starting cold" in rig.node.said
    datums = {
        (line.partition("datum: ")[2]) for own in graph.processes for line in own.said.splitlines()
    }
    print(
        f"{KILLS} kills each left a file that reads, {len(saves)} of them a new one; "
        f"{warnings} cold starts, and {len(datums - {''})} datum",
        flush=True,
    )


def stops(prelude: str = stalls.BY_UDP) -> None:
    flight, found = shared.real_flight("hexa"), []
    source = [own for own in shared.records(flight) if own.arrival < flight.imu[0, 0] + 21.0]
    for run in range(RUNS):
        rng = random.Random(run)
        spans = rng.sample(STOPS, len(STOPS))
        moments = {7.0 + 3.0 * i + rng.random(): span for i, span in enumerate(spans)}
        with contextlib.closing(live.Graph()) as graph:
            apart, *_ = stalls.fly(graph, source, moments, prelude, **{"gnss.delay": 0.1})
        found.append(apart)
    print(f"{sum(own < 0.3 for own in found)} of {RUNS} within 0.3 m, at most {max(found):.3f} m")


def cpu() -> None:
    print("bare:", measure(True, 200.0, SECONDS))
    print("ours:", measure(False, 200.0, SECONDS))
    with tempfile.TemporaryDirectory() as folder:
        kept = {"state.file": f"{folder}/state", "record.folder": folder}
        print("as a service:", measure(False, 200.0, SECONDS, prelude=stalls.BY_UDP, **kept))
        size = sum(own.stat().st_size for own in Path(folder).glob("*.mcap"))
        print(f"{size / SECONDS * 3600.0 / 1e6:.0f} MB of recording an hour")


def main() -> None:
    for part in (cpu, restarts, random_kills, stops):
        print(part.__name__, flush=True)
        part()
