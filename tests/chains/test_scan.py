"""The scan finds modes that no climb would, and costs little where there are none."""

import numpy as np
import pytest

from benchmarks import hidden_modes
from bfmcmc.core.chains.scan import other_peaks


def scanned(hidden, width):
    """The peaks found from the start, and the true share of the mass that is near neither them nor it."""
    positions = np.linspace(hidden.low, hidden.high, 4000, endpoint=False)
    shares, coefficients = hidden_modes.marginal(hidden.data, positions)
    points, near = np.column_stack([positions, coefficients]), np.abs(positions - hidden.position) < width
    covariance = np.cov(points[near].T, aweights=shares[near], ddof=0) + np.diag([0, 0.05, 0.05])
    bounds = np.array([hidden.low, -np.inf, -np.inf]), np.array([hidden.high, np.inf, np.inf])
    home = points[near][shares[near].argmax()]

    def density(rows):
        return np.array([hidden_modes.log_posterior(x, hidden.data) for x in rows])

    peaks = other_peaks(density, home, covariance, bounds)
    for peak in peaks:
        near |= np.abs(positions - peak.point[0]) < width
    return peaks, shares[~near].sum()


@pytest.mark.parametrize("seed", range(20, 23))
@pytest.mark.parametrize(
    ("make", "width"),
    [
        (hidden_modes.sinusoid, 0.004),
        (lambda seed: hidden_modes.sinusoid(seed, hidden_modes.PERIOD), 0.1),
        (lambda seed: hidden_modes.change_point(seed, (0, 2, 4)), 10),
        (lambda seed: hidden_modes.lines(seed, 8, 8), 3),
    ],
    ids=["aliases", "aliases of a period", "two changes", "two lines"],
)
def test_little_mass_is_left_unfound(make, width, seed):
    assert scanned(make(seed), width)[1] < 0.01


def test_rough_ground_alone_is_no_mode():
    assert not scanned(hidden_modes.sinusoid(0, jitter=0.5), 0.004)[0]


@pytest.mark.parametrize(("bound", "most_calls", "furthest"), [(2, 3, 2), (100, 45, 100), (1e9, 15, 6), (np.inf, 0, 0)])
def test_one_smooth_peak_costs_few_calls_and_none_is_absurd(bound, most_calls, furthest):
    asked = []

    def density(rows):
        asked.extend(rows)
        return -0.5 * (rows**2).sum(axis=1)

    assert not other_peaks(density, np.zeros(2), np.eye(2), (np.full(2, -bound), np.full(2, bound)))
    assert len(asked) <= most_calls and np.abs(asked).max(initial=0) <= furthest
