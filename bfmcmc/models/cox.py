"""A Cox process whose intensity is linear between knots (section 4.3 of the paper)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..core import arguments
from ..core.native.jit import arithmetic, entry, inlined, internal
from ..core.native.lanes import LANES, padded, product_along_line

FEW_EVENTS = 4
# Neighbouring knots barely depend on each other, so updates in a row are as good as sweeps, and cheaper.
REPEATS, REPEATS_WITH_FEW_EVENTS = 4, 7
SAFE = 2.0**500  # a running product between 1 / SAFE and SAFE has lost no precision


class EventCells(NamedTuple):
    """The likelihood's data: sorted events, placed in the cells between knots."""

    starts: np.ndarray  # where each cell's events start, and where the last one's end
    fractions: np.ndarray  # how far across its cell each event lies; NaN pads a cell to whole vectors
    exposure: np.ndarray  # the integral of each knot's hat function, over all realisations


class CoxData(NamedTuple):
    cells: EventCells
    precision: np.ndarray  # the prior's, as (knot, offset) within its band
    reach: int  # half the band's width
    block_knots: np.ndarray


def event_cells(events: Any, knots: np.ndarray, realisations: int) -> EventCells:
    events = np.sort(arguments.real_array(events, "events").ravel())
    if events.size and not knots[0] <= events[0] <= events[-1] <= knots[-1]:
        raise ValueError(f"events run from {events[0]} to {events[-1]}, outside the window {knots[[0, -1]]}")
    spacing = (knots[-1] - knots[0]) / (len(knots) - 1)
    positions = (events - knots[0]) / spacing
    cells = np.minimum(positions.astype(np.int64), len(knots) - 2)
    exposure = np.full(len(knots), spacing * arguments.count(realisations, "realisations", 1))
    exposure[[0, -1]] /= 2
    counts = np.bincount(cells, minlength=len(knots) - 1)
    starts = np.append(0, np.cumsum([padded(count) for count in counts]))
    fractions = np.full(starts[-1], np.nan)
    fractions[starts[cells] + np.arange(len(cells)) - np.searchsorted(cells, cells)] = np.minimum(positions - cells, 1)
    return EventCells(starts.astype(np.uint64), fractions, exposure)


@internal
def _sum_of_logs(fractions: np.ndarray, first: int, left: float, slope: float) -> float:
    total = 0.0
    for event in range(first, first + np.uint64(LANES)):
        if not math.isnan(fractions[event]):
            total += math.log(left + slope * fractions[event])
    return total


@inlined
def log_rates_at_events(rates: np.ndarray, first: int, last: int, cells: EventCells) -> float:
    """The sum of the log-intensity over the events in cells `first` to `last - 1`, with few logarithms."""
    total, product, one = 0.0, 1.0, np.uint64(1)
    for cell in range(np.uint64(first), np.uint64(last)):
        left, slope, event = rates[cell], rates[cell + one] - rates[cell], cells.starts[cell]
        while event < cells.starts[cell + one]:
            longer = product * product_along_line(cells.fractions, event, left, slope)
            if 1 / SAFE < longer < SAFE:
                product = longer
            else:
                total, product = total + math.log(product) + _sum_of_logs(cells.fractions, event, left, slope), 1.0
            event += np.uint64(LANES)
    return total + math.log(product)


@arithmetic
def _row_product(x: np.ndarray, knot: int, data: CoxData) -> float:
    """(precision @ x)[knot]."""
    width = data.precision.shape[1]
    first = np.uint64(min(max(knot - data.reach, 0), len(x) - width))
    total = 0.0
    for offset in range(np.uint64(width)):
        total += data.precision[np.uint64(knot), offset] * x[first + offset]
    return total


@entry
def _log_density(x: np.ndarray, data: CoxData) -> float:
    if len(x) != len(data.cells.exposure):
        raise ValueError("the point must have one coordinate for each knot")
    total = 0.0
    for knot in range(len(x)):
        if x[knot] < 0:
            return -math.inf
        total -= x[knot] * (data.cells.exposure[knot] + 0.5 * _row_product(x, knot, data))
    return total + log_rates_at_events(x, 0, len(x) - 1, data.cells)


