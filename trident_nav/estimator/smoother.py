"""The best trajectory after the fact: a Rauch-Tung-Striebel pass on the trident error state.

A backward pass needs one unbroken filter, not a bank. So a first run finds yaw, the gyro carries
it back to the start, and a second run, begun with that yaw, is the one that is smoothed.
"""

import math
import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, Records, array, kernel, records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.estimator import error_model, imu_buffer, output, queues, strapdown
from trident_nav.estimator import layout as at
from trident_nav.estimator.navigator import TRAJECTORY, Engine, Table

COLUMNS = tuple(name for name in output.COLUMNS[:34] if name != "mode")
_CHUNK = 20_000  # input rows
_GOOD_YAW_SD = math.radians(2.0)
_KEPT = at.GNSS_ERROR  # states on which the written sigmas depend
_STATE = [("t", float), ("trident", float, 12), ("value", float, at.STATES)]
_SQUARE = (at.STATES, at.STATES)
_LINK = np.dtype(
    [("before", _STATE), ("after", _STATE), ("gain", "f4", _SQUARE), ("rest", "f4", _SQUARE)]
)


class Node:
    t: float
    trident: Array = array(12)
    value: Array = array(at.STATES)
    cov: Array = array(_KEPT, _KEPT)


def _chunks(inputs: Array) -> Iterator[Array]:
    for start in range(0, len(inputs), _CHUNK):
        yield np.array(inputs[start : start + _CHUNK])


class _Heading:
    """Attitude at any time, from the first run's nearest good yaw after it."""

    def __init__(self, engine: Engine, inputs: Array) -> None:
        self._rows = np.concatenate(
            [engine.feed(c, record=True)[::20].copy() for c in _chunks(inputs)]
        )
        self._inputs, self._core = inputs, engine.core
        self.known = bool(self._rows["yaw_valid"].any())

    def __call__(self, t: float) -> Quat | None:
        later = self._rows[self._rows["t"] >= t]
        if not len(later):
            return None
        sd = later["sd_att_u"]
        row = later[np.argmax(sd <= max(_GOOD_YAW_SD, 1.2 * sd.min()))]
        q_en = earth.enu_rotation(math.radians(row["lat"]), math.radians(row["lon"]))
        q_eb = quat.product(q_en, (row["qw"], row["qx"], row["qy"], row["qz"]))
        stamps = self._inputs[:, 1]
        imu = self._inputs[(self._inputs[:, 0] == at.IMU) & (stamps >= t) & (stamps <= row["t"])]
        rates = (
            imu[:, 2:5]
            * self._core.config.imu.gyro_scale
            @ quat.matrix(quat.load(self._core.q_bi, 0)).T
        )
        rates -= [row[f"gyro_bias_{axis}"] for axis in "xyz"]
        for turn in (rates[1:] * np.diff(imu[:, 1])[:, None])[::-1].tolist():
            q_eb = quat.product(q_eb, quat.exp(vec.scale(turn, -1.0)))
        return q_eb


def _links(steps: Records) -> Table:
    """For each step: the smoother's gain G, and P − G P⁻ Gᵀ."""
    count, before, after = len(steps), steps["before"]["cov"], steps["after"]["cov"]
    phi = np.tile(np.eye(at.STATES), (count, 1, 1))
    phi[:, : at.NAV, : at.DRIVERS] = steps["transition"]
    phi *= steps["decay"][:, :, None]
    # Scaled to unit variances, since the states span many orders of magnitude.
    sd = np.sqrt(np.einsum("nii->ni", after))[:, :, None]
    unused = sd == 0.0
    sd[unused] = 1.0
    scaled = after / sd / sd.swapaxes(1, 2) + np.eye(at.STATES) * (unused + 1e-12)
    gain = (np.linalg.solve(scaled, phi @ before / sd) / sd).swapaxes(1, 2)
    links = np.zeros(count, _LINK)
    for end in ("before", "after"):
        for name in ("t", "trident", "value"):
            links[end][name] = steps[end][name]
    links["gain"], links["rest"] = gain, before - gain @ after @ gain.swapaxes(1, 2)
    return links


def _turned(cov: Array, turn: Quat) -> Array:
    change = np.eye(at.STATES)
    change[0:3, 0:3] = change[3:6, 3:6] = change[6:9, 6:9] = quat.matrix(turn)
    return change @ cov @ change.T


