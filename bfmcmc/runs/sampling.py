"""`sample`: the way in."""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from ..core import arguments
from ..core.chains.checks import check_block_density, check_repeatable, log_density_at_start
from ..core.chains.engine import first_state
from ..core.chains.intractable import Intractable
from ..core.chains.outputs import derived_names, log_density_alone, measured
from ..core.chains.problem import LOOP_CAP, Model, Problem, define_problem, dimension_of, require_proposal
from ..core.chains.starts import found_start, settled
from ..core.chains.state import ChainState
from ..core.rules import Metropolis, Rule, TwoCoin
from ..core.rules.custom import as_rule
from ..core.supports import Support
from ..core.supports.integers import require_whole_start
from ..likelihoods import Coins, Simulator
from ..likelihoods.simulable import Simulable, unpacked, with_defaults
from ..priors.laws import Prior
from ..priors.posterior import as_sampled
from ..proposals import Automatic, Blockwise, Proposal
from .earlier import following, last_draws, own_support
from .results import verdicts
from .results.checkpoint import Checkpoint, stored_seed
from .results.diagnostics.density import probed_state
from .results.driving import KeptIfStopped, advance
from .results.record import Record
from .results.run import Run, run_class
from .results.stopping import Goal
from .results.warnings import Warner
from .workers.scheduling import Placement

DRAWS = 10_000
MOST_CHAINS = 10_000  # each is set up before the run starts, and maps memory of its own


