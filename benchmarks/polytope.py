"""The uniform law on the flux polytope of the E. coli core model, against hopsy. Set-up is part of every run."""

import functools
import multiprocessing
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numba
import numpy as np

import bfmcmc as bf

from . import races
from .fluxes import Fluxes, e_coli_core
from .measurement import timed
from .outcomes import DEFAULT, Entrant, Sampled, default_call

CHAINS, DRAWS, WARMUP = 4, 10_000, 100
WALKS: dict[str, dict[str, Any]] = {  # the best of a search over proposals, thinning and step size
    "billiard walk": {"proposal": "BilliardWalkProposal", "thinning": 3, "step": 7.0},
    "coordinate hit-and-run": {"proposal": "UniformCoordinateHitAndRunProposal", "thinning": 100},
}


@numba.njit
def _flat(x: np.ndarray) -> float:
    return 0.0


def _hopsy(fluxes: Fluxes, seed: int, proposal: str, thinning: int, step: float | None = None) -> Sampled:
    import hopsy

    def sample() -> np.ndarray:
        identity = np.eye(len(fluxes.lower))
        box = hopsy.Problem(np.vstack([identity, -identity]), np.concatenate([fluxes.upper, -fluxes.lower]))
        reduced = hopsy.add_equality_constraints(box, fluxes.stoichiometry, np.zeros(len(fluxes.stoichiometry)))
        rounded = hopsy.round(reduced, simplify=False)  # adding the equalities has simplified it
        centre = hopsy.compute_chebyshev_center(rounded)
        chains = [hopsy.MarkovChain(rounded, getattr(hopsy, proposal), starting_point=centre) for _ in range(CHAINS)]
        if step:
            for chain in chains:
                chain.proposal.stepsize = step
        streams = [hopsy.RandomNumberGenerator(seed, stream) for stream in range(CHAINS)]
        return hopsy.sample(chains, streams, WARMUP + DRAWS, thinning, n_procs=2)[1][:, WARMUP:]

    # hopsy spawns its workers, and their imports take longer than the sampling.
    with mock.patch.object(hopsy.misc._c, "multiprocessing_context", multiprocessing.get_context("fork")):
        return Sampled(*timed(sample))


def _free_to_vary(fluxes: Fluxes) -> np.ndarray:
    """Found apart from every sampler, so that none can hide a flux that it fails to move."""
    from scipy.optimize import linprog

    plane = {"A_eq": fluxes.stoichiometry, "b_eq": np.zeros(len(fluxes.stoichiometry))}
    least = functools.partial(linprog, bounds=np.column_stack([fluxes.lower, fluxes.upper]), **plane)
    return np.array([-least(-axis).fun - least(axis).fun > 1e-6 for axis in np.eye(len(fluxes.lower))])


def measure() -> Iterator[dict[str, Any]]:
    fluxes = e_coli_core()
    free = _free_to_vary(fluxes)
    support = bf.Box(fluxes.lower, fluxes.upper) & bf.Equality(fluxes.stoichiometry, 0)
    entrants = {DEFAULT: default_call(_flat, None, support)}
    entrants |= {name: Entrant(functools.partial(_hopsy, fluxes, **walk), 0) for name, walk in WALKS.items()}
    return races.race("E. coli core", entrants, lambda draws: draws[..., free])


table = races.table
