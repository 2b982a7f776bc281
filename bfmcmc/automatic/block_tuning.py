"""The parameters of a chain's block walks (block_walk.py), and the transform under which they are measured."""

import numpy as np

from ..core.chains.engine import Engine, KernelParameters
from ..core.chains.problem import Problem
from ..core.chains.state import Tuning

REPEATS = 2  # for each coordinate: near the best whether the blocks are independent or tightly coupled
LARGEST_JOINT = 40  # coordinates; learning a shape takes about 100 steps for each entry of its matrix
NAMES = "scales", "spreads", "factors", "repeats", "log_jump_range"


class BlockTuning(KernelParameters):
    """Each array is a view of what compiled code reads, with the blocks' entries one after another."""

    def __init__(self, engine: Engine, tuning: Tuning) -> None:
        steps = engine.steps
        lengths = factor_sizes(engine.problem)
        self.scales = steps.split("scales", tuning["scales"], engine.sizes)
        self.spreads = steps.split("spreads", tuning["spreads"], engine.sizes)
        self.factors = steps.split("factor", tuning["factors"], lengths)
        self.joint = steps.column("joint")
        self.joint[:] = lengths > 0
        self.repeats = steps.column("repeats")
        assert engine.problem.model is not None
        self.repeats[:] = tuning["repeats"] if engine.problem.model.has_density else 1  # inner steps would be inexact
        self.log_jump_range = steps.column("log_jump_range")
        self.log_jump_range[:] = tuning["log_jump_range"]

    def tuning(self) -> Tuning:
        return {name: getattr(self, name).copy() for name in NAMES}


def factor_sizes(problem: Problem) -> np.ndarray:
    """The entries of each block's matrix. A block that moves one coordinate at a time has none."""
    return np.array([len(block) ** 2 if 1 < len(block) <= LARGEST_JOINT else 0 for block in problem.blocks])


def repeats_for(problem: Problem, slowness: np.ndarray | float = 1.0) -> np.ndarray:
    """Each block's steps in one update. A coordinate that the user put in several blocks has some of them already."""
    if problem.model and not problem.model.has_density:
        return np.ones(len(problem.blocks), np.int64)
    index = np.concatenate(problem.blocks)
    sizes = [len(block) for block in problem.blocks]
    usual = np.add.reduceat(REPEATS / np.bincount(index)[index], np.cumsum(sizes) - sizes)
    return np.maximum(np.round(usual * slowness), 1).astype(np.int64)


def sweep_calls(problem: Problem, repeats: np.ndarray) -> float:
    """One call of every block's density counts as one call of the density."""
    assert problem.model is not None
    return float((repeats + 1).mean() if problem.model.block_log_density else repeats.sum())


def is_bounded(problem: Problem) -> np.ndarray:
    return (np.isfinite(problem.constraints.lower) | np.isfinite(problem.constraints.upper)) & ~problem.wrapping


def jacobians(problem: Problem, points: np.ndarray) -> np.ndarray:
    """dx/du of each coordinate, where u is x under the unconstraining transform."""
    support = problem.constraints
    with np.errstate(divide="ignore", over="ignore"):
        slopes = 1 / (1 / (points - support.lower) + 1 / (support.upper - points))
    return np.where(is_bounded(problem), np.maximum(slopes, np.finfo(float).tiny), 1)


def displacements(problem: Problem, draws: np.ndarray) -> np.ndarray:
    """From each draw to the next, under the transform. Differences of logs would lose them where a bound is far."""
    roots = np.sqrt(jacobians(problem, draws))
    changes = np.diff(draws, axis=0)
    return np.where(is_bounded(problem), 2 * np.arcsinh(changes / roots[1:] / roots[:-1] / 2), changes)
