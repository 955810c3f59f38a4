"""Runs simulated flights and records through the product."""

import copy
import functools
from dataclasses import dataclass

import numpy as np

from trident_nav import load_config
from trident_nav.engine import roster
from trident_nav.estimator.aiding.log import INNOVATIONS
from trident_nav.intake.pipeline import Pipeline
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH, Sensors, simulate
from trident_nav.sim.motion import Plan
from trident_nav.trajectory import TRAJECTORY, columns

SD = [f"sd_{part}{axis}" for part in ("", "vel_", "att_") for axis in "enu"]


_simulated = functools.lru_cache(maxsize=16)(simulate)


def fly(seed=0, plan=None, **sensors):
    """A simulated flight with a random initial yaw."""
    yaw = np.random.default_rng(seed).uniform(-np.pi, np.pi)
    return copy.deepcopy(_simulated(Plan(**{"yaw": yaw, **(plan or {})}), Sensors(**sensors), seed))


def best(engine):
    return engine.bank[engine.core.scene.ranking.best]


def memory(engine, aid):
    return engine.core.slots[aid].own


def from_source(innovations, name):
    number = [source.name for source in roster.SOURCES].index(name)
    return innovations[innovations["source"] == number]


@dataclass
class Run:
    pipeline: Pipeline
    rows: np.ndarray
    innovations: np.ndarray

    @property
    def codes(self):
        return set(self.pipeline.journal.counts)

    def said(self, code):
        return self.pipeline.journal.latest[code].text

    def after(self, seconds, until=np.inf):
        """Ten rows a second, between two times of a simulated flight."""
        t = self.rows["t"] - EPOCH
        return self.rows[(t >= seconds) & (t < until)][::20]


def run(source, *files, **values):
    pipeline = Pipeline(load_config(*files, values=values))
    rows, innovations = [np.empty(0, TRAJECTORY)], [np.empty(0, INNOVATIONS)]
    pipeline.on_rows.append(rows.append)
    pipeline.engine.on_innovations.append(innovations.append)
    for record in source:
        pipeline.add(*record)
    pipeline.finish()
    return Run(pipeline, np.concatenate(rows), np.concatenate(innovations))


def navigate(flight, *files, aided=False, **values):
    return run(
        flight.records(aided=aided), *files, **{"gnss.delay": flight.sensors.delay, **values}
    )


def yaw_error(flight, rows):
    return np.degrees(np.abs(errors(flight, rows)[:, 8]))


def normalised(flight, rows):
    """Each error over the sigma that is claimed for it."""
    return errors(flight, rows) / columns(rows, *SD)
