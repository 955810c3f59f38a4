"""Kalman algebra that knows nothing of navigation.

Each matrix product is given twice: as numpy, and as the loops that kernels use, which skip the
zeros of sparse factors and allocate nothing.
"""

import math

from trident_nav._jit import Array, compiled_as, jitable
from trident_nav._structs import STATES, array, fill
from trident_nav.algebra import vector as vec

ROWS = 3  # the most that a measurement has


class Innovation:
    """A measurement less its prediction. Rows that it does not use are zero."""

    # The measurement fills these, after `clear`,
    rows: int
    residual: Array = array(ROWS)
    noise: Array = array(ROWS)  # variances
    jacobian: Array = array(ROWS, STATES)  # H, the slope of the prediction
    tolerance: float  # a residual that is shorter than this is no outlier, whatever its sigma
    accuracy: Array = array(ROWS)  # the sigmas that the source states, lasting errors included
    fused_noise: float  # of a single row, if it is to be fused with another than it is gated by
    # and `weigh` these.
    spread: Array = array(ROWS, ROWS)  # S, the residual's covariance
    cross: Array = array(ROWS, STATES)  # H P
    gain: Array = array(ROWS, STATES)  # K, transposed
    nis: float  # the normalised square of the residual
    log_det: float  # of S


@jitable
def in_use(cov: Array) -> int:
    """How many states there are, less the frozen ones at the end. An absent aid so costs little."""
    count = len(cov)
    # Three at a time, since this is asked some hundred times for each fix.
    while (
        count > 3
        and cov[count - 1, count - 1] + cov[count - 2, count - 2] + cov[count - 3, count - 3] == 0.0
    ):
        count -= 3
    while count > 0 and cov[count - 1, count - 1] == 0.0:
        count -= 1
    return count


def _multiply_loops(sparse: Array, cov: Array, out: Array) -> None:
    states = in_use(cov)
    for i in range(sparse.shape[0]):
        for j in range(cov.shape[1]):
            out[i, j] = 0.0
        for k in range(min(sparse.shape[1], states)):
            factor = sparse[i, k]
            if factor != 0.0:
                for j in range(states):
                    out[i, j] += factor * cov[k, j]


@compiled_as(_multiply_loops)
def multiply(sparse: Array, cov: Array, out: Array) -> None:
    """A P, for an A whose columns are those of the first states."""
    out[:] = sparse @ cov[: sparse.shape[1]]


def _sandwich_loops(product: Array, sparse: Array, columns: int, out: Array) -> None:
    for i in range(sparse.shape[0]):
        for j in range(i + 1):
            total = 0.0
            for k in range(columns):
                total += product[i, k] * sparse[j, k]
            out[i, j] = out[j, i] = total


@compiled_as(_sandwich_loops)
def sandwich(product: Array, sparse: Array, columns: int, out: Array) -> None:
    """Finish A P Aᵀ from so many `columns` of A P, exactly symmetric, in the corner of `out`."""
    corner = product[:, :columns] @ sparse[:, :columns].T
    out[: len(sparse), : len(sparse)] = 0.5 * (corner + corner.T)


def _border_loops(product: Array, cov: Array) -> None:
    states = in_use(cov)
    for i in range(len(product)):
        for j in range(len(product), states):
            cov[i, j] = cov[j, i] = product[i, j]


@compiled_as(_border_loops)
def _border(product: Array, cov: Array) -> None:
    rows = len(product)
    cov[:rows, rows:] = product[:, rows:]
    cov[rows:, :rows] = product[:, rows:].T


@jitable
def transform(cov: Array, top: Array, scratch: Array) -> None:
    """P ← A P Aᵀ, for an A that is the identity below its first rows, `top`."""
    multiply(top, cov, scratch)
    sandwich(scratch, top, top.shape[1], cov)
    _border(scratch, cov)


def _scale_loops(cov: Array, state: int, factor: float) -> None:
    for j in range(in_use(cov)):
        cov[state, j] *= factor
        cov[j, state] *= factor


