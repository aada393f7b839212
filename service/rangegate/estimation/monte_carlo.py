"""The real extended filter against random non-linear truths: the check on a covariance analysis."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np

from rangegate.astro.dynamics import PARAMETERS, OrbitError
from rangegate.astro.geodesy import rac_axes
from rangegate.estimation.assessment import Plan
from rangegate.estimation.sweeps import sweep
from rangegate_kernel.arrays import Floats

_CHANCE = 0.001
"""Of calling a right analysis wrong."""
_SHARES_A_WORKER = 8


def run_errors(plan: Plan, runs: int, seed: int, workers: int = 1) -> Iterator[Floats]:
    """Each run's radial, along and across errors at the checkpoints, or NaN if lost. `workers` changes no number."""
    one_run = partial(_one_run, plan, seed)
    yield one_run(0)  # here, so that the workers find the kernels compiled
    if workers == 1:
        yield from map(one_run, range(1, runs))
        return
    pool = ProcessPoolExecutor(workers, get_context("spawn"))
    try:
        yield from pool.map(one_run, range(1, runs), chunksize=math.ceil(runs / workers / _SHARES_A_WORKER))
    finally:
        pool.shutdown(cancel_futures=True)


def _one_run(plan: Plan, seed: int, run: int) -> Floats:
    rng, reduced, rows = np.random.default_rng([seed, run]), plan.filter, plan.rows
    try:
        states = plan.follow(plan.nominal.plus(plan.true_root() @ rng.standard_normal(PARAMETERS))).states(rows.t_s)
        measured = rows.simulated(states, rng)
        if not reduced.estimates_biases:
            measured = replace(measured, sensors=tuple(sensor._replace(bias_sigma=0.0) for sensor in rows.sensors))
        start = reduced.dynamics.orbit(plan.nominal.epoch, plan.nominal.values[:6])
        swept = sweep(start, plan.filter_root(), measured, process_noise_m2_s3=reduced.process_noise_m2_s3)
    except OrbitError:
        return np.full((len(plan.checkpoints), 3), np.nan)
    at = plan.checkpoints
    return np.asarray(np.matvec(rac_axes(states[at, :3], states[at, 3:]), (swept.states - states)[at, :3]))


def agrees(errors: Floats, sigmas: Floats) -> bool:
    """Whether every rms of the runs' errors lies as near its predicted σ as that many runs allow.

    It is a two-sided test of each Σ (error / σ)² as χ², with a degree of freedom for each run. `_CHANCE` is split
    evenly among all the tails (Bonferroni).
    """
    from scipy.special import chdtri

    tail = _CHANCE / (2 * sigmas.size)
    squares = np.sum((errors / sigmas) ** 2, axis=0)
    return bool(np.all((squares > chdtri(len(errors), 1.0 - tail)) & (squares < chdtri(len(errors), tail))))
