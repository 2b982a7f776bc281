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
from .outcomes import SEEDS
from .posteriors import Posterior
from .sizes import least_ess
from .tables import disagreement, geometric_mean, markdown, number

OURS = "bfmcmc"
UNDECLARED = "Limits as `-inf`, with no `support`"
EARLIER = "From an earlier run"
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
        yield from (_ours(posterior, seed, UNDECLARED) for seed in SEEDS)
    for posterior in found:
        if posterior.name != "eight_schools":  # each observation has a parameter of its own
            yield from (_ours(posterior, seed, EARLIER) for seed in SEEDS)


def _medians(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot_table(column, "posterior", "sampler", "median", sort=False)


def _counts(rows: pd.DataFrame) -> str:
    def cell(runs: pd.DataFrame) -> str:
        if runs.empty:
            return "not run"
        lacking = f", {len(runs)} of {len(SEEDS)} seeds" * (len(runs) < len(SEEDS))
        return f"{number(runs['calls'].median())} ({number(runs['per_draw'].median())}){lacking}"

    cells = [
        [str(name), *(cell(own[own["sampler"] == sampler]) for sampler in (OURS, *PEERS))]
        for name, own in rows.groupby("posterior", sort=False)
    ]
    return markdown(["Posterior", OURS, *PEERS], cells)


def _ratios(rows: pd.DataFrame) -> str:
    def cell(column: str, peers: list[str]) -> str:
        medians = _medians(rows, column)
        ratios = (medians[OURS] / medians[peers].min(axis=1)).dropna()
        return f"{geometric_mean(ratios):.2f}; at worst {ratios.max():.2f} ({ratios.idxmax()})"

    sides = {"Each posterior's best peer": list(PEERS)} | {peer: [peer] for peer in PEERS}
    cells = [[name, cell("calls", peers), cell("per_draw", peers)] for name, peers in sides.items()]
    return markdown(["Our cost over that of", "In calls", "In calls per effective draw"], cells)


def _answers(rows: pd.DataFrame) -> str:
    cells = [
        [
            " ".join([str(sampler), *own["version"].dropna().unique()]),
            f"{number(own['ess'].min())} to {number(own['ess'].max())}",
            disagreement(own["gap"].max()),
            f"{own['sd_error'].max():.0f}%",
        ]
        for sampler, own in rows.groupby("sampler", sort=False)
    ]
    return markdown(["Sampler", "ESS at the end", "Gap", "Largest error of an sd"], cells)


def _variations(rows: pd.DataFrame) -> str:
    calls = _medians(rows, "calls")
    ratios = calls.div(calls[OURS], axis=0).agg(["min", "max"]).map("{:.2f}".format)
    return (
        f"Limits given as `-inf`, with no `support`, take {' to '.join(ratios[UNDECLARED])} times the calls. A start "
        f"from an earlier run, which saw ten elevenths of the data, takes {' to '.join(ratios[EARLIER])} times. An "
        f"L-shaped posterior of three parameters, which no fit follows well, takes {calls[OURS]['two_rates']:,.0f} "
        f"calls. Of all our {len(rows)} runs, {rows['warned'].sum()} warn, the gap is "
        f"{disagreement(rows['gap'].max())}, and the largest error of an sd is {rows['sd_error'].max():.0f}%."
    )


def table(rows: pd.DataFrame) -> str:
    peers = stored_counts()
    compared = pd.concat([rows[(rows["sampler"] == OURS) & rows["posterior"].isin(peers["posterior"])], peers])
    compared["per_draw"] = compared["calls"] / compared["ess"]
    return "\n\n".join([_ratios(compared), _counts(compared), _answers(compared), _variations(rows)])
