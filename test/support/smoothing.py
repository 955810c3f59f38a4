"""The smoother beside the filter."""

import numpy as np

from support import flights, shared
from trident_nav import load_config
from trident_nav.engine import inputs, smoother
from trident_nav.engine.engine import Engine
from trident_nav.results.metrics import rms
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH


def smooth(delay, *tables):
    config = load_config(values={"gnss.delay": delay})
    return np.concatenate(list(smoother.smooth(lambda: Engine(config), inputs.from_tables(tables))))


def runner(flight):
    return smooth(flight.delay, *shared.tables(flight, aided=False))


def outage(seeds=range(6), **sensors):
    """RMS position error of filter and smoother in a 20 s outage, and the smoother's NEES."""
    filtered, smoothed, ratios = [], [], []
    for seed in seeds:
        flight = flights.fly(seed, {"duration": 75.0}, outages=((35.0, 55.0),), **sensors)
        rows = smooth(0.12, flight.imu, flight.gnss)
        rows = rows[(rows["t"] >= EPOCH + 35) & (rows["t"] < EPOCH + 55)][::20]
        filtered.append(errors(flight, flights.navigate(flight).after(35, 55))[:, :3])
        smoothed.append(errors(flight, rows)[:, :3])
        ratios.append(flights.normalised(flight, rows) ** 2)
    return (
        rms(np.vstack(filtered)) * 3**0.5,
        rms(np.vstack(smoothed)) * 3**0.5,
        np.vstack(ratios).mean(axis=0),
    )