@compiled_as(_scale_loops)
def scale_state(cov: Array, state: int, factor: float) -> None:
    cov[state] *= factor
    cov[:, state] *= factor


def _shear_loops(cov: Array, state: int, source: int, factor: float) -> None:
    states = max(in_use(cov), state + 1)
    for j in range(states):
        cov[state, j] += factor * cov[source, j]
    for j in range(states):
        cov[j, state] += factor * cov[j, source]


@compiled_as(_shear_loops)
def shear(cov: Array, state: int, source: int, factor: float) -> None:
    """The covariance after adding a multiple of one state's error to another's."""
    cov[state] += factor * cov[source]
    cov[:, state] += factor * cov[:, source]


def _shear_vector_loops(cov: Array, start: int, source: int, factors: vec.Vec) -> None:
    states, (x, y, z) = max(in_use(cov), start + 3), factors
    for i in range(3):
        for j in range(states):
            cov[start + i, j] += factors[i] * cov[source, j]
    for j in range(states):
        own = cov[j, source]
        cov[j, start] += x * own
        cov[j, start + 1] += y * own
        cov[j, start + 2] += z * own


@compiled_as(_shear_vector_loops)
def shear_vector(cov: Array, start: int, source: int, factors: vec.Vec) -> None:
    """Likewise to each of a three-vector state's, of which the source is none."""
    cov[start : start + 3] += cov[source] * [[factor] for factor in factors]
    cov[:, start : start + 3] += cov[:, source, None] * factors


@jitable
def isolate(cov: Array, pair: tuple[int, int]) -> None:
    """Drop the correlations of two states with all others."""
    for i in pair:
        for j in range(len(cov)):
            if j not in pair:
                cov[i, j] = cov[j, i] = 0.0


@jitable
def clear(innovation: Innovation, rows: int) -> None:
    innovation.rows, innovation.tolerance, innovation.fused_noise = rows, 0.0, 0.0
    for i in range(ROWS):
        innovation.residual[i], innovation.noise[i], innovation.accuracy[i] = 0.0, 1.0, 0.0
        fill(innovation.jacobian[i], 0.0)


@jitable
def drop_last_row(innovation: Innovation) -> None:
    innovation.rows -= 1
    innovation.residual[innovation.rows], innovation.noise[innovation.rows] = 0.0, 1.0
    fill(innovation.jacobian[innovation.rows], 0.0)


@jitable
def weigh(cov: Array, innovation: Innovation) -> None:
    """Fill in the residual's covariance, its normalised square and the optimal gain."""
    spread = innovation.spread
    multiply(innovation.jacobian, cov, innovation.cross)
    sandwich(innovation.cross, innovation.jacobian, in_use(cov), spread)
    for i in range(ROWS):
        spread[i, i] += innovation.noise[i]
    a, b, c = vec.load(spread[0], 0), vec.load(spread[1], 0), vec.load(spread[2], 0)
    determinant = vec.dot(a, vec.cross(b, c))
    adjugate = (vec.cross(b, c), vec.cross(c, a), vec.cross(a, b))
    residual, cross, gain = vec.load(innovation.residual, 0), innovation.cross, innovation.gain
    innovation.nis = 0.0
    for i in range(ROWS):
        x, y, z = vec.scale(adjugate[i], 1.0 / determinant)  # a row of S⁻¹
        innovation.nis += residual[i] * vec.dot((x, y, z), residual)
        for j in range(len(cov)):
            gain[i, j] = x * cross[0, j] + y * cross[1, j] + z * cross[2, j]
    innovation.log_det = math.log(determinant) if determinant > 0.0 else math.nan


@jitable
def passes(cov: Array, innovation: Innovation, gate: float) -> bool:
    """Weigh an innovation, and say whether it lies within `gate` sigmas."""
    weigh(cov, innovation)
    return innovation.nis < gate * gate


@jitable
def discount(innovation: Innovation, weight: float) -> None:
    """Fuse the measurement as if its residual's covariance were larger by 1 / weight."""
    spread, gain = innovation.spread, innovation.gain
    for i in range(ROWS):
        for j in range(ROWS):
            spread[i, j] /= weight
        for j in range(gain.shape[1]):
            gain[i, j] *= weight


