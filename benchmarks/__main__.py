"""`python -m benchmarks [PART ...]`: measure the given parts, or all of them."""

import contextlib
import importlib
import os
import sys
from collections.abc import Iterator

# hopsy forks, so polytope comes before peers starts JAX's threads.
PARTS = ["steps", "polytope", "calls", "posteriordb", "blocks", "dimensions", "peers", "intractable", "processes"]
PARTS += ["job", "fits", "bands", "stopping", "rates", "varied", "volatility", "pmmh"]
PARTS += ["evidence", "evidence_peers", "integers", "summaries", "calibration", "reproduction"]
CORES = {"steps": 1, "peers": 1, "polytope": 2, "posteriordb": 2, "blocks": 2, "dimensions": 2}
CORES |= {"processes": 2, "fits": 2}


@contextlib.contextmanager
def _on_cores(count: int) -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])  # threads that start from here on inherit it
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def main(parts: list[str]) -> None:
    if unknown := [part for part in parts if part not in PARTS]:
        sys.exit(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    from pipeline.results import machine

    from . import page

    for part in parts:
        pinned = part in CORES and hasattr(os, "sched_setaffinity")
        with _on_cores(CORES[part]) if pinned else contextlib.nullcontext():
            measured = list(importlib.import_module(f"benchmarks.{part}").measure())
        if measured:  # a skipped part keeps its table
            page.write(part, measured, machine())


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
