"""`python -m benchmarks.calls_of_peers SEEDS [PEER ...]`: count the peers' density calls, into calls_of_peers.csv.

The counts do not depend on the machine's speed, and take hours, so they are kept. A run that the file holds is skipped.
"""

import importlib.metadata
import itertools
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from .counted import WANTED_ESS, Answer, CountedDensity, counted_posteriors, errors
from .posteriors import Posterior
from .sizes import least_ess, least_weighted_ess

COUNTS = Path(__file__).with_suffix(".csv")
COLUMNS = ["posterior", "sampler", "version", "seed", "calls", "ess", "gap", "sd_error"]
WALKERS, BALL, BURN_IN = 32, 0.1, 0.1  # the ball's width is in the reference's sds; the burn-in is a share of the steps
PRIOR_REACH = 10  # reference sds on each side of the reference's mean
LIVE = 100  # points of nautilus, few enough that its exploration ends near the wanted ESS; its default is 2,000
GROWTH = 1.03  # the least growth of a run between two looks at its ESS


def _emcee(density: CountedDensity, seed: int) -> Answer:
    import emcee

    reference = density.posterior.reference.reshape(-1, len(density.posterior.start))
    ball = np.random.default_rng(seed).multivariate_normal(
        reference.mean(axis=0), BALL**2 * np.cov(reference.T), WALKERS
    )
    ensemble = emcee.EnsembleSampler(*ball.shape, density, moves=emcee.moves.DEMove())
    ensemble.run_mcmc(emcee.State(ball, random_state=np.random.RandomState(seed).get_state()), 200)
    while True:
        draws = ensemble.get_chain(discard=int(BURN_IN * ensemble.iteration)).swapaxes(0, 1)
        if (ess := least_ess(draws)) >= WANTED_ESS:
            return Answer.of_chains(draws, ess)
        growth = np.clip((WANTED_ESS / ess) ** 0.5, GROWTH, 2)  # short of the forecast, so as not to overshoot
        ensemble.run_mcmc(None, int((growth - 1) * ensemble.iteration))


def _prior_box(density: CountedDensity) -> tuple[np.ndarray, np.ndarray]:
    """The lower corner and the widths. These peers draw from a prior, and several of the posteriors have a flat one."""
    reference, bounds = density.posterior.reference, density.constraints
    centre, reach = reference.mean(axis=(0, 1)), PRIOR_REACH * reference.std(axis=(0, 1))
    lower = np.maximum(centre - reach, bounds.lower)
    return lower, np.minimum(centre + reach, bounds.upper) - lower


def _weighted(points: np.ndarray, weights: np.ndarray) -> Answer:
    weights = weights / weights.sum()
    return Answer(points, weights, least_weighted_ess(points, weights))


def _nautilus(density: CountedDensity, seed: int) -> Answer:
    import nautilus

    lower, widths = _prior_box(density)
    sampler = nautilus.Sampler(lambda unit: lower + widths * unit, density, n_dim=len(lower), n_live=LIVE, seed=seed)
    sampler.run(n_eff=WANTED_ESS)
    while True:
        points, log_weights, _ = sampler.posterior()
        if (answer := _weighted(points, np.exp(log_weights))).ess >= WANTED_ESS:
            return answer
        sampler.run(n_eff=GROWTH * sampler.n_eff)


def _pocomc(density: CountedDensity, seed: int) -> Answer:
    import pocomc

    prior = pocomc.Prior([stats.uniform(*side) for side in zip(*_prior_box(density), strict=True)])
    sampler, total = pocomc.Sampler(prior, density, random_state=seed), float(WANTED_ESS)
    while True:
        sampler.run(n_total=int(total), n_evidence=0, progress=False)
        if (answer := _weighted(*sampler.posterior()[:2])).ess >= WANTED_ESS:
            return answer
        total *= GROWTH


PEERS: dict[str, tuple[str, Callable[[CountedDensity, int], Answer]]] = {  # each one's package, and its run
    "emcee": ("emcee", _emcee),
    "nautilus": ("nautilus-sampler", _nautilus),
    "pocoMC": ("pocomc", _pocomc),
}


def stored_counts() -> pd.DataFrame:
    return pd.read_csv(COUNTS, dtype={"version": str}) if COUNTS.exists() else pd.DataFrame(columns=COLUMNS)


def count(posterior: Posterior, peer: str, seed: int) -> None:
    """Add a run to the file, unless it is there."""
    if [posterior.name, peer, seed] in stored_counts()[["posterior", "sampler", "seed"]].to_numpy().tolist():
        return
    package, sample = PEERS[peer]
    density = CountedDensity(posterior)
    answer = sample(density, seed)
    row = [posterior.name, peer, importlib.metadata.version(package), seed, density.calls, round(answer.ess)]
    row += [round(float(error), 2) for error in errors(answer, posterior).values()]
    print(*row, flush=True)
    pd.DataFrame([row], columns=COLUMNS).to_csv(COUNTS, mode="a", header=not COUNTS.exists(), index=False)


def main(seeds: int, peers: list[str]) -> None:
    if unknown := [peer for peer in peers if peer not in PEERS]:
        sys.exit(f"there is no peer {unknown[0]!r}; choose from {', '.join(PEERS)}")
    found = counted_posteriors(os.environ.get("POSTERIORDB"))
    for seed, peer, posterior in itertools.product(range(1, seeds + 1), peers, found):
        count(posterior, peer, seed)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]), sys.argv[2:] or list(PEERS))