@jitable
def freeze(innovation: Innovation, state: int) -> None:
    """Keep this measurement from moving one state."""
    for i in range(ROWS):
        innovation.gain[i, state] = 0.0


@jitable
def move_only(innovation: Innovation, blocks: tuple[tuple[int, int], ...]) -> None:
    """Let this measurement move no state outside the blocks. Each is a first state and a count."""
    for state in range(innovation.gain.shape[1]):
        free = False
        for first, count in blocks:
            free = free or first <= state < first + count
        if not free:
            freeze(innovation, state)


@jitable
def confine(innovation: Innovation, start: int, axis: vec.Vec) -> None:
    """Let this measurement move a three-vector state only along a unit axis."""
    for i in range(ROWS):
        row = innovation.gain[i]
        vec.store(row, start, vec.scale(axis, vec.dot(axis, vec.load(row, start))))


@jitable
def exclude(innovation: Innovation, start: int, axis: vec.Vec) -> None:
    """Let this measurement move a three-vector state only square to a unit axis."""
    for i in range(ROWS):
        row = innovation.gain[i]
        vec.store(row, start, vec.reject(vec.load(row, start), axis))


def _downdate_loops(cov: Array, gain: Array, half: Array) -> None:
    states = in_use(cov)
    for i in range(states):
        if cov[i, i] == 0.0:
            continue
        k0, k1, k2 = gain[0, i], gain[1, i], gain[2, i]
        b0, b1, b2 = half[0, i], half[1, i], half[2, i]
        for j in range(states):
            first = k0 * half[0, j] + k1 * half[1, j] + k2 * half[2, j]
            cov[i, j] -= first + (b0 * gain[0, j] + b1 * gain[1, j] + b2 * gain[2, j])


@compiled_as(_downdate_loops)
def _downdate(cov: Array, gain: Array, half: Array) -> None:
    outer = gain.T @ half
    cov -= outer + outer.T


@jitable
def update(cov: Array, innovation: Innovation, error: Array) -> None:
    """Estimate the error. This is Joseph's update, so the gain may have been restricted.

    It is P − K Bᵀ − B Kᵀ with B = P Hᵀ − ½ K S, which overwrites `cross`.
    """
    gain, half = innovation.gain, innovation.cross
    r0, r1, r2 = vec.load(innovation.residual, 0)
    for j in range(len(cov)):
        error[j] = r0 * gain[0, j] + r1 * gain[1, j] + r2 * gain[2, j]
    for i in range(ROWS):
        x, y, z = vec.scale(vec.load(innovation.spread[i], 0), 0.5)
        for j in range(len(cov)):
            half[i, j] -= x * gain[0, j] + y * gain[1, j] + z * gain[2, j]
    _downdate(cov, gain, half)


@jitable
def widen(cov: Array, direction: Array, count: int, factor: float) -> None:
    """Add variance along a direction in the first `count` states."""
    for i in range(count):
        for j in range(count):
            cov[i, j] += factor * (direction[i] * direction[j])


@jitable
def widen_along(cov: Array, start: int, axis: vec.Vec, factor: float) -> None:
    """Add variance along an axis of a three-vector state."""
    for i in range(3):
        for j in range(3):
            cov[start + i, start + j] += factor * (axis[i] * axis[j])


@jitable
def variance_along(cov: Array, start: int, axis: vec.Vec) -> float:
    total = 0.0
    for i in range(3):
        total += axis[i] * vec.dot(axis, vec.load(cov[start + i], start))
    return total


@jitable
def total_variance(cov: Array, start: int) -> float:
    """Of a three-vector state."""
    return cov[start, start] + cov[start + 1, start + 1] + cov[start + 2, start + 2]


@jitable
def variance_across(cov: Array, start: int, axis: vec.Vec) -> float:
    """Of a three-vector state, for each of the two directions square to a unit axis."""
    return 0.5 * max(0.0, total_variance(cov, start) - variance_along(cov, start, axis))
