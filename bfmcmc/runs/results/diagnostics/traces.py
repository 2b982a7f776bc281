"""Signs in the draws of a fault that R-hat and ESS can miss. Each function returns a warning's text, or None."""

import dis
import math

import numpy as np

from ..estimates import Row
from ..record import Record

LEAST_MOVES = 20  # before a chain's levels say anything
FAR_BELOW = 10.0  # in log-density, between two chains whose levels never meet
LOWEST_UNIFORM = -10.0  # a uniform law is written as 0, or with its normaliser
STICKY = 10  # times the longest stay that chance would give a chain that never sticks
TELLING_STAY = 0.7  # MCSE by which one stay moves the mean; it then makes half of the squared error
LONGEST_NOISY_STAY = 0.2  # of a chain with no exact density, whose stays have a heavy tail by nature


def _is_uniform(run: Record, level: float) -> bool:
    """Whether a density that was the same at every draw is meant to be. The draws cannot tell, but its code may."""
    widths = run.problem.constraints.upper - run.problem.constraints.lower
    if level > LOWEST_UNIFORM or math.isclose(level, -np.log(widths[widths > 0]).sum(), rel_tol=1e-6):
        return True
    return run.problem.model is None or is_constant(run)  # `sample` has judged a loaded run


def is_constant(run: Record) -> bool:
    """Whether the density's code never reads its argument."""
    if run.problem.model is None:
        return False
    function = run.problem.model.density
    if (code := getattr(getattr(function, "py_func", function), "__code__", None)) is None:
        return False
    return not code.co_cellvars and not any("LOAD_FAST" in step.opname for step in dis.get_instructions(code))


def plateau(run: Record) -> str | None:
    """A chain that wanders where the density returns a low number in place of -inf."""
    moving = np.flatnonzero((run.draws[:, 1:, 0] != run.draws[:, :-1, 0]).sum(axis=1) >= LEAST_MOVES)
    if not run.has_density or not len(moving):
        return None
    lows, highs = run.log_density.min(axis=1), run.log_density.max(axis=1)
    chain = moving[highs[moving].argmin()]
    if (gap := lows.max() - highs[chain]) > FAR_BELOW:
        return (
            f"Chain {chain} is on a plateau or in a lesser mode: its log-density stays at least {gap:.3g} below that "
            f"of chain {lows.argmax()}. Start all chains where that one stands."
        )
    if lows[chain] == highs[chain] and not _is_uniform(run, lows[chain]):
        return (
            f"Chain {chain} may be on a plateau: its log-density is {lows[chain]:.6g} at every draw. If that stands "
            "for zero density, return -inf there, and start elsewhere. If the target is uniform, return 0."
        )
    return None


def sticking(run: Record, index: int, row: Row) -> str | None:
    """A stay at one point that is far longer than the others, and that much of the mean's error hangs on."""
    lower, upper = run.problem.constraints.lower[index], run.problem.constraints.upper[index]
    for chain, levels in zip(run.draws[:, :, index], run.log_density, strict=True):
        arrivals = np.concatenate([[0], np.flatnonzero(chain[1:] != chain[:-1]) + 1, [len(chain)]])
        stays = np.diff(arrivals)
        longest, draw = stays.max(), arrivals[stays.argmax()]
        if longest <= STICKY * stays.mean() * math.log(len(stays) + 1):
            continue
        at_bound = min(chain[draw] - lower, upper - chain[draw]) < 0.01 * row.sd
        is_spike = run.has_density and at_bound and levels[draw] > np.quantile(levels[arrivals[:-1]], 0.99)
        pull = longest * abs(chain[draw] - row.mean) / run.log_density.size
        if not run.has_density and longest < LONGEST_NOISY_STAY * len(chain):
            continue
        if pull > TELLING_STAY * row.mcse or (is_spike and longest > len(chain) / 100):
            return (
                f"A chain stuck: {run.names[index]} stayed at {chain[draw]:.6g} for {longest:,} draws, so the MCSE "
                "may be too small. "
            ) + (
                "The density has a spike at that bound. Sample the log of the distance to the bound instead."
                if is_spike
                else "Extend the run, and look at the traces."
            )
    return None
