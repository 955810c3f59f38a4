"""Memory over ten simulated hours, fed to the pipeline as the node feeds it."""

import os

from benchmarks.live import resident
from support import flights
from trident_nav import load_config
from trident_nav.intake.pipeline import Pipeline
from trident_nav.sim.flight import Flight
from trident_nav.sim.trackers import Tracker

LAP = 600.0  # s; each lap starts back on the ground, so faults and resets are exercised too


def main() -> None:
    print("with GNSS:")
    _laps(flights.fly(0, {"duration": LAP}))
    print("on vision alone, with a restart every minute:")
    tracker = Tracker(restarts=tuple(range(30, int(LAP), 60)))
    _laps(flights.fly(0, {"duration": LAP, "speed": 2.0}, tracker=tracker, outages=((0.0, LAP),)))


def _laps(flight: Flight) -> None:
    source = list(flight.records())
    pipeline = Pipeline(load_config(values={"gnss.delay": 0.12}))
    for lap in range(60):
        for count, (stream, arrival, stamp, fields) in enumerate(source):
            pipeline.add(stream, arrival + lap * LAP, stamp + lap * LAP, fields)
            if not count % 125:
                pipeline.flush()
                pipeline.health.review()
        if lap % 12 == 11:
            print(
                f"{(lap + 1) // 6} h: {resident(os.getpid()):.1f} MB, "
                f"{pipeline.engine.estimate().mode.label}"
            )
