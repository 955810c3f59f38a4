"""The best trajectory after the fact: a Rauch-Tung-Striebel pass on the trident error state.

A backward pass needs one unbroken filter, not a bank. So a first run finds yaw, the gyro carries
it back to the start, and a second run, begun with that yaw, is the one that is smoothed. It
assumes just the faults that won in the first.
"""

import functools
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from trident_nav import earth, trajectory
from trident_nav._jit import Array, Records, kernel
from trident_nav._structs import STATES, array, copy, dtype_of, records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.engine import backdating, inertial, inputs, output, roster
from trident_nav.engine.engine import Engine
from trident_nav.engine.propagation import Traced
from trident_nav.engine.roster import IMU2_KIND, IMU_KIND, OFFSETS_END, STATE_COUNT
from trident_nav.estimator.aiding.local import Local
from trident_nav.estimator.aiding.scene import imu_of
from trident_nav.estimator.filter import error_model, state
from trident_nav.estimator.filter.state import (
    DRIVERS,
    INERTIAL,
    NAV,
    TRIDENT,
    Filter,
)
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.conditioning import LONGEST_GAP, REWIND
from trident_nav.estimator.imu.screening import SLOWEST_PERIOD
from trident_nav.estimator.integrity.protection import Protection
from trident_nav.trajectory import Table, TrajectoryRow, as_table, columns

# The filter's columns up to its delay, which like those after it is not smoothed.
_SMOOTHED = trajectory.COLUMNS[: trajectory.COLUMNS.index("gnss_delay")]
COLUMNS = (*(name for name in _SMOOTHED if name != "mode"), "map_x", "map_y", "map_z")
COLUMNS += ("wind_e", "wind_n", "sd_wind_e", "sd_wind_n", "wind_cov_en", "agl", "sd_agl")
_CHUNK, _TRACE = 20_000, 256  # input rows and steps that are held at a time
_RIDGE = 1e-12  # keeps a correlation matrix invertible
# The rest are by judgement.
_THINNING = 20  # of the first run's rows
_GOOD_YAW_SD, _NEARLY_BEST = math.radians(2.0), 1.2  # or so many times the best sigma there is
_LONGEST_CARRY = 1.0  # s beyond a node; there are several a second while the filter runs


@functools.cache
def _link_dtype(used: int) -> "np.dtype[np.void]":
    """The matrices are of the first `used` states, as the rest have no sensor in this log."""
    whole = [("t", float), ("imu", int), ("trident", float, TRIDENT), ("value", float, STATE_COUNT)]
    matrices = [(name, "f4", (used, used)) for name in ("gain", "rest")]
    told = [("protection", dtype_of(Protection)), ("local", dtype_of(Local))]
    return np.dtype([("before", whole), ("after", whole), *matrices, *told])


def _states_used(engine: Engine, given: Array) -> int:
    kinds = np.unique(given[:, inputs.KIND])
    present = (m for m in engine.members if not m.aid.feed or roster.KINDS[m.aid] in kinds)
    # The rare states of a receiver are used only beside another.
    is_alone = len(set(roster.FIX_KINDS).intersection(kinds)) < 2
    states = (
        i for m in present for i in m.states if m.aid.first or not is_alone or i < OFFSETS_END
    )
    return max(max(states, default=INERTIAL) + 1, OFFSETS_END * bool(engine.integrity.script))


class Node:
    """The smoothed state at the start of one step."""

    t: float
    imu: int
    trident: Array = array(TRIDENT)
    value: Array = array(STATES)
    cov: Array = array(INERTIAL, INERTIAL)
    # Of the other states, the written sigmas need only each one's variance, and its covariance with
    # the next.
    variance: Array = array(STATES)
    with_next: Array = array(STATES)
    protection: Protection  # the filter's, since smoothing resolves no fault
    local: Local


def _chunks(given: Array) -> Iterator[Array]:
    for start in range(0, len(given), _CHUNK):
        yield np.array(given[start : start + _CHUNK])


