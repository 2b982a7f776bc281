"""The optimal bridge between two sets of draws (Meng and Wong 1996).

Let w = p / q, where p is the target with integral Z, and q a normalised reference. For any shares s and t = 1 - s,

    E_q[ (w / Z) / (s w / Z + t) ] = E_p[ 1 / (s w / Z + t) ].

The estimate is the Z that makes the two averages equal. Both are of bounded terms, so each has a finite variance
whatever the tails are. The best shares are those of the two effective sample sizes. The squared error is the sum of
the averages' squared relative errors, the chains' with their autocorrelation (Gronau, Singmann and Wagenmakers 2020).

If p is an unbiased estimate, its random numbers are part of the point. The reference draws them afresh, and a
pseudo-marginal chain holds them in the right law. So the estimates that the chain kept serve as they are.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ....core.mixing import tail_shape
from ..estimates import estimate

BRACKET = 50.0  # beyond every finite log weight, where the two averages cannot be equal
ROUNDING = 1e-12  # of the log evidence, below which no error is claimed


class Bridge(NamedTuple):
    log_z: float
    error: float
    chain_ess: float  # of the chains' terms


def bridged(of_chains: np.ndarray, of_reference: np.ndarray) -> Bridge:
    """From log w at the chains' draws, as (chain, draw), and at independent draws of the reference."""
    found = _with_shares(of_chains, of_reference, of_chains.size)
    return _with_shares(of_chains, of_reference, found.chain_ess)


def _with_shares(of_chains: np.ndarray, of_reference: np.ndarray, chain_ess: float) -> Bridge:
    log_odds = math.log(chain_ess / len(of_reference))  # of s to t

    def log_terms(log_z: float) -> tuple[np.ndarray, np.ndarray]:
        """The chains' times t, and the reference's times s."""
        return special.log_expit(log_z - log_odds - of_chains), special.log_expit(of_reference + log_odds - log_z)

    def gap(log_z: float) -> float:
        chains, reference = log_terms(log_z)
        return _log_mean(reference) - _log_mean(chains) - log_odds

    finite = np.concatenate([weights[np.isfinite(weights)] for weights in (of_chains, of_reference)])
    log_z = optimize.brentq(gap, finite.min() - BRACKET, finite.max() + BRACKET, maxiter=2_000)
    chains, reference = (np.exp(terms - _log_mean(terms)) for terms in log_terms(log_z))
    ess = effective_size(chains)
    error = math.sqrt(chains.var() / ess + reference.var() / len(reference))
    return Bridge(log_z, max(error, ROUNDING * (1 + abs(log_z))), ess)


def _log_mean(logs: np.ndarray) -> float:
    return float(special.logsumexp(logs) - math.log(logs.size))


def effective_size(chains: np.ndarray) -> float:
    """For the mean of a (chain, draw) array. Chains that stand still count as one draw each."""
    if not np.ptp(chains):
        return chains.size
    ess = estimate(chains, brief=True).ess
    return ess if ess > 0 else len(chains)


def unseen_share(of_chains: np.ndarray, of_reference: np.ndarray, log_z: float) -> float:
    """The mass that the reference finds where the weights exceed all of the chains', as a share of Z.

    The bridge all but ignores it. If the chains have been everywhere, it is about one over their effective size.
    """
    higher = of_reference[of_reference > of_chains[np.isfinite(of_chains)].max()]
    log_share = np.logaddexp.reduce(higher, initial=-np.inf) - log_z - math.log(len(of_reference))
    return float(special.expit(log_share))


def importance_ess(of_reference: np.ndarray) -> float:
    return math.exp(2 * special.logsumexp(of_reference) - special.logsumexp(2 * of_reference))


def weights_tail(of_reference: np.ndarray) -> float:
    """Pareto k of the weights (Vehtari et al. 2024). It is infinite if so few count that it cannot be fitted."""
    weights = np.sort(np.exp(of_reference[np.isfinite(of_reference)] - of_reference.max()))
    shape = tail_shape(weights, len(weights))
    return math.inf if math.isnan(shape) else shape
