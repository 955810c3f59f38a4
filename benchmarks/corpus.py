"""Every real recording beside pyins and the plain filter, and what each mechanism is worth."""

from dataclasses import replace
from multiprocessing import Pool
from typing import Any
from unittest import mock

import numpy as np
import yaml

from benchmarks import pyins_peer
from support import corpus, shared, smoothing

_PAPER = yaml.safe_load((shared.ROOT / "config/paper.yaml").read_text())
PAPER = _PAPER["/**/navigator_node"]["ros__parameters"]
WITHOUT = {
    "adaptive noise": {name: value for name, value in PAPER.items() if name.endswith("_noise")},
    "delay estimation": {"gnss.delay_sd": 0.0},
    "lever arm estimation": {"gnss.antenna_sd": 0.0},
    "correlated GNSS error": {"gnss.correlation_time": 0.0},
    "gyro scale factors": {"imu.gyro_scale_sd": 0.0},
    "vehicle models": {"vehicle.model": "none"},
    "the log's delay": {"gnss.delay": 0.0},
    "the receiver's velocity": {"gnss.use_velocity": False},
}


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


def _coasts(values: dict[str, Any]) -> Any:
    return np.array([corpus.tool().coast(r, values)[0] for r in corpus.recordings().values()])


def _print_delays() -> None:
    print(f"\nThe delay at the end, s, when started at {corpus.FIRST_DELAYS}")
    for name, recording in corpus.recordings().items():
        if corpus.has_velocity(recording):
            ends = " ".join(f"{delay:6.3f}" for delay in corpus.final_delays(recording))
            print(f"{name:28}{ends}  after {np.ptp(recording.window):.0f} s of the window")
    car = corpus.recordings()["car_rtk"]
    start, end = car.window
    for label, span in (
        ("first", (start, start + corpus.STRETCH)),
        ("last", (end - corpus.STRETCH, end)),
    ):
        course, speed = corpus.shift_search(car, *span)
        print(f"car, shift search, {label} stretch: course {course:.3f}, speed {speed:.3f}")


def main() -> None:
    if not shared.DATA.exists():
        print("skipped: ../shared/data is absent")
        return
    recordings = corpus.recordings()
    corpus.tool().report(list(recordings.values()), {})
    ours, tuned = _coasts({}), np.array([r.tuned for r in recordings.values()])
    held = np.isin(list(recordings), corpus.HELD_OUT)
    for label, part in (("developed on", ~held), ("held out", held)):
        print(f"coast/tuned, {label}: {corpus.geometric_mean((ours / tuned)[part]):.2f}")

    print("\nCoast over tuned, and the recording that gains or loses most by it")
    for label, values in WITHOUT.items():
        other = _coasts(values)
        ends = (np.argmax(other / ours), np.argmin(other / ours))
        cells = "; ".join(f"{list(recordings)[i]} {other[i]:.2f} m" for i in ends)
        print(f"without {label:26}{corpus.geometric_mean(other / tuned):.2f}  {cells}")
    for label, values in (("defaults", {}), ("no vehicle model", WITHOUT["vehicle models"])):
        metres, ratio = corpus.long_outages(recordings["car_rtk"], **values)
        print(f"car, 15 s outages, {label}: {metres:.1f} m, error over sigma {ratio:.2f}")
    _print_delays()

    with Pool() as pool:
        peer = np.array(pool.map(_pyins_coast, recordings, chunksize=1))
    print(f"\n{'Coast, m':28}   ours paper.yaml  pyins")
    for name, *cells in zip(recordings, ours, _coasts(PAPER), peer, strict=True):
        print(f"{name:28}" + " ".join(f"{cell:8.2f}" for cell in cells))
    print(f"ours / pyins: {corpus.geometric_mean(ours / peer):.2f}, worst {max(ours / peer):.2f}")
