"""`Run`: what `sample` returns. It holds the draws and shows them.

What it holds is in `Record`. Each method here only names a job that another module does, so that this file is the
whole of what a user can ask of a run.
"""

import copy
import io
import os
import pickle
import pkgutil
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self, SupportsIndex

from ...core.chains.intractable import Intractable
from ...core.chains.parts import Proposal, Rule
from ...core.chains.state import ChainState
from ...core.supports import Support
from ...likelihoods import Coins, Simulator
from ...likelihoods.simulable import Simulable
from ..workers.scheduling import Placement
from . import driving, exporting, paragraph, storage, summaries
from .evidence.value import Evidence
from .record import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The kinds of target whose runs can do more, by their `name`. They lie above this floor, so are loaded when needed.
SUBCLASSES = {"state_space": "bfmcmc.statespace.run:StateSpaceRun"}


def run_class(states: list[ChainState]) -> type["Run"]:
    """The class for a run of these chains, which know their kind of target even in a file."""
    places = [place for name, place in SUBCLASSES.items() if f"is_{name}" in states[0].likelihood]
    return pkgutil.resolve_name(places[0]) if places else Run


def partial_run() -> "Run | None":
    """The draws of the last run that an error or Ctrl-C stopped. The exception has them too, as `.run`."""
    return driving.last_stopped


def load(path: str | os.PathLike[str]) -> "Run":
    """Open a file written by `Run.save`.

    Args:
        path: the file, which may also be a checkpoint.
    """
    fields = storage.read(path)
    return run_class(fields["states"])(**fields)


