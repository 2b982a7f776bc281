"""A paragraph for the user's paper. Each sentence is written from what the run holds, so a loaded run gives it too."""

import importlib

import numpy as np

from .diagnostics.integers import is_settled
from .estimates import LEAST_DRAWS
from .record import Record
from .stopping import Gauge

# By the name of the kind of target, as a chain's state holds it.
LIKELIHOODS = {
    "exchange": "The likelihood's unknown normaliser was cancelled by simulating data, in the exchange algorithm "
    "(Murray, Ghahramani and MacKay 2006).",
    "estimate": "The likelihood was replaced by an unbiased estimate, in a pseudo-marginal chain "
    "(Andrieu and Roberts 2009).",
    "coins": "The likelihood's factors were dealt with by a divide-and-conquer Bernoulli factory "
    "(Stumpf-Fétizon and Gonçalves 2025).",
    "state_space": "The likelihood was estimated by a filter of {particles} particles, in a pseudo-marginal "
    "chain (Andrieu and Roberts 2009).",
}
CORRELATED = "Each move renewed only some of the filter's random numbers (Deligiannidis, Doucet and Pitt 2018)."
SCREENED = "Hopeless proposals were turned down before simulating, by delayed acceptance (Christen and Fox 2005)."
RULES = {
    "Metropolis": "the Metropolis-Hastings rule",
    "TwoCoin": "Barker's rule, through the two-coin Bernoulli factory (Kakkad and Vats, arXiv:2410.10282)",
    "Portkey": "the portkey Bernoulli factory (Vats, Gonçalves, Łatuszyński and Roberts 2022)",
    "DieCoin": "the Bernoulli factory of Agrawal, Vats, Łatuszyński and Roberts (2023)",
    "OneHit": "the one-hit Bernoulli factory (after Lee 2012)",
    "CustomRule": "a rule of our own",
}


def method_paragraph(run: Record) -> str:
    if not min(run.lengths):
        raise ValueError("the run has no draws yet, so its method is not settled; extend it first")
    problem = run.problem
    version = importlib.import_module("bfmcmc").__version__  # the package's top imports this module
    package = f"bfmcmc {version}" if problem.model else "bfmcmc"  # a file does not say which release made it
    rule = RULES.get(run.rule.stored_name(), f"the rule {run.rule}")
    sentences = [
        f"We sampled the posterior with {package}, in {_chains(run)}.",
        problem.proposal.described(problem, run.states[0].tuning),
        f"Moves were accepted by {rule}.",
        *_likelihood(run),
    ]
    if not run.exact:
        sentences.append("The chains were not exact: their stationary law only approximates the posterior.")
    return " ".join([*sentences, *_mixing(run)])


def _mixing(run: Record) -> list[str]:
    """Measured afresh, since a run that once reached its `ess` may since have been extended."""
    gauge = Gauge()
    varying = [i for i in gauge.quantities(run.problem) if not is_settled(run.draws, run.problem.constraints, i)]
    if not varying or run.draws.shape[1] < LEAST_DRAWS:
        return []
    sizes, r_hats = np.transpose([gauge.measure(run.draws, index) for index in varying])
    if not sizes.min() > 0:
        return ["A chain never moved in some parameter."]
    return [
        f"Among the parameters that varied, the least bulk, tail or standard-deviation effective sample size was "
        f"{int(sizes.min()):,}, and the largest R-hat {r_hats.max():.3f} (Vehtari et al. 2021)."
    ]


def _chains(run: Record) -> str:
    chains, draws, _ = run.draws.shape
    text = f"{chains} Markov chain{'s' if chains > 1 else ''} of {draws:,} draws"
    thins = sorted({state.thin for state in run.states})
    if thins[-1] == 1:
        return text
    span = f"{thins[0]:,}" if len(thins) == 1 else f"{thins[0]:,} to {thins[-1]:,}"
    return f"{text}, thinned by {span}"


def _likelihood(run: Record) -> list[str]:
    held = run.states[0].likelihood
    sentences = [text.format(**held) for name, text in LIKELIHOODS.items() if f"is_{name}" in held]
    if "renewed" in held and held["renewed"] < len(held["seeds"]):
        sentences.append(CORRELATED)
    if np.size(held.get("screen_rows", [])):
        sentences.append(SCREENED)
    return sentences
