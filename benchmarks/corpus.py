"""Every real recording beside the plain filter, and what each mechanism is worth."""

from typing import Any

import numpy as np
import yaml

from support import corpus, shared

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


def _coasts(values: dict[str, Any]) -> Any:
    return np.array([corpus.tool().coast(r, values)[0] for r in corpus.recordings().values()])


def _print_delays() -> None:
    print(f"\nThe delay at the end, s, when started at {corpus.FIRST_DELAYS}")
    for name, recording in corpus.recordings().items():
        if corpus.has_velocity(recording):
            ends = " ".join(f"{delay:6.3f}" for delay in corpus.final_delays(recording.name))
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
    print("paper.yaml's coast, m:", *(f"{coast:.2f}" for coast in _coasts(PAPER)))