def _sweep(links: Table, last: at.Filter) -> Records:
    """The backward pass over one unbroken run."""
    nodes, error = records(Node, len(links) + 1), np.zeros(at.STATES)
    f, predicted = records(at.Filter, 2)
    f.trident[:], f.value[:], cov = last.trident, last.value, last.cov
    nodes[-1] = last.t, f.trident, f.value, cov[:_KEPT, :_KEPT]
    for k in range(len(links) - 1, -1, -1):
        before, after, gain, rest = links[k]
        predicted.trident[:], predicted.value[:] = after["trident"], after["value"]
        error_model.difference(predicted, f, error)
        turn, error = quat.exp(vec.load(error, at.ATT)), gain @ error
        cov = _turned(rest + gain @ _turned(cov, turn) @ gain.T, quat.exp(vec.load(-error, 0)))
        f.trident[:], f.value[:] = before["trident"], before["value"]
        error_model.retract(f, error)
        nodes[k] = before["t"], f.trident, f.value, cov[:_KEPT, :_KEPT]
    return nodes


class _Forward:
    """The second run. Its steps wait in a file, as an hour of them takes 400 MB."""

    def __init__(self, engine: Engine, heading: _Heading, spool: IO[bytes]) -> None:
        self._heading, self._spool = heading, spool
        self._last: at.Filter | None = None
        self.nodes = [records(Node, 0)]
        engine.trace = records(at.Step, 256)
        engine.on_steps, engine.supervisor.attitude_at = self._keep, self._restart

    def _keep(self, steps: Records) -> None:
        steps = steps[np.isfinite(steps["after"]["cov"].sum(axis=(1, 2)))]
        if len(steps):
            self._spool.write(_links(steps).tobytes())
            self._last = steps[-1:].copy()[0].after

    def _restart(self, t: float) -> Quat | None:
        self.finish()
        return self._heading(t)

    def finish(self) -> None:
        if self._last is not None:
            self._spool.flush()
            self.nodes.append(_sweep(np.memmap(self._spool, _LINK, "r"), self._last))
            self._spool.seek(0)
            self._spool.truncate()
            self._last = None


@kernel
def _fill(
    cores: Records, bank: Records, nodes: Records, k: int, inputs: Array, rows: Array
) -> tuple[int, int]:
    """A row for each IMU sample, carried on from the node before it. k is the next node."""
    core, f, written = cores[0], bank[0], 0
    for n in range(len(inputs)):
        core.row_due = False
        if inputs[n, 0] != at.IMU or queues.admit(core, inputs[n]) != at.DONE or not core.row_due:
            continue
        now, used = imu_buffer.newest_time(core.imu), k
        while k < len(nodes) and nodes[k].t <= now:
            k += 1
        if k > used:
            node = nodes[k - 1]
            f.t, f.index = node.t, core.imu.count - 1
            while f.index > 0 and core.imu.rows[f.index % at.BUFFER, 0] > f.t:
                f.index -= 1
            trident.store(f.trident, trident.load(node.trident))
            for i in range(at.STATES):
                f.value[i] = node.value[i]
            for i in range(_KEPT * _KEPT):
                f.cov[i // _KEPT, i % _KEPT] = node.cov[i // _KEPT, i % _KEPT]
            output.refresh_covariance(core, f)
        if k > 0 and now - nodes[k - 1].t < 1.0:
            strapdown.integrate(core.imu, f, now)
            output.write_row(core, f, rows[written])
            written += 1
    return k, written


def _pieces(inputs: Array) -> Iterator[Array]:
    """Split where the IMU's time breaks, as the filter starts afresh there too."""
    imu = np.flatnonzero(inputs[:, 0] == at.IMU)
    steps = np.diff(inputs[imu, 1])
    yield from np.split(inputs, imu[1:][(steps <= -1.0) | (steps >= imu_buffer.LONGEST_GAP)])


def smooth(new_engine: Callable[[], Engine], inputs: Array) -> Iterator[Table]:
    """The smoothed trajectory of a log's input rows, in pieces. Only COLUMNS are meaningful."""
    for piece in _pieces(inputs):
        heading, engine = _Heading(new_engine(), piece), new_engine()
        with tempfile.TemporaryFile() as spool:
            forward = _Forward(engine, heading, spool)
            for chunk in _chunks(piece):
                engine.feed(chunk)
            forward.finish()
        nodes, engine, k = (
            np.concatenate(forward.nodes).view(forward.nodes[0].dtype),
            new_engine(),
            0,
        )
        engine.core.output.yaw_spread = 0.0 if heading.known else math.pi**2 / 3.0
        for chunk in _chunks(piece):
            rows = np.empty((len(chunk), len(output.COLUMNS)))
            k, written = _fill(engine.cores, engine.bank, nodes, k, chunk, rows)
            yield rows[:written].view(TRAJECTORY)[:, 0]
