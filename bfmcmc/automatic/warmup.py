"""The automatic warm-up for a target whose density can be computed, as docs/method.md describes it.

    scales.py    each coordinate's units
    search.py    limits, modes and importance sampling, which fit the proposal to the density's values
    windows.py   the chain itself, which weighs the moves and may refit to its draws; a very good fit needs none
    here         the thinning, and the `Fit` that is returned

It spends density calls, never seconds, so that a seed fixes the draws.
"""

from collections.abc import Generator

import numpy as np

from ..core.chains.engine import Engine
from ..core.chains.evaluator import Evaluator
from ..core.chains.schedule import Schedule
from ..core.chains.state import Fit
from . import warnings
from .description import in_brief
from .earlier import state_from
from .first_fit import SCALE_IN_SDS
from .move_weights import MoveWeights
from .parameters import AutomaticParameters
from .plan import Plan, whole_thinning
from .probing import Probe
from .ranges import ranges_at
from .scales import find_scales, step_inside
from .search import fit_to_density
from .state import AdaptationState
from .unconstraining import constrain_all, unconstrain_draws
from .windows import THINNED_TIME, Mixing, Windows

NOTABLE_MODE = 0.05  # of the mixture's weight
PROBING_SHARE = 3 / 4  # of the budget that is left, for the search and the importance sampling

# The inefficiency below which the fit needs no window.
GOOD_WITH_ESS = 1.4
GOOD_WITH_DRAWS = 1.15  # stricter, since the thinning of a worse fit has to be measured

# The autocorrelation time that thinning leaves, in draws.
TIME_KEPT_WITH_ESS = 10  # thinning only wastes calls there, so it just saves memory
TIME_KEPT = 2.5
CONDITIONAL_TIME_KEPT = 3  # such a chain also sticks now and then, more than a short window shows
SLOW_TIME_KEPT = 6  # for each sweep of thinning beyond the next, since a slow chain's draws are dear
LEAST_SLOW_THIN = 4
SHORTFALL = 5  # the thinning that is needed, over what the budget allows, at which the run warns


def warm_up(trial: Engine, plan: Plan) -> Generator[None, None, Fit]:
    has_goal = plan.ess is not None
    wanted = plan.ess or plan.draws / THINNED_TIME  # effective draws; they set what a better fit is worth
    schedule = Schedule(trial)
    evaluator = Evaluator(trial)

    step_inside(evaluator)
    earlier = state_from(AutomaticParameters.of(trial), plan.earlier, trial.rng) if plan.earlier else None
    if earlier:
        scales = SCALE_IN_SDS * np.linalg.norm(earlier.local.factor, axis=1)
        ranges = ranges_at(trial.point[evaluator.support.free])
    else:
        scales, ranges = yield from find_scales(schedule, least_rounds=1)

    allowance = int(PROBING_SHARE * schedule.left)
    probe = Probe(evaluator, allowance, ranges, plan.starts)
    found = yield from fit_to_density(probe, scales, wanted, earlier)
    schedule.spent += allowance - probe.calls_left

    state = found.state
    move_weights = MoveWeights(state)
    if found.inefficiency < (GOOD_WITH_ESS if has_goal else GOOD_WITH_DRAWS):
        move_weights.favour_independence(found.inefficiency)
        mixing = Mixing(2 * found.inefficiency - 1, True, found.values)  # the time is that of an independence sampler
    else:
        mixing = yield from Windows(schedule, move_weights, scales, wanted).run(trusts_fit=found.is_usable)
    move_weights.install()

    needed = whole_thinning(_thinning(mixing.time, has_goal, state))
    thin = min(needed, plan.most_thin) or trial.problem.thin
    findings = list(found.findings)
    if not mixing.is_settled:
        findings.append(warnings.UNSETTLED)
    elif 0 < plan.most_thin < needed / SHORTFALL:
        findings.append(warnings.TOO_SLOW)
    if len(mixing.values):
        findings += warnings.about_draws(state, evaluator, mixing.values)

    starts = other_starts(evaluator, state, mixing.values, plan)
    tuning = state.parameters.tuning() | {"paced": np.array(True)}
    note = f"Warm-up fitted the proposal in {trial.target.calls:,} density calls. "
    note += in_brief(trial.problem, tuning, thin)
    return Fit(tuning, thin, [note.rstrip()], findings, starts)


def other_starts(evaluator: Evaluator, state: AdaptationState, values: np.ndarray, plan: Plan) -> np.ndarray | None:
    """For the other chains: rough draws, spread over the modes. One goes to any mode that they lack, for R-hat."""
    others = 0 if plan.starts is None else len(plan.starts) - 1
    if not others or not len(values):
        return None
    transform = state.parameters.transform
    owners = state.owners(unconstrain_draws(transform, values))
    places = (np.arange(others) + evaluator.engine.rng.random()) / others
    chosen = values[np.argsort(owners, kind="stable")[(places * len(values)).astype(int)]]

    is_unseen = (state.mixture_weights > NOTABLE_MODE) & ~np.isin(np.arange(len(state.fits)), owners)
    centres, _ = constrain_all(transform, np.array([gaussian.centre for gaussian in state.gaussians]))
    chosen = np.vstack([centres[is_unseen], chosen])[:others]
    starts = np.column_stack([evaluator.support.completed(chosen), evaluator.at(chosen)])
    return starts[np.isfinite(starts[:, -1])]


def _thinning(time: float, has_goal: bool, state: AdaptationState) -> float:
    """The sweeps for each draw, given the autocorrelation time in sweeps."""
    if has_goal:
        return time / TIME_KEPT_WITH_ESS
    if state.conditioning:
        return time / CONDITIONAL_TIME_KEPT
    return min(time / TIME_KEPT, LEAST_SLOW_THIN + time / SLOW_TIME_KEPT)
