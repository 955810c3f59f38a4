"""Carries the recognised model over a restart, where it tells which yaw fits the velocity."""

import math
from collections.abc import Sequence

import numpy as np

from trident_nav.aids.vehicle import models, trials
from trident_nav.aids.vehicle.models import NONE, PARAMETERS, ROWS
from trident_nav.aids.vehicle.trials import Evidence
from trident_nav.estimator import hypotheses
from trident_nav.estimator.aiding.aid import Moment
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import VEL, Filter, block


def of(evidence: Evidence, model: int) -> Sequence[float]:
    if model == NONE:
        return ()
    trial = trials.trial_of(evidence, model)
    return model, *trial.value, *trial.misfit_var, *trial.cov.ravel()


def log_likelihood(
    saved: Sequence[float], first: int, f: Filter, moment: Moment, out: Innovation
) -> float:
    """Of the filter's attitude. The model's parameters would lie at the index `first`."""
    count = math.isqrt(len(saved) - 1 - ROWS)  # of parameters; an older file has one fewer
    (number,), value, misfit_var, cov = np.split(saved, np.cumsum([1, count, ROWS]))
    model, added = int(number), (0, PARAMETERS - count)
    value, cov = np.pad(value, added), np.pad(cov.reshape(count, count), added)
    models.measure(model, f, value, first, moment.rate_b, moment.force_b, out)
    cov = cov + np.diag(np.square(models.WALK[model]) * moment.gap)
    by_model, by_vel = (
        out.jacobian[:ROWS, first : first + PARAMETERS],
        out.jacobian[:ROWS, block(VEL)],
    )
    spread = by_model @ cov @ by_model.T + by_vel @ f.cov[block(VEL), block(VEL)] @ by_vel.T
    spread += np.diag(misfit_var + models.LEAST_MISFIT[model] ** 2)
    residual = out.residual[:ROWS]
    nis = float(residual @ np.linalg.solve(spread, residual))
    return -hypotheses.surprise(nis, ROWS) / hypotheses.TEMPERING  # which is for many in a row
