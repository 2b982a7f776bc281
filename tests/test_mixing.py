"""The quick R-hat, ESS and Pareto k are those of arviz-stats."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bfmcmc.core import mixing

KINDS = {
    "plain": lambda x, rng: x,
    "with repeats": lambda x, rng: x[:, np.maximum.accumulate(np.arange(x.shape[1]) * (rng.random(x.shape[1]) < 0.3))],
    "whole": lambda x, rng: np.round(3 * x),
    "over many scales": lambda x, rng: np.exp(8 * x)[:, ::-1],
    "apart": lambda x, rng: x * np.arange(1, len(x) + 1)[:, None] + 1e9,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(2, 4), (4, 7), (3, 301), (4, 6000)])
@pytest.mark.parametrize("rho", [-0.7, 0.8, 0.995])
def test_the_values_are_those_of_arviz(kind, shape, rho):
    rng = np.random.default_rng(1)
    chains = lfilter([1], [1, -rho], rng.standard_normal(shape))
    chains = KINDS[kind](chains / chains.std(), rng)
    ranked = mixing.Ranked(chains)
    with np.errstate(all="ignore"):
        tail = array_stats.ess(chains, method="tail", prob=0.05)
        expected = [array_stats.rhat(chains), array_stats.ess(chains), tail, array_stats.ess(chains, method="mean")]
    found = [ranked.r_hat(), ranked.bulk_ess(), ranked.tail_ess(), mixing.ess_of_mean(chains)]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_array_equal(ranked.all_ordered, np.sort(chains, axis=None))
    np.testing.assert_array_equal(mixing.quantiles(ranked.all_ordered, [0.025, 0.5]), np.quantile(chains, [0.025, 0.5]))
    if chains.size > 100 and kind != "whole":
        shape = array_stats.pareto_khat(chains, r_eff=min(tail / chains.size, 1), tail="right")
        assert mixing.tail_shape(ranked.all_ordered, tail) == pytest.approx(shape, nan_ok=True)