class Run(Record):
    """Chains and their draws. Rates and loops cover every sweep since the warm-up."""

    def summary(self) -> "pd.DataFrame":
        """Mean, sd, quantiles, MCSE, ESS, R-hat and tail checks. Each fault found is a `SamplingWarning`."""
        return summaries.summarise_and_warn(self)

    def method_paragraph(self) -> str:
        """A paragraph for your paper, which says what this run did and credits the methods that it used."""
        return paragraph.method_paragraph(self)

    def evidence(
        self,
        log_density: Callable[..., Any] | Intractable | None = None,
        *,
        error: float | None = None,
        budget: int | None = None,
        prior: Mapping[str, Any] | None = None,
        data: Any = None,
        support: Support | None = None,
        seed: int | None = None,
        processes: int | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Evidence:
        """The log of the target's integral, with its standard error, by bridge sampling.

        That is the marginal likelihood only if the likelihood has all its constants, and the prior is proper. Each
        reason to doubt it is a `SamplingWarning`.

        Args:
            log_density, prior, data: what `sample` was given. A loaded run needs them again.
            error: the standard error to reach. By default it makes up to 3,000 calls, and stops sooner at 0.02.
            budget: the most calls of the density. By default 3,000, or 300,000 if `error` is given.
            support: needed by a loaded run if it holds a `Region`.
            seed: for other random numbers than those that the run's seed fixes.
            processes, client: where the calls are made, as in `sample`. Neither changes the result.
            progress: show the count of calls. By default only a long wait does.
        """
        from .evidence.estimating import evidence_of

        functions = {"log_density": log_density, "prior": prior, "data": data, "support": support}
        return evidence_of(self, functions, error, budget, seed, Placement(None, processes, client), progress)

    def to_arviz(
        self,
        *,
        log_likelihood: str | None = None,
        predictive: str | Callable[..., Any] | None = None,
        observed: Any = None,
    ) -> Any:
        """An `InferenceData` under ArviZ 0.x, an `xarray.DataTree` under 1.x.

        Args:
            log_likelihood: the name of a derived quantity that holds each observation's log-likelihood, for `az.loo`
                and `az.compare`.
            predictive: the name of a derived quantity that holds a replicate of the observations, for the predictive
                plots. Or a function of x and a NumPy Generator, which is called at each draw and returns one.
            observed: the observations. A named pandas Series lends them its name, which is otherwise "y".
        """
        return exporting.to_arviz(self, log_likelihood, predictive, observed)

    def plot_trace(self, parameters: Any = None) -> "Figure":
        """Traces and histograms of the parameters.

        Args:
            parameters: their names or numbers. By default the first six.
        """
        from . import plots

        return plots.plot_trace(self, parameters)

    def plot_pairs(self, parameters: Any = None) -> "Figure":
        """A corner plot of the draws. It needs the `plots` extra.

        Args:
            parameters: the names or numbers of parameters, or names of derived quantities. By default the first ten
                parameters.
        """
        from . import plots

        return plots.plot_pairs(self, parameters)

    def plot_loops(self) -> "Figure":
        """The loops along each chain, and the tail of their distribution."""
        from . import plots

        return plots.plot_loops(self)

    def __repr__(self) -> str:
        return summaries.as_text(self)

    def _repr_html_(self) -> str:
        return summaries.as_html(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to one file, which is replaced whole or not at all.

        Args:
            path: the file, which `load` opens.
        """
        storage.write(self, path)

    def extend(
        self,
        draws: int | None = None,
        log_density: Callable[..., Any] | Intractable | Simulable | None = None,
        *,
        ess: float | None = None,
        budget: int | None = None,
        prior: Mapping[str, Any] | None = None,
        data: Any = None,
        block_log_density: Callable[..., Any] | None = None,
        target_coin: Callable[..., Any] | Coins | None = None,
        normaliser: Simulator | None = None,
        proposal: Proposal | None = None,
        support: Support | None = None,
        rule: Rule | Callable[..., Any] | None = None,
        keep: bool = True,
        loop_cap: int | None = None,
        threads: int | None = None,
        processes: int | None = None,
        client: Any = None,
        progress: bool | None = False,
    ) -> "Run":
        """A new, longer run, the same as if the chains had never paused.

        Args:
            draws: how many to add to each chain. With `ess`, the most that may be added.
            log_density, prior, data, block_log_density, target_coin, normaliser: what `sample` was given. A loaded run
                needs them again, since a file holds no functions or data.
            ess: go on until the whole run has this ESS, as `sample` does.
            budget: with `ess`, the most density calls of a chain in all.
            proposal: needed by a loaded run if it has functions of its own. Its `cov` is not used.
            support: needed by a loaded run if it holds a `Region`, unless `proposal` carries it.
            rule: needed by a loaded run if it is one of your own.
            keep: with False the new run holds only the new draws, so a long chain can be summarised piece by piece.
            loop_cap: a new limit on loops, as after a `LoopCapError`.
            threads, processes, client: where the chains run, as in `sample`. None of them changes the draws.
            progress: show a bar. With None, only a slow run does.
        """
        functions = {
            "log_density": log_density,
            "prior": prior,
            "data": data,
            "block_log_density": block_log_density,
            "target_coin": target_coin,
            "normaliser": normaliser,
            "proposal": proposal,
            "support": support,
            "rule": rule,
        }
        return driving.extended(
            self,
            functions,
            draws=draws,
            ess=ess,
            budget=budget,
            keep=keep,
            loop_cap=loop_cap,
            placement=Placement(threads, processes, client),
            progress=progress,
        )

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A stopped run travels with an exception, which must survive pickling. So it may leave its functions."""
        if not self.stopped or _can_be_pickled(self.problem):
            return super().__reduce_ex__(protocol)
        file = io.BytesIO()
        storage.dump(self, file)
        return _from_bytes, (file.getvalue(),)

    # A copy keeps the functions, and would otherwise be made as a pickle is.
    def __copy__(self) -> Self:
        return type(self)(**vars(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return type(self)(**copy.deepcopy(vars(self), memo))


def _can_be_pickled(value: Any) -> bool:
    try:
        pickle.loads(pickle.dumps(value))
    except Exception:
        return False
    return True


def _from_bytes(saved: bytes) -> Run:
    fields = storage.parse(io.BytesIO(saved), "a pickled run")
    return run_class(fields["states"])(**fields)
