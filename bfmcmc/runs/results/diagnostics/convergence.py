"""Whether chains agree and are long enough, by the limits on R-hat and ESS of Vehtari et al. (2021)."""

import numpy as np

from ....core.findings import Finding, Kind
from ..estimates import MOST_RHAT, Row

LEAST_ESS_PER_CHAIN = 100
ENOUGH_ESS = 400  # more than four chains need no more
GOAL_SHARE = 0.5  # the mean's ESS is estimated in another way than the goal's, so only a clear shortfall counts
FALSE_ALARM = 0.002  # of R-hat, over all parameters


def least_ess(chains: int, goal: int | None = None) -> int:
    """A run that reached the `goal` that it was asked for is held to no more than that."""
    usual = min(LEAST_ESS_PER_CHAIN * chains, ENOUGH_ESS)
    return usual if goal is None else min(usual, int(GOAL_SHARE * goal))


def convergence(rows: dict[str, Row], chains: int, parameters: int, goal: int | None = None) -> list[Finding]:
    """The worst parameter by each measure, if it fails. `rows` are by name, and may be a few of all `parameters`."""
    least = least_ess(chains, goal)
    found = [_disagreement(rows, chains, parameters, least), _too_short(rows, least), _thin_tail(rows, least)]
    return [finding for finding in found if finding]


def _disagreement(rows: dict[str, Row], chains: int, parameters: int, least: int) -> Finding | None:
    high = {name: row for name, row in rows.items() if row.r_hat > MOST_RHAT}
    apart = [(row.r_hat, name) for name, row in high.items() if _beyond_chance(row, chains, parameters, least)]
    if not apart:
        return None
    r_hat, name = max(apart)
    return Finding(Kind.DISAGREEMENT, name=name, r_hat=r_hat, most=MOST_RHAT)


def _beyond_chance(row: Row, chains: int, parameters: int, least: int) -> bool:
    """Chains that agree still differ by chance, and among many parameters one would often pass MOST_RHAT.

    R-hat's square less 1 is about the variance of the half chains' means, in units of the parameter's variance. By
    chance that is a chi-square over its degrees of freedom, over the ESS of one half.
    """
    from scipy.special import chdtri

    if not min(row.ess, row.ess_bulk, row.ess_tail) >= least:
        return True
    halves = 2 * chains
    rare = chdtri(halves - 1, FALSE_ALARM / parameters) / (halves - 1)
    return row.r_hat**2 > 1 + rare * halves / min(row.ess_bulk, row.ess_tail)


def _too_short(rows: dict[str, Row], least: int) -> Finding | None:
    for name, row in rows.items():
        if np.isnan(row.ess):
            return Finding(Kind.NEVER_MOVED, name=name)
    sizes = [(min(row.ess, row.ess_bulk), name) for name, row in rows.items()]
    ess, name = min(sizes, default=(least, ""))
    return Finding(Kind.LOW_ESS, name=name, ess=ess, least=least) if ess < least else None


def _thin_tail(rows: dict[str, Row], least: int) -> Finding | None:
    thin = [(row.ess_tail, name) for name, row in rows.items() if row.ess_tail < least]
    if not thin:
        return None
    ess, name = min(thin)
    return Finding(Kind.LOW_TAIL_ESS, name=name, ess=ess, least=least)
