"""nutpie's NUTS on a gradient compiled by numba.

This is the C interface through which nutpie runs PyMC models, so no Python runs while it samples. Its public
interface for functions would take the GIL at every gradient.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from .measurement import timed
from .outcomes import Entrant, Sampled

MODES = {"diagonal": False, "low-rank": True}
FEWEST_DRAWS, MOST_DRAWS = 1_000, 10_000  # for each chain: nutpie's default, and ours
DRAWING_SECONDS, PILOT_SECONDS = 1.5, 12.0
CHAINS = 4
CORES = 2
NOT_FINITE = 4  # the status that nutpie takes for a divergence
DOUBLES = types.CPointer(types.double)


class Unconstrained(NamedTuple):
    """A posterior on all of space."""

    gradient: Any  # (u, out, data): returns the log-density, Jacobian included, and writes its gradient to out
    data: Any
    start: np.ndarray
    natural: Callable[[np.ndarray], np.ndarray]  # from draws of u to the model's own parameters


@functools.cache
def _copier() -> Any:
    def copy(size: int, _expanded: int, point: Any, out: Any, _user_data: Any) -> int:
        for i in range(size):
            out[i] = point[i]
        return 0

    return numba.cfunc(types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr))(copy)


def _compiled(posterior: Unconstrained) -> Any:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        from nutpie.compile_pymc import CompiledPyMCModel

    gradient, data, size = posterior.gradient, posterior.data, len(posterior.start)

    def evaluate(_size: int, point: Any, out: Any, value: Any, _user_data: Any) -> int:
        slopes = numba.carray(out, size)
        value[0] = gradient(numba.carray(point, size), slopes, data)
        return 0 if math.isfinite(value[0] + slopes.sum()) else NOT_FINITE

    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=numba.cfunc(types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, types.voidptr))(evaluate),
        compiled_expand_func=_copier(),
        initial_point_func=lambda seed: posterior.start + np.random.default_rng(seed).uniform(-0.1, 0.1, size),
        shared_data={},
        user_data=np.zeros(1),
        n_expanded=size,
        shape_info=(["u"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"u": (size,)},
        _coords={},
    )


def _column(batches: list[Any], name: str) -> np.ndarray:
    import pyarrow

    columns = [pyarrow.array(batch.column(name)) for batch in batches]
    return np.array([(column.flatten() if name == "u" else column).to_numpy(False) for column in columns])


def _run(model: Any, seed: int, draws: int, limit: float | None = None, **settings: Any) -> tuple[Sampled, float]:
    """The run, and the share of its gradients that came after warm-up. Reading the trace is not timed."""
    import nutpie

    def sample() -> Any:
        sampler = nutpie.sample(
            model, draws=draws, seed=seed, progress_bar=False, return_raw_trace=True, blocking=False, **settings
        )
        try:
            return sampler.wait(timeout=limit)
        except BaseException:
            sampler.cancel()
            raise

    trace, seconds = timed(sample)
    points, statistics = trace.get_arrow_trace()
    kept = _column(points, "u").reshape(len(points), -1, model.n_dim)[:, -draws:]
    steps, diverged = _column(statistics, "n_steps"), _column(statistics, "diverging")[:, -draws:]
    return Sampled(kept, seconds, steps.sum(), diverged.sum()), steps[:, -draws:].sum() / steps.sum()


def _sample(posterior: Unconstrained, model: Any, seed: int, **settings: Any) -> Sampled:
    run, _ = _run(model, seed, **settings)
    return run._replace(draws=posterior.natural(run.draws))


def entrants(posterior: Unconstrained) -> dict[str, Entrant]:
    """Each mode that can finish a pilot run in time. The pilot also sets its number of draws."""
    _copier()
    model, compiling = timed(_compiled, posterior)
    found = {}
    for name, low_rank in MODES.items():
        settings: dict[str, Any] = {"chains": CHAINS, "cores": CORES, "low_rank_modified_mass_matrix": low_rank}
        try:
            pilot, share = _run(model, 0, FEWEST_DRAWS, PILOT_SECONDS, **settings)
        except TimeoutError:
            print(f"    {name} is left out: {FEWEST_DRAWS} draws take over {PILOT_SECONDS:g} s", flush=True)
            continue
        draws = int(FEWEST_DRAWS * np.clip(DRAWING_SECONDS / (share * pilot.seconds), 1, MOST_DRAWS / FEWEST_DRAWS))
        found[name] = Entrant(functools.partial(_sample, posterior, model, draws=draws, **settings), compiling)
    return found
