"""Density calls to an ESS of 1,000: ours, beside the peers' counts that calls_of_peers.py has stored."""

import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import bfmcmc as bf

from .calls_of_peers import PEERS, stored_counts
from .counted import WANTED_ESS, Answer, CountedDensity, counted_posteriors, errors
from .outcomes import FEW_SEEDS, SEEDS
from .posteriors import Posterior
from .sizes import least_ess
from .tables import disagreement, figures_table, markdown, number

OURS = "bfmcmc"
UNDECLARED = "bfmcmc, limits as -inf"
EARLIER = "bfmcmc, from an earlier run"
EARLIER_DATA = 1 / 1.1  # the share of the data that such a run had seen
WITH_LIMITS = ["eight_schools", "epidemic"]  # their supports are boxes


def _two_rates() -> Posterior:
    """Two rates with log-uniform priors and a share, of which one noisy sum is seen. Much mass lies by the limits."""
    lower, upper = np.array([1e-3, 1e-3, 0]), np.array([50, 50, 1])

    def log_likelihood(x: np.ndarray) -> Any:
        return -0.5 * ((x[..., 0] + x[..., 1] * x[..., 2] - 2) / 0.5) ** 2

    rng = np.random.default_rng(0)
    prior = np.column_stack(
        [np.exp(rng.uniform(np.log(lower[:2]), np.log(upper[:2]), (400_000, 2))), rng.random(400_000)]
    )
    reference = prior[np.log(rng.random(len(prior))) < log_likelihood(prior)][:20_000].reshape(10, -1, 3)

    def log_density(x: np.ndarray, _: None) -> float:
        return log_likelihood(x) - math.log(x[0] * x[1])

    return Posterior("two_rates", log_density, None, np.array([1, 1, 0.5]), bf.Box(lower, upper), reference, np.asarray)


def _with_less_data(posterior: Posterior) -> Any:
    """Every array in these posteriors' data has a row for each observation."""

    def shortened(part: Any) -> Any:
        return part[: round(EARLIER_DATA * len(part))].copy() if isinstance(part, np.ndarray) else part

    return tuple(map(shortened, posterior.data)) if isinstance(posterior.data, tuple) else shortened(posterior.data)


def _ours(posterior: Posterior, seed: int, sampler: str = OURS) -> dict[str, Any]:
    density, calls = CountedDensity(posterior), 0

    def log_density(x: np.ndarray) -> float:
        nonlocal calls
        calls += 1  # for us even a call that meets a limit counts
        return density(x)

    settings: dict[str, Any] = {
        "support": None if sampler == UNDECLARED else posterior.support,
        "ess": WANTED_ESS,
        "progress": False,
    }
    initial: Any = posterior.start
    if sampler == EARLIER:
        initial = bf.sample(posterior.log_density, initial, data=_with_less_data(posterior), seed=[seed, 0], **settings)
    with warnings.catch_warnings(record=True, action="always", category=bf.SamplingWarning) as caught:
        run = bf.sample(log_density, initial, seed=seed, **settings)
        run.summary()
    texts = [str(warning.message) for warning in caught or [] if issubclass(warning.category, bf.SamplingWarning)]
    answer = Answer.of_chains(run.draws, least_ess(run.draws))
    row = {"posterior": posterior.name, "sampler": sampler, "seed": seed, "calls": calls}
    print(*row.values(), *(text[:200] for text in texts[:1]), flush=True)
    return row | {"ess": answer.ess, "warned": bool(texts)} | errors(answer, posterior)


def measure() -> Iterator[dict[str, Any]]:
    if not (path := os.environ.get("POSTERIORDB")):
        print("calls is skipped: set POSTERIORDB to the path of a clone of github.com/stan-dev/posteriordb")
        return
    found, two_rates = counted_posteriors(path), _two_rates()
    for posterior in [*found, two_rates]:
        yield from (_ours(posterior, seed) for seed in SEEDS)
    for posterior in [*(posterior for posterior in found if posterior.name in WITH_LIMITS), two_rates]:
        yield from (_ours(posterior, seed, UNDECLARED) for seed in FEW_SEEDS)
    for posterior in found:
        if posterior.name != "eight_schools":  # each observation has a parameter of its own
            yield from (_ours(posterior, seed, EARLIER) for seed in SEEDS)
    yield from stored_counts().to_dict("records")


def _counts(rows: pd.DataFrame, samplers: list[str], ratios: dict[str, pd.Series]) -> str:
    def cell(posterior: str, sampler: str) -> str:
        calls = rows.loc[(rows["posterior"] == posterior) & (rows["sampler"] == sampler), "calls"]
        return f"{number(calls.median())} ({len(calls)})" if len(calls) else "not run"

    by_posterior = pd.DataFrame(ratios).dropna(how="all")
    cells = [
        [name, *(cell(name, sampler) for sampler in samplers), *(number(round(ratio, 2)) for ratio in own)]
        for name, own in by_posterior.iterrows()
    ]
    return markdown(["Posterior", *samplers, *ratios], cells)


def _answers(rows: pd.DataFrame) -> str:
    header = ["Sampler", "Runs", "ESS at the end", "Largest gap of means (se)", "Largest error of an sd (%)"]
    cells = [
        [
            " ".join([str(sampler), *own["version"].dropna().unique()]),
            f"{len(own)}" + (f", of which {own['warned'].sum():.0f} warn" if own["warned"].notna().all() else ""),
            f"{number(own['ess'].min())} to {number(own['ess'].max())}",
            disagreement(own["gap"].max()),
            number(round(own["sd_error"].max(), 1)),
        ]
        for sampler, own in rows.groupby("sampler", sort=False)
    ]
    return markdown(header, cells)


def table(rows: pd.DataFrame) -> str:
    medians = rows.pivot_table("calls", "posterior", "sampler", "median", sort=False)
    medians = medians.reindex(columns=[OURS, UNDECLARED, EARLIER, *PEERS])
    to_best, to_emcee = medians[OURS] / medians[list(PEERS)].min(axis=1), medians[OURS] / medians["emcee"]
    figures = {
        "our calls, median over the posteriors": medians.loc[to_best.notna(), OURS].median(),
        "our calls over the best peer's, geometric mean": np.exp(np.log(to_best).mean()),
        f"our calls over emcee's, at most ({to_emcee.idxmax()})": to_emcee.max(),
    }
    parts = [
        _counts(rows, [OURS, *PEERS], {"Ours over the best peer's": to_best}),
        figures_table(figures),
        _counts(rows, [OURS, UNDECLARED], {"Times the calls with a `Box`": medians[UNDECLARED] / medians[OURS]}),
        _counts(rows, [OURS, EARLIER], {"Times a cold start's calls": medians[EARLIER] / medians[OURS]}),
        _answers(rows),
    ]
    return "\n\n".join(parts)
