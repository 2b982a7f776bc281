"""The chain itself: propose, decide and record, block after block."""

import math

import numpy as np

from ..errors import Unsound
from ..native.calls import copy
from ..native.jit import entry, inlined, internal, vectorised
from ..native.structs import Counts, Matrix, Struct, Vector
from .step import Decision, Step, place
from .target import Target, evaluate

BLOCK_TOLERANCE = 1e-6  # relative; leaves room for a density that works in single precision
BAD_BLOCK_DENSITY = (
    "block_log_density disagrees with log_density in the sweep that reached {point}. "
    "It must hold every term that involves the block"
)


class Chain(Struct):
    target: Target
    steps: list[Step]  # one for each block
    decision: Decision
    least_loops: int  # what a y of zero density counts as
    active: int  # the block that is being updated
    thin: int
    keep_in: int  # sweeps until the next draw is kept
    peak_loops: int
    kept: int
    draws: Matrix
    kept_log_density: Vector
    kept_loops: Counts


@inlined
def _update(chain: Chain, step: Step) -> None:
    """Algorithm 4, for one block."""
    target = chain.target
    _read_block(step)
    log_odds = step.propose(step)
    if log_odds > -math.inf:
        step.rounds = 0
        accepted = chain.decision.decide(chain.decision, step, log_odds)
    else:  # no rule could accept, and a user's coin may not be defined out there
        step.rounds = chain.least_loops
        accepted = False

    if accepted:
        place(step, step.y)
        target.rounding += 1 + abs(target.log_density) + abs(target.offset)
        target.log_density = step.log_y
        step.accepted += 1
    else:
        place(step, step.x)
    step.loops += step.rounds
    step.most_loops = max(step.most_loops, step.rounds)
    chain.peak_loops = max(chain.peak_loops, step.rounds)


@inlined
def _read_block(step: Step) -> None:
    target = step.target
    x = step.x
    index = step.index
    x[0] = target.point[np.uint64(index[0])]
    for i in range(1, len(x)):
        x[i] = target.point[np.uint64(index[i])]
    # A repeat goes on with the last block's terms, since the rest of the density has not changed.
    if target.block_density.given and not step.repeats_last:
        target.block_density.block = step.number
        target.offset = target.log_density - evaluate(target, target.block_density)
        if target.offset == math.inf:
            raise Unsound(BAD_BLOCK_DENSITY)


@internal
def _refresh_log_density(target: Target) -> None:
    """Replace the sum of the blocks' changes by the full density, which it must match."""
    exact = evaluate(target, target.density)
    if not abs(target.log_density - exact) <= BLOCK_TOLERANCE * target.rounding:
        raise Unsound(BAD_BLOCK_DENSITY)
    target.log_density = exact
    target.rounding = 0.0


@inlined
def _keep(chain: Chain) -> None:
    target = chain.target
    row = np.uint64(chain.kept)
    if target.block_density.given and target.rounding > 0:
        _refresh_log_density(target)
    copy(target.point, chain.draws[row])
    chain.kept_log_density[row] = target.log_density
    chain.kept_loops[row] = chain.peak_loops
    chain.kept += 1
    chain.keep_in = chain.thin
    chain.peak_loops = 0


@vectorised
def sweep(chain: Chain, sweeps: int) -> None:
    for _ in range(sweeps):
        for number in range(np.uint64(len(chain.steps))):
            chain.active = number
            _update(chain, chain.steps[number])
        chain.keep_in -= 1
        if chain.keep_in == 0:
            _keep(chain)


@entry
def run_sweeps(chain: Chain, sweeps: int) -> None:
    sweep(chain, sweeps)
