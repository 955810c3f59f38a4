"""Accuracy on the real flights, and what each mechanism adds to it."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks import pyins_peer
from support import flights, shared, smoothing
from trident_nav import load_config
from trident_nav.analysis import metrics
from trident_nav.estimator.navigator import Navigator
from trident_nav.intake import records
from trident_nav.logs.reader import open_log

PAPER = shared.ROOT / "config/paper.yaml"
WITHOUT = {
    "adaptive noise": {
        "imu.adaptive_noise": False,
        "imu.gyro_noise": 2e-3,
        "imu.accel_noise": 4e-2,
    },
    "delay estimation": {"gnss.delay_sd": 0.0},
    "correlated GNSS error": {"gnss.correlation_time": 0.0},
    "gyro scale factors": {"imu.gyro_scale_sd": 0.0},
    "rotor drag": {"drag.enabled": False},
}


def _dataflash() -> Any:
    """The DataFlash flight in the scorer's form, up to the crash that ends it."""
    log = open_log(shared.DATA / "dataflash/copter_3.3_log171.bin")
    found = [record for record in log.read() if record[1] < 225.0]

    def table(stream: str, fields: slice) -> Any:
        return np.array([(r[2], *r[3][fields]) for r in found if r[0] == stream and r[3][0] != -1])

    places, velocities = table(records.FIX, slice(1, 4)), table(records.VELOCITY, slice(3))
    gnss = np.c_[places, velocities[:, 1:], np.tile((2.5, 5.0, 0.2), (len(places), 1))]
    reference = (log.reference.attitude, log.reference.velocity)
    return replace(
        shared.real_flight("hexa"),
        imu=table(records.IMU, slice(6)),
        gnss=gnss,
        delay=0.2,
        attitude=reference[0],
        velocity=reference[1],
    )


def _innovations(name: str, *files: Any) -> str:
    flight = shared.real_flight(name)
    source = records.from_tables(*shared.tables(flight, aided=False))
    seen = flights.run(source, *files, **{"gnss.delay": flight.delay}).innovations
    seen, words = seen[(seen["t"] > flight.window()[0]) & (seen["t"] < flight.window()[1])], []
    for source_index, label in enumerate(("position", "velocity")):
        own = seen[seen["source"] == source_index]
        lag = metrics.autocorrelation(metrics.whitened(seen, source_index), 2)[1].mean()
        words.append(f"{label} NIS {np.mean(own['nis'] / own['rows']):.2f}, lag-1 {lag:+.2f}")
    return "; ".join(words)


def main() -> None:
    if not shared.DATA.exists():
        print("skipped: ../shared/data is absent")
        return
    scorer, real = shared.scorer(), [shared.real_flight(name) for name in shared.SCORED]
    runners = {
        "pyins": pyins_peer.run,
        "ours": shared.runner(),
        "ours, aided": shared.runner(aided=True),
        "paper.yaml": shared.runner(PAPER),
        "smoother": smoothing.runner,
    }
    print(f"{'tilt yaw vel_h vel_u coast':28}" + " | ".join(f"{name:29}" for name in shared.SCORED))
    coasts = {}
    for label, run in runners.items():
        scores = [scorer.score(flight, run) for flight in real]
        coasts[label] = np.array([score["coast"] for score in scores])
        ratios = coasts[label] / coasts["pyins"]
        cells = " | ".join(
            " ".join(f"{value:5.2f}" for value in score.values()) for score in scores
        )
        print(
            f"{label:28}{cells}  coast / pyins: mean {np.exp(np.log(ratios).mean()):.2f}, "
            f"worst {ratios.max():.2f}"
        )

    print("\nCoast, m: hexa, octo, quad, DataFlash")
    for label, values in {"nothing": {}, **WITHOUT}.items():
        cells = " ".join(
            f"{scorer.coast(flight, shared.runner(**values)):6.2f}"
            for flight in [*real, _dataflash()]
        )
        print(f"without {label:24}{cells}")
    for label, values in (("estimated", {}), ("not estimated", WITHOUT["delay estimation"])):

        def misinformed(flight: Any, values: Any = values) -> Any:
            config = load_config(values={"gnss.delay": 0.0, **values})
            return Navigator(config).process(*shared.tables(flight, aided=False))

        print(
            f"{'delay left at 0, ' + label:32}"
            + " ".join(f"{scorer.coast(f, misinformed):6.2f}" for f in [*real, _dataflash()])
        )

    for name in shared.SCORED:
        print(f"{name}: ours {_innovations(name)} | paper.yaml {_innovations(name, PAPER)}")
