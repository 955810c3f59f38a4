"""Every real recording beside pyins, which takes an hour of CPU for them."""

from dataclasses import replace
from multiprocessing import Pool
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import pyins_peer
from support import corpus, shared, smoothing


def _pyins_coast(name: str) -> float:
    """Where the log has no attitude to start pyins from, it gets our smoother's."""
    recording = corpus.recordings()[name]
    flight = recording.flight
    if not len(flight.attitude):
        rows = smoothing.runner(flight)
        attitude = np.column_stack([rows[column] for column in ("t", "qx", "qy", "qz", "qw")])
        flight = replace(flight, attitude=attitude)

    def run(_: Any, fixes: Any, *settings: Any) -> tuple[Any, int]:
        return pyins_peer.run(replace(flight, gnss=fixes)), 0

    with mock.patch.object(corpus.tool(), "run", run):
        return float(corpus.tool().coast(recording, {})[0])


def main() -> None:
    if not shared.DATA.exists():
        print("skipped: ../shared/data is absent")
        return
    recordings, ratios = corpus.recordings(), []
    with Pool() as pool:
        for name, peer in zip(recordings, pool.imap(_pyins_coast, recordings), strict=True):
            ours = corpus.tool().coast(recordings[name], {})[0]
            ratios.append(ours / peer)
            print(f"{name:28}ours {ours:5.2f} m, pyins {peer:5.2f} m", flush=True)
    print(f"ours / pyins: {corpus.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")
