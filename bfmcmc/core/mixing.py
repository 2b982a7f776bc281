"""Split R-hat, ESS and the shape of a tail, for one quantity's (chain, draw) array.

These are the estimators of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), with the conventions of arviz-stats,
whose values they give. Here one sort serves every rank and quantile, only the lags that count are computed, and no
loop in Python grows with the draws. Nothing touches the warning filters, so threads may share the work.
"""

import functools
import math

import numpy as np

from .native.jit import entry

FIRST_LAGS = 6  # doubled until the correlations end
MOST_DIRECT_LAGS = 200  # each takes one product; beyond them a Fourier transform is cheaper
LEAST_DIRECT = 20_000  # values, below which the transform is cheaper at once
SLOWEST_DIRECT = 0.97  # for each lag; correlations that fall more slowly would outlast those
CONSTANT = 1e-15  # a smaller range counts as none
BLOM = 3 / 8  # the offset of a rank, in its normal score
LONE_OFFSET = 7 / 16  # for one chain's R-hat: the scores that it has beside a copy of itself, as arviz-stats needs
TAIL = 0.05
LEAST_TAIL = 5  # draws
PRIOR_DRAWS = 10  # the weight that pulls a tail's shape toward 1/2


def halves(chains: np.ndarray) -> np.ndarray:
    """Each chain as two, without its middle draw if it has one."""
    half = chains.shape[1] // 2
    return (np.delete(chains, half, axis=1) if chains.shape[1] % 2 else chains).reshape(-1, half)


def lagged_product(rows: np.ndarray, lag: int) -> float:
    """The sum over the rows of x[t] x[t + lag]. BLAS's own threads would hold up those that share a summary."""
    return np.einsum("ij,ij", rows[:, lag:], rows[:, : rows.shape[1] - lag])


def _lagged_products(centred: np.ndarray, known: np.ndarray, lags: int) -> np.ndarray:
    """For each lag below `lags`. The first are `known`."""
    length = centred.shape[1]
    if lags < length:
        more = [lagged_product(centred, lag) for lag in range(len(known), lags)]
        return np.append(known, more)
    from scipy import fft

    padded = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(centred, padded)
    return fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), padded)[:length]


