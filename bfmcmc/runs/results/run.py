"""The result of sampling, and how it goes on."""

import contextlib
import copy
import dataclasses
import io
import os
import pickle
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, SupportsIndex

from ...core import arguments
from ...core.chains.parts import Proposal, Rule
from ...core.chains.problem import Problem
from ...core.errors import note
from ...core.supports import Support
from ...likelihoods import Coins, Estimate, Simulator
from ...likelihoods.simulable import Simulable
from ..workers.scheduling import Placement, run_chains
from . import storage, summaries, warnings
from .checkpoint import Checkpoint
from .growth import Growth
from .record import Record
from .resuming import problem_to_resume, without_stale_logs
from .stopping import Goal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_stopped_run: "Run | None" = None


def partial_run() -> "Run | None":
    """The draws of the last run that an error or Ctrl-C stopped. The exception has them too, as `.run`."""
    return _stopped_run


def load(path: str | os.PathLike[str]) -> "Run":
    """Open a file written by `Run.save`.

    Args:
        path: the file, which may also be a checkpoint.
    """
    return Run(**storage.read(path))


class Run(Record):
    """Chains and their draws. Rates and loops cover every sweep since the warm-up."""

    def summary(self) -> "pd.DataFrame":
        """Mean, sd, quantiles, MCSE, ESS, R-hat and tail checks. Each fault found is a `SamplingWarning`."""
        return summaries.summarise_and_warn(self)

    def to_arviz(self) -> Any:
        """An `InferenceData` under ArviZ 0.x, an `xarray.DataTree` under 1.x."""
        return summaries.to_arviz(self)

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
        log_density: Callable[..., Any] | Estimate | Simulable | None = None,
        *,
        ess: float | None = None,
        budget: int | None = None,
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
            log_density, data, block_log_density, target_coin, normaliser: what `sample` was given. A loaded run needs
                them again, since a file holds no functions or data.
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
        placement = Placement(threads, processes, client)
        length = None if draws is None else min(self.lengths) + arguments.count(draws, "draws", 0)
        if ess is None and budget is not None:
            raise ValueError("budget is for extending to an ess")
        if ess is not None and not keep:
            raise ValueError("ess is measured on the whole run, so it cannot be used with keep=False")
        end = length if ess is None else Goal(ess, budget, length)
        if end is None:
            raise TypeError("extend needs the number of draws to add, or the ess to reach")
        given = {"log_density": log_density, "data": data, "block_log_density": block_log_density}
        problem = problem_to_resume(
            self, **given, target_coin=target_coin, normaliser=normaliser, proposal=proposal, support=support, rule=rule
        )
        if loop_cap is not None:
            problem = dataclasses.replace(problem, loop_cap=arguments.loop_cap(loop_cap))

        longer = advance(without_stale_logs(self, problem), problem, end, placement, progress, keep=keep)
        known = warnings.from_warm_up(self.states)
        warnings.warn([text for text in warnings.from_warm_up(longer.states) if text not in known], stacklevel=2)
        warnings.warn(end.complaints(self.names) if isinstance(end, Goal) else [], stacklevel=2)
        return longer


class StoppedRun(Run):
    """It travels with an exception, which must survive pickling. So if it has to, it leaves its functions behind."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        try:
            pickle.loads(pickle.dumps(self.problem))
        except Exception:
            storage.dump(self, file := io.BytesIO())
            return _from_bytes, (file.getvalue(),)
        return super().__reduce_ex__(protocol)

    def __copy__(self) -> Run:
        return Run(**vars(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Run:
        return Run(**copy.deepcopy(vars(self), memo))


def _from_bytes(saved: bytes) -> Run:
    return Run(**storage.parse(io.BytesIO(saved), "a pickled run"))


def advance(
    run: Record,
    problem: Problem,
    end: int | Goal,
    placement: Placement,
    progress: bool | None,
    *,
    keep: bool = True,
    checkpoint: Checkpoint | None = None,
) -> Run:
    """The work of `sample` and `extend`, once their arguments are checked. `end` is the draws in all, or an ESS."""
    if checkpoint:
        run = checkpoint.resumed(end.most_draws if isinstance(end, Goal) else end)
    growth = Growth(run, problem, end, keep, checkpoint)
    with KeptIfStopped(growth.fields):
        try:
            run_chains(growth, placement, progress, problem.proposal.checks_itself or isinstance(end, Goal))
        except BaseException:
            with contextlib.suppress(OSError, ValueError):  # the first error says more
                growth.save()
            raise
        growth.save()
    return Run(**growth.fields())


@dataclasses.dataclass
class KeptIfStopped:
    """On an error or Ctrl-C, the run that has these fields goes to `partial_run` and to the exception."""

    fields: Callable[[], dict[str, Any]]

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        global _stopped_run
        if error is not None:
            _stopped_run = StoppedRun(**self.fields())
            with contextlib.suppress(AttributeError):  # an exception class may be frozen
                error.run = _stopped_run  # type: ignore[attr-defined]
            note(error, "The draws made so far are in bfmcmc.partial_run().")
