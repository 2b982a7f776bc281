"""A run as ArviZ data. The pointwise log-likelihood, the replicates and the observations share one name and one set of
axes, each in its own group, which is how ArviZ matches them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import arguments
from .record import Record

AXES = ("chain", "draw")
STREAM = 0x9C  # keeps the replicates' random numbers apart from the chains', which have the same seed


def to_arviz(run: Record, log_likelihood: Any, predictive: Any, observed: Any) -> Any:
    try:
        import arviz
        import xarray
    except ImportError:
        raise ImportError("to_arviz needs ArviZ: install bfmcmc with its [arviz] extra") from None

    by_observation = _by_observation(run, log_likelihood, predictive, observed)
    groups = {
        "posterior": _posterior(run, moved=[log_likelihood, predictive]),
        "sample_stats": {"lp": (AXES, run.log_density), "loops": (AXES, run.loops)},
    }
    groups |= by_observation
    coords = {axis: np.arange(size) for axis, size in zip(AXES, run.log_density.shape, strict=True)}
    attrs = {"inference_library": "bfmcmc", "rule": repr(run.rule), "exact": int(run.exact)}
    datasets = {
        name: xarray.Dataset(group, None if name == "observed_data" else coords, attrs)
        for name, group in groups.items()
    }
    tree = xarray.DataTree.from_dict(datasets)
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def _own_axes(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_dim_{i}" for i in range(count))


def _posterior(run: Record, moved: list[Any]) -> dict[str, Any]:
    """The parameters, and the derived quantities that have no other group."""
    integer = run.problem.constraints.integer
    posterior: dict[str, Any]
    if run.names == [f"x[{i}]" for i in range(len(run.names))]:
        posterior = {"x": ((*AXES, "x_dim_0"), run.draws.astype(int) if integer.all() else run.draws)}
    elif refused := [name for name in run.names if name in AXES or "/" in name]:
        raise ValueError(f"ArviZ cannot hold a parameter named {refused[0]!r}; choose other names")
    else:
        columns = [run.draws[:, :, i].astype(int if whole else float, copy=False) for i, whole in enumerate(integer)]
        posterior = {name: (AXES, column) for name, column in zip(run.names, columns, strict=True)}
    for name, values in run.derived.items():
        if name in moved:
            continue
        if name in AXES or name in posterior or "/" in name:
            raise ValueError(f"ArviZ cannot hold a derived quantity named {name!r}; choose other names")
        posterior[name] = ((*AXES, *_own_axes(name, values.ndim - 2)), values)
    return posterior


def _by_observation(run: Record, log_likelihood: Any, predictive: Any, observed: Any) -> dict[str, Any]:
    name = getattr(observed, "name", None)
    if not isinstance(name, str) or not name or name in AXES or "/" in name:
        name = "y"
    arrays = {}  # by group: the argument, its leading axes and its values
    if log_likelihood is not None:
        values = _derived(run, log_likelihood, "log_likelihood")
        if values.ndim == 2:
            raise ValueError(
                f"log_likelihood must hold a term for each observation, but {log_likelihood!r} is one number for each "
                "draw. Return the terms before they are summed"
            )
        arrays["log_likelihood"] = "log_likelihood", AXES, values
    if predictive is not None:
        values = _replicates(run, predictive) if callable(predictive) else _derived(run, predictive, "predictive")
        arrays["posterior_predictive"] = "predictive", AXES, values
    if observed is not None:
        values = np.asarray(observed)
        if values.dtype.kind not in "fiub" or arguments.hides_values(observed):
            raise TypeError("observed must be an array of numbers, with none masked")
        arrays["observed_data"] = "observed", (), values  # type: ignore[assignment]

    # An observation may be a vector, whose terms the log-likelihood has summed.
    shapes = {argument: values.shape[len(leading) :] for argument, leading, values in arrays.values()}
    longest = max(shapes.values(), key=len, default=())
    if any(shape != longest[: len(shape) if own == "log_likelihood" else None] for own, shape in shapes.items()):
        found = ", and ".join(f"{argument} has shape {shape}" for argument, shape in shapes.items())
        raise ValueError(f"each must have an entry for each observation, but {found}")
    return {
        group: {name: ((*leading, *_own_axes(name, len(shapes[argument]))), values)}
        for group, (argument, leading, values) in arrays.items()
    }


def _derived(run: Record, name: Any, argument: str) -> np.ndarray:
    if not isinstance(name, str) or name not in run.derived:
        raise ValueError(
            f"{argument} must name one of the run's derived quantities, which are {list(run.derived)}. Return it after "
            "the log-density, and name it in sample's derived"
        )
    return run.derived[name]


def _replicates(run: Record, simulate: Callable[..., Any]) -> np.ndarray:
    rng = np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(STREAM,)))
    replicates = [np.array(simulate(point.copy(), rng)) for chain in run.draws for point in chain]
    if len({own.shape for own in replicates}) != 1 or replicates[0].dtype.kind not in "fiub":
        raise ValueError("predictive must return an array of numbers, of the same shape at every draw")
    return np.reshape(replicates, (*run.log_density.shape, *replicates[0].shape))
