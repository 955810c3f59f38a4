"""Finds GNSS delay and IMU noise by maximising the likelihood of the GNSS innovations."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from trident_nav import replay
from trident_nav._jit import Array
from trident_nav.config import Config, load_config
from trident_nav.engine import inputs, roster
from trident_nav.intake.pipeline import Pipeline
from trident_nav.logs.log import LogError
from trident_nav.messages.batches import Batch
from trident_nav.results.imu_survey import ImuSurvey
from trident_nav.results.recording import Recording
from trident_nav.trajectory import Table

_MOST_RECORDS = 400_000  # about half an hour
_SETTLE, _TAIL = 3.0, 1.0  # s left out after yaw is found, and at the end; by judgement
_LEAST_FIXES = 30
# Twice the textbook rise of −2 log L for 95 %, since real innovations are not independent.
_RISE = 8.0
# What is searched, by judgement.
_DELAYS = np.arange(-0.12, 0.61, 0.04)
_NOISES = {"imu.gyro_noise": (3e-5, 3e-2), "imu.accel_noise": (1e-3, 1.0)}
_NOISE_STEPS, _REFINEMENTS = 9, 3
# A value is determined if its range is narrower: in seconds, and as a ratio.
_KNOWN_DELAY, _KNOWN_NOISE = 0.1, 10.0


@dataclass(frozen=True)
class Finding:
    """A best value, and the 95 % range. An end that the search did not close is infinite."""

    name: str
    value: float
    low: float
    high: float
    determined: bool


def _beginning(source: Iterable[Batch]) -> Iterator[Batch]:
    count = 0
    for batch in source:
        yield batch
        if (count := count + batch.size) >= _MOST_RECORDS:
            return


class _Likelihood:
    def __init__(self, source: Iterable[Batch], config: Config) -> None:
        self._pipeline = Pipeline(config)
        recording = Recording(ImuSurvey(config.imu, with_spectrum=False))
        pieces: list[Array] = []
        self._pipeline.on_inputs.append(pieces.append)
        replay.run(_beginning(source), self._pipeline, recording)
        self._inputs = np.vstack(pieces)
        stamps = inputs.samples_of(roster.FIX_KIND, self._inputs)["t"]
        stamps = stamps[
            (stamps > recording.yaw_valid_t + _SETTLE) & (stamps < recording.last_t - _TAIL)
        ]
        if len(stamps) < _LEAST_FIXES:
            raise LogError(
                f"too little motion to tune on: it takes {_LEAST_FIXES} fixes after yaw "
                "is found. Fly a minute of brisk starts, stops and turns"
            )
        # Half-way between fixes, so that every trial scores the same ones.
        self._first, self._last = stamps[:2].mean(), stamps[-2:].mean()

    def __call__(self, values: dict[str, float]) -> float:
        """−2 log L, with outliers capped at the gate."""
        fixed = {"gnss.delay_sd": 0.0, "integrity.enabled": False}  # a bad trial is no fault
        config = load_config(values=values | fixed, base=self._pipeline.config)
        engine = self._pipeline.new_engine(config)
        tables: list[Table] = []
        engine.on_innovations.append(tables.append)
        engine.feed(self._inputs)
        seen = np.concatenate(tables)
        stamps = seen["t"] + config.gnss.delay
        seen = seen[
            np.isin(seen["source"], roster.FIX_SOURCES)
            & (stamps > self._first)
            & (stamps < self._last)
        ]
        return float(
            np.sum(np.fmin(seen["nis"], config.gnss.gate**2) + np.nan_to_num(seen["log_det"]))
        )


def _profile(cost: Callable[[float], float], grid: Array) -> tuple[float, float, float]:
    """The minimum over a grid that is refined around it, and where the cost has risen by _RISE."""
    costs = {x: cost(x) for x in grid.tolist()}
    step = grid[1] - grid[0]
    for _ in range(_REFINEMENTS):
        best, step = min(costs, key=costs.__getitem__), step / 2.0
        costs |= {x: cost(x) for x in (best - step, best + step) if grid[0] < x < grid[-1]}
    x, y = np.array(sorted(costs.items())).T
    inside = np.flatnonzero(y <= y.min() + _RISE)
    low, high, limit = inside[0], inside[-1], y.min() + _RISE
    return (
        float(x[np.argmin(y)]),
        float(np.interp(limit, y[[low, low - 1]], x[[low, low - 1]])) if low else -math.inf,
        float(np.interp(limit, y[high : high + 2], x[high : high + 2]))
        if high < len(x) - 1
        else math.inf,
    )


def tune(source: Iterable[Batch], config: Config) -> list[Finding]:
    likelihood = _Likelihood(source, config)
    values = {"gnss.delay": config.gnss.delay}
    findings: dict[str, Finding] = {}

    def keep(finding: Finding) -> None:
        findings[finding.name] = finding
        if finding.determined:
            values[finding.name] = finding.value

    def find_delay() -> None:
        best, low, high = _profile(lambda x: likelihood(values | {"gnss.delay": x}), _DELAYS)
        keep(Finding("gnss.delay", best, low, high, high - low < _KNOWN_DELAY))

    def find_noise(name: str) -> None:
        grid = np.log(np.geomspace(*_NOISES[name], num=_NOISE_STEPS))
        best, low, high = map(
            math.exp, _profile(lambda x: likelihood(values | {name: math.exp(x)}), grid)
        )
        keep(Finding(name, best, low, high, high < _KNOWN_NOISE * low))

    find_delay()
    for name in _NOISES:
        find_noise(name)
    find_delay()
    return list(findings.values())
