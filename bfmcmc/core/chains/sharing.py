"""One warm-up for all chains. The first chain makes it, and each of the others takes a copy of its frozen kernel.

A chain keeps its own random numbers, so from then on the chains are independent given the fit. It starts at a point
that warm-up drew for it, or else where the first chain stands.
"""

import dataclasses

import numpy as np

from .state import ChainState

STARTS = "starts"  # holds `Fit.starts` in the first chain's tuning, until they are shared out
COUNTS = ("simulations", "flips", "particle_steps")  # a likelihood's costs, which the first chain's account bears


def shared_out(states: list[ChainState]) -> list[ChainState]:
    """Every chain warmed up, given that at least one is."""
    leader = next(state for state in states if state.warmed_up)
    tuning = dict(leader.tuning)
    starts = list(tuning.pop(STARTS, ()))
    shared = []
    for state in states:
        if state is leader:
            state = dataclasses.replace(state, tuning=tuning)
        elif not state.warmed_up:
            start = starts.pop() if starts else np.append(leader.point, leader.log_density)
            state = _follower(state, dataclasses.replace(leader, tuning=tuning), start)
        shared.append(state)
    return shared


def _follower(own: ChainState, leader: ChainState, start: np.ndarray) -> ChainState:
    uncounted = {name: np.zeros_like(leader.likelihood[name]) for name in COUNTS if name in leader.likelihood}
    return dataclasses.replace(
        own,
        point=start[:-1].copy(),
        log_density=float(start[-1]),
        tuning=leader.tuning,
        thin=leader.thin,
        notes=leader.notes,
        likelihood=leader.likelihood | uncounted,
        warmed_up=True,
        warmup_calls=own.density_calls,
        warmup_log={},
    )
