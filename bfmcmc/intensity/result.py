"""A fitted intensity: its table, diagnostics and files."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.files import replacing
from ..events import Events
from ..runs.results.diagnostics.convergence import LEAST_ESS_PER_CHAIN
from ..runs.results.estimates import MOST_RHAT
from ..runs.results.run import Run
from .axis import from_shares, on_time_axis
from .findings import Findings, of_one_curve

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FILES = ("intensity.csv", "intensity.png", "intensity.pdf", "diagnostics.csv", "diagnostics.txt")


def require_input_safe(events: Events, folder: Path, names: tuple[str, ...] = FILES) -> None:
    for path in (folder / name for name in names):
        if path.exists() and events.path.exists() and path.samefile(events.path):
            raise FileExistsError(f"writing {path} would replace the file of events; choose another folder")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class IntensityFit:
    """The posterior of an intensity, in events per unit of time and per realisation. Dates count in days."""

    events: Events
    step: float  # above 0, the times were rounded to it, and each stands for the step that it begins
    variance: float  # like the lengthscale, that of the piece with the most events
    lengthscale: float
    run: Run  # in standardised coordinates z; the rates at the knots are centre + spread @ z
    seed: int | None
    summary: "pd.DataFrame"  # of the rate at each knot, with the columns of `Run.summary` up to r_hat
    centre: np.ndarray
    spread: np.ndarray
    _findings: Findings | None = None

    @functools.cached_property
    def _found(self) -> Findings:
        return self._findings or of_one_curve(
            self.events, self.summary["mean"].to_numpy(), self.variance, self.lengthscale
        )

    @property
    def knots(self) -> np.ndarray:
        """The times between which the rate is linear."""
        return from_shares(self._found.knots, self.events)

    @property
    def table(self) -> "pd.DataFrame":
        """time, mean, low, high: the posterior mean and the pointwise 95% band at each knot.

        In a piece without events the likeliest rate is zero, so the band starts there.
        """
        table = self._by_time(["mean", "2.5%", "97.5%"]).rename(columns={"2.5%": "low", "97.5%": "high"})
        return table.assign(low=table["low"].mask(self._found.empty, 0.0))

    @property
    def pieces(self) -> "pd.DataFrame":
        """start, end, events, variance, lengthscale: the stretches that have a prior of their own."""
        return self._by_stretch(self._found.pieces, "events", "variance", "lengthscale")

    @property
    def check(self) -> "pd.DataFrame":
        """start, end, observed, expected: the events in bins that cover the window."""
        return self._by_stretch(self._found.check.bins, "observed", "expected")

    @property
    def misses(self) -> "pd.DataFrame":
        """start, end, observed, expected: the stretches where the fit misses the data, the worst first."""
        return self._by_stretch(self._found.check.misses, "observed", "expected")

    def _by_stretch(self, rows: np.ndarray, count: str, *others: str) -> "pd.DataFrame":
        import pandas as pd

        start, end = on_time_axis(from_shares(rows[:, :2], self.events), self.events).T
        columns = {"start": start, "end": end, count: rows[:, 2].round().astype(np.int64)}
        return pd.DataFrame(columns | dict(zip(others, rows[:, 3:].T, strict=True)))

    @property
    def diagnostics(self) -> "pd.DataFrame":
        """time, mcse, ess, r_hat: how well the chains have settled the rate at each knot."""
        return self._by_time(["mcse", "ess", "r_hat"])

    def _by_time(self, columns: list[str]) -> "pd.DataFrame":
        return self.summary.assign(time=on_time_axis(self.knots, self.events))[["time", *columns]]

    @property
    def rhat(self) -> float:
        """The largest over the knots."""
        return float(self.summary["r_hat"].max(skipna=False))

    @property
    def ess(self) -> float:
        """The smallest over the knots."""
        return float(self.summary["ess"].min(skipna=False))

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust the result, if there are any."""
        found = []
        least_ess = LEAST_ESS_PER_CHAIN * len(self.run.states)
        if not (self.rhat < MOST_RHAT and self.ess >= least_ess):
            found.append(
                f"The chains have not converged: R-hat is {self.rhat:.3f} and ESS {self.ess:.0f} at worst, where they "
                f"should be under {MOST_RHAT} and over {least_ess}. Raise effort, or fit a shorter stretch of time."
            )
        return [*found, *self._found.warnings]

    doubts = warnings  # its name in the first releases

    @property
    def rate_unit(self) -> str:
        """The unit of the rates, in words."""
        each = ", per realisation" if self.events.realisations > 1 else ""
        return f"events per {'day' if self.events.dated else 'unit of time'}{each}"

    def rate_draws(self) -> np.ndarray:
        """(chain, draw, knot)."""
        return self.centre + self.run.draws @ self.spread.T

    def __repr__(self) -> str:
        events = self.events
        run = self.run
        start, end = on_time_axis(np.array(events.window), events)
        chains, draws, _ = run.draws.shape
        prior = f"variance {self.variance:.4g}, lengthscale {self.lengthscale:.4g}{' days' * events.dated}"
        if len(self._found.pieces) > 1:
            prior = f"{len(self._found.pieces)} pieces, each with its own; the one with most events has {prior}"
        clusters = "more" if self._found.check.dispersion > 1 else "no more"
        missed = f"in {len(self._found.check.misses)} place(s)" if len(self._found.check.misses) else "nowhere"
        lines = [
            f"Events: {len(events.times):,} from {start} to {end}; realisations: {events.realisations}",
            f"Rate: {self.rate_unit}, at {len(self.centre)} knots",
            f"Prior: {prior}",
            f"Chains: {chains} exact two-coin chains of {draws:,} draws, thinned by {run.problem.thin}, "
            f"seed {self.seed}; acceptance {run.acceptance_rate.mean():.2f}, mean loops {run.mean_loops.mean():.2f}",
            f"Convergence: largest R-hat {self.rhat:.4f}, smallest ESS {self.ess:,.0f}",
            f"Check: the fit misses the data {missed}; counts vary about it {clusters} than a Poisson process allows",
        ]
        if self.step:
            step = f"{self.step:.4g}{' day(s)' * events.dated}"
            lines.insert(1, f"Rounding: the times come in steps of {step}, so each stands for the step that it begins")
        if events.bins is not None:
            lines.insert(1, f"Counts: fitted over their {len(events.bins):,} intervals")
        lines += [f"Note: {note}" for note in events.notes]
        return "\n".join(lines + [f"Warning: {text}" for text in (*events.warnings, *self.warnings)])

    def plot(self) -> "Figure":
        """The mean and its band, over a histogram of the events, and below them the check against the data."""
        from . import plots

        tables = self.table, self.check, self.misses
        warned = bool(self.warnings or self.events.warnings)
        return plots.plot_intensity(self.events, *tables, self._found.histogram, self.rate_unit, warned=warned)

    def plot_diagnostics(self) -> "Figure":
        """R-hat and ESS along the window, and the chains at the knot where they mix worst."""
        from . import plots

        table = self.diagnostics
        worst = int(table["ess"].fillna(0).argmin())
        return plots.plot_diagnostics(self.events, table, self.centre[worst] + self.run.draws @ self.spread[worst])

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the table, the plot and the diagnostics, each whole or not at all. Returns their paths.

        Args:
            folder: where they go. It is made if it is missing.
        """
        from . import plots

        folder = Path(folder)
        require_input_safe(self.events, folder)
        figure = self.plot()
        contents = (
            self.table.to_csv(index=False).encode(),
            plots.render(figure, "png"),
            plots.render(figure, "pdf"),
            self.diagnostics.to_csv(index=False).encode(),
            f"{self!r}\n".encode(errors="replace"),
        )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in zip(FILES, contents, strict=True):
            with replacing(folder / name) as file:
                file.write(content)
        return [folder / name for name in FILES]