def relative_ess(split: np.ndarray) -> float:
    """The ESS of each draw, in chains that are already in `halves`, by Geyer's (1992) initial monotone sequence."""
    if float(split.max()) - float(split.min()) < CONSTANT:
        return 1.0
    length = split.shape[1]
    means = split.mean(axis=1)
    centred = split - means[:, None]
    most_pairs = max((length - 1) // 2, 1)
    lags = FIRST_LAGS if split.size >= LEAST_DIRECT else length
    products = np.empty(0)
    while True:
        products = _lagged_products(centred, products, lags)
        covariances = products / split.size
        within = covariances[0] * length / (length - 1)
        correlations = 1 - (within - covariances) / (covariances[0] + means.var(ddof=1))
        correlations[0] = 1
        pairs = correlations[: 2 * min(len(products) // 2, most_pairs)].reshape(-1, 2).sum(axis=1)
        if len(ends := np.flatnonzero(pairs <= 0)) or lags >= length:
            break
        is_near_end = 2 * lags <= MOST_DIRECT_LAGS and correlations[-1] < SLOWEST_DIRECT**lags
        lags = 2 * lags if is_near_end else length
    last = ends[0] if len(ends) else len(pairs) - 1
    rest = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(1 / max(time, 1 / math.log10(split.size)))


def ess_of_mean(chains: np.ndarray) -> float:
    split = halves(chains)
    return split.size * relative_ess(split)


def quantiles(ordered: np.ndarray, chances: list[float]) -> np.ndarray:
    """`np.quantile` of values that are sorted already."""
    places = np.multiply(chances, len(ordered) - 1)
    below = places.astype(int)
    return np.array([np.quantile(ordered[i : i + 2], place - i) for i, place in zip(below, places, strict=True)])


@functools.lru_cache(maxsize=2)
def _scores_of_ranks(count: int, offset: float) -> np.ndarray:
    """Of the ranks 1, 1.5, 2, ..., count, since ties share their mean rank."""
    from scipy import special

    return special.ndtri((np.arange(2, 2 * count + 1) / 2 - offset) / (count - 2 * offset + 1))


@entry
def _fill_scores(ordered: np.ndarray, order: np.ndarray, table: np.ndarray, scores: np.ndarray) -> None:
    first = 0
    for end in range(1, len(order) + 1):
        if end == len(order) or ordered[end] != ordered[first]:
            for place in range(first, end):
                scores[order[place]] = table[first + end - 1]
            first = end


@entry
def _fold(ordered: np.ndarray, order: np.ndarray, distances: np.ndarray, outward: np.ndarray) -> None:
    """Merge the two sides of the median into the sorted distances from it, and their order."""
    above = len(order) // 2
    below = above - 1
    median = (ordered[below] + ordered[above]) / 2
    for place in range(len(order)):
        goes_up = below < 0 or (above < len(order) and ordered[above] - median < median - ordered[below])
        taken = above if goes_up else below
        distances[place] = abs(ordered[taken] - median)
        outward[place] = order[taken]
        above += goes_up
        below -= not goes_up


def _scores(ordered: np.ndarray, order: np.ndarray, offset: float = BLOM) -> np.ndarray:
    """The normal score of each value, from `ordered`, which is `values[order]`."""
    scores = np.empty(len(order))
    _fill_scores(ordered, order, _scores_of_ranks(len(order), offset), scores)
    return scores


def _sorted_with_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A sort is several times as fast as `argsort`, so each value carries its position in its last bits."""
    last_bits = 2 ** len(values).bit_length() - 1
    keys = values / 2 - values[0] / 2  # an offset would leave the differences to the last bits
    order = keys.view(np.int64)
    order &= ~last_bits
    order |= np.arange(len(values))
    keys.sort()
    order &= last_bits
    ordered = values[order]
    if (ordered[1:] < ordered[:-1]).any():  # some differ in those bits alone
        mended = np.argsort(ordered, kind="stable")  # quick on what is nearly sorted
        return ordered[mended], order[mended]
    return ordered, order


def _r_hat(split: np.ndarray) -> float:
    length = split.shape[1]
    means = split.mean(axis=1)
    centred = split - means[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        between = means.var(ddof=1) / (lagged_product(centred, 0) / len(split) / (length - 1))
    return math.sqrt(between + 1 - 1 / length)


class Ranked:
    """One quantity's chains of at least four draws, sorted once."""

    def __init__(self, chains: np.ndarray) -> None:
        self.chains = np.ascontiguousarray(chains, float)
        self.split = halves(self.chains)
        self.ordered, self.order = _sorted_with_order(self.split.ravel())
        self.scores = _scores(self.ordered, self.order).reshape(self.split.shape)

    @functools.cached_property
    def all_ordered(self) -> np.ndarray:
        """With the middle draws, which the halves leave out."""
        if self.split.size == self.chains.size:
            return self.ordered
        middles = np.sort(self.chains[:, self.split.shape[1]])
        return np.insert(self.ordered, np.searchsorted(self.ordered, middles), middles)

    def r_hat(self) -> float:
        """The larger of those of the ranks, and of the ranks of the distances from the median."""
        distances = np.empty_like(self.ordered)
        outward = np.empty_like(self.order)
        _fold(self.ordered, self.order, distances, outward)
        offset = BLOM if len(self.chains) > 1 else LONE_OFFSET
        plain = self.scores if offset == BLOM else _scores(self.ordered, self.order, offset)
        folded = _scores(distances, outward, offset)
        return max(_r_hat(scores.reshape(self.split.shape)) for scores in (plain, folded))

    def bulk_ess(self) -> float:
        return self.split.size * relative_ess(self.scores)

    def tail_ess(self) -> float:
        """The smaller of those of the 5% and the 95% quantile."""
        limits = quantiles(self.all_ordered, [TAIL, 1 - TAIL])
        return self.split.size * min(relative_ess(self.split <= limit) for limit in limits)


def tail_shape(ordered: np.ndarray, ess: float) -> float:
    """Pareto k of the upper tail of sorted values, whose tail ESS is given. NaN if the tail is all one value.

    The tail's length is that of Vehtari et al. (2024), and the fit that of Zhang and Stephens (2009).
    """
    ess = min(ess, len(ordered))
    count = int(3 * math.sqrt(len(ordered) / (ess / len(ordered))) if ess > 225 else len(ordered) / 5)
    if count < LEAST_TAIL or ordered[-1] == ordered[-count]:
        return math.nan
    excess = ordered[-count:] - ordered[-count - 1]
    values, repeats = np.unique(excess, return_counts=True)  # a slow chain repeats most of its draws

    def shape_at(rates: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j", np.log1p(-rates[:, None] * values), repeats / count)

    size = 30 + int(math.sqrt(count))
    with np.errstate(all="ignore"):
        quartile = excess[int(count / 4 + 0.5) - 1]
        rates = 1 / excess[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
        shapes = shape_at(rates)
        profile = count * (np.log(-rates / shapes) - shapes - 1)
        weights = np.exp(profile - profile.max())
        shape = shape_at(np.array([rates @ weights / weights.sum()])).item()
    return (count * shape + PRIOR_DRAWS / 2) / (count + PRIOR_DRAWS)
