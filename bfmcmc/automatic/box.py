"""Survey the whole of a finite box, for points from which another mode may be climbed.

The points are a randomly shifted Kronecker sequence, which leaves smaller holes than independent ones do. A good point
that is far from any better one probably lies under a peak of its own (nearest-better clustering; Preuss 2010).
Coordinates that lack a bound stay where the chain stands.
"""

from collections.abc import Iterator

import numpy as np

from ..core.chains.scan import NOMINAL_BOUND, OPEN_REACH
from .probing import Probe

POINTS_EACH = 16  # of positive density, for each bounded coordinate
MOST_POINTS = 96
BATCH = 32
MOST_CALLS = 1_500  # while the density is mostly zero; these find an island that covers 1/500 of the box
PLATEAU_CALLS = 5_000  # while no point has left the floor at which a likelihood gives up
NUDGE = 0.01  # of the way to a point of the box; if the density is the same there, the chain is on a plateau
MOST_LEADS = 12


def survey(probe: Probe, scales: np.ndarray, is_smooth: bool = True) -> Iterator[None]:
    """Add the most isolated good points to `probe.leads`, and take the chain off a plateau.

    A target that is not smooth may be level between two steps, and that is no plateau.
    """
    here = probe.position
    transform = probe.transform
    reach = np.maximum(np.maximum(np.abs(here), scales), OPEN_REACH)
    bounded = transform.upper - transform.lower < NOMINAL_BOUND * reach
    if not bounded.any():
        return
    lower = np.where(bounded, transform.lower, here)
    widths = np.where(bounded, transform.upper - transform.lower, 0)
    shares = _kronecker(PLATEAU_CALLS, bounded, probe.rng)
    values = lower + widths * shares

    height = probe.at_one(here)
    should_slope = is_smooth and height != 0 and (bounded & ~probe.is_integer).any()  # 0 is a uniform law's level
    is_on_plateau = should_slope and probe.at_one(here + NUDGE * (values[0] - here)) == height
    floor = height if is_on_plateau else -np.inf
    wanted = 1 if is_on_plateau else min(POINTS_EACH * bounded.sum(), MOST_POINTS)
    heights = np.empty(0)
    while (heights > floor).sum() < wanted and len(heights) < (PLATEAU_CALLS if is_on_plateau else MOST_CALLS):
        batch = values[len(heights) : len(heights) + min(BATCH, POINTS_EACH * bounded.sum())]
        heights = np.append(heights, probe.at(batch))
        yield

    best = np.argsort(-heights, kind="stable")[: (heights > floor).sum()]
    if is_on_plateau and len(best):
        probe.move_chain(values[best[0]])
    own_share = (probe.position - lower)[bounded] / widths[bounded]
    isolated = _most_isolated(shares[best][:, bounded], own_share)
    probe.leads += list(values[best[isolated]])


def _kronecker(count: int, used: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(point, coordinate) in the unit cube, and 0 where a coordinate is not `used`."""
    size = used.sum()
    ratio = 2.0
    for _ in range(30):  # to the root of x^(size + 1) = x + 1, which is the golden ratio in one dimension
        ratio = (1 + ratio) ** (1 / (size + 1))
    steps = rng.permutation(ratio ** -np.arange(1.0, size + 1))
    shares = np.zeros((count, len(used)))
    shares[:, used] = (rng.random(size) + np.outer(np.arange(count), steps)) % 1
    return shares


def _most_isolated(ranked: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Rows of the better half of `ranked`, by falling distance from any better row or from the chain's `own`."""
    points = np.vstack([own, ranked[: max(len(ranked) // 2, MOST_LEADS)]])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    to_better = np.where(np.tri(len(points), k=-1, dtype=bool), distances, np.inf).min(axis=1)
    return np.argsort(-to_better[1:], kind="stable")[:MOST_LEADS]