class _Heading:
    """Attitude at any time, from the first run's nearest good yaw after it."""

    def __init__(self, engine: Engine, given: Array) -> None:
        pieces = (engine.feed(chunk, record=True)[::_THINNING].copy() for chunk in _chunks(given))
        self._rows, self._given = np.concatenate(list(pieces)), given
        self._gyro_scale = engine.config.imu.gyro_scale * np.array(engine.config.imu.gyro_gain)
        self._to_body = quat.matrix(quat.load(engine.core.scene.mount.q_bi, 0))
        self._placed = np.isfinite(self._rows["lat"])
        # Without fixes, the output allows for an unknown north by itself.
        self.known = bool(self._rows["yaw_valid"].any()) or not engine.core.scene.local.tied

    def __call__(self, t: float) -> Quat | None:
        later = self._rows[(self._rows["t"] >= t) & self._placed]
        if not len(later):
            return None
        sd = later["sd_att_u"]
        row = later[np.argmax(sd <= max(_GOOD_YAW_SD, _NEARLY_BEST * sd.min()))]
        q_en = earth.enu_rotation(math.radians(row["lat"]), math.radians(row["lon"]))
        q_eb = quat.product(q_en, (row["qw"], row["qx"], row["qy"], row["qz"]))
        stamps = self._given[:, inputs.T]
        imu = inputs.samples_of(IMU_KIND, self._given[(stamps >= t) & (stamps <= row["t"])])
        rates_b = columns(imu, "gyro_x", "gyro_y", "gyro_z") * self._gyro_scale @ self._to_body.T
        rates_b -= [row[f"gyro_bias_{axis}"] for axis in "xyz"]
        for turn_b in reversed((rates_b[1:] * np.diff(imu["t"])[:, None]).tolist()):
            q_eb = quat.product(q_eb, quat.exp(vec.scale(turn_b, -1.0)))
        return q_eb


def _links(steps: Records, used: int) -> Table:
    """For each step: the smoother's gain G, and P − G P⁻ Gᵀ."""
    before, after = (steps[end]["cov"][:, :used, :used] for end in ("before", "after"))
    count, step = len(steps), steps["step"]
    phi = np.tile(np.eye(used), (count, 1, 1))
    phi[:, :NAV, :DRIVERS] = step["transition"]
    phi *= step["decay"][:, :used, None]
    for k in np.flatnonzero(step["coupled"]):
        for index, source, factor in step["couplings"][k, : step["coupled"][k]].tolist():
            phi[k, int(index)] += factor * phi[k, int(source)]
    # Scaled to unit variances, since the states span many orders of magnitude.
    sd = np.sqrt(np.einsum("nii->ni", after))[:, :, None]
    unused = sd == 0.0
    sd[unused] = 1.0
    scaled = after / sd / sd.swapaxes(1, 2) + np.eye(used) * (unused + _RIDGE)
    gain = (np.linalg.solve(scaled, phi @ before / sd) / sd).swapaxes(1, 2)
    links = np.zeros(count, _link_dtype(used))
    for end in ("before", "after"):
        for name in ("t", "imu", "trident", "value"):
            links[end][name] = steps[end][name]
    links["gain"], links["rest"] = gain, before - gain @ after @ gain.swapaxes(1, 2)
    links["protection"], links["local"] = steps["protection"], steps["local"]
    return links


def _change_of_axes(f: Filter, error: Array) -> Array:
    """What the filter would do to its covariance, if it were corrected by that error."""
    change = np.eye(len(error))
    error_model.change_of_axes(state.up_in_body(f), error, change[:NAV, :INERTIAL])
    return change


def _kept(cov: Array) -> tuple[Array, Array, Array]:
    """The parts of a covariance that a node has."""
    bands = np.zeros((2, STATE_COUNT))
    for offset, band in enumerate(bands):
        band[: len(cov) - offset] = cov.diagonal(offset)
    variance, with_next = bands
    return cov[:INERTIAL, :INERTIAL], np.maximum(variance, 0.0), with_next


def _sweep(links: Table, last: Filter) -> Records:
    """The backward pass over one unbroken run."""
    nodes, error = records(Node, len(links) + 1, STATE_COUNT), np.zeros(STATE_COUNT)
    f, predicted = records(Filter, 2, STATE_COUNT)
    _, used, _ = links["gain"].shape
    own = error[:used]
    f.trident[:], f.value[:], cov = last.trident, last.value, last.cov[:used, :used]
    *_, protection, local = links[-1]
    nodes[-1] = last.t, last.imu, f.trident, f.value, *_kept(cov), protection, local
    for k in range(len(links) - 1, -1, -1):
        before, after, gain, rest, protection, local = links[k]
        predicted.trident[:], predicted.value[:] = after["trident"], after["value"]
        error_model.difference(predicted, f, error)
        # Each covariance lives in its own state's axes: the smoothed one is taken to those of the
        # prediction, carried back by the gain, and taken on to those of the new smoothed state.
        back = gain @ np.linalg.inv(_change_of_axes(predicted, own))
        own[:] = gain @ own
        f.trident[:], f.value[:] = before["trident"], before["value"]
        onward = _change_of_axes(f, own)
        cov = onward @ (rest + back @ cov @ back.T) @ onward.T
        error_model.retract(f, error)
        nodes[k] = before["t"], before["imu"], f.trident, f.value, *_kept(cov), protection, local
    return nodes