def sample(
    log_density: Callable[..., Any] | Intractable | Simulable,
    initial: Any = None,
    proposal: Proposal | None = None,
    rule: Rule | Callable[..., Any] | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int = 4,
    thin: int | None = None,
    blocks: Any = None,
    seed: int | Sequence[int] | None = 1,
    progress: bool | None = None,
    *,
    ess: float | None = None,
    prior: Mapping[str, Any] | None = None,
    support: Support | None = None,
    budget: int | None = None,
    data: Any = None,
    target_coin: Callable[..., Any] | Coins | None = None,
    normaliser: Simulator | None = None,
    block_log_density: Callable[..., Any] | None = None,
    names: Sequence[str] | None = None,
    vectorised: bool = False,
    derived: Sequence[str] | None = None,
    threads: int | None = None,
    processes: int | None = None,
    client: Any = None,
    loop_cap: int = LOOP_CAP,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Run:
    """Draw from the density proportional to `exp(log_density(x))` on the support.

    Args:
        log_density: takes a 1-D float array, then `data` if given, and returns a float. It may be
            plain Python, or compiled with `numba.njit` for speed. An `Estimate`, a `Truncated` model or a
            `StateSpace` may stand in its place.
        initial: one point, or one row per chain. An earlier run gives its last draws and its fit, which saves
            warm-up, and its names and support unless others are given. A pandas index names the parameters.
            None finds a start, if `prior`, the support, the proposal or `names` tells the number of coordinates.
        proposal: by default one that fits itself. Or `TruncatedGaussian`, `RepellingAttracting`, `RandomWalk`,
            a Bactrian form or `CustomProposal`.
        rule: how proposals are accepted. By default `TwoCoin()`, or `Metropolis()` if the automatic proposal has
            no coin to flip.
        draws: draws kept per chain, by default 10,000. With `ess`, the most that a chain may keep.
        warmup: sweeps that tune the proposal and are dropped. By default 1,000; 0 uses it exactly as given.
            The automatic proposal stops once its fit settles, and takes this as a limit.
        chains: how many, up to 10,000. Under the automatic proposal they share one warm-up.
        thin: sweeps per kept draw. By default 1, or what the automatic proposal finds that it needs.
        blocks: lists of coordinates, updated in turn in each sweep. None is one block. With no proposal, each
            block gets a walk that tunes itself.
        seed: a whole number or a list of them, which fixes the draws. None takes a fresh one.
        progress: show a bar. By default only a slow run does, and only with the automatic proposal or `ess`.
        ess: draw until the bulk, tail and sd ESS of every coordinate, over all chains, reach this, and the chains
            agree. If `budget` or `draws` ends the run first, a warning says how far it got.
        prior: a dict from each parameter's name to its `scipy.stats` distribution. `log_density` is then the
            log-likelihood, and x is in the dict's order. It gives the names, the bounds, the integers and the starts.
        support: where the density lives, unless the proposal says so. With `prior`, it cuts the prior.
        budget: the most density calls that the automatic proposal's warm-up and thinning add to each chain.
            With `ess`, the most calls of each chain in all, under any proposal. By default 2,000,000.
        target_coin: for an intractable target. `log_density` is then the log of a bound c(x) on it, and
            `target_coin(x, rng)` returns a bool or a number in [0, 1] whose mean is target(x) / c(x).
            For a product of many such factors, pass `Coins(coin, count)`.
        normaliser: a `Simulator`, for a likelihood whose normaliser is unknown. `log_density` then leaves that out.
        data: passed last to the densities and the coin. New data of the same type need no new compilation.
        block_log_density: takes x and a block's number, then `data` if given, and returns just the
            terms of the log-density that involve that block.
        names: the parameters' names.
        vectorised: `log_density` takes a 2-D array with a row for each point, and returns a value for each row.
            It then gets batches of up to 256 rows, with the same draws.
        derived: names for quantities to keep with each draw, in `run.derived`. `log_density` then returns a tuple:
            the log-density, and a number or an array for each name.
        threads: by default every core if all functions are compiled, and otherwise one.
        processes: run the chains in this many processes, which lets plain Python use several cores. The draws are
            the same, but what the functions change in those processes is not seen in this one.
        client: a Dask client, or a scheduler's address, to run the chains on.
        loop_cap: a loop that runs this often raises `LoopCapError`.
        checkpoint: a file that the run is saved to as it goes. The same call goes on from it.

    After an error or Ctrl-C, `partial_run()` returns the draws made so far.
    """
    draws, chains = None if draws is None else arguments.count(draws, "draws", 0), arguments.count(chains, "chains", 1)
    if chains > MOST_CHAINS:
        raise ValueError(f"chains must be at most {MOST_CHAINS:,}, not {chains:,}. For more draws, raise draws or ess")
    placement = Placement(threads, processes, client)
    blocks = list(blocks) if isinstance(blocks, Iterator) else blocks
    in_blocks = block_log_density is not None or (isinstance(blocks, Sized) and len(blocks) != 1)
    proposal = _chosen_proposal(proposal, budget, ess, Blockwise if in_blocks else Automatic)
    goal = None if ess is None else Goal(ess, budget if proposal.budget is None else proposal.budget, draws)
    share = None if goal is None else goal.ess / chains
    draws = math.ceil(share) if share else DRAWS if draws is None else draws
    laws = None if prior is None else Prior(prior)
    earlier = initial if isinstance(initial, Record) else None
    states_support = support is not None or type(proposal.support) is not Support
    if earlier:
        initial = last_draws(earlier, chains)
        names = earlier.names if names is None and not laws else names
        support = support if states_support else own_support(earlier)
    if laws:
        initial = laws.in_order(initial)
        names = _names_of_prior(laws, names)
        if isinstance(log_density, Simulable | Intractable) and getattr(log_density, "has_prior", False):
            raise ValueError(f"the prior is given twice: this {type(log_density).__name__} has one of its own")
    if isinstance(log_density, Simulable):
        if vectorised:
            raise ValueError(f"{type(log_density).__name__} takes one point at a time, so leave vectorised out")
        default, support, names = with_defaults(log_density, initial, support, names, proposal)
        initial = initial if laws else default  # the model's own may lie outside the prior
    given = {"block_log_density": block_log_density, "data": data, "target_coin": target_coin, "normaliser": normaliser}
    derived, vectorised = derived_names(derived), bool(vectorised)
    has_outputs = vectorised or bool(derived)
    given = unpacked({"log_density": log_density} | given)
    model = _first_model(given, vectorised, has_outputs)
    if rule is None:
        rule = TwoCoin() if target_coin is not None or proposal.wants_factory else Metropolis()
    points = None if initial is None else arguments.real_array(initial, "initial")
    dimension = _dimension(proposal, support, points, names, chains, laws)
    proposal = proposal if support is None else proposal.on(support, dimension)
    points = None if points is None else np.broadcast_to(points, (chains, dimension))
    proposal, warmup, thin = proposal.planned(draws, warmup, thin, share)
    names = _parameter_names(names, initial, dimension)
    rule = as_rule(rule)
    problem = define_problem(model, proposal, rule, dimension, blocks, warmup, thin, loop_cap, points, laws, names)
    if earlier:
        problem = following(earlier, problem, states_support)
    given = as_sampled(given, problem, has_outputs)
    problem = dataclasses.replace(problem, model=_first_model(given, vectorised, has_outputs))
    if shared := [name for name in derived if name in names]:
        raise ValueError(f"{shared[0]!r} names both a parameter and a derived quantity")
    _require_one_order([("names", names), *arguments.labels(initial=initial), *proposal.labels])

    seeds = seed_sequence(stored_seed(checkpoint) if seed is None else seed)
    states: list[ChainState] = []
    for chain, child in enumerate(seeds.spawn(chains)):
        point = _start(problem, None if points is None else points[chain], names, child)
        value = log_density_at_start(problem, point, child.generate_state(1).item())
        if not states and has_outputs:
            density = given["log_density"]
            problem = problem.with_density(density, measured(density, vectorised, derived, point, given["data"]))
        states.append(first_state(problem, point, value, child))
    states[0] = check_repeatable(problem, states)
    warner = Warner(depth=1)
    warner.warn(states[0].warnings)
    check_block_density(problem, states[0])
    start = run_class(states)(problem, states, problem.empty_trace(chains, 0), [0] * chains, names, seeds.entropy)
    saver = None if checkpoint is None else Checkpoint(checkpoint, start)
    run = advance(start, problem, goal or draws, placement, progress, checkpoint=saver)
    with KeptIfStopped(lambda: run):  # the checks call the density, and a warning may be an error
        warner.warn(goal.findings(names) if goal else [])
        found = verdicts.at_a_glance(run) if proposal.warns_unasked else verdicts.of_warm_up(run.states)
        run.states[0] = probed_state(run)
        warner.warn(found)
    return run


def _start(problem: Problem, given: np.ndarray | None, names: list[str], seed: np.random.SeedSequence) -> np.ndarray:
    if given is None:
        return found_start(problem, np.random.default_rng(seed.spawn(1)[0]))
    if problem.prior:
        problem.prior.require_start(given)
    require_whole_start(problem.constraints, given, names)
    return settled(problem.constraints, given)


def _first_model(given: dict[str, Any], vectorised: bool, has_outputs: bool) -> Model:
    """For finding a start, at which the outputs of a density that has any can then be measured."""
    if has_outputs:
        given = given | {"log_density": log_density_alone(given["log_density"], vectorised)}
    return Model(**given)


def _names_of_prior(prior: Prior, names: Any) -> list[str]:
    if names is not None and np.atleast_1d(names).tolist() != prior.names:
        raise ValueError(f"the prior names the parameters {prior.names}, so leave names out")
    return prior.names


def _chosen_proposal(
    proposal: Proposal | None, budget: int | None, ess: float | None, kind: type[Automatic | Blockwise]
) -> Proposal:
    if proposal is None:
        return kind() if budget is None else kind(budget=budget)
    if isinstance(proposal, Support):
        raise TypeError("the third argument is the proposal; pass a support by name, as support=...")
    require_proposal(proposal)
    if budget is not None and (ess is None or proposal.budget is not None):
        raise ValueError("budget is for a call with no proposal. With one, set warmup and thin, or Automatic's budget")
    return proposal


def _dimension(
    proposal: Proposal, support: Any, points: np.ndarray | None, names: Any, chains: int, prior: Prior | None
) -> int:
    if support is not None and type(proposal.support) is Support:
        proposal = proposal.moved_to(support)
    if points is None:
        return dimension_of(proposal, None, None if names is None else np.size(names), prior)
    if points.ndim > 2 or not points.size or (points.ndim == 2 and len(points) not in (1, chains)):
        raise ValueError(f"initial must be one point, or one row for each of {chains} chains, not shape {points.shape}")
    return dimension_of(proposal, points, prior=prior)


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    if seed is None:
        return np.random.SeedSequence()
    parts = list(seed) if isinstance(seed, list | tuple | np.ndarray) else [seed]
    if not parts or any(not isinstance(part, int | np.integer) or part < 0 for part in parts):
        raise ValueError(f"seed must be a whole number from 0 up, a list of them, or None, not {seed!r}")
    return np.random.SeedSequence(int(parts[0]) if len(parts) == 1 else [int(part) for part in parts])


def _require_one_order(labelled: list[tuple[str, list[str]]]) -> None:
    for (first, one), (second, other) in itertools.combinations(labelled, 2):
        if one != other and sorted(one) == sorted(other):
            raise ValueError(
                f"the order of {second} is {other}, but that of {first} is {one}. Coordinates are matched by "
                "position, so put them in one order"
            )


def _parameter_names(names: Any, initial: Any, dimension: int) -> list[str]:
    if names is None:
        names = dict(arguments.labels(initial=initial)).get("initial", [f"x[{i}]" for i in range(dimension)])
    names = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(names) != dimension or len(set(names)) != dimension:
        raise ValueError(f"names must be {dimension} distinct names, one for each coordinate, not {names}")
    return names
