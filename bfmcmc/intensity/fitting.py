"""`fit_intensity`: from events to standard units, through the chains, and back."""

import warnings
from typing import Any

from ..core import arguments
from ..core.errors import SamplingWarning
from ..runs.sampling import seed_sequence
from .chains import run_chains
from .check import check_fit
from .findings import Findings
from .histogram import histogram
from .model import build_model
from .record import average_rate, recorded
from .result import IntensityFit
from .sources import gather_events
from .warnings import model_warnings

MOST_GIVEN_KNOTS = 1_000


def fit_intensity(
    events: Any,
    *,
    window: tuple[Any, Any] | None = None,
    realisations: int | None = None,
    variance: float | None = None,
    lengthscale: float | None = None,
    knots: int | None = None,
    effort: float = 1.0,
    seed: int | None = 1,
    progress: bool = False,
    **reader_options: Any,
) -> IntensityFit:
    """Estimate the rate of events over time, with a 95% credible band.

    The window is cut into pieces where the rate jumps or peaks, unless `variance`, `lengthscale` or `knots` is given.

    Args:
        events: a file's path, `Events`, a DataFrame, a Series or dict of counts by time, or the times of all
            realisations together, as numbers, dates, Periods or text.
        window: the start and end of the observation. Either may be None, for the first or last event.
        realisations: how many times the window was observed. By default the file's labels say, or 1.
        variance: of the prior, in squared units of the rate. Fitted unless given.
        lengthscale: of the prior, in units of time, which are days for dates. Fitted unless given.
        knots: the intensity is linear between them. Equally spaced if given; by default as the rate needs.
        effort: multiplies the most work that the chains may do before they give up with a warning.
        seed: fixes the result. None takes a fresh one.
        progress: show a bar for each chain.
        reader_options: for a file or table, the options of `bfmcmc.events.read_events`. Counts on pandas dates
            also take `label`, "left" or "right" as in `resample`, and any of pandas's offsets as `interval`.
    """
    events = gather_events(events, window, realisations, **reader_options)
    effort = arguments.positive(effort, "effort")
    seed_sequence(seed)  # a bad seed fails here, before the slow part
    if knots is not None and arguments.count(knots, "knots", 2) > MOST_GIVEN_KNOTS:
        raise ValueError(f"knots must be at most {MOST_GIVEN_KNOTS}, not {knots}")
    events, step, record = recorded(events)
    span = events.window[1] - events.window[0]
    average = average_rate(record, events)
    unit_prior = _in_units(variance, average**2, "variance"), _in_units(lengthscale, span, "lengthscale")

    # The matrices are small, and idle BLAS threads spin on the cores that the chains need.
    with _one_blas_thread():
        model = build_model(record, *unit_prior, knots and int(knots))
        run, summary = run_chains(model.posterior, model.awkwardness, seed, effort, progress)
        check = check_fit(record, model.knots, summary["mean"].to_numpy())

    summary[["mean", "sd", "2.5%", "50%", "97.5%", "mcse"]] *= average
    priors = model.pieces * [1, 1, 1, average**2, span]
    fitted_variance, fitted_lengthscale = priors[priors[:, 2].argmax(), 3:]
    options = {"variance": variance, "lengthscale": lengthscale, "knots": knots}
    texts = model_warnings(record, model, check, events, [name for name in options if options[name]])
    fit = IntensityFit(
        events=events,
        step=step,
        variance=float(variance or fitted_variance),
        lengthscale=float(lengthscale or fitted_lengthscale),
        run=run,
        seed=seed,
        summary=summary,
        centre=average * model.posterior.centre,
        spread=average * model.posterior.spread,
        _findings=Findings(model.knots, model.empty, priors, check, histogram(record, model.pieces, average), texts),
    )
    for text in fit.warnings:
        warnings.warn(text, SamplingWarning, stacklevel=2)
    return fit


def _one_blas_thread() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, and only loaded ones are limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def _in_units(value: float | None, unit: float, name: str) -> float | None:
    return None if value is None else float(f"{arguments.positive(value, name) / unit:.10g}")