class _Forward:
    """The second run. Its steps wait in a file, as an hour of them takes 400 MB."""

    def __init__(self, engine: Engine, heading: _Heading, spool: IO[bytes], used: int) -> None:
        self._heading, self._spool, self._used = heading, spool, used
        self._last: Filter | None = None
        self.nodes = [records(Node, 0, STATE_COUNT)]
        engine.trace = records(Traced, _TRACE, STATE_COUNT)
        engine.on_steps, engine.supervisor.attitude_at = self._keep, self._restart

    def _keep(self, steps: Records) -> None:
        steps = steps[
            np.isfinite(steps["after"]["cov"][:, : self._used, : self._used].sum(axis=(1, 2)))
        ]
        if len(steps):
            self._spool.write(_links(steps, self._used).tobytes())
            self._last = steps[-1:].copy()[0].after

    def _restart(self, t: float) -> Quat | None:
        self.finish()
        return self._heading(t)

    def finish(self) -> None:
        if self._last is not None:
            self._spool.flush()
            self.nodes.append(
                _sweep(np.memmap(self._spool, _link_dtype(self._used), "r"), self._last)
            )
            self._spool.seek(0)
            self._spool.truncate()
            self._last = None


@kernel
def _fill(
    cores: Records, bank: Records, nodes: Records, k: int, given: Array, rows: Records
) -> tuple[int, int]:
    """A row for each IMU sample, carried on from the node before it. k is the next node."""
    core, f, written = cores[0], bank[0], 0
    scene = core.scene
    for n in range(len(given)):
        kind, sample = int(given[n, inputs.KIND]), given[n, inputs.SAMPLE :]
        if kind not in (IMU_KIND, IMU2_KIND):
            continue
        number = int(kind == IMU2_KIND)
        imu = imu_of(scene, f)
        count = imu.count
        inertial.take(core.inertial, scene, number, sample, f.imu)
        now, used = buffer.newest_time(imu), k
        if imu.count == count or now <= f.t:
            continue
        while k < len(nodes) and nodes[k].t <= now:
            k += 1
        if k > used:
            node = nodes[k - 1]
            f.imu = node.imu
            imu = imu_of(scene, f)
            f.t, f.index = node.t, buffer.index_at(imu, node.t, imu.count - 1)
            copy(node.trident, f.trident, TRIDENT)
            copy(node.value, f.value, STATE_COUNT)
            for i in range(INERTIAL):
                copy(node.cov[i], f.cov[i], INERTIAL)
            for i in range(INERTIAL, STATE_COUNT - 1):
                f.cov[i, i], f.cov[i, i + 1] = node.variance[i], node.with_next[i]
            copy(node.trident, f.anchor, TRIDENT)
            scene.protection, scene.local = node.protection, node.local
            output.refresh_covariance(core.output, scene, f)
        if k > 0 and now - nodes[k - 1].t < _LONGEST_CARRY:
            buffer.integrate(imu, f, now)
            output.write_row(core.output, scene, f, rows[written])
            written += 1
    return k, written


def _pieces(given: Array) -> Iterator[Array]:
    """Split where the IMU's time breaks, as the filter starts afresh there too."""
    imu = np.flatnonzero(given[:, inputs.KIND] == IMU_KIND)
    steps = np.diff(given[imu, inputs.T])
    # A gap is none if the second IMU has gone on through it.
    second = np.flatnonzero(given[:, inputs.KIND] == IMU2_KIND)
    steps[np.diff(np.searchsorted(second, imu)) * SLOWEST_PERIOD > np.abs(steps)] = 0.0
    yield from np.split(given, imu[1:][(steps <= -REWIND) | (steps >= LONGEST_GAP)])


def smooth(new_engine: Callable[[], Engine], given: Array) -> Iterator[Table]:
    """The smoothed trajectory of a log's input rows, in pieces. Only COLUMNS are meaningful."""
    for piece in _pieces(given):
        first, engine = new_engine(), new_engine()
        heading = _Heading(first, piece)
        engine.integrity.script = list(first.integrity.leader.history)
        with tempfile.TemporaryFile() as spool:
            forward = _Forward(engine, heading, spool, _states_used(engine, piece))
            for chunk in _chunks(piece):
                engine.feed(chunk)
            forward.finish()
        for earlier, later in itertools.pairwise(forward.nodes[1:] if heading.known else ()):
            backdating.join(earlier, later)
        nodes = np.concatenate(forward.nodes).view(dtype_of(Node, STATE_COUNT))
        engine, k = new_engine(), 0
        engine.bank[0].t = -math.inf
        engine.core.scene.ranking.yaw_spread = 0.0 if heading.known else output.UNKNOWN_YAW_VAR
        for chunk in _chunks(piece):
            rows = records(TrajectoryRow, len(chunk))
            k, written = _fill(engine.cores, engine.bank, nodes, k, chunk, rows)
            yield as_table(rows[:written])
