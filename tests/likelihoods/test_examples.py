"""The ready models, and the independent routes by which the notebooks judge them."""

import numpy as np
import pandas as pd
import pytest
from sampler_cases import FALSE_ALARM, agrees
from scipy import special, stats

import bfmcmc as bf
from bfmcmc.models.com_poisson import draw_count
from pipeline.points import read_points
from pipeline.results import DATA
from pipeline.routes import bids, by_importance, diffusion, hot_spots, nile

# Worked out apart from this project, to about 0.01 of a posterior sd and rounded to three places.
BIDS = [0.330, 0.460, 0.646, -0.173], [0.102, 0.115, 0.176, 0.052]
DIFFUSION = {64: ([0.735], [0.190]), 256: ([0.920], [0.106])}


def assert_near(found, means, sds):
    """Within four of the reference's errors, and its rounding."""
    assert (np.abs(found.to_numpy().T - [means, sds]) < 0.04 * np.array(sds) + 0.0005).all()


def test_hot_spots_by_owens_t_and_by_exchange():
    points, vertices = (
        read_points(DATA / f"patterns/chorley-{name}.csv") - [355, 421] for name in ("points", "outline")
    )
    outline, rng = bf.Polygon(vertices), np.random.default_rng(1)
    hits = [[outline.predicate(point) for point in rng.normal([-1, 5], 3, (20_000, 2))]]
    assert agrees(np.array(hits, float), hot_spots.mass_in_polygon(np.array([[-1, 5]]), np.array([3]), vertices))
    truth = by_importance(hot_spots.hot_spots(points, vertices), [3, -4, -1, 5, 3, 0.5], 2_048)
    model = bf.models.HotSpots(points, outline)
    run = bf.sample(model, draws=600, progress=False)
    assert agrees(run.draws, truth["mean"], 0.01 * truth["sd"].to_numpy())
    ignoring = bf.sample(
        hot_spots.hot_spots_unbounded, truth["mean"].to_numpy(), support=model.support, data=points, draws=600
    )
    assert not agrees(ignoring.draws, truth["mean"], 0.01 * truth["sd"].to_numpy())


def test_bids_by_series_and_by_exchange():
    firms = pd.read_csv(DATA / "takeover-bids.csv")
    truth = by_importance(bids.com_poisson(firms), BIDS[0], 2_048)
    assert_near(truth, *BIDS)
    run = bf.sample(bf.models.ComPoisson(firms["numbids"], firms["whtknght"], firms["size"]), draws=1_500)
    assert agrees(run.draws, truth["mean"], 0.01 * truth["sd"].to_numpy())


@pytest.mark.parametrize(("mu", "nu"), [(0.05, 3.0), (0.7, 0.05), (1.0, 1.0), (6.5, 2.0), (300.0, 0.3)])
def test_com_poisson_counts_follow_their_series(mu, nu):
    rng, counts = np.random.default_rng(1), np.arange(2_000)
    cdf = np.cumsum(special.softmax(nu * (counts * np.log(mu) - special.gammaln(counts + 1))))
    drawn = np.array([draw_count(np.log(mu), nu, rng) for _ in range(5_000)], int)
    low = np.append(0, cdf)[drawn]
    assert stats.kstest(rng.uniform(low, cdf[drawn]), "uniform").pvalue > FALSE_ALARM


@pytest.mark.parametrize("count", DIFFUSION)
def test_the_diffusions_spectrum(count):
    assert_near(diffusion.on_circle(diffusion.sine_path(count, 1), 0.5), *DIFFUSION[count])


def test_the_diffusion_by_coins():
    path = diffusion.sine_path(32, 1)
    model, truth = bf.models.SineDiffusion(0.5 * np.arange(33), path), diffusion.on_circle(path, 0.5)
    coins = bf.Coins(model.coin, model.count)
    run = bf.sample(model.log_bound, 0.0, support=model.support, target_coin=coins, data=model.data, draws=4_000)
    assert agrees(run.draws, truth["mean"]) and agrees((run.draws - truth["mean"].item()) ** 2, truth["sd"] ** 2)


def test_the_particle_filter_is_unbiased_for_statsmodels_likelihood():
    from statsmodels.datasets.nile import load_pandas
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    flow, x, rng = load_pandas().data["volume"].to_numpy(), np.array([120.0, 40.0]), np.random.default_rng(1)
    theirs = UnobservedComponents(flow, "local level", use_exact_diffuse=True).loglikeobs(x**2)[1:].sum()
    kalman = nile.local_level(x, (flow, np.inf))
    assert kalman - 99 / 2 * np.log(2 * np.pi) == pytest.approx(theirs)
    model = bf.models.LocalLevel(flow, 1e9, particles=300)
    assert agrees(np.exp([[model.log_estimate(x, rng, model.data) - kalman for _ in range(1_000)]]), 1)