@entry
def _block_log_density(x: np.ndarray, block: int, data: CoxData) -> float:
    if block >= len(data.block_knots) or len(x) != len(data.cells.exposure):
        raise ValueError("this block density goes with the model's own blocks")
    knot = data.block_knots[block]
    if x[knot] < 0:
        return -math.inf
    own = data.precision[knot, knot - min(max(knot - data.reach, 0), len(x) - data.precision.shape[1])]
    total = -x[knot] * (data.cells.exposure[knot] + _row_product(x, knot, data) - 0.5 * own * x[knot])
    return total + log_rates_at_events(x, max(knot - 1, 0), min(knot + 1, len(x) - 1), data.cells)


class CoxProcess:
    """The posterior of the intensity at equally spaced knots, under a zero-mean Gaussian prior kept positive.

    `block_log_density` goes with `blocks`: each knot in turn, several times in a row.

    Args:
        events: the times of all realisations together.
        window: the start and end of the time that was observed.
        realisations: how many independent sets of events there are.
        knots: the number of knots, which is the posterior's dimension.
        variance, lengthscale: those of the prior's squared-exponential covariance. The lengthscale is in units of time.
    """

    log_density = staticmethod(_log_density)
    block_log_density = staticmethod(_block_log_density)

    def __init__(
        self,
        events: Any,
        *,
        window: tuple[float, float],
        realisations: int,
        knots: int,
        variance: float,
        lengthscale: float,
    ) -> None:
        if not window[0] < window[1]:
            raise ValueError(f"window must run from an earlier time to a later one, not {window}")
        self.knots = np.linspace(*window, arguments.count(knots, "knots", 2))
        gaps = np.subtract.outer(self.knots, self.knots) / arguments.positive(lengthscale, "lengthscale")
        prior = arguments.positive(variance, "variance") * np.exp(-0.5 * gaps**2)
        name = f"the prior covariance at lengthscale {lengthscale:g}"
        precision = np.linalg.inv(arguments.covariance(prior, name))
        precision = (precision + precision.T) / 2
        # Entries further out are smaller than the rounding error of the diagonal.
        rows, columns = np.nonzero(np.abs(precision) > 2.0**-53 * precision.diagonal().min())
        reach = int(np.abs(rows - columns).max())
        width = min(-(-(2 * reach + 1) // 16) * 16, knots)  # whole vectors
        firsts = np.clip(np.arange(knots) - reach, 0, knots - width)
        band = np.take_along_axis(precision, firsts[:, None] + np.arange(width), axis=1)
        cells = event_cells(events, self.knots, realisations)
        # A knot with few events beside it is pressed against zero and mixes half as fast.
        nearby = np.histogram(events, knots, np.add(window, np.array([-0.5, 0.5]) * np.diff(self.knots[:2])))[0]
        block_knots = np.repeat(np.arange(knots), np.where(nearby < FEW_EVENTS, REPEATS_WITH_FEW_EVENTS, REPEATS))
        self.blocks = block_knots[:, None].tolist()
        self.data = CoxData(cells, band, reach, block_knots)


def paper_intensity(time: Any) -> np.ndarray:
    """The true intensity of the paper's example, on [0, 50]. It never exceeds 3.

    Args:
        time: a number or an array.
    """
    time = np.asarray(time)
    return 2 * np.exp(-time / 15) + np.exp(-(((time - 25) / 10) ** 2))


def simulate_events(
    intensity: Callable[[np.ndarray], np.ndarray] = paper_intensity,
    *,
    window: tuple[float, float] = (0.0, 50.0),
    ceiling: float = 3.0,
    realisations: int = 10,
    seed: Any,
) -> list[np.ndarray]:
    """Sorted times of independent Poisson processes, by thinning one of constant rate `ceiling`.

    Args:
        intensity: takes an array of times, and returns their rates.
        window: the start and end.
        ceiling: a bound on the intensity in the window.
        realisations: the number of processes.
        seed: anything that `numpy.random.default_rng` takes.
    """
    rng = np.random.default_rng(seed)
    simulated = []
    for _ in range(arguments.count(realisations, "realisations", 1)):
        times = np.sort(rng.uniform(*window, rng.poisson(ceiling * (window[1] - window[0]))))
        rates = np.asarray(intensity(times))
        if not ((rates >= 0) & (rates <= ceiling)).all():
            raise ValueError(f"the intensity must lie between 0 and the ceiling, {ceiling}; raise the ceiling")
        simulated.append(times[ceiling * rng.random(len(times)) < rates])
    return simulated
